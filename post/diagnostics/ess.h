/* R-hat and the effective sample size of a set of series of equal length, taken as they are. */
#ifndef GB_POST_DIAGNOSTICS_ESS_H
#define GB_POST_DIAGNOSTICS_ESS_H

#include "core/arena.h"

/* One for each thread. */
typedef struct {
    int series, length, padded;
    double *centred, *means;
    double within, between; /* the mean variance in a series, and the variance of their means */
    double *covariances;    /* by lag, averaged over the series, once they come from the FFT */
    bool transformed;
    double *work;
} gb_ess;

gb_status gb_ess_init(gb_ess *self, gb_arena *arena, int series, int length, gb_error *err);
/* `values` holds the series one after another. The two results are for the last values loaded,
 * and are NaN if those are constant or too short. */
void gb_ess_load(gb_ess *self, const double *values);
double gb_ess_rhat(const gb_ess *self);
double gb_ess_size(gb_ess *self);
/* The same as if the series had equal means. */
double gb_ess_within(gb_ess *self);

#endif
