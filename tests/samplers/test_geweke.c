/* Geweke's (2004) joint-distribution test. Alternating a transition of the sampler with a fresh
 * draw of the data leaves the prior unchanged, if and only if the transition is right.
 *
 * Each statistic has a known mean under the prior. One fails beyond 5 standard errors: by the
 * normal approximation, a false-alarm rate of 6e-7 each and under 1e-3 for the whole file. That the
 * terms' precisions are the documented ones is tested in models/test_marginal.c. */
#include "post/diagnostics/convergence.h"
#include "samplers/latent/sampler.h"
#include "tests/support/cases.h"

enum { ITERATIONS = 120000, MOST_STATISTICS = 28, MOST_ENTRIES = 512 };

static const double LIMIT = 5;

typedef struct {
    const gb_latent *model;
    int rank, count, iteration;
    double *series; /* each statistic less its prior mean */
    double sizes[AREAS], shown[AREAS];
} record;

static void note(record *r, double centred) {
    GB_AT(r->series, r->count++, ITERATIONS)[r->iteration] = centred;
}

static void note_uniform(record *r, double u) {
    note(r, u - 0.5);
    note(r, pow(u - 0.5, 2) - 1.0 / 12);
}

/* x'Qx over all the terms, which is chi-squared on their rank. */
static double energy(const gb_chain *chain) {
    const gb_system *system = chain->system;
    const gb_field *field = &chain->latent.field;
    double q[MOST_ENTRIES], total = 0;
    for (int b = 1; b < system->block_count; b++) {
        const gb_block *block = system->blocks[b].block;
        const int *position = system->blocks[b].position;
        block->precision(block, chain->hyper.values, q);
        for (int e = 0; e < block->entries.count; e++) {
            const int i = block->entries.row[e], j = block->entries.column[e];
            total += (i == j ? 1 : 2) * q[e] * field->x[position[i]] * field->x[position[j]];
        }
    }
    if (system->row_effect == NULL)
        return total;
    system->row_effect->precision(system->row_effect, chain->hyper.values, q);
    return total + q[0] * gb_dot(AREAS, field->row_effect, field->row_effect);
}

static void note_prior_statistics(record *r, const gb_chain *chain, const double *draw) {
    const gb_latent *model = r->model;
    for (int k = 0; k < model->first_hyper; k++)
        note_uniform(r, gsl_cdf_gaussian_P(draw[k] - 0.2, 0.5));
    for (int k = 0; k < model->hypers.count; k++)
        note_uniform(r, prior_cdf(&model->hypers.items[k], draw[model->first_hyper + k]));
    note_uniform(r, gsl_cdf_chisq_P(energy(chain), r->rank));
}

/* Draws new data. The old ones should fit the new parameters just as well as these do. */
static void renew_data(record *r, const family_case *family, double own, const double *eta) {
    gb_response *data = (gb_response *)&r->model->response;
    double sum = 0, squares = 0, along_eta = 0;
    for (int i = 0; i < AREAS; i++) {
        double mean = 0, variance = 0;
        const double y = family->draw(eta[i] + data->offset[i], r->sizes[i], own, &mean, &variance);
        const double old = r->shown[i], fresh = r->shown[i] = set_response(data, i, y, r->sizes[i]);
        const double weight = 1 / (1 + variance); /* for light tails */
        sum += sqrt(weight) * (old - fresh);
        squares += weight * (pow(old - mean, 2) - pow(fresh - mean, 2));
        along_eta += sqrt(weight) * (old - fresh) * tanh(eta[i]);
    }
    note(r, sum);
    note(r, squares);
    note(r, along_eta);
}

/* Any fixed surrogate is valid, so it stays as warm-up left it. A Gaussian one is the data. */
static void alternate(record *r, const family_case *family, gb_block_sampler *sampler,
                      gb_arena *scratch) {
    gb_chain *chain = sampler->chains;
    gb_response first = r->model->response;
    double *draw = GB_NEW(scratch, double, r->model->variables.count);
    first.y = GB_COPY(scratch, double, first.y, AREAS);
    gb_copy(AREAS, first.size, r->sizes);
    assert_true(gb_warmup_start(sampler->warmups));
    for (int k = 0; k < 300; k++)
        gb_warmup_iterate(sampler->warmups, k);
    chain->anchor.data = chain->anchor.data == NULL ? NULL : &first;
    for (int k = -500; k < ITERATIONS; k++) {
        gb_chain_advance(chain);
        gb_chain_record(chain, draw);
        r->count = 0;
        r->iteration = gb_max(k, 0);
        note_prior_statistics(r, chain, draw);
        renew_data(r, family, chain->hyper.own, draw + r->model->first_eta);
        if (r->model->family->is_gaussian)
            gb_surrogate_guess(&sampler->warmups->surrogate, chain);
        assert_true(gb_chain_settle(chain));
    }
    chain->anchor.data = NULL;
}

typedef void (*bug)(gb_latent *model);

static void expect(int f, int t, bool noise, bug plant) {
    gb_model *model = case_model(&FAMILIES[f], &TERMS[t], noise);
    gb_arena scratch = {0};
    record r = {.model = &model->latent,
                .rank = TERMS[t].rank + noise * AREAS,
                .series = gb_new_matrix(&scratch, ITERATIONS, MOST_STATISTICS)};
    gb_block_sampler sampler;
    gb_diagnoser diagnoser;
    double largest = 0, least_ess = INFINITY;
    if (plant != NULL)
        plant(&model->latent);
    assert_ok(gb_block_sampler_init(&sampler, &scratch, r.model, 1, 300, 1, &err));
    alternate(&r, &FAMILIES[f], &sampler, &scratch);
    assert_ok(gb_diagnoser_init(&diagnoser, &scratch, 1, ITERATIONS, NULL, &err));
    for (int s = 0; s < r.count; s++) {
        const gb_summary summary = gb_diagnose(&diagnoser, GB_AT(r.series, s, ITERATIONS));
        largest = fmax(largest, fabs(summary.mean / summary.mcse_mean));
        least_ess = fmin(least_ess, summary.ess_bulk);
    }
    gb_arena_free(&scratch);
    gb_model_free(model);
    /* A pass with a small ESS would have had no power. */
    if (plant == NULL ? !(largest < LIMIT && least_ess > 500) : !(largest > LIMIT))
        fail_msg("%s with %s: largest |z| %.1f, least ESS %.0f", TERMS[t].name, FAMILIES[f].name,
                 largest, least_ess);
}

static gb_block *last_block(gb_latent *model) {
    return model->blocks[model->block_count - 1];
}

static double (*true_precision)(const gb_block *, const double *, double *);

static double precision_of_wrong_rank(const gb_block *block, const double *hyper, double *values) {
    return true_precision(block, hyper, values) - 2 * log(hyper[block->scale]);
}

static void wrong_rank(gb_latent *model) {
    true_precision = last_block(model)->precision;
    last_block(model)->precision = precision_of_wrong_rank;
}

/* The gamma density of the precision, without the factor sd^-3 of the change of variable. */
static void lost_jacobian(gb_latent *model) {
    model->hypers.items[last_block(model)->scale].prior.arguments[0] -= 1.5;
}

static const gb_family *true_family;

static double tempered_likelihood(const gb_response *data, const double *eta, double own,
                                  double *gradient) {
    const double total = true_family->log_likelihood(data, eta, own, gradient);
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

enum { BY_ROW = 1, ICAR = 2 };

static void every_term_keeps_the_prior(void **state) {
    for (int t = 0; t < TERM_CASES; t++) {
        expect(t % 3, t, false, NULL);
        expect((t + 1) % 3, t, t != BY_ROW, NULL);
    }
}

static void every_family_keeps_the_prior(void **state) {
    for (int f = 0; f < FAMILY_CASES; f++) {
        expect(f, 0, false, NULL);
        expect(f, ICAR, true, NULL);
    }
}

/* A row effect is integrated out without its rank being used, so it gets the other bug. */
static void a_planted_bug_fails_for_every_term(void **state) {
    for (int t = 0; t < TERM_CASES; t++)
        expect(t % 3, t, false, t == BY_ROW ? lost_jacobian : wrong_rank);
}

static void a_planted_bug_fails_for_every_family(void **state) {
    for (int f = 0; f < FAMILY_CASES; f++)
        expect(f, ICAR, true, wrong_likelihood);
}

RUN_TESTS(TEST(every_term_keeps_the_prior), TEST(every_family_keeps_the_prior),
          TEST(a_planted_bug_fails_for_every_term), TEST(a_planted_bug_fails_for_every_family))
