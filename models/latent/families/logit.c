/* y ~ Binomial(size, p), with logit p = t */
#include "models/latent/families/counts.h"

/* Everything is written in small = exp(-|t|), which cannot overflow. */
GB_INLINE double probability(double t, double small) {
    return (t < 0 ? small : 1) / (1 + small);
}

GB_INLINE void row_terms(double y, double size, double t, double own, double *value,
                         double *gradient, double *curvature) {
    const double small = exp(-fabs(t));
    (void)own;
    *value = y * t - size * ((t > 0 ? t : 0) + gb_log1p(small));
    *gradient = y - size * probability(t, small);
    *curvature = size * small / ((1 + small) * (1 + small));
}

#include "models/latent/families/kernels.h"

static double logit(double p) {
    return log(p / (1 - p));
}

GB_KERNEL static void logistic(int n, double *values) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        values[i] = probability(values[i], exp(-fabs(values[i])));
}

static void guess(double y, double size, double *value, double *weight) {
    gb_guess_share(logit, y, size, value, weight);
}

const gb_family gb_logit = {GB_WITH_TRIALS, GB_KERNELS,    .link_name = "logit",
                            .guess = guess, .link = logit, .inverse_link = logistic};
