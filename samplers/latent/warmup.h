/* Starts a chain and adapts it. Chains share nothing here, so R-hat compares independent runs. */
#ifndef GB_SAMPLERS_LATENT_WARMUP_H
#define GB_SAMPLERS_LATENT_WARMUP_H

#include "samplers/latent/mixture_fit.h"
#include "samplers/latent/survey.h"

enum { GB_MOST_WARMUP_POINTS = 4096, GB_WARMUP_WINDOWS = 5 };

/* Nothing allocates after gb_warmup_init. */
typedef struct {
    gb_chain *chain;
    int iterations;
    double *initial; /* the hyperparameters' values at the start */
    gb_surrogate surrogate;
    gb_survey survey;
    gb_mixture fitted;
    gb_mixture_fitter fitter;

    /* The points proposed so far. From `window_start` on, `weights` counts visits for now. */
    gb_weighted_points sample;
    double *log_weights;
    int window, window_start, current; /* `current` is the chain's point among them, or -1 */

    /* Since the proposal last changed. */
    double moves, accepted, far_moves, far_accepted, *squared_jumps;
    double local_moves, field_moves; /* in all, for the gains */
    double *mean, *covariance, *before;
} gb_warmup;

gb_status gb_warmup_init(gb_warmup *self, gb_arena *arena, gb_chain *chain, int iterations,
                         gb_error *err);
/* False if no starting point can be computed. */
bool gb_warmup_start(gb_warmup *self);
/* Call for each iteration from 0 to before `iterations`. */
void gb_warmup_iterate(gb_warmup *self, int iteration);

#endif
