/* A block whose effects are a random walk, or a P-spline's coefficients. */
#ifndef GB_MODELS_LATENT_TERMS_WALK_H
#define GB_MODELS_LATENT_TERMS_WALK_H

#include "models/latent/builder.h"

/* Gives the block the structure D'D, and makes it orthogonal to the powers of `at` below `order`,
 * which D must annihilate. Row r of D is `order` + 1 values of `rows`, and starts at column r. */
gb_status gb_penalise_differences(gb_arena *arena, gb_block *block, int order, const double *rows,
                                  const double *at, gb_error *err);

#endif
