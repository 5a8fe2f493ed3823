#include "models/bugs/functions.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_bessel.h>
#include <gsl/gsl_sf_gamma.h>
#include <gsl/gsl_sf_psi.h>
#include <math.h>

double gb_log_gamma(double x) {
    return x > 0 ? lgamma_r(x, &(int){0}) : NAN;
}

double gb_log_choose(double n, double k) {
    if (k < 0 || k > n)
        return -INFINITY;
    return gb_log_gamma(n + 1) - gb_log_gamma(k + 1) - gb_log_gamma(n - k + 1);
}

static double divide(double a, double b) {
    return a / b;
}
static double ordered(double a, double b) {
    return a <= b ? 0 : -INFINITY;
}

/* The Matern correlation at a scaled distance. */
static double matern(double distance, double smoothness) {
    if (!(distance > 0 && smoothness > 0))
        return distance == 0 ? 1 : NAN;
    return exp((1 - smoothness) * M_LN2 - gb_log_gamma(smoothness) + smoothness * log(distance) +
               gsl_sf_bessel_lnKnu(smoothness, distance));
}

/* The overlap of two discs of diameter 1 whose centres are u apart, as a share of one. */
static double disc(double u) {
    return u < 0 ? NAN : u >= 1 ? 0 : M_2_PI * (acos(u) - u * sqrt(1 - u * u));
}

static double phi(double x) {
    return 0.5 * erfc(-x * M_SQRT1_2);
}
static double icloglog(double x) {
    return -expm1(-exp(x));
}
static double cloglog(double p) {
    return log(-log1p(-p));
}
static double logit(double p) {
    return log(p / (1 - p));
}
static double larger(double a, double b) {
    return a > b || isnan(a) ? a : b;
}
static double smaller(double a, double b) {
    return a < b || isnan(a) ? a : b;
}
static double step(double x) {
    return isnan(x) ? x : x >= 0;
}
static double chooses(double index, double k) {
    return fabs(index - k) < 0.5;
}

static double equals(double a, double b) {
    return a == b || fabs(a - b) < 1e-20;
}
static double round_up(double x) {
    return floor(x + 0.5);
}
static double log_factorial(double x) {
    return x < 0 ? NAN : gb_log_gamma(floor(x + 1e-9) + 1);
}
static double log_abs_gamma(double x) {
    return lgamma_r(x, &(int){0});
}

static double incomplete_gamma(double a, double x) {
    return a > 0 && x >= 0 ? gsl_sf_gamma_inc_P(a, x) : NAN;
}

static double probit(double p) {
    return p >= 0 && p <= 1 ? gsl_cdf_ugaussian_Pinv(p) : NAN;
}

static double digamma(double x, double value) {
    (void)value;
    return x > 0 ? gsl_sf_psi(x) : NAN;
}

static double phi_slope(double x, double value) {
    (void)value;
    return exp(-0.5 * x * x) * (0.5 * M_2_SQRTPI * M_SQRT1_2);
}

static double sqrt_slope(double x, double value) {
    (void)x;
    return 0.5 / value;
}

enum { RISING = GB_NEVER_NEGATIVE | GB_MONOTONE, INDICATOR = GB_NEVER_NEGATIVE | GB_STEPWISE };

const gb_scalar_function gb_scalar_functions[] = {
    [GB_F_DIVIDE] = {.binary = divide},
    [GB_F_LOG_CHOOSE] = {.binary = gb_log_choose},
    [GB_F_LOG_GAMMA] = {.unary = gb_log_gamma, .traits = GB_MONOTONE, .slope = digamma},
    [GB_F_ORDERED] = {.binary = ordered, .traits = GB_STEPWISE},
    [GB_F_CHOOSES] = {NULL, .binary = chooses, .traits = INDICATOR},
    [GB_F_MATERN] = {.binary = matern},
    [GB_F_DISC] = {.unary = disc},
    [GB_F_POW] = {"pow", .binary = pow},
    [GB_F_PHI] = {"phi", phi, .traits = RISING, .slope = phi_slope},
    [GB_F_ICLOGLOG] = {"icloglog", icloglog, .traits = RISING},
    [GB_F_SQRT] = {"sqrt", sqrt, .traits = RISING, .slope = sqrt_slope},
    [GB_F_ABS] = {"abs", fabs, .traits = GB_NEVER_NEGATIVE},
    [GB_F_MAX] = {"max", .binary = larger},
    [GB_F_MIN] = {"min", .binary = smaller},
    [GB_F_STEP] = {"step", step, .traits = INDICATOR},
    {"equals", .binary = equals, .traits = INDICATOR},
    {"round", round_up, .traits = GB_STEPWISE},
    {"trunc", trunc, .traits = GB_STEPWISE},
    {"logfact", log_factorial, .traits = GB_STEPWISE},
    {"loggam", log_abs_gamma, .slope = digamma},
    {"gammap", .binary = incomplete_gamma},
    {"logit", .unary = logit},
    {"cloglog", .unary = cloglog},
    {"probit", .unary = probit},
    {"cos", .unary = cos},
    {"sin", .unary = sin},
    {"tan", .unary = tan},
    {"arccos", .unary = acos},
    {"arcsin", .unary = asin},
    {"arctan", .unary = atan},
    {"cosh", .unary = cosh},
    {"sinh", .unary = sinh},
    {"tanh", .unary = tanh},
    {"arccosh", .unary = acosh},
    {"arcsinh", .unary = asinh},
    {"arctanh", .unary = atanh},
};

int gb_find_scalar_function(const char *name) {
    for (int k = GB_F_POW; k < GB_COUNT(gb_scalar_functions); k++)
        if (gb_equal(gb_scalar_functions[k].name, name))
            return k;
    return -1;
}

void gb_list_scalar_functions(gb_arena *arena, gb_strings *names) {
    for (int k = GB_F_POW; k < GB_COUNT(gb_scalar_functions); k++)
        gb_strings_add(names, arena, gb_scalar_functions[k].name);
}
