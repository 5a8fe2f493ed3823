/* The lifetime families of ReliaBUGS. Each has its log density and its CDF, which keeps its digits
 * in both tails. */
#include "models/bugs/distribution.h"

#include <gsl/gsl_sf_erf.h>
#include <math.h>

/* From the cumulative hazard, from the log of the CDF, and from the odds of having failed. */
static double by_hazard(double hazard, bool upper) {
    return upper ? exp(-hazard) : -expm1(-hazard);
}
static double by_log_cdf(double log_cdf, bool upper) {
    return by_hazard(-log_cdf, !upper);
}
static double by_odds(double odds, bool upper) {
    return 1 / (1 + (upper ? odds : 1 / odds));
}

/* log(1 - exp(-h)) */
static double log_failed(double h) {
    return h < M_LN2 ? log(-expm1(-h)) : log1p(-exp(-h));
}

static double fatigue_score(double x, const double *p) {
    return (sqrt(x / p[1]) - sqrt(p[1] / x)) / p[0];
}

static double fatigue(double x, const double *p) {
    const double z = fatigue_score(x, p);
    return log((x + p[1]) / (2 * p[0] * x * sqrt(2 * M_PI * p[1] * x))) - z * z / 2;
}

static double fatigue_cdf(double x, const double *p, bool upper) {
    return 0.5 * erfc((upper ? M_SQRT1_2 : -M_SQRT1_2) * fatigue_score(x, p));
}

static double burr10(double x, const double *p) {
    const double h = p[1] * p[1] * x * x;
    return log(2 * p[0] * h / x) - h + (p[0] - 1) * log_failed(h);
}

static double burr10_cdf(double x, const double *p, bool upper) {
    return by_log_cdf(p[0] * log_failed(p[1] * p[1] * x * x), upper);
}

static double burr12(double x, const double *p) {
    return log(p[0] * p[1]) + (p[1] - 1) * log(x) - (p[0] + 1) * log1p(pow(x, p[1]));
}

static double burr12_cdf(double x, const double *p, bool upper) {
    return by_hazard(p[0] * log1p(pow(x, p[1])), upper);
}

static double exponential_power(double x, const double *p) {
    const double h = pow(p[1] * x, p[0]);
    return log(p[0] * h / x) + h - expm1(h);
}

static double exponential_power_cdf(double x, const double *p, bool upper) {
    return by_hazard(expm1(pow(p[1] * x, p[0])), upper);
}

static double raised_weibull(double x, const double *p) {
    const double h = pow(x, p[0]);
    return log(p[0] * p[1] * h / x) - h + (p[1] - 1) * log_failed(h);
}

static double raised_weibull_cdf(double x, const double *p, bool upper) {
    return by_log_cdf(p[1] * log_failed(pow(x, p[0])), upper);
}

static double tilted_exponential(double x, const double *p) {
    return log(p[0] * p[1]) - p[1] * x - 2 * log1p((p[0] - 1) * exp(-p[1] * x));
}

static double tilted_exponential_cdf(double x, const double *p, bool upper) {
    return by_odds(expm1(p[1] * x) / p[0], upper);
}

static double tilted_weibull(double x, const double *p) {
    const double h = pow(x, p[0]);
    return log(p[0] * p[1] * h / x) - h - 2 * log1p((p[1] - 1) * exp(-h));
}

static double tilted_weibull_cdf(double x, const double *p, bool upper) {
    return by_odds(expm1(pow(x, p[0])) / p[1], upper);
}

static double flexible_weibull(double x, const double *p) {
    const double z = p[0] * x - p[1] / x;
    return log(p[0] + p[1] / (x * x)) + z - exp(z);
}

static double flexible_weibull_cdf(double x, const double *p, bool upper) {
    return by_hazard(exp(p[0] * x - p[1] / x), upper);
}

static double raised_exponential(double x, const double *p) {
    return log(p[0] * p[1]) - p[1] * x + (p[0] - 1) * log_failed(p[1] * x);
}
static double raised_exponential_cdf(double x, const double *p, bool upper) {
    return by_log_cdf(p[0] * log_failed(p[1] * x), upper);
}

static double power_weibull(double x, const double *p) {
    const double z = log1p(pow(x, p[0]));
    return log(p[0] * p[1]) + (p[0] - 1) * log(x) + (p[1] - 1) * z - expm1(p[1] * z);
}

static double power_weibull_cdf(double x, const double *p, bool upper) {
    return by_hazard(expm1(p[1] * log1p(pow(x, p[0]))), upper);
}

static double gompertz(double x, const double *p) {
    return log(p[1]) + p[0] * x - p[1] / p[0] * expm1(p[0] * x);
}
static double gompertz_cdf(double x, const double *p, bool upper) {
    return by_hazard(p[1] / p[0] * expm1(p[0] * x), upper);
}

static double gumbel(double x, const double *p) {
    return log(p[1]) - p[1] * (x - p[0]) - exp(-p[1] * (x - p[0]));
}
static double gumbel_cdf(double x, const double *p, bool upper) {
    return by_log_cdf(-exp(-p[1] * (x - p[0])), upper);
}

static double inverse_gaussian(double x, const double *p) {
    return 0.5 * log(p[1] / (2 * M_PI * x * x * x)) -
           p[1] * (x - p[0]) * (x - p[0]) / (2 * p[0] * p[0] * x);
}

static double inverse_gaussian_cdf(double x, const double *p, bool upper) {
    const double root = sqrt(p[1] / (2 * x)), below = root * (x / p[0] - 1),
                 above = root * (x / p[0] + 1);
    const double mirrored = above < 1e8 ? exp(2 * p[1] / p[0] + gsl_sf_log_erfc(above)) : 0;
    return 0.5 * (upper ? fmax(erfc(below) - mirrored, 0) : erfc(-below) + mirrored);
}

static double inverse_weibull(double x, const double *p) {
    const double h = pow(p[1] / x, p[0]);
    return log(p[0] * h / x) - h;
}

static double inverse_weibull_cdf(double x, const double *p, bool upper) {
    return by_log_cdf(-pow(p[1] / x, p[0]), upper);
}

static double linear_hazard(double x, const double *p) {
    return log(p[0] + p[1] * x) - x * (p[0] + p[1] * x / 2);
}
static double linear_hazard_cdf(double x, const double *p, bool upper) {
    return by_hazard(x * (p[0] + p[1] * x / 2), upper);
}

static double log_logistic(double x, const double *p) {
    const double odds = pow(x / p[1], p[0]);
    return log(p[0] * odds / x) - 2 * log1p(odds);
}

static double log_logistic_cdf(double x, const double *p, bool upper) {
    return by_odds(pow(x / p[1], p[0]), upper);
}

static double log_weibull(double x, const double *p) {
    return gumbel(-x, (double[]){-p[0], 1 / p[1]});
}
static double log_weibull_cdf(double x, const double *p, bool upper) {
    return by_hazard(exp((x - p[0]) / p[1]), upper);
}

static double logistic_exponential(double x, const double *p) {
    const double base = expm1(p[1] * x);
    return log(p[0] * p[1]) + p[1] * x + (p[0] - 1) * log(base) - 2 * log1p(pow(base, p[0]));
}

static double logistic_exponential_cdf(double x, const double *p, bool upper) {
    return by_odds(pow(expm1(p[1] * x), p[0]), upper);
}

static double modified_weibull(double x, const double *p) {
    const double h = p[0] * pow(x, p[1]) * exp(p[2] * x);
    return log(h * (p[1] / x + p[2])) - h;
}

static double modified_weibull_cdf(double x, const double *p, bool upper) {
    return by_hazard(p[0] * pow(x, p[1]) * exp(p[2] * x), upper);
}

#define LAW(f) .log_density = (f), .cdf = f##_cdf
#define LIFETIME(f) .support = GB_ABOVE_0, LAW(f)

const gb_law gb_lifetime[] = {{"dbs", NULL, "++", LIFETIME(fatigue)},
                              {"dburrX", NULL, "++", LIFETIME(burr10)},
                              {"dburrXII", NULL, "++", LIFETIME(burr12)},
                              {"dexp.power", NULL, "++", LIFETIME(exponential_power)},
                              {"dexp.weib", NULL, "++", LIFETIME(raised_weibull)},
                              {"dext.exp", NULL, "++", LIFETIME(tilted_exponential)},
                              {"dext.weib", NULL, "++", LIFETIME(tilted_weibull)},
                              {"dflex.weib", NULL, "++", LIFETIME(flexible_weibull)},
                              {"dgen.exp", NULL, "++", LIFETIME(raised_exponential)},
                              {"dgp.weib", NULL, "++", LIFETIME(power_weibull)},
                              {"dgpz", NULL, "++", LIFETIME(gompertz)},
                              {"dgumbel", NULL, "r+", LAW(gumbel)},
                              {"dinv.gauss", NULL, "++", LIFETIME(inverse_gaussian)},
                              {"dinv.weib", NULL, "++", LIFETIME(inverse_weibull)},
                              {"dlin.fr", NULL, "00", LIFETIME(linear_hazard)},
                              {"dlog.logis", NULL, "++", LIFETIME(log_logistic)},
                              {"dlog.weib", NULL, "r+", LAW(log_weibull)},
                              {"dlogistic.exp", NULL, "++", LIFETIME(logistic_exponential)},
                              {"dweib.modified", NULL, "+00", LIFETIME(modified_weibull)},
                              {0}};
