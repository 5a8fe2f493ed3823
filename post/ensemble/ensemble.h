/* Estimates of the areas, one by one and as an ensemble, on the scale of the response. */
#ifndef GB_POST_ENSEMBLE_ENSEMBLE_H
#define GB_POST_ENSEMBLE_ENSEMBLE_H

#include "post/ensemble/edf.h"
#include "post/ensemble/gcb.h"

/* The last three are for regions only: the areas' own estimates, averaged. */
enum {
    GB_RAW,
    GB_MEAN,
    GB_CB,
    GB_GCB,
    GB_TRIPLE_GOAL,
    GB_BENCHMARKED,
    GB_CB_OF_AREAS,
    GB_GCB_OF_AREAS,
    GB_TRIPLE_GOAL_OF_AREAS,
    GB_ESTIMATORS
};

typedef struct {
    double threshold; /* NaN for none */
    gb_weighting weighting;
    double total;    /* of a benchmark */
    int benchmarked; /* the estimator that is made to meet it */
} gb_ensemble_options;

typedef struct {
    const char *key, *label;
    double *values; /* NULL if it was not asked for, and NaN where there is none */
    int count;      /* how many there are; with none, the rest is not set */
    gb_edf_gap gap;
    double share_above; /* the threshold */
    double extra_loss;  /* squared error beyond the posterior means', as a share of theirs */
} gb_estimator;

typedef struct {
    gb_arena gcb_arena; /* GCB runs on a thread of its own */
    const gb_latent *model;
    gb_ensemble_options options;
    int areas;
    double *weights; /* they sum to 1 */
    gb_estimator estimators[GB_ESTIMATORS];
    double *sd, *lower, *upper, *p_exceed;
    double *rank; /* from 1 for the lowest, in the order of the posterior mean ranks */
    double *rank_lower, *rank_upper;
    double cb_factor;
    double total_mean, total_sd, benchmark_shift;
    gb_share share_above;
    gb_edf edf;
    gb_gcb gcb;
    gb_strings warnings;
} gb_ensemble;

/* `model` is the view of the areas or of the regions; the latter needs the areas' estimates as
 * `finer`. `summaries` are of all the variables, and the view's must be finite. GCB is an
 * OpenMP task. Call gb_ensemble_free in any case. */
gb_status gb_ensemble_estimate(gb_ensemble *self, gb_arena *arena, const gb_latent *model,
                               const gb_ensemble *finer, const gb_draws *draws,
                               const gb_summary *summaries, const gb_ensemble_options *options,
                               gb_error *err);
/* What to tell a reader if GCB is much worse than the posterior means in both respects, or NULL. */
const char *gb_gcb_caution(const gb_ensemble *self);
void gb_ensemble_free(gb_ensemble *self);

/* Its parts. */

/* One pass through the draws gives the moments, the ranks, the edf, CB and triple-goal. */
gb_status gb_ensemble_pass(gb_ensemble *self, gb_arena *arena, const gb_draws *draws,
                           const gb_summary *eta, gb_error *err);
gb_status gb_ensemble_benchmark(gb_ensemble *self, gb_arena *arena, gb_error *err);
/* From eta, in place. */
void gb_to_response_scale(const gb_latent *model, double *eta);

#endif
