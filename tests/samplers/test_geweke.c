/* Geweke's (2004) joint-distribution test. Alternating a transition of the sampler with a fresh
 * draw of the data leaves the prior unchanged, if and only if the transition is right.
 *
 * Each statistic is written here from the model's definition, and has a known mean under the prior.
 * One fails beyond 5 standard errors: by the normal approximation, a false-alarm rate of 6e-7 each
 * and under 1e-3 for the whole file. */
#include "post/diagnostics/convergence.h"
#include "samplers/latent/sampler.h"
#include "tests/support/support.h"

enum { ITERATIONS = 120000, MOST_STATISTICS = 24 };

static const double LIMIT = 5;

typedef struct {
    const char *yaml;
    /* Draws a response, and gives its mean and variance. */
    double (*draw)(double eta, double size, double sigma, double *mean, double *variance);
} family_case;

static double draw_gaussian(double eta, double size, double sigma, double *mean, double *variance) {
    *mean = eta;
    *variance = sigma * sigma / size;
    return eta + gsl_ran_gaussian(rng, sqrt(*variance));
}

static double draw_poisson(double eta, double size, double sigma, double *mean, double *variance) {
    *mean = *variance = size * exp(eta);
    return gsl_ran_poisson(rng, *mean);
}

static double draw_binomial(double eta, double size, double sigma, double *mean, double *variance) {
    const double p = 1 / (1 + exp(-eta));
    *mean = size * p;
    *variance = size * p * (1 - p);
    return gsl_ran_binomial(rng, p, (unsigned)size);
}

static const family_case FAMILIES[] = {
    {"response: y\nvariance: 3 / expected\noffset: x\n", draw_gaussian},
    {"response: count\nfamily: poisson\nexposure: expected / 2\n", draw_poisson},
    {"response: count\nfamily: binomial\ntrials: trials\noffset: x - 1\n", draw_binomial}};

typedef struct {
    const char *yaml;
    /* u'Qu for sd = 1, which is chi-squared on `rank` degrees of freedom. */
    double (*energy)(const double *u, int size, double phi);
    int rank;
    /* 0 if the term has no phi. Its prior stops short of the ends of its range, where the variance
     * is infinite and the data would hold eta still for thousands of iterations. */
    double largest_phi;
} term_case;

static double independent(const double *u, int size, double phi) {
    return gb_dot(size, u, u);
}

static double second_differences(const double *u, int size, double phi) {
    double total = 0;
    for (int k = 2; k < size; k++)
        total += pow(u[k] - 2 * u[k - 1] + u[k - 2], 2);
    return total;
}

static double proper_car(const double *u, int size, double phi) {
    double total = u[AREAS - 1] * u[AREAS - 1];
    for (int e = 0; e < LINKS; e++) {
        const double a = u[LINKED[e][0]], b = u[LINKED[e][1]];
        total += a * a + b * b - 2 * phi * a * b;
    }
    return total;
}

static double intrinsic_car(const double *u, int size, double phi) {
    assert_close(gb_sum(9, u), 0, 1e-12);
    assert_close(u[9] + u[10], 0, 1e-12);
    return proper_car(u, size, 1);
}

/* With M = 1 / 4 in the first three areas, and 1 elsewhere. */
static double stern_cressie(const double *u, int size, double phi) {
    double scaled[AREAS], total = 0;
    for (int i = 0; i < AREAS; i++)
        scaled[i] = u[i] * (i < 3 ? 2 : 1);
    for (int e = 0; e < LINKS; e++)
        total -= 2 * phi * scaled[LINKED[e][0]] * scaled[LINKED[e][1]];
    return total + gb_dot(AREAS, scaled, scaled);
}

#define MAP "area: id, neighbours: areas.gal"
#define SPLINE "type: spline, x: x, knots: 3"

static const term_case TERMS[] = {
    {"type: iid, group: group", independent, 4, 0},
    {"type: iid, group: id", independent, AREAS, 0},
    {"type: icar, " MAP, intrinsic_car, AREAS - PIECES, 0},
    {"type: car, " MAP, proper_car, AREAS, 0.9},
    {"type: car, variance: 'ifelse(group == \"north\", 0.25, 1)', " MAP, stern_cressie, AREAS,
     0.32},
    {SPLINE, second_differences, 5, 0},
    {SPLINE ", basis: truncated, degree: 1", independent, 3, 0},
    {SPLINE ", basis: radial", independent, 3, 0}};

typedef struct {
    const gb_model *model;
    const term_case *term;
    int count;
    double *series; /* each statistic less its prior mean */
} record;

static void note(record *r, int iteration, double centred) {
    GB_AT(r->series, r->count++, ITERATIONS)[iteration] = centred;
}

static void note_uniform(record *r, int iteration, double u) {
    note(r, iteration, u - 0.5);
    note(r, iteration, pow(u - 0.5, 2) - 1.0 / 12);
}

static double scale_cdf(double sd) {
    return gsl_cdf_gamma_Q(1 / (sd * sd), 4, 1);
}

static void note_prior_statistics(record *r, int iteration, const double *draw) {
    const gb_latent *model = &r->model->latent;
    const gb_block *block = model->blocks[1];
    const double *hyper = draw + model->first_hyper, sd = hyper[block->scale];
    const double phi = r->term->largest_phi > 0 ? draw[variable_index(r->model, "phi_s")] : 0;
    for (int k = 0; k < model->first_hyper; k++)
        note_uniform(r, iteration, gsl_cdf_gaussian_P(draw[k] - 0.2, 0.5));
    for (int k = 0; k < model->hypers.count; k++)
        note_uniform(r, iteration,
                     model->hypers.items[k].is_scale ? scale_cdf(hyper[k])
                                                     : (1 + phi / r->term->largest_phi) / 2);
    const double energy = r->term->energy(draw + block->first_variable, block->size, phi);
    note_uniform(r, iteration, gsl_cdf_chisq_P(energy / (sd * sd), r->term->rank));
}

/* Notes how the old data fit the new parameters, and then draws new data. */
static void renew_data(record *r, int iteration, const family_case *family, const double *draw) {
    const gb_latent *model = &r->model->latent;
    const gb_response *data = &model->response;
    const double own = model->family_hyper < 0 ? 0 : draw[model->first_hyper + model->family_hyper];
    double sum = 0, squares = 0, along_eta = 0;
    for (int i = 0; i < AREAS; i++) {
        const double eta = draw[model->first_eta + i];
        double mean = 0, variance = 0;
        const double y = family->draw(eta + data->offset[i], data->size[i], own, &mean, &variance);
        const double residual = data->y[i] - mean,
                     weight = 1 / (1 + variance); /* for light tails */
        sum += sqrt(weight) * residual;
        squares += weight * (residual * residual - variance);
        along_eta += sqrt(weight) * residual * tanh(eta);
        data->y[i] = y;
    }
    note(r, iteration, sum);
    note(r, iteration, squares);
    note(r, iteration, along_eta);
}

typedef void (*bug)(gb_latent *model);

/* The largest |z| over the statistics. */
static double geweke(const family_case *family, const term_case *term, bool with_noise, bug plant) {
    const bool has_sigma = family->draw == draw_gaussian;
    gb_model *model =
        load_model(text("data: areas.csv\n%sterms:\n  s: {%s}\n%spriors:\n  b: normal(0.2, 0.5)\n  "
                        "sd_s: &scale precision ~ gamma(4, 1)\n%s%s%s",
                        family->yaml, term->yaml, with_noise ? "  n: {type: iid, group: id}\n" : "",
                        with_noise ? "  sd_n: *scale\n" : "", has_sigma ? "  sigma: *scale\n" : "",
                        term->largest_phi > 0 ? text("  phi_s: uniform(-%g, %g)\n",
                                                     term->largest_phi, term->largest_phi)
                                              : ""));
    gb_arena scratch = {0};
    record r = {model, term, 0, gb_new_matrix(&scratch, MOST_STATISTICS, ITERATIONS)};
    double *draw = GB_NEW(&scratch, double, model->latent.variables.count), largest = 0;
    gb_block_sampler sampler;
    gb_diagnoser diagnoser;
    if (plant != NULL)
        plant(&model->latent);
    assert_ok(gb_block_sampler_init(&sampler, &scratch, &model->latent, 1, 300, 1, &err));
    assert_true(gb_warmup_start(sampler.warmups));
    for (int k = 0; k < 300; k++)
        gb_warmup_iterate(sampler.warmups, k);
    for (int k = -500; k < ITERATIONS; k++) {
        gb_chain_advance(sampler.chains);
        gb_chain_record(sampler.chains, draw);
        r.count = 0;
        note_prior_statistics(&r, gb_max(k, 0), draw);
        renew_data(&r, gb_max(k, 0), family, draw);
        /* Any fixed surrogate is valid, so it stays. A Gaussian one is the data themselves. */
        if (model->latent.family->is_gaussian)
            gb_surrogate_guess(&sampler.warmups->surrogate, sampler.chains);
        assert_true(gb_chain_settle(sampler.chains));
    }
    assert_ok(gb_diagnoser_init(&diagnoser, &scratch, 1, ITERATIONS, NULL, &err));
    for (int s = 0; s < r.count; s++) {
        const gb_summary summary = gb_diagnose(&diagnoser, GB_AT(r.series, s, ITERATIONS));
        if (plant == NULL && !(summary.ess_bulk > 500))
            fail_msg("an ESS of %.0f has too little power, for {%s} with %s", summary.ess_bulk,
                     term->yaml, family->yaml);
        largest = fmax(largest, fabs(summary.mean / summary.mcse_mean));
    }
    gb_arena_free(&scratch);
    return largest;
}

static void wrong_rank(gb_latent *model) {
    model->blocks[1]->rank++;
}

static void lost_jacobian(gb_latent *model) {
    /* The gamma density of the precision, without the factor sd^-3 of the change of variable. */
    model->hypers.items[model->blocks[1]->scale].prior.arguments[0] -= 1.5;
}

static const gb_family *true_family;

static double tempered_likelihood(const gb_response *data, const double *eta, double *gradient) {
    const double total = true_family->log_likelihood(data, eta, gradient);
    gb_scale(data->rows, 0.9, gradient);
    return 0.9 * total;
}

static void tempered_guess(double y, double size, double *value, double *weight) {
    true_family->guess(y, 0.9 * size, value, weight);
}

static void wrong_likelihood(gb_latent *model) {
    gb_family *copy = GB_COPY(&arena, gb_family, model->family, 1);
    true_family = model->family;
    if (copy->is_gaussian)
        copy->guess = tempered_guess;
    else
        copy->log_likelihood = tempered_likelihood;
    model->family = copy;
}

static void expect(bool passes, int f, int t, bool with_noise, bug plant) {
    const double z = geweke(&FAMILIES[f], &TERMS[t], with_noise, plant);
    if ((z < LIMIT) != passes)
        fail_msg("largest |z| %.1f for {%s} with %s", z, TERMS[t].yaml, FAMILIES[f].yaml);
}

static void every_family_and_term_keeps_the_prior(void **state) {
    write_areas();
    for (int f = 0; f < GB_COUNT(FAMILIES); f++)
        for (int t = 0; t < GB_COUNT(TERMS); t++)
            expect(true, f, t, false, NULL);
}

static void every_term_keeps_the_prior_beside_a_row_effect(void **state) {
    write_areas();
    for (int t = 0; t < GB_COUNT(TERMS); t++)
        expect(true, (t + 2) % GB_COUNT(FAMILIES), t, true, NULL);
}

/* A row effect is integrated out without its rank being used, so it gets the other bug. */
static void a_planted_bug_fails_for_every_term(void **state) {
    write_areas();
    for (int t = 0; t < GB_COUNT(TERMS); t++)
        expect(false, t % GB_COUNT(FAMILIES), t, false, t == 1 ? lost_jacobian : wrong_rank);
}

static void planted_bugs_fail_for_every_family(void **state) {
    write_areas();
    for (int f = 0; f < GB_COUNT(FAMILIES); f++) {
        expect(false, f, 2, true, lost_jacobian);
        expect(false, f, 2, true, wrong_likelihood);
    }
}

RUN_TESTS(TEST(every_family_and_term_keeps_the_prior),
          TEST(every_term_keeps_the_prior_beside_a_row_effect),
          TEST(a_planted_bug_fails_for_every_term), TEST(planted_bugs_fail_for_every_family))
