/* y ~ Binomial(size, 1 - exp(-m)), with m = exp(t) */
#include "models/latent/families/counts.h"

/* With r = m / (exp(m) - 1), the derivatives of log p are r and -r (r + m - 1). */
GB_INLINE void row_terms(double y, double size, double t, double own, double *value,
                         double *gradient, double *curvature) {
    const double m = exp(gb_clamp(t, -300, 300)), p = -expm1(-m), r = m * exp(-m) / p;
    (void)own;
    *value = y * (t < -300 ? t : log(p)) - (size - y) * m;
    *gradient = y * r - (size - y) * m;
    *curvature = y * r * gb_clamp(r + m - 1, 0, INFINITY) + (size - y) * m;
}

#include "models/latent/families/kernels.h"

static double cloglog(double p) {
    return log(-log1p(-p));
}

static void inverse_cloglog(int n, double *values) {
    for (int i = 0; i < n; i++)
        values[i] = -expm1(-exp(values[i]));
}

static void guess(double y, double size, double *value, double *weight) {
    gb_guess_share(cloglog, y, size, value, weight);
}

const gb_family gb_cloglog = {GB_WITH_TRIALS, GB_KERNELS,      .link_name = "cloglog",
                              .guess = guess, .link = cloglog, .inverse_link = inverse_cloglog};
