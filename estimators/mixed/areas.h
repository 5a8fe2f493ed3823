/* Small-area estimates: the EBLUP and its mean squared error. */
#ifndef GB_ESTIMATORS_MIXED_AREAS_H
#define GB_ESTIMATORS_MIXED_AREAS_H

#include "estimators/mixed/targets.h"

typedef struct {
    int count;
    /* An area is the mean of the inverse link over its units, or with no pooling is one unit. */
    gb_targets units;
    gb_pooling pooling;
    double *unsampled_variance; /* what a finite population's unsampled units add to the error */
    int extrapolated_count, first_extrapolated; /* population rows outside a smooth's range */

    double *mean, *sample_size;
    /* mse = g1 + g2 + 2 g3, less a bias for some methods: the error with all parameters known, and
     * what estimating the coefficients and the variances adds. NaN where they are not found. */
    double *g1, *g2, *g3, *mse;
} gb_areas;

/* `input` is for reading the population, and has the arena. */
gb_status gb_estimate_areas(gb_mixed *fit, gb_input *input, gb_areas *out, gb_error *err);
/* The areas' values at these unknowns. `work` holds a value for each unit. */
void gb_area_means(const gb_mixed *fit, const gb_areas *areas, const double *local, double *work,
                   double *out);
/* Sets g1, g2, g3 and mse for linear targets, one for each area. */
gb_status gb_area_errors(gb_mixed *fit, gb_arena *arena, const gb_targets *targets, bool own_rows,
                         gb_areas *out, gb_error *err);

#endif
