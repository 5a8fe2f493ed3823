/* The scalar discrete distributions. Observed counts may be fractional, as in BUGS. */
#include "models/bugs/distribution.h"
#include "models/bugs/functions.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>

static double binomial(double x, const double *p) {
    return gb_log_choose(p[1], x) + (x > 0 ? x * log(p[0]) : 0) +
           (x < p[1] ? (p[1] - x) * log1p(-p[0]) : 0);
}

static double binomial_cdf(double x, const double *p, bool upper) {
    return (upper ? gsl_cdf_beta_P : gsl_cdf_beta_Q)(p[0], x + 1, p[1] - x);
}

static double binomial_draw(gsl_rng *rng, const double *p) {
    return gsl_ran_binomial(rng, p[0], (unsigned)fmin(p[1] + 1e-9, 4e9));
}

static void add_trials(gb_expansion *e, gb_scaled successes, gb_scaled trials) {
    gb_dag *dag = e->dag;
    const gb_scaled p = e->p[0];
    if (p.scale == 1 && dag->nodes[p.node].op == GB_OP_LOGISTIC) {
        const gb_scaled eta = gb_value_of(dag, dag->nodes[p.node].operand[0]);
        gb_add_term(e, 1, gb_product(dag, successes, eta));
        gb_add_term(e, -1, gb_product(dag, trials, gb_softplus(dag, eta)));
        return;
    }
    gb_add_term(e, 1, gb_xlogy(dag, successes, p));
    gb_add_term(e, 1, gb_xlogy(dag, gb_minus(dag, trials, successes), gb_complement(dag, p)));
}

static void binomial_terms(gb_expansion *e) {
    gb_add_term(e, 1, gb_apply(e->dag, GB_F_LOG_CHOOSE, e->p[1], *e->x));
    add_trials(e, *e->x, e->p[1]);
}

static double bernoulli(double x, const double *p) {
    return binomial(x, (double[]){p[0], 1});
}

static double bernoulli_cdf(double x, const double *p, bool upper) {
    (void)x;
    return upper ? p[0] : 1 - p[0];
}

static double bernoulli_draw(gsl_rng *rng, const double *p) {
    return gsl_rng_uniform(rng) < p[0];
}
static void bernoulli_terms(gb_expansion *e) {
    add_trials(e, *e->x, gb_number(1));
}

static double poisson(double x, const double *p) {
    return (x > 0 ? x * log(p[0]) : 0) - p[0] - gb_log_gamma(x + 1);
}

static double poisson_cdf(double x, const double *p, bool upper) {
    return (upper ? gsl_cdf_gamma_P : gsl_cdf_gamma_Q)(p[0], x + 1, 1);
}

/* GSL's counts stop at 2^32; there the normal limit is good to a part in 1e4 of an sd. */
static double poisson_draw(gsl_rng *rng, const double *p) {
    return p[0] < 1e9 ? gsl_ran_poisson(rng, p[0])
                      : round(p[0] + gsl_ran_gaussian(rng, sqrt(p[0])));
}

static void poisson_terms(gb_expansion *e) {
    gb_add_term(e, 1, gb_xlogy(e->dag, *e->x, e->p[0]));
    gb_add_term(e, -1, e->p[0]);
    gb_add_term(e, -1, gb_log_gamma_of(e->dag, gb_plus(e->dag, *e->x, gb_number(1))));
}

static double negative_binomial(double x, const double *p) {
    return gb_log_gamma(x + p[1]) - gb_log_gamma(p[1]) - gb_log_gamma(x + 1) + p[1] * log(p[0]) +
           (x > 0 ? x * log1p(-p[0]) : 0);
}

static double negative_binomial_cdf(double x, const double *p, bool upper) {
    return (upper ? gsl_cdf_beta_Q : gsl_cdf_beta_P)(p[0], p[1], x + 1);
}

static double negative_binomial_draw(gsl_rng *rng, const double *p) {
    return poisson_draw(rng, (double[]){gb_draw_gamma(rng, p[1], p[0] / (1 - p[0]))});
}

static void negative_binomial_terms(gb_expansion *e) {
    const gb_scaled trials = gb_plus(e->dag, *e->x, e->p[1]);
    gb_add_term(e, 1, gb_log_gamma_of(e->dag, trials));
    gb_add_term(e, -1, gb_log_gamma_of(e->dag, e->p[1]));
    gb_add_term(e, -1, gb_log_gamma_of(e->dag, gb_plus(e->dag, *e->x, gb_number(1))));
    add_trials(e, e->p[1], trials);
}

static double failures(double x, const double *p) {
    return negative_binomial(x, (double[]){p[0], 1});
}

static double failures_cdf(double x, const double *p, bool upper) {
    return upper ? exp((x + 1) * log1p(-p[0])) : -expm1((x + 1) * log1p(-p[0]));
}

static double failures_draw(gsl_rng *rng, const double *p) {
    return floor(log(gsl_rng_uniform_pos(rng)) / log1p(-p[0]));
}
static void failures_terms(gb_expansion *e) {
    add_trials(e, gb_number(1), gb_plus(e->dag, *e->x, gb_number(1)));
}

static double geometric(double x, const double *p) {
    return failures(x - 1, p);
}
static double geometric_cdf(double x, const double *p, bool upper) {
    return failures_cdf(x - 1, p, upper);
}
static double geometric_draw(gsl_rng *rng, const double *p) {
    return failures_draw(rng, p) + 1;
}
static void geometric_terms(gb_expansion *e) {
    add_trials(e, gb_number(1), *e->x);
}

static double hypergeometric_weight(double x, const double *p) {
    return gb_log_choose(p[0], x) + gb_log_choose(p[2] - p[0], p[1] - x) + x * log(p[3]);
}

/* The log of the sum of the weights from `from` to `to`. */
static double hypergeometric_sum(double from, double to, const double *p) {
    double top = -INFINITY, sum = 0;
    for (long k = lround(fmax(from, p[0] + p[1] - p[2])); (double)k <= fmin(to, fmin(p[0], p[1]));
         k++) {
        const double weight = hypergeometric_weight((double)k, p);
        sum = weight > top ? sum * exp(top - weight) + 1 : sum + exp(weight - top);
        top = fmax(top, weight);
    }
    return top + log(sum);
}

static double hypergeometric(double x, const double *p) {
    return hypergeometric_weight(x, p) - hypergeometric_sum(0, INFINITY, p);
}

static double hypergeometric_cdf(double x, const double *p, bool upper) {
    return exp(hypergeometric_sum(upper ? x + 1 : 0, upper ? INFINITY : x, p) -
               hypergeometric_sum(0, INFINITY, p));
}

#define LAW(f) .discrete = true, .log_density = (f), .cdf = f##_cdf
#define EXPANDED(f) LAW(f), .draw = f##_draw, .expand = f##_terms

const gb_law gb_discrete[] = {
    {"dbern", NULL, "p", .support = GB_UNIT, EXPANDED(bernoulli)},
    {"dbin", "dbinom", "p0", .support = GB_0_TO_LAST, EXPANDED(binomial)},
    {"dpois", NULL, "0", .support = GB_ABOVE_0, EXPANDED(poisson)},
    {"dnegbin", NULL, "p+", .support = GB_ABOVE_0, EXPANDED(negative_binomial)},
    {"dgeom", NULL, "p", .support = GB_ABOVE_1, EXPANDED(geometric)},
    {"dgeom0", NULL, "p", .support = GB_ABOVE_0, EXPANDED(failures)},
    {"dhyper", NULL, "000+", .support = GB_ABOVE_0, LAW(hypergeometric)},
    {0}};
