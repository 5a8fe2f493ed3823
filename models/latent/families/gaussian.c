/* y ~ N(offset + eta, sigma^2 / size) */
#include "models/latent/registry.h"

#include <gsl/gsl_randist.h>
#include <math.h>

static const char *variance_fault(double variance) {
    return variance > 0 && isfinite(1 / variance) ? NULL
                                                  : "a variance must be positive; correct it";
}

static const char *response_fault(double y, double variance) {
    (void)variance;
    return fabs(y) < 1e100 ? NULL : "its square would overflow; correct it, or change the units";
}

static void guess(double y, double size, double *value, double *weight) {
    *value = y;
    *weight = size;
}

static double identity(double estimate) {
    return estimate;
}

static void leave_as_is(int n, double *values) { // NOLINT(readability-non-const-parameter)
    (void)n, (void)values;
}

static double draw(gsl_rng *rng, double estimate, double size, double sigma) {
    return estimate + gsl_ran_gaussian(rng, sigma / sqrt(size));
}

const gb_family gb_gaussian = {.name = "gaussian",
                               .link_name = "identity",
                               .size_key = "variance",
                               .estimate_name = "mean",
                               .is_gaussian = true,
                               .size_fault = variance_fault,
                               .response_fault = response_fault,
                               .guess = guess,
                               .link = identity,
                               .inverse_link = leave_as_is,
                               .draw = draw};
