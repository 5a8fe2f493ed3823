/* Simulation-based calibration (Talts and others 2018). Draw the parameters from the prior and data
 * from them, then fit from scratch, warm-up included. The rank of each true value among the
 * posterior draws is then uniform.
 *
 * By default each term meets one family. With GIBBOUS_CALIBRATE set to a number of data sets, each
 * meets all of them. Either way the false-alarm rate is 1e-3 in all, by Bonferroni's bound. */
#include "core/dense.h"
#include "samplers/latent/sampler.h"
#include "tests/support/cases.h"

enum { WARMUP = 100, DRAWS = 39, THIN = 4, BINS = 8, MOST_TRACKED = 9, QUICK_SETS = 80 };

/* Draws from N(mean, Q^-1) under the constraints, through the eigenvectors of the projected Q. */
static void draw_block(const gb_block *block, const double *hyper, gb_arena *scratch, double *x) {
    const int n = block->size, count = block->constraints.count;
    const gb_entries *held = &block->constraints.entries;
    double *q = gb_new_matrix(scratch, n, n), *c = gb_new_matrix(scratch, n, count);
    double *entries = GB_NEW(scratch, double, block->entries.count),
           *values = GB_NEW(scratch, double, n);
    block->precision(block, hyper, entries);
    for (int e = 0; e < block->entries.count; e++)
        GB_AT(q, block->entries.column[e], n)[block->entries.row[e]] += entries[e];
    assert_true(gb_eigen(n, q, true, values, GB_NEW(scratch, double, GB_EIGEN_WORK(n))));
    for (int k = 0; k < n; k++)
        x[k] = block->mean == NULL ? 0 : block->mean[k];
    for (int k = count; k < n; k++)
        gb_axpy(n, gsl_ran_gaussian(rng, 1 / sqrt(values[k])), GB_AT(q, k, n), x);
    for (int e = 0; e < held->count; e++)
        GB_AT(c, held->row[e], n)[held->column[e]] = block->constraints.values[e];
    for (int k = 0; k < count; k++) /* the constraints are just Q's null space */
        assert_close(gb_dot(n, GB_AT(c, k, n), x), 0, 1e-6);
}

/* The hyperparameters, eta in a corner of the lattice and on the island, and how well eta fits. */
static int track(const gb_latent *model, const double *hyper, const double *eta,
                 const double *shown, double *out) {
    const int count = model->hypers.count;
    gb_copy(count, hyper, out);
    out[count] = eta[0];
    out[count + 1] = eta[AREAS - 1];
    out[count + 2] = gb_dot(AREAS, eta, eta) - gb_dot(AREAS, eta, shown);
    return count + 3;
}

static int one_data_set(gb_latent *model, const family_case *family, const double *sizes, int seed,
                        bool plant, int counts[][BINS]) {
    double hyper[MOST_TRACKED], eta[AREAS], part[AREAS], shown[AREAS], truth[MOST_TRACKED],
        drawn[MOST_TRACKED];
    gb_arena scratch = {0};
    gb_block_sampler sampler;
    int ranks[MOST_TRACKED] = {0};
    for (int k = 0; k < model->hypers.count; k++)
        hyper[k] =
            prior_quantile(&model->hypers.items[k], gsl_rng_uniform_pos(rng)) * (plant ? 1.5 : 1);
    gb_copy(AREAS, model->base, eta);
    for (int b = 0; b < model->block_count; b++) {
        double *x = GB_NEW(&scratch, double, model->blocks[b]->size);
        draw_block(model->blocks[b], hyper, &scratch, x);
        gb_design_multiply(&model->blocks[b]->design, x, part);
        gb_axpy(AREAS, 1, part, eta);
    }
    for (int i = 0; i < AREAS; i++) {
        const double own = model->family_hyper < 0 ? 0 : hyper[model->family_hyper];
        const double y =
            family->draw(eta[i] + model->response.offset[i], sizes[i], own, &part[0], &part[1]);
        shown[i] = set_response(&model->response, i, y, sizes[i]);
    }
    const int tracked = track(model, hyper, eta, shown, truth);
    assert_ok(gb_block_sampler_init(&sampler, &scratch, model, 1, WARMUP, (uint64_t)seed, &err));
    assert_true(gb_warmup_start(sampler.warmups));
    for (int k = 0; k < WARMUP; k++)
        gb_warmup_iterate(sampler.warmups, k);
    for (int d = 0; d < DRAWS; d++) {
        for (int k = 0; k < THIN; k++)
            gb_chain_advance(sampler.chains);
        track(model, sampler.chains->hyper.values, sampler.chains->latent.field.eta, shown, drawn);
        for (int k = 0; k < tracked; k++)
            ranks[k] += drawn[k] < truth[k];
    }
    for (int k = 0; k < tracked; k++)
        counts[k][ranks[k] * BINS / (DRAWS + 1)]++;
    gb_arena_free(&scratch);
    return tracked;
}

/* The least p-value of a chi-squared test of the ranks, times the number of quantities. */
static double calibrate(int f, int t, int sets, bool plant) {
    gb_model *model = case_model(&FAMILIES[f], &TERMS[t], false);
    double sizes[AREAS], least = 1;
    int counts[MOST_TRACKED][BINS] = {{0}}, tracked = 0;
    gb_copy(AREAS, model->latent.response.size, sizes);
    for (int set = 0; set < sets; set++)
        tracked = one_data_set(&model->latent, &FAMILIES[f], sizes, set, plant, counts);
    gb_model_free(model);
    for (int k = 0; k < tracked; k++) {
        double statistic = 0;
        for (int b = 0; b < BINS; b++)
            statistic += pow(counts[k][b] - (double)sets / BINS, 2) * BINS / sets;
        least = fmin(least, tracked * gsl_cdf_chisq_Q(statistic, BINS - 1));
    }
    return least;
}

static void ranks_are_uniform(void **state) {
    const char *request = getenv("GIBBOUS_CALIBRATE");
    const int sets = request == NULL ? QUICK_SETS : (int)strtol(request, NULL, 10);
    const int pairs = TERM_CASES * (request == NULL ? 1 : FAMILY_CASES);
    double least = 1;
    int small = 0;
    for (int pair = 0; pair < pairs; pair++) {
        const int t = pair % TERM_CASES, f = (pair / TERM_CASES + t) % FAMILY_CASES;
        const double p = calibrate(f, t, sets, false);
        printf("%-24s %-22s p = %.3f\n", TERMS[t].name, FAMILIES[f].name, p);
        least = fmin(least, p);
        small += p < 0.05;
    }
    printf("%d models, %d data sets each: %d with p below 0.05, and the least is %.2g\n", pairs,
           sets, small, least);
    assert_true(least > 1e-3 / pairs);
}

static void truths_from_the_wrong_prior_fail(void **state) {
    assert_true(calibrate(1, 2, QUICK_SETS, true) < 1e-3 / (TERM_CASES * FAMILY_CASES));
}

RUN_TESTS(TEST(ranks_are_uniform), TEST(truths_from_the_wrong_prior_fail))
