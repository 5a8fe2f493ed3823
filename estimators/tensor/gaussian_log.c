/* y ~ N(exp(t), sigma^2 / size), with sigma taken as 1. The curvature is the expected one, mean^2,
 * as the observed one can be negative. */
#include "core/vector.h"
#include "estimators/tensor/problem.h"
#include "models/latent/registry.h"

GB_INLINE void row_terms(double y, double size, double t, double own, double *value,
                         double *gradient, double *curvature) {
    const double mean = exp(t);
    (void)own;
    *value = -0.5 * size * (y - mean) * (y - mean);
    *gradient = size * (y - mean) * mean;
    *curvature = size * mean * mean;
}

#include "models/latent/families/kernels.h"

static const char *size_fault(double variance) {
    return gb_gaussian.size_fault(variance);
}

static const char *response_fault(double y, double variance) {
    return gb_gaussian.response_fault(y, variance);
}

static void guess(double y, double size, double *value, double *weight) {
    *value = log(fmax(fabs(y), 1e-30));
    *weight = size * y * y;
}

static void exponentiate(int n, double *values) {
    for (int i = 0; i < n; i++)
        values[i] = exp(values[i]);
}

const gb_family gb_gaussian_log = {.name = "gaussian",
                                   .link_name = "log",
                                   .size_key = "variance",
                                   .estimate_name = "mean",
                                   .is_gaussian = true,
                                   .size_fault = size_fault,
                                   .response_fault = response_fault,
                                   .guess = guess,
                                   GB_KERNELS,
                                   .link = log,
                                   .inverse_link = exponentiate};
