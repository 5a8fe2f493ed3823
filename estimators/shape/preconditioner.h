/* Roughly the inverse of diag(A) + G' diag(stiffness) G, for the augmented Lagrangian.
 *
 * It starts as the diagonal, plus a move of each pool: a monotone fit is flat in places, and moving
 * such a pool as one strains none of its stiff rows. Other shapes have no such simple moves, so
 * when conjugate gradients grow slow it turns to a banded factor, if there is room for one. */
#ifndef GB_ESTIMATORS_SHAPE_PRECONDITIONER_H
#define GB_ESTIMATORS_SHAPE_PRECONDITIONER_H

#include "core/inequalities.h"

typedef struct {
    gb_arena *arena;
    const gb_inequalities *walls;
    const double *diagonal;
    double *reciprocal;
    /* For each unknown, the first of those that stiff rows tie it to. For each such pool, 1 / the
     * stiffness of moving it as one, or 0 if it is one unknown, and a sum over it. */
    int *pool;
    double *pool_reciprocal, *pool_sum;

    int span;     /* the band's subdiagonals */
    double *band; /* NULL until it pays */
    bool is_factorised;
    int *columns; /* of one row */
    double *values;
} gb_wall_preconditioner;

gb_status gb_wall_preconditioner_init(gb_wall_preconditioner *self, gb_arena *arena,
                                      const gb_inequalities *walls, const double *diagonal,
                                      gb_error *err);
/* `last_steps` is how many steps of CG the last solve took. `work` is as for the walls. */
gb_status gb_wall_preconditioner_prepare(gb_wall_preconditioner *self, const double *stiffness,
                                         int last_steps, double *work, gb_error *err);
/* For a gb_operator. */
void gb_wall_preconditioner_apply(void *context, const double *in, double *out);

#endif
