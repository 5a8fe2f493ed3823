/* y ~ Poisson(size exp(eta)) */
#include "core/vector.h"
#include "models/latent/registry.h"

static const char *exposure_fault(double exposure) {
    return exposure >= 0 ? NULL : "an exposure cannot be negative; correct it";
}

static const char *response_fault(double y, double exposure) {
    if (y > 0 && exposure == 0)
        return "a positive count is impossible with zero exposure; correct one of the two";
    return gb_count_fault(y);
}

static void guess(double y, double size, double *value, double *weight) {
    *value = log((y + 0.5) / size);
    *weight = y + 0.5;
}

/* A row with no exposure has mean zero even where exp(eta) overflows. */
GB_INLINE double mean_of(double size, double eta) {
    return size * exp(size > 0 ? eta : 0);
}

GB_KERNEL static double log_likelihood(const gb_response *data, const double *eta,
                                       double *gradient) {
    const double *y = data->y, *size = data->size;
    const int rows = data->rows;
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < rows; i++) {
        const double mean = mean_of(size[i], eta[i]);
        total += y[i] * eta[i] - mean;
        gradient[i] = y[i] - mean;
    }
    return total;
}

GB_KERNEL static void curvature(const gb_response *data, const double *eta, double *out) {
    const double *size = data->size;
    const int rows = data->rows;
#pragma omp simd
    for (int i = 0; i < rows; i++)
        out[i] = mean_of(size[i], eta[i]);
}

GB_KERNEL static void exponentiate(int n, double *values) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        values[i] = exp(values[i]);
}

const gb_family gb_poisson = {.name = "poisson",
                              .link_name = "log",
                              .size_key = "exposure",
                              .estimate_name = "relative risk",
                              .offset_is_exposure = true,
                              .size_fault = exposure_fault,
                              .response_fault = response_fault,
                              .guess = guess,
                              .log_likelihood = log_likelihood,
                              .curvature = curvature,
                              .link = log,
                              .inverse_link = exponentiate};
