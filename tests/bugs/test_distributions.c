/* Each scalar distribution's density, CDF and generator against one another, against GSL or a
 * closed form, and against the terms that the compiler writes for it. */
#include "tests/support/bugs.h"

#include <gsl/gsl_sf_gamma.h>

typedef struct {
    const char *name;
    double p[4], x;
    double below; /* P(X <= x), from GSL or from the published formula */
} reference;

static double hypergeometric_below(void) {
    double weights[4], total = 0;
    for (unsigned k = 0; k < 4; k++)
        total += weights[k] = gsl_sf_choose(5, k) * gsl_sf_choose(7, 3 - k) * pow(1.7, k);
    return (weights[0] + weights[1]) / total;
}

static int list_usual(reference *out) {
    const reference all[] = {
        {"dnorm", {1, 4}, 1.3, gsl_cdf_gaussian_P(0.3, 0.5)},
        {"dlnorm", {0.2, 4}, 1.3, gsl_cdf_lognormal_P(1.3, 0.2, 0.5)},
        {"dt", {1, 4, 3}, 1.3, gsl_cdf_tdist_P(0.6, 3)},
        {"dlogis", {1, 4}, 1.3, gsl_cdf_logistic_P(0.3, 0.25)},
        {"ddexp", {1, 4}, 1.3, 1 - exp(-1.2) / 2},
        {"dgamma", {2.5, 4}, 0.7, gsl_sf_gamma_inc_P(2.5, 2.8)},
        {"dexp", {4}, 0.3, gsl_cdf_exponential_P(0.3, 0.25)},
        {"dchisqr", {3}, 2, gsl_cdf_chisq_P(2, 3)},
        {"dweib", {1.5, 4}, 0.3, gsl_cdf_weibull_P(0.3, pow(4, -1 / 1.5), 1.5)},
        {"dweib3", {1.5, 4, 2}, 2.3, gsl_cdf_weibull_P(0.3, pow(4, -1 / 1.5), 1.5)},
        {"dggamma", {2, 3, 1.5}, 0.5, gsl_sf_gamma_inc_P(2, pow(1.5, 1.5))},
        {"dpar", {3, 2}, 2.5, gsl_cdf_pareto_P(2.5, 3, 2)},
        {"dbeta", {2, 3.5}, 0.3, gsl_sf_beta_inc(2, 3.5, 0.3)},
        {"dunif", {-1, 3}, 0.3, gsl_cdf_flat_P(0.3, -1, 3)},
        {"dgev", {1, 2, 0.2}, 2, exp(-pow(1.1, -5))},
        {"dgpar", {1, 2, 0.2}, 2, 1 - pow(1.1, -5)},
        {"df", {4, 7, 1, 4}, 1.6, gsl_cdf_fdist_P(1.2, 4, 7)},
        {"dtrap", {0, 1, 3, 5}, 2, 1.5 / 3.5},
        {"dstable", {2, 0, 1, 1.5}, 2, gsl_cdf_gaussian_P(1, 1.5 * M_SQRT2)},
        {"dbern", {0.3}, 0, 0.7},
        {"dbin", {0.3, 9}, 2, gsl_cdf_binomial_P(2, 0.3, 9)},
        {"dpois", {3.5}, 2, gsl_cdf_poisson_P(2, 3.5)},
        {"dnegbin", {0.4, 2.5}, 2, gsl_cdf_negative_binomial_P(2, 0.4, 2.5)},
        {"dgeom", {0.3}, 2, gsl_cdf_geometric_P(2, 0.3)},
        {"dgeom0", {0.3}, 2, gsl_cdf_geometric_P(3, 0.3)},
        {"dhyper", {5, 3, 12, 1.7}, 1, hypergeometric_below()}};
    memcpy(out, all, sizeof all);
    return GB_COUNT(all);
}

static int list_lifetimes(reference *out) {
    const double a = 1.5, b = 2, x = 0.6, xa = pow(x, a);
    const reference all[] = {
        {"dbs", {a, b}, x, gsl_cdf_ugaussian_P((sqrt(x / b) - sqrt(b / x)) / a)},
        {"dburrX", {a, b}, x, pow(gsl_cdf_rayleigh_P(x, M_SQRT1_2 / b), a)},
        {"dburrXII", {a, b}, x, 1 - pow(1 + pow(x, b), -a)},
        {"dexp.power", {a, b}, x, 1 - exp(1 - exp(pow(b * x, a)))},
        {"dexp.weib", {a, b}, x, pow(gsl_cdf_weibull_P(x, 1, a), b)},
        {"dext.exp", {a, b}, x, 1 - a / (exp(b * x) - 1 + a)},
        {"dext.weib", {a, b}, x, 1 - b / (exp(xa) - 1 + b)},
        {"dflex.weib", {a, b}, x, 1 - exp(-exp(a * x - b / x))},
        {"dgen.exp", {a, b}, x, pow(gsl_cdf_exponential_P(x, 1 / b), a)},
        {"dgp.weib", {a, b}, x, 1 - exp(1 - pow(1 + xa, b))},
        {"dgpz", {a, b}, x, 1 - exp(b / a * (1 - exp(a * x)))},
        {"dgumbel", {a, b}, x, gsl_cdf_gumbel1_P(x - a, b, 1)},
        {"dinv.gauss",
         {a, b},
         x,
         gsl_cdf_ugaussian_P(sqrt(b / x) * (x / a - 1)) +
             exp(2 * b / a) * gsl_cdf_ugaussian_Q(sqrt(b / x) * (x / a + 1))},
        {"dinv.weib", {a, b}, x, gsl_cdf_gumbel2_P(x, a, pow(b, a))},
        {"dlin.fr",
         {a, b},
         x,
         1 - gsl_cdf_exponential_Q(x, 1 / a) * gsl_cdf_rayleigh_Q(x, 1 / sqrt(b))},
        {"dlog.logis", {a, b}, x, gsl_cdf_logistic_P(log(x / b), 1 / a)},
        {"dlog.weib", {a, b}, x, gsl_cdf_weibull_P(exp(x), exp(a), 1 / b)},
        {"dlogistic.exp", {a, b}, x, gsl_cdf_logistic_P(log(exp(b * x) - 1), 1 / a)},
        {"dweib.modified", {a, b, 0.5}, x, 1 - exp(-a * pow(x, b) * exp(0.5 * x))}};
    memcpy(out, all, sizeof all);
    return GB_COUNT(all);
}

static void for_each_law(void (*check)(const gb_law *d, const reference *r)) {
    reference all[64];
    const int usual = list_usual(all), count = usual + list_lifetimes(all + usual);
    for (int k = 0; k >= 0; k = gb_next_distribution(k)) {
        const gb_law *d = gb_distribution_at(k);
        int found = 0;
        while (found < count && !gb_equal(all[found].name, d->name))
            found++;
        if (d->kind == GB_SCALAR && found == count)
            fail_msg("%s has no reference", d->name);
        if (d->kind == GB_SCALAR)
            check(d, &all[found]);
    }
    forget_model();
}

static void expect(const reference *r, const char *what, double got, double want,
                   double tolerance) {
    if (!(fabs(got - want) <= tolerance))
        fail_msg("the %s of %s is %.12g, not %.12g", what, r->name, got, want);
}

static void check_cdf(const gb_law *d, const reference *r) {
    expect(r, "CDF", gb_cdf(d, r->x, r->p, false), r->below, 1e-8);
    expect(r, "upper tail", gb_cdf(d, r->x, r->p, true), 1 - r->below, 1e-8);
}

static void check_density(const gb_law *d, const reference *r) {
    for (int k = -1; k <= 2; k++) {
        const double x = d->discrete ? r->x + k : r->x * (1 + 0.1 * k),
                     h = d->discrete ? 0.5 : 1e-5;
        const double rise = gb_cdf(d, x + h, r->p, false) - gb_cdf(d, x - h, r->p, false);
        expect(r, "density", exp(gb_log_density(d, x, r->p)), rise / (2 * h), 1e-5);
    }
}

/* A count is spread evenly over its step of the CDF. */
static void check_draws(const gb_law *d, const reference *r) {
    const int count = d->draw == NULL || gb_equal(d->name, "dstable") ? 500 : 5000;
    double *u = NEW(double, count);
    for (int truncated = 0; truncated < 2; truncated++) {
        const double from = truncated ? r->x + d->discrete : -INFINITY,
                     cut = truncated ? r->below : 0;
        for (int k = 0; k < count; k++) {
            const double x = gb_draw_between(d, rng, from, INFINITY, r->p);
            const double step = d->discrete ? exp(gb_log_density(d, x, r->p)) : 0;
            u[k] = (gb_cdf(d, x, r->p, false) - step * gsl_rng_uniform(rng) - cut) / (1 - cut);
        }
        if (!is_uniform(count, u))
            fail_msg("the %s draws of %s do not follow its CDF", truncated ? "truncated" : "plain",
                     d->name);
    }
}

/* The parameters are unknowns, so that the terms are not folded into a constant. */
static void check_terms(const gb_law *d, const reference *r) {
    gb_strings parameters = {0}, priors = {0};
    for (int k = 0; d->signature[k] != '\0'; k++) {
        gb_strings_addf(&parameters, &arena, "%.17g * one[%d]", r->p[k], k + 1);
        gb_strings_addf(&priors, &arena, "one[%d] ~ dgamma(9, 9)", k + 1);
    }
    write_file("inits.txt", text("list(one = c(%.*s))", 2 * priors.count - 1, "1,1,1,1"));
    assert_ok(
        try_bugs(text("y ~ %s(%s)\n%s\nbelow <- cumulative(y, y)", d->name,
                      gb_join(&arena, &parameters, ",", 4), gb_join(&arena, &priors, "\n", 4)),
                 text("y = %.17g", r->x)));
    assert_ok(gb_session_load_inits(&session, 0, "inits.txt", &err));
    assert_ok(gb_session_start(&session, 0, &err));
    expect(r, "deviance", node_value("deviance"), -2 * gb_log_density(d, r->x, r->p), 1e-9);
    expect(r, "cumulative()", node_value("below"), r->below, 1e-8);
}

static void each_cdf_matches_its_reference(void **state) {
    for_each_law(check_cdf);
}

static void each_density_is_the_slope_of_its_cdf(void **state) {
    for_each_law(check_density);
}

/* Ninety tests, each with a false-alarm rate of 1e-6. */
static void each_generator_follows_its_cdf(void **state) {
    for_each_law(check_draws);
}

static void each_compiled_density_matches_the_plain_one(void **state) {
    for_each_law(check_terms);
}

static void a_skewed_stable_law_agrees_with_itself(void **state) {
    const reference r = {"dstable", {1.4, 0.5, 1, 2}, 2.5, NAN};
    const gb_law *d = gb_distribution_at(gb_find_distribution(r.name));
    check_density(d, &r);
    check_draws(d, &(reference){r.name, {1.4, 0.5, 1, 2}, r.x, gb_cdf(d, r.x, r.p, false)});
}

static const char VECTORS[] =
    "x = c(0.3, -0.4), m = c(0.1, 0.2), p = c(0.2, 0.3, 0.5), n = c(1, 0, 3), k = 2, a = c(2, 1, "
    "3),"
    "T = structure(.Data = c(2, 0.5, 0.5, 1), .Dim = c(2, 2)), W = structure(.Data = c(1, -0.2, "
    "-0.2, 3), .Dim = c(2, 2)),"
    "east = c(0, 3), north = c(0, 4), adj = c(2, 1), num = c(1, 1), C = c(0.5, 1), M = c(1, 2)";

static double log_likelihood(const char *statement) {
    start_bugs(statement, VECTORS);
    return -node_value("deviance") / 2;
}

static double log_pair(double sd, double other_sd, double correlation) {
    return log(gsl_ran_bivariate_gaussian_pdf(0.2, -0.6, sd, other_sd, correlation));
}

static void vector_densities_match_their_references(void **state) {
    const double p[] = {0.2, 0.3, 0.5}, form = 2 * 0.04 - 0.12 + 0.36,
                 disc = acos(0.5) - 0.5 * sqrt(0.75);
    const double rate[] = {1 / 1.75, -0.5 / 1.75, -0.5 / 1.75, 2 / 1.75};
    /* |T|^(k/2) |W|^((k-3)/2) exp(-trace(TW) / 2) / (2^k sqrt(pi) gamma(k/2) gamma((k-1)/2)) */
    const double wishart = log(1.75 * 1.75 * sqrt(2.96) * exp(-2.4) / (16 * M_PI / 2));
    assert_close(log_likelihood("W[1:2, 1:2] ~ dwish(T[, ], 4)"), wishart, 1e-10);
    assert_close(log_likelihood("x[1:2] ~ dmnorm(m[], T[, ])"),
                 log_pair(sqrt(rate[0]), sqrt(rate[3]), -0.5 / M_SQRT2), 1e-10);
    assert_close(log_likelihood("x[1:2] ~ dmt(m[], T[, ], 5)"),
                 log(sqrt(1.75) / (2 * M_PI)) - 3.5 * log1p(form / 5), 1e-10);
    assert_close(log_likelihood("p[1:3] ~ ddirch(a[])"),
                 gsl_ran_dirichlet_lnpdf(3, (double[]){2, 1, 3}, p), 1e-10);
    assert_close(log_likelihood("n[1:3] ~ dmulti(p[], 4)"),
                 gsl_ran_multinomial_lnpdf(3, p, (unsigned[]){1, 0, 3}), 1e-10);
    assert_close(log_likelihood("k ~ dcat(a[])"), log(1.0 / 6), 1e-10);
    assert_close(log_likelihood("k ~ dpois.conv(a[])"), log(gsl_ran_poisson_pdf(2, 6)), 1e-10);
    assert_close(log_likelihood("k ~ dloglik(-1.5)"), -1.5, 0);
    assert_close(log_likelihood("x[1:2] ~ spatial.exp(m[], east[], north[], 4, 0.1, 1.5)"),
                 log_pair(0.5, 0.5, exp(-pow(0.5, 1.5))), 1e-10);
    assert_close(log_likelihood("x[1:2] ~ spatial.disc(m[], east[], north[], 4, 10)"),
                 log_pair(0.5, 0.5, disc * 2 / M_PI), 1e-10);
    /* The precision is 3 (1, -0.3; -0.3, 0.5). */
    assert_close(log_likelihood("x[1:2] ~ car.proper(m[], C[], adj[], num[], M[], 3, 0.6)"),
                 log_pair(sqrt(0.5 / 1.23), sqrt(1 / 1.23), 0.3 * M_SQRT2), 1e-10);
    forget_model();
}

/* Each statistic has a known scalar law; the false-alarm rate is 1e-6 for each. */
static void vector_generators_have_their_laws(void **state) {
    enum { DRAWS = 4000 };
    gb_elements elements;
    start_bugs(
        "z[1:2] ~ dmnorm(m[], T[, ])\n v[1:2] ~ dmt(m[], T[, ], 5)\n V[1:2, 1:2] ~ dwish(T[, ], "
        "4)\n"
        "q[1:3] ~ ddirch(a[])\n c[1:3] ~ dmulti(p[], 9)\n j ~ dcat(p[])\n jitter ~ dunif(0, 1)\n"
        "square ~ dchisqr(2)\n ratio ~ df(2, 5, 0, 1)\n trace ~ dchisqr(8)\n share ~ dbeta(2, 4)\n "
        "count ~ dbin(0.3, 9)\n"
        "u[1] <- cumulative(square, 2 * pow(z[1] - m[1], 2) + (z[1] - m[1]) * (z[2] - m[2]) + "
        "pow(z[2] - m[2], 2))\n"
        "u[2] <- cumulative(ratio, (2 * pow(v[1] - m[1], 2) + (v[1] - m[1]) * (v[2] - m[2]) + "
        "pow(v[2] - m[2], 2)) / 2)\n"
        "u[3] <- cumulative(trace, inprod(T[1, ], V[1, ]) + inprod(T[2, ], V[2, ]))\n"
        "u[4] <- cumulative(share, q[1])\n"
        "u[5] <- cumulative(count, c[2]) - jitter * density(count, c[2])\n"
        "u[6] <- cumulative(j, j) - jitter * p[j]",
        VECTORS);
    const double *u = draw_nodes("u", DRAWS, &elements);
    assert_int_equal(elements.count, 6);
    for (int k = 0; k < elements.count; k++)
        if (!is_uniform(DRAWS, GB_AT(u, k, DRAWS)))
            fail_msg("u[%d] is not uniform", k + 1);
    forget_model();
}

RUN_TESTS(TEST(each_cdf_matches_its_reference), TEST(each_density_is_the_slope_of_its_cdf),
          TEST(each_generator_follows_its_cdf), TEST(each_compiled_density_matches_the_plain_one),
          TEST(a_skewed_stable_law_agrees_with_itself),
          TEST(vector_densities_match_their_references), TEST(vector_generators_have_their_laws))
