/* A count with mean m = size exp(t) and variance m + m^2 / shape. */
#include "models/latent/families/counts.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sf_gamma.h>

GB_INLINE void row_terms(double y, double size, double t, double shape, double *value,
                         double *gradient, double *curvature) {
    const double mean = size * exp(t), damping = 1 / (1 + mean / shape);
    *value = y * t - (y + shape) * gb_log1p(mean / shape);
    *gradient = (y - mean) * damping;
    *curvature = (1 + y / shape) * mean * damping * damping;
}

#include "models/latent/families/kernels.h"

static double next_constant(double y, double size, double shape) {
    return size * (1 + y / shape) / (y + 1);
}

/* log Gamma(shape + y) - log Gamma(shape) - y log shape. Small counts add up its factors. Large
 * ones use Stirling's form, since the plain difference has no digits left near the
 * Poisson limit. */
static double log_constants(const gb_response *data, double shape) {
    enum { TABULATED = 64 };
    double table[TABULATED] = {0}, total = 0;
    int known = 1;
    for (int i = 0; i < data->rows; i++) {
        const double y = data->y[i];
        for (; known <= y && y < TABULATED; known++)
            table[known] = table[known - 1] + log1p((known - 1) / shape);
        total += y < TABULATED ? table[(int)y]
                               : (shape + y - 0.5) * log1p(y / shape) - y +
                                     log(gsl_sf_gammastar(shape + y) / gsl_sf_gammastar(shape));
    }
    return total;
}

static double draw(gsl_rng *rng, double estimate, double size, double shape) {
    return gb_draw_poisson(rng, estimate * gsl_ran_gamma(rng, shape, 1 / shape), size, 0);
}

/* 1 / sqrt(shape) is the sd of the extra, multiplicative noise, so it gets an sd's
 * default prior. */
const gb_family gb_negative_binomial = {.name = "negative_binomial",
                                        GB_WITH_EXPOSURE,
                                        GB_KERNELS,
                                        .own_name = "shape",
                                        .own_prior = "inverse_root ~ exponential(1)",
                                        .next_constant = next_constant,
                                        .log_constants = log_constants,
                                        .draw = draw};
