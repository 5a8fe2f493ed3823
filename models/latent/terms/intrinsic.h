/* What BYM2 needs to know of an intrinsic CAR: its variances, and its distance from independence.
 */
#ifndef GB_MODELS_LATENT_TERMS_INTRINSIC_H
#define GB_MODELS_LATENT_TERMS_INTRINSIC_H

#include "models/latent/model.h"

/* Both take a block whose entries start with the diagonal, in order. */

/* Each effect's variance under the block's structure and constraints. */
gb_status gb_intrinsic_variances(const gb_block *block, double *out, gb_error *err);
/* The root of twice the Kullback-Leibler divergence of N(0, (1 - phi) I + phi S) from N(0, I), as a
 * function of phi. S is the block's covariance, and `trace` its trace. */
gb_status gb_mixing_distance(gb_arena *arena, const gb_block *block, double trace, gb_distance *out,
                             gb_error *err);

#endif
