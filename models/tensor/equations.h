/* The penalized normal equations of a layout, as operators:
 *
 *     H = scale Z'WZ + Q(hyper),   on the unknowns that meet the constraints.
 *
 * The estimators and the sampler share them. One for each thread; it must stay where it is, and
 * nothing allocates after gb_equations_init. */
#ifndef GB_MODELS_TENSOR_EQUATIONS_H
#define GB_MODELS_TENSOR_EQUATIONS_H

#include "models/tensor/layout.h"
#include "models/tensor/sparse_part.h"

typedef struct {
    double lambda[GB_MOST_AXES]; /* of a tensor term */
    gb_sparse_part sparse;       /* of any other */
} gb_part_prior;

typedef struct {
    const gb_layout *layout;
    gb_compute on;
    const double *weight; /* the diagonal of W */
    double scale;
    gb_part_prior *priors; /* for each part */
    double *work, *by_row;
} gb_equations;

gb_status gb_equations_init(gb_equations *self, gb_arena *arena, gb_compute on,
                            const gb_layout *layout, gb_error *err);
/* Sets Q. */
void gb_equations_set(gb_equations *self, const double *hyper);
/* log|Q| of a part, up to a constant. */
double gb_equations_log_determinant(const gb_equations *self, int part);
/* out += Q in for one part, where both start at its own first unknown. */
void gb_equations_add_part(const gb_equations *self, int part, const double *in, double *out);
/* out += Q in */
void gb_equations_add_prior(const gb_equations *self, const double *in, double *out);
/* out += scale Z'WZ in */
void gb_equations_add_data(const gb_equations *self, const double *in, double *out);
/* out += a draw from N(0, H). False if some block's Q is not positive definite. */
bool gb_equations_noise(gb_equations *self, gb_random *random, double *out);
/* The orthogonal projection onto the constraints. */
void gb_equations_project(const gb_equations *self, double *x);

#endif
