/* Fast diagonalisation (Lynch, Rice and Thomas 1964) as a preconditioner for B'WB + S. Each axis
 * gets the basis U that diagonalises both its roughness and its own margin of the data. If the
 * covariates are roughly independent, the whole matrix is then close to diagonal. */
#ifndef GB_CORE_TENSOR_FAST_DIAGONAL_H
#define GB_CORE_TENSOR_FAST_DIAGONAL_H

#include "core/tensor/penalty.h"
#include "core/tensor/points.h"

typedef struct {
    const gb_penalty *penalty;
    gb_kronecker basis, transposed, inverse; /* U starts with the free polynomials on each axis */
    double mass;                             /* the sum of the weights */
    /* The diagonals of U'FU for each axis's margin, and for its three matrices. */
    double *margin[GB_MOST_AXES], *roughness[GB_MOST_AXES][3];
} gb_fast_diagonal;

/* With `for_penalty`, U ignores the data, and diagonalises a penalty for each axis exactly. */
gb_status gb_fast_diagonal_init(gb_fast_diagonal *self, gb_arena *arena, const gb_points *points,
                                const gb_penalty *penalty, const double *weight, bool for_penalty,
                                gb_error *err);
/* Follows a change in the size of the weights, but not in their pattern. */
void gb_fast_diagonal_weigh(gb_fast_diagonal *self, const gb_points *points, const double *weight);
/* The approximate diagonal of U'(scale B'WB + S)U. */
void gb_fast_diagonal_values(const gb_fast_diagonal *self, double scale, const double *lambda,
                             double *out);
/* out = keep * out + U diag(reciprocals) U' in. `work` holds gb_penalty_work values. */
void gb_fast_diagonal_apply(gb_compute on, const gb_fast_diagonal *self, const double *reciprocals,
                            const double *in, bool keep, double *work, double *out);
/* How far the weighted points are from independent covariates, from 0 to 1: the total variation
 * between a coarse histogram and the product of its margins. */
double gb_points_dependence(const gb_points *points, const double *weight);

#endif
