/* What the families of counts share: those with an exposure, and those with trials. */
#ifndef GB_MODELS_LATENT_FAMILIES_COUNTS_H
#define GB_MODELS_LATENT_FAMILIES_COUNTS_H

#include "core/vector.h"
#include "models/latent/registry.h"

const char *gb_count_fault(double value);
const char *gb_exposure_fault(double exposure);
const char *gb_events_fault(double y, double exposure);
const char *gb_successes_fault(double y, double trials);
void gb_guess_log(double y, double size, double *value, double *weight);
void gb_exponentiate(int n, double *values);
double gb_draw_poisson(gsl_rng *rng, double estimate, double size, double own);
double gb_draw_binomial(gsl_rng *rng, double estimate, double size, double own);
double gb_next_binomial(double y, double size, double own);
void gb_guess_share(double (*link)(double), double y, double size, double *value, double *weight);

#define GB_WITH_EXPOSURE                                                                           \
    .link_name = "log", .size_key = "exposure", .estimate_name = "relative risk",                  \
    .offset_is_exposure = true, .size_fault = gb_exposure_fault,                                   \
    .response_fault = gb_events_fault, .guess = gb_guess_log, .link = log,                         \
    .inverse_link = gb_exponentiate
#define GB_WITH_TRIALS                                                                             \
    .name = "binomial", .size_key = "trials", .estimate_name = "probability",                      \
    .size_fault = gb_count_fault, .response_fault = gb_successes_fault,                            \
    .next_constant = gb_next_binomial, .draw = gb_draw_binomial

/* log1p, in a form that vectorises: the last term restores what rounding took from the sum. */
GB_INLINE double gb_log1p(double x) {
    const double sum = 1 + x;
    return log(sum) + (x - (sum - 1)) / sum;
}

#endif
