/* The scalar continuous distributions. A tau is a precision or a rate, never a variance. */
#include "models/bugs/distribution.h"
#include "models/bugs/distributions/stable.h"
#include "models/bugs/functions.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>

#define HALF_LOG_2PI 0.91893853320467274178

static double xlogy(double a, double b) {
    return a == 0 ? 0 : a * log(b);
}
static double side(double lower_tail, bool upper) {
    return upper ? 1 - lower_tail : lower_tail;
}

static double normal(double x, const double *p) {
    return 0.5 * log(p[1]) - HALF_LOG_2PI - 0.5 * p[1] * (x - p[0]) * (x - p[0]);
}

static double normal_cdf(double x, const double *p, bool upper) {
    return 0.5 * erfc((upper ? x - p[0] : p[0] - x) * sqrt(p[1] / 2));
}

static double normal_draw(gsl_rng *rng, const double *p) {
    return p[0] + gsl_ran_gaussian_ziggurat(rng, 1) / sqrt(p[1]);
}

static void add_normal(gb_expansion *e, gb_scaled x) {
    e->constant -= HALF_LOG_2PI;
    gb_add_term(e, 0.5, gb_log(e->dag, e->p[1]));
    gb_add_term(e, -0.5, gb_squares(e->dag, x, e->p[0], e->p[1]));
}

static void normal_terms(gb_expansion *e) {
    add_normal(e, *e->x);
}

static double lognormal(double x, const double *p) {
    return x > 0 ? normal(log(x), p) - log(x) : -INFINITY;
}

static double lognormal_cdf(double x, const double *p, bool upper) {
    return normal_cdf(log(x), p, upper);
}
static double lognormal_draw(gsl_rng *rng, const double *p) {
    return exp(normal_draw(rng, p));
}

static void lognormal_terms(gb_expansion *e) {
    add_normal(e, gb_log(e->dag, *e->x));
    gb_add_term(e, -1, gb_log(e->dag, *e->x));
}

static double student(double x, const double *p) {
    return gb_log_gamma((p[2] + 1) / 2) - gb_log_gamma(p[2] / 2) + 0.5 * log(p[1] / (p[2] * M_PI)) -
           (p[2] + 1) / 2 * log1p(p[1] * (x - p[0]) * (x - p[0]) / p[2]);
}

static double student_cdf(double x, const double *p, bool upper) {
    return gsl_cdf_tdist_P((upper ? p[0] - x : x - p[0]) * sqrt(p[1]), p[2]);
}

static double student_draw(gsl_rng *rng, const double *p) {
    return p[0] + gsl_ran_tdist(rng, p[2]) / sqrt(p[1]);
}

static void student_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    const gb_scaled half = gb_times(0.5, gb_plus(dag, e->p[2], gb_number(1)));
    const gb_scaled ratio = gb_quotient(dag, e->p[1], e->p[2]);
    const gb_scaled base = gb_plus(dag, gb_number(1), gb_squares(dag, *e->x, e->p[0], ratio));
    e->constant -= 0.5 * log(M_PI);
    gb_add_term(e, 1, gb_log_gamma_of(dag, half));
    gb_add_term(e, -1, gb_log_gamma_of(dag, gb_times(0.5, e->p[2])));
    gb_add_term(e, 0.5, gb_log(dag, ratio));
    gb_add_term(e, -1, gb_product(dag, half, gb_log(dag, base)));
}

static double logistic(double x, const double *p) {
    const double z = fabs(p[1] * (x - p[0]));
    return log(p[1]) - z - 2 * log1p(exp(-z));
}

static double logistic_cdf(double x, const double *p, bool upper) {
    return 1 / (1 + exp(p[1] * (upper ? x - p[0] : p[0] - x)));
}

static double logistic_draw(gsl_rng *rng, const double *p) {
    return p[0] + gsl_ran_logistic(rng, 1 / p[1]);
}

static double laplace(double x, const double *p) {
    return log(p[1] / 2) - p[1] * fabs(x - p[0]);
}

static double laplace_cdf(double x, const double *p, bool upper) {
    return gsl_cdf_laplace_P(upper ? p[0] - x : x - p[0], 1 / p[1]);
}

static double laplace_draw(gsl_rng *rng, const double *p) {
    return p[0] + gsl_ran_laplace(rng, 1 / p[1]);
}

static void laplace_terms(gb_expansion *e) {
    const gb_scaled gap = gb_minus(e->dag, *e->x, e->p[0]);
    gb_add_term(e, 1, gb_log(e->dag, gb_times(0.5, e->p[1])));
    gb_add_term(e, -1, gb_product(e->dag, e->p[1], gb_apply(e->dag, GB_F_ABS, gap, gap)));
}

static double gamma_law(double x, const double *p) {
    return p[0] * log(p[1]) - gb_log_gamma(p[0]) + xlogy(p[0] - 1, x) - p[1] * x;
}

static double gamma_cdf(double x, const double *p, bool upper) {
    if (x * p[1] > 1e12 * (1 + p[0]))
        return !upper;
    return (upper ? gsl_cdf_gamma_Q : gsl_cdf_gamma_P)(x, p[0], 1 / p[1]);
}

static double gamma_draw(gsl_rng *rng, const double *p) {
    return gb_draw_gamma(rng, p[0], p[1]);
}

static void add_gamma(gb_expansion *e, gb_scaled shape, gb_scaled rate) {
    gb_dag *dag = e->dag;
    gb_add_term(e, 1, gb_product(dag, shape, gb_log(dag, rate)));
    gb_add_term(e, -1, gb_log_gamma_of(dag, shape));
    gb_add_term(e, 1, gb_xlogy(dag, gb_minus(dag, shape, gb_number(1)), *e->x));
    gb_add_term(e, -1, gb_product(dag, rate, *e->x));
}

static void gamma_terms(gb_expansion *e) {
    add_gamma(e, e->p[0], e->p[1]);
}

static double exponential(double x, const double *p) {
    return log(p[0]) - p[0] * x;
}

static double exponential_cdf(double x, const double *p, bool upper) {
    return upper ? exp(-p[0] * x) : -expm1(-p[0] * x);
}

static double exponential_draw(gsl_rng *rng, const double *p) {
    return gsl_ran_exponential(rng, 1 / p[0]);
}
static void exponential_terms(gb_expansion *e) {
    add_gamma(e, gb_number(1), e->p[0]);
}

static gb_scaled exponential_survival(gb_dag *dag, gb_scaled x, const gb_scaled *p) {
    return gb_times(-1, gb_product(dag, p[0], x));
}

static double chi_square(double x, const double *p) {
    return gamma_law(x, (double[]){p[0] / 2, 0.5});
}

static double chi_square_cdf(double x, const double *p, bool upper) {
    return gamma_cdf(x, (double[]){p[0] / 2, 0.5}, upper);
}

static double chi_square_draw(gsl_rng *rng, const double *p) {
    return gb_draw_gamma(rng, p[0] / 2, 0.5);
}
static void chi_square_terms(gb_expansion *e) {
    add_gamma(e, gb_times(0.5, e->p[0]), gb_number(0.5));
}

static double weibull(double x, const double *p) {
    return log(p[0] * p[1]) + xlogy(p[0] - 1, x) - p[1] * pow(x, p[0]);
}

static double weibull_cdf(double x, const double *p, bool upper) {
    return exponential_cdf(pow(x, p[0]), p + 1, upper);
}

static double weibull_draw(gsl_rng *rng, const double *p) {
    return pow(exponential_draw(rng, p + 1), 1 / p[0]);
}

static gb_scaled weibull_survival(gb_dag *dag, gb_scaled x, const gb_scaled *p) {
    return exponential_survival(dag, gb_power(dag, x, p[0]), p + 1);
}

static void weibull_terms(gb_expansion *e) {
    gb_add_term(e, 1, gb_log(e->dag, e->p[0]));
    gb_add_term(e, 1, gb_log(e->dag, e->p[1]));
    gb_add_term(e, 1, gb_xlogy(e->dag, gb_minus(e->dag, e->p[0], gb_number(1)), *e->x));
    gb_add_term(e, 1, weibull_survival(e->dag, *e->x, e->p));
}

static double shifted_weibull(double x, const double *p) {
    return weibull(x - p[2], p);
}
static double shifted_weibull_cdf(double x, const double *p, bool upper) {
    return weibull_cdf(x - p[2], p, upper);
}

/* (mu x)^beta is gamma(r, 1). */
static double general_gamma(double x, const double *p) {
    return log(p[2]) + p[2] * p[0] * log(p[1]) + xlogy(p[2] * p[0] - 1, x) - pow(p[1] * x, p[2]) -
           gb_log_gamma(p[0]);
}

static double general_gamma_cdf(double x, const double *p, bool upper) {
    return gamma_cdf(pow(p[1] * x, p[2]), (double[]){p[0], 1}, upper);
}

static double general_gamma_draw(gsl_rng *rng, const double *p) {
    return pow(gb_draw_gamma(rng, p[0], 1), 1 / p[2]) / p[1];
}

static double pareto(double x, const double *p) {
    return log(p[0] / x) + p[0] * log(p[1] / x);
}
static double pareto_cdf(double x, const double *p, bool upper) {
    return exponential_cdf(log(x / p[1]), p, upper);
}
static double pareto_draw(gsl_rng *rng, const double *p) {
    return gsl_ran_pareto(rng, p[0], p[1]);
}

static double beta(double x, const double *p) {
    return gb_log_gamma(p[0] + p[1]) - gb_log_gamma(p[0]) - gb_log_gamma(p[1]) +
           xlogy(p[0] - 1, x) + xlogy(p[1] - 1, 1 - x);
}

static double beta_cdf(double x, const double *p, bool upper) {
    return (upper ? gsl_cdf_beta_Q : gsl_cdf_beta_P)(x, p[0], p[1]);
}

static double beta_draw(gsl_rng *rng, const double *p) {
    double pair[2];
    gb_draw_dirichlet(rng, 2, p, pair);
    return fmin(pair[0], 1 - 0x1p-53);
}

static void beta_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    gb_add_term(e, 1, gb_log_gamma_of(dag, gb_plus(dag, e->p[0], e->p[1])));
    for (int k = 0; k < 2; k++) {
        const gb_scaled power = gb_minus(dag, e->p[k], gb_number(1));
        gb_add_term(e, -1, gb_log_gamma_of(dag, e->p[k]));
        if (!gb_is_number(power) || power.scale != 0)
            gb_add_term(e, 1, gb_xlogy(dag, power, k == 0 ? *e->x : gb_complement(dag, *e->x)));
    }
}

static double uniform(double x, const double *p) {
    (void)x;
    return -log(p[1] - p[0]);
}

static double uniform_cdf(double x, const double *p, bool upper) {
    return (upper ? p[1] - x : x - p[0]) / (p[1] - p[0]);
}

static double uniform_draw(gsl_rng *rng, const double *p) {
    return gsl_ran_flat(rng, p[0], p[1]);
}

static void uniform_terms(gb_expansion *e) {
    gb_add_term(e, -1, gb_log(e->dag, gb_minus(e->dag, e->p[1], e->p[0])));
    /* An unknown stays within fixed ends of its own accord. */
    for (int k = 0; k < 2; k++)
        if (!gb_is_number(e->p[k]))
            gb_add_term(
                e, 1,
                gb_apply(e->dag, GB_F_ORDERED, k == 0 ? e->p[0] : *e->x, k == 0 ? *e->x : e->p[1]));
}

/* log(u) / eta for u = 1 + eta (x - mu) / sigma; infinite beyond the end of the support. */
static double reduced(double x, const double *p) {
    const double z = (x - p[0]) / p[1];
    if (p[2] * z <= -1)
        return p[2] > 0 ? -INFINITY : INFINITY;
    return p[2] == 0 ? z : log1p(p[2] * z) / p[2];
}

static double general_pareto(double x, const double *p) {
    const double y = reduced(x, p);
    return isinf(y) ? -INFINITY : -log(p[1]) - (1 + p[2]) * y;
}

static double general_pareto_cdf(double x, const double *p, bool upper) {
    return exponential_cdf(reduced(x, p), (double[]){1}, upper);
}

static double extreme(double x, const double *p) {
    return general_pareto(x, p) - exp(-reduced(x, p));
}

static double extreme_cdf(double x, const double *p, bool upper) {
    return exponential_cdf(exp(-reduced(x, p)), (double[]){1}, !upper);
}

static double fisher(double x, const double *p) {
    const double z = sqrt(p[3]) * (x - p[2]);
    return z > 0 ? 0.5 * log(p[3]) + log(gsl_ran_fdist_pdf(z, p[0], p[1])) : -INFINITY;
}

static double fisher_cdf(double x, const double *p, bool upper) {
    const double z = sqrt(p[3]) * (x - p[2]);
    return z <= 0 ? upper : (upper ? gsl_cdf_fdist_Q : gsl_cdf_fdist_P)(z, p[0], p[1]);
}

static double fisher_draw(gsl_rng *rng, const double *p) {
    return p[2] + gsl_ran_fdist(rng, p[0], p[1]) / sqrt(p[3]);
}

/* It rises from a to b, is level to c, and falls to d. */
static double trapezium(double x, const double *p) {
    const double height = x < p[1]   ? (x - p[0]) / (p[1] - p[0])
                          : x > p[2] ? (p[3] - x) / (p[3] - p[2])
                                     : 1;
    return p[0] <= p[1] && p[1] <= p[2] && p[2] <= p[3]
               ? log(2 * height / (p[3] + p[2] - p[1] - p[0]))
               : NAN;
}

static double trapezium_cdf(double x, const double *p, bool upper) {
    const double twice_area = p[3] + p[2] - p[1] - p[0];
    if (x > p[2])
        return side((p[3] - x) * (p[3] - x) / (p[3] - p[2]) / twice_area, !upper);
    return side((x < p[1] ? (x - p[0]) * (x - p[0]) / (p[1] - p[0]) : 2 * x - p[1] - p[0]) /
                    twice_area,
                upper);
}

static void no_terms(gb_expansion *e) {
    (void)e;
}
static void given_terms(gb_expansion *e) {
    gb_add_term(e, 1, e->p[0]);
}

static void copy(gsl_rng *rng, int count, int length, double *p, double *out) { /* NOLINT */
    (void)rng, (void)count, (void)length;
    *out = *p;
}

#define LAW(f) .log_density = (f), .cdf = f##_cdf
#define DRAWN(f) LAW(f), .draw = f##_draw
#define EXPANDED(f) DRAWN(f), .expand = f##_terms

const gb_law gb_continuous[] = {
    {"dnorm", NULL, "r+", .gaussian = true, EXPANDED(normal)},
    {"dlnorm", NULL, "r+", .support = GB_ABOVE_0, EXPANDED(lognormal)},
    {"dt", NULL, "r++", EXPANDED(student)},
    {"dlogis", NULL, "r+", DRAWN(logistic)},
    {"ddexp", NULL, "r+", EXPANDED(laplace)},
    {"dgamma", NULL, "++", .support = GB_ABOVE_0, .log_density = gamma_law, .cdf = gamma_cdf,
     .draw = gamma_draw, .expand = gamma_terms},
    {"dexp", NULL, "+", .support = GB_ABOVE_0, EXPANDED(exponential),
     .log_survival = exponential_survival},
    {"dchisqr", "dchisq", "+", .support = GB_ABOVE_0, EXPANDED(chi_square)},
    {"dweib", NULL, "++", .support = GB_ABOVE_0, EXPANDED(weibull),
     .log_survival = weibull_survival},
    {"dweib3", NULL, "++r", .support = GB_ABOVE_LAST, LAW(shifted_weibull)},
    {"dggamma", "gen.gamma", "+++", .support = GB_ABOVE_0, DRAWN(general_gamma)},
    {"dpar", NULL, "++", .support = GB_ABOVE_LAST, DRAWN(pareto)},
    {"dbeta", NULL, "++", .support = GB_UNIT, EXPANDED(beta)},
    {"dunif", NULL, "rr", .support = GB_FIRST_TO_LAST, EXPANDED(uniform)},
    {"dgev", NULL, "r+r", LAW(extreme)},
    {"dgpar", NULL, "r+r", .support = GB_ABOVE_FIRST, LAW(general_pareto)},
    {"df", NULL, "++r+", DRAWN(fisher)},
    {"dtrap", NULL, "rrrr", .support = GB_FIRST_TO_LAST, LAW(trapezium)},
    {"dstable", NULL, "+rr+", .log_density = gb_stable_log_density, .cdf = gb_stable_cdf,
     .draw = gb_stable_draw},
    {"dflat", NULL, "", GB_FLAT, .gaussian = true, .expand = no_terms},
    {"dloglik", NULL, "r", GB_FLAT, .expand = given_terms},
    {"cut", NULL, "r", GB_CUT, .expand = no_terms, .draw_vector = copy},
    {0}};
