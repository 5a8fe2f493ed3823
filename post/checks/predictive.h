/* Whether the model suits the data: replicates of them, and residuals. */
#ifndef GB_POST_CHECKS_PREDICTIVE_H
#define GB_POST_CHECKS_PREDICTIVE_H

#include "post/criteria/criteria.h"

#include <stdint.h>

enum { GB_STATISTICS = 5, GB_CHECKED_QUANTILES = 60 };

/* A figure of the data, against its replicates. */
typedef struct {
    const char *key, *label;
    double observed, lower, median, upper; /* the 2.5%, 50% and 97.5% points */
    double p_value; /* the share of replicates above the data's, with ties counting half */
} gb_replicated;

/* Arrays have a value for each of the model's rows, NaN where the response is not known exactly. */
typedef struct {
    int replicates; /* 0 if nothing was checked */
    gb_replicated statistics[GB_STATISTICS];
    int quantile_count;
    gb_replicated quantiles[GB_CHECKED_QUANTILES];
    /* Where the response falls in its leave-one-out predictive law, with ties broken at random. */
    double *pit;
    double *fitted,
        *residual; /* the expected response, and Pearson's residual, at the mean of eta */
    gb_strings cautions;
} gb_predictive;

gb_status gb_check_predictions(gb_predictive *self, gb_arena *arena, const gb_latent *model,
                               const gb_draws *draws, const gb_criteria *criteria, uint64_t seed,
                               gb_error *err);

#endif
