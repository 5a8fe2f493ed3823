#include "models/latent/families/counts.h"

#include <gsl/gsl_randist.h>

/* GSL's counts are 32 bits wide. Long before that they are normal. */
static const double LARGEST_EXACT = 1e9;

const char *gb_count_fault(double value) {
    if (value < 0)
        return "a count cannot be negative; correct it, or leave the cell empty if it is missing";
    if (fabs(value - round(value)) > 1e-9 * fmax(1, value))
        return "a count must be a whole number; give the count itself, not a rate or a share";
    return NULL;
}

const char *gb_exposure_fault(double exposure) {
    return exposure >= 0 ? NULL : "an exposure cannot be negative; correct it";
}

const char *gb_events_fault(double y, double exposure) {
    if (y > 0 && exposure == 0)
        return "a positive count is impossible with zero exposure; correct one of the two";
    return gb_count_fault(y);
}

const char *gb_successes_fault(double y, double trials) {
    if (y > trials)
        return "there are more successes than trials; correct it, or name the column of trials "
               "with the key 'trials'";
    return gb_count_fault(y);
}

void gb_guess_log(double y, double size, double *value, double *weight) {
    *value = log((y + 0.5) / size);
    *weight = y + 0.5;
}

void gb_guess_share(double (*link)(double), double y, double size, double *value, double *weight) {
    *value = link((y + 0.5) / (size + 1));
    *weight = (y + 0.5) * (size - y + 0.5) / (size + 1);
}

GB_KERNEL void gb_exponentiate(int n, double *values) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        values[i] = exp(values[i]);
}

double gb_next_binomial(double y, double size, double own) {
    (void)own;
    return (size - y) / (y + 1);
}

double gb_draw_poisson(gsl_rng *rng, double estimate, double size, double own) {
    const double mean = estimate * size;
    (void)own;
    return mean < LARGEST_EXACT ? gsl_ran_poisson(rng, mean)
                                : round(mean + gsl_ran_gaussian(rng, sqrt(mean)));
}

double gb_draw_binomial(gsl_rng *rng, double estimate, double size, double own) {
    (void)own;
    if (size < LARGEST_EXACT)
        return gsl_ran_binomial(rng, estimate, (unsigned)round(size));
    return round(size * estimate + gsl_ran_gaussian(rng, sqrt(size * estimate * (1 - estimate))));
}
