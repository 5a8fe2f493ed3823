/* Estimates of the areas, one by one and as an ensemble, on the scale of the response. */
#ifndef GB_POST_ENSEMBLE_ENSEMBLE_H
#define GB_POST_ENSEMBLE_ENSEMBLE_H

#include "post/ensemble/edf.h"
#include "post/ensemble/gcb.h"

typedef struct {
    double threshold; /* NaN for none */
    gb_weighting weighting;
} gb_ensemble_options;

enum { GB_RAW, GB_MEAN, GB_CB, GB_GCB, GB_TRIPLE_GOAL, GB_ESTIMATORS };

typedef struct {
    const char *key, *label;
    double *values; /* NaN where there is none */
    int count;      /* how many there are; with none, the rest is not set */
    gb_edf_gap gap;
    double share_above; /* the threshold */
    double extra_loss;  /* squared error beyond the posterior means', as a share of theirs */
} gb_estimator;

typedef struct {
    gb_arena gcb_arena; /* GCB runs on a thread of its own */
    gb_ensemble_options options;
    int areas;
    gb_estimator estimators[GB_ESTIMATORS];
    double *sd, *lower, *upper, *p_exceed;
    double *rank; /* from 1 for the lowest, in the order of the posterior mean ranks */
    double cb_factor;
    gb_share share_above;
    gb_edf edf;
    gb_gcb gcb;
    gb_strings warnings;
} gb_ensemble;

/* `eta` holds the summaries of eta, which must be finite. Call gb_ensemble_free in any case. */
gb_status gb_ensemble_estimate(gb_ensemble *self, gb_arena *arena, const gb_latent *model,
                               const gb_draws *draws, const gb_summary *eta,
                               const gb_ensemble_options *options, int threads, gb_error *err);
void gb_ensemble_free(gb_ensemble *self);

#endif
