/* What an iterative solver needs of a block that is written out: its precision Q, noise with that
 * covariance, the projection onto its constraints, and a preconditioner. */
#ifndef GB_MODELS_TENSOR_SPARSE_PART_H
#define GB_MODELS_TENSOR_SPARSE_PART_H

#include "core/random.h"
#include "core/sparse_factor.h"
#include "models/latent/model.h"

/* It must stay where it is. Nothing allocates after gb_sparse_part_init. */
typedef struct {
    const gb_block *block;
    bool is_dense; /* its own Gram matrix is kept whole, and not just the diagonal */
    gb_pattern pattern;
    gb_factor projector, prior, posterior;
    int *entry_at;
    double *constraints; /* the factor's values with nothing else */
    double *gram, *values, *work, *draw;
    bool prior_is_current;
    double log_determinant;
} gb_sparse_part;

gb_status gb_sparse_part_init(gb_sparse_part *self, gb_arena *arena, const gb_block *block,
                              gb_error *err);
void gb_sparse_part_weigh(gb_sparse_part *self, const double *weight);
/* Sets Q. Its `log_determinant` is NaN if it is not positive definite. */
void gb_sparse_part_set(gb_sparse_part *self, const double *hyper);
/* Factorises Q plus its own part of scale Z'WZ. */
bool gb_sparse_part_prepare(gb_sparse_part *self, double scale);

/* out += Q in */
void gb_sparse_part_apply(const gb_sparse_part *self, const double *in, double *out);
/* out += a draw from N(0, Q), as far as the constraints let it matter. */
bool gb_sparse_part_noise(gb_sparse_part *self, gb_random *random, double *out);
void gb_sparse_part_project(const gb_sparse_part *self, double *x);
void gb_sparse_part_precondition(const gb_sparse_part *self, const double *in, double *out);

#endif
