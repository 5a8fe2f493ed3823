/* The key `shape` of a smooth term, and the inequalities on its coefficients that it stands for. */
#ifndef GB_MODELS_SHAPE_SHAPE_H
#define GB_MODELS_SHAPE_SHAPE_H

#include "core/inequalities.h"
#include "core/tensor/space.h"
#include "io/config.h"

#include <math.h>

typedef struct {
    const gb_node *node; /* NULL for a term that is free */
    double least, most;  /* infinite if there is no such bound */
    /* The sign that the first and the second derivative must have along each axis, or 0. */
    int slope[GB_MOST_AXES], bend[GB_MOST_AXES];
    /* With a grid, the shape holds at that many even points an axis or, for GB_KNOT_GRID, at the
     * knots and three points between each pair. Without one it holds everywhere, because the
     * coefficients have it, after each interval is split into `refine` if that is not 0. */
    int grid[GB_MOST_AXES], refine;
} gb_shape;

enum { GB_KNOT_GRID = -1 };

static inline bool gb_shape_is_bounded(const gb_shape *shape) {
    return isfinite(shape->least) || isfinite(shape->most);
}

/* `x` holds the term's covariates, one for each axis of the space. Refuses contradictions. */
gb_status gb_shape_read(gb_arena *arena, const gb_node *term, const gb_node *x,
                        const gb_space *space, gb_shape *out, gb_error *err);
/* As in "at least 0 and increasing in 'height', everywhere". */
const char *gb_shape_describe(const gb_shape *self, gb_arena *arena, const gb_node *x, int axes);

/* Adds its rows, for coefficients that start at `first`. */
gb_status gb_shape_add_walls(const gb_shape *self, gb_arena *arena, const char *term,
                             const gb_node *x, const gb_space *space, int first,
                             gb_inequalities *walls, gb_error *err);
/* Coefficients between -`size` and `size` that meet the slopes and bends strictly. */
void gb_shape_inside(const gb_shape *self, const gb_space *space, double size, double *out);

#endif
