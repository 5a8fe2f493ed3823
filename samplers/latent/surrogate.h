/* Fits the Gaussian surrogate of each row's likelihood, in warm-up. */
#ifndef GB_SAMPLERS_LATENT_SURROGATE_H
#define GB_SAMPLERS_LATENT_SURROGATE_H

#include "samplers/latent/chain.h"

/* Sums, over the values of eta seen, of eta and of the log-likelihood's two derivatives. */
struct gb_surrogate {
    int count;
    double inverse_own; /* the likelihood is close to linear in 1 / shape */
    double *eta, *gradient, *curvature;
    double *expansion, *work;
};

gb_status gb_surrogate_init(gb_surrogate *self, gb_arena *arena, int rows, gb_error *err);
/* From each row's own data. For a Gaussian family this is exact, and the only fit needed. */
void gb_surrogate_guess(gb_surrogate *self, gb_chain *chain);
/* Newton's method for the mode of the field at the chain's hyperparameters. False if their
 * density cannot be computed. */
bool gb_surrogate_at_mode(gb_surrogate *self, gb_chain *chain);

void gb_surrogate_observe(gb_surrogate *self, const gb_latent *model, const double *eta,
                          double own);
/* Matches the mean gradient and curvature seen, which leaves the remainder with no linear or
 * quadratic part under the posterior. Then starts new sums. */
void gb_surrogate_refit(gb_surrogate *self, gb_chain *chain);

#endif
