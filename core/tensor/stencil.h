/* A symmetric matrix that couples only coefficients within a space's reach, such as B'WB. Once it
 * is assembled, a product costs nothing for the points. */
#ifndef GB_CORE_TENSOR_STENCIL_H
#define GB_CORE_TENSOR_STENCIL_H

#include "core/tensor/penalty.h"
#include "core/tensor/points.h"

/* values[d * size + k] is the entry (k + shift[d], k), or 0 if that step leaves the array along
 * some axis. Diagonal 0 is the main one. */
typedef struct {
    const gb_space *space;
    int diagonals;
    int *shift;
    int (*step)[GB_MOST_AXES];
    int *pair_diagonal; /* for each pair a >= b of a cell's coefficients, at [b * width + a] */
    double *values;
} gb_stencil;

/* The entries that one holds. */
double gb_stencil_entries(const gb_space *space);
/* Whether its products are faster than those of that many points, and it is no larger than they
 * are. */
bool gb_stencil_pays(const gb_space *space, int points);
/* All zero. */
gb_status gb_stencil_init(gb_stencil *self, gb_arena *arena, const gb_space *space, gb_error *err);
void gb_stencil_clear(gb_stencil *self);
/* Whether step d from coefficient k stays in the array. */
bool gb_stencil_has(const gb_stencil *self, int d, int k);

/* The values that the next three need to work in. */
size_t gb_stencil_work(const gb_space *space);
/* self += B' diag(weight) B, for weights that are not negative. */
void gb_stencil_add_gram(gb_stencil *self, const gb_points *points, const double *weight,
                         double *work);
void gb_stencil_add_penalty(gb_stencil *self, const gb_penalty *penalty, const double *lambda,
                            double *work);
/* by_row += the diagonal of B self B' */
void gb_stencil_forms(const gb_stencil *self, const gb_points *points, double *work,
                      double *by_row);

/* out += self in */
void gb_stencil_apply(gb_compute on, const gb_stencil *self, const double *in, double *out);
/* The trace of the product. */
double gb_stencil_trace(const gb_stencil *self, const gb_stencil *other);

#endif
