/* y ~ Binomial(size, Phi(t)) */
#include "models/latent/families/counts.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_erf.h>

/* With r = phi / Phi, the derivatives of log Phi(t) are r and -r (r + t). */
GB_INLINE void row_terms(double y, double size, double t, double own, double *value,
                         double *gradient, double *curvature) {
    const double a = fabs(t), tail = erfc(a / M_SQRT2) / 2,
                 log_density = -t * t / 2 - log(2 * M_PI) / 2;
    const double log_rare = a < 30 ? log(tail) : gsl_sf_log_erfc(a / M_SQRT2) - M_LN2;
    const double r_rare = exp(log_density - log_rare), r_usual = exp(log_density) / (1 - tail);
    const double rare = t < 0 ? y : size - y, usual = size - rare;
    (void)own;
    *value = rare * log_rare + usual * log1p(-tail);
    *gradient = (t < 0 ? 1 : -1) * (rare * r_rare - usual * r_usual);
    *curvature = rare * r_rare * gb_clamp(r_rare - a, 0, 1) + usual * r_usual * (r_usual + a);
}

#include "models/latent/families/kernels.h"

static double probit(double p) {
    return p >= 0 && p <= 1 ? gsl_cdf_ugaussian_Pinv(p) : NAN;
}

static void normal_probability(int n, double *values) {
    for (int i = 0; i < n; i++)
        values[i] = erfc(-values[i] / M_SQRT2) / 2;
}

static void guess(double y, double size, double *value, double *weight) {
    gb_guess_share(probit, y, size, value, weight);
}

const gb_family gb_probit = {GB_WITH_TRIALS, GB_KERNELS,     .link_name = "probit",
                             .guess = guess, .link = probit, .inverse_link = normal_probability};
