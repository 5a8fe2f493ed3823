/* Model choice and the checks of a fit, against exact answers and refits. */
#include "post/checks/moran.h"
#include "post/criteria/criteria.h"
#include "tests/support/support.h"

#include <gsl/gsl_permutation.h>

enum { SIDE = 4, N = SIDE * SIDE };

static const double PRIOR_SD = 10, SIGMA = 0.3, PHI = 0.6;

static double *write_lattice_data(void) {
    double *y = NEW(double, N);
    const char *table = "id,y\n";
    for (int i = 0; i < N; i++) {
        y[i] = round(100 * gsl_ran_ugaussian(rng)) / 100;
        table = text("%s%d,%g\n", table, i + 1, y[i]);
    }
    write_lattice(SIDE, SIDE);
    write_file("data.csv", table);
    return y;
}

/* With every variance known, y is normal with covariance `effects` + `errors` + the intercept's.
 * For its precision P, row i given the others has precision P_ii and lies (P y)_i / P_ii from its
 * mean, and pD is n - trace(errors P). The limits are over five Monte Carlo standard errors. */
static void check_gaussian(const char *model, const double *y, const double *effects,
                           const double *errors) {
    double *precision = MATRIX(N, N);
    assert_true(fit(load_model(text("data: data.csv\nid: id\nresponse: y\nsampler: {draws: 2000}\n"
                                    "priors: {b: 'normal(0, %g)', sigma: %g, sd_u: 1}\n%s",
                                    PRIOR_SD, SIGMA, model)),
                    "run"));
    for (int k = 0; k < N * N; k++)
        precision[k] = effects[k] + errors[k] + PRIOR_SD * PRIOR_SD;
    pseudo_invert(N, precision);
    const gb_table rows = read_csv("run/pointwise.csv");
    for (int i = 0; i < N; i++) {
        const double own = precision[i * N + i], gap = gb_dot(N, GB_AT(precision, i, N), y) / own;
        assert_close(column(&rows, "elpd_loo")[i], log(gsl_ran_gaussian_pdf(gap, 1 / sqrt(own))),
                     0.05);
        assert_close(column(&rows, "pit")[i], gsl_cdf_gaussian_P(gap, 1 / sqrt(own)), 0.14);
    }
    assert_close(json_number_at("run/fit.json", "dic.p_d"), N - gb_dot(N * N, errors, precision),
                 0.35);
    assert_close(json_number_at("run/fit.json", "loo.high_pareto_k"), 0, 0);
    assert_true(json_number_at("run/fit.json", "loo_conditional.high_pareto_k") > 0);
}

static void loo_and_dic_are_exact_for_an_intrinsic_car(void **state) {
    double *effects = MATRIX(N, N), *errors = MATRIX(N, N);
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            const bool linked = abs(i / SIDE - j / SIDE) + abs(i % SIDE - j % SIDE) == 1;
            effects[i * N + j] -= linked;
            effects[i * N + i] += linked;
            errors[i * N + j] = (i == j) * SIGMA * SIGMA;
        }
    pseudo_invert(N, effects);
    check_gaussian("terms:\n  u: {type: icar, area: id, neighbours: lattice.gal}\n",
                   write_lattice_data(), effects, errors);
}

static void loo_and_dic_are_exact_with_correlated_errors(void **state) {
    double *effects = MATRIX(N, N), *errors = MATRIX(N, N), *y = write_lattice_data();
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            effects[i * N + j] = i == j;
            errors[i * N + j] = SIGMA * SIGMA * pow(PHI, abs(i - j));
        }
    check_gaussian(
        text("errors: {ar: 1, time: id, phi: %g}\nterms:\n  u: {type: iid, group: id}\n", PHI), y,
        effects, errors);
    const gb_table summary = read_csv("run/summary.csv");
    const double *eta = column(&summary, "mean") + row_of(&summary, "eta[1]");
    double deviance = N * log(2 * M_PI) + pseudo_invert(N, errors);
    for (int k = 0; k < N * N; k++)
        deviance += (y[k / N] - eta[k / N]) * errors[k] * (y[k % N] - eta[k % N]);
    assert_close(json_number_at("run/fit.json", "dic.deviance_at_mean"), deviance, 1e-6);
}

static const char *const FAMILIES[] = {
    "family: poisson\nresponse: count\nexposure: expected\n",
    "family: negative_binomial\nresponse: count\nexposure: expected\n",
    "family: binomial\nresponse: count\ntrials: trials\n", "response: y\nvariance: expected\n"};

static double likelihood(int family, const gb_table *data, int i, double eta, double own) {
    double count = 0, size = 0;
    gb_parse_number(data->cells[i][family == 3 ? 6 : 5].text, &count);
    gb_parse_number(data->cells[i][family == 2 ? 4 : 3].text, &size);
    switch (family) {
    case 0:
        return gsl_ran_poisson_pdf((unsigned)count, size * exp(eta));
    case 1:
        return gsl_ran_negative_binomial_pdf((unsigned)count, own / (own + size * exp(eta)), own);
    case 2:
        return gsl_ran_binomial_pdf((unsigned)count, 1 / (1 + exp(-eta)), (unsigned)size);
    default:
        return gsl_ran_gaussian_pdf(count - eta, own * sqrt(size));
    }
}

static void waic_and_dic_keep_the_constants_of_every_family(void **state) {
    enum { TOTAL = 200 };
    write_areas();
    const gb_table data = read_csv("areas.csv");
    for (int family = 0; family < GB_COUNT(FAMILIES); family++) {
        const gb_model *model = load_model(text("data: areas.csv\nterms: {u: {type: iid, group: "
                                                "group}}\nsampler: {chains: 1, draws: %d}\n%s",
                                                TOTAL, FAMILIES[family]));
        const gb_latent *latent = &model->latent;
        fit(model, "run");
        const double *draws = read_draws(model, "run");
        double logs[TOTAL], deviances[TOTAL] = {0}, elpd = 0, mean = 0, sd = 0;
        for (int i = 0; i < AREAS; i++) {
            double density = 0;
            for (int d = 0; d < TOTAL; d++) {
                const double *draw = GB_AT(draws, d, latent->variables.count);
                logs[d] = log(likelihood(family, &data, i, draw[latent->first_eta + i],
                                         draw[latent->first_hyper + latent->family_hyper]));
                density += exp(logs[d]) / TOTAL;
            }
            gb_axpy(TOTAL, -2, logs, deviances);
            gb_mean_sd(TOTAL, logs, &mean, &sd);
            elpd += log(density) - sd * sd;
        }
        gb_mean_sd(TOTAL, deviances, &mean, &sd);
        assert_close(json_number_at("run/fit.json", "waic.elpd_waic"), elpd, 1e-5);
        assert_close(json_number_at("run/fit.json", "dic.mean_deviance"), mean, 1e-5);
        assert_close(json_number_at("run/fit.json", "dic.p_v"), sd * sd / 2, 1e-5);
    }
}

/* Anson, the county that the others predict worst. bench/report/agreement.R refits them all. The
 * gap has a standard error of about 0.1 at this length. */
static void integrated_loo_agrees_with_a_refit_of_bym(void **state) {
    const char *folder = source_path("examples/sids"),
               *table = read_file(text("%s/counties.csv", folder));
    const char *yaml =
        text("data: data.csv\nid: id\nfamily: poisson\nresponse: observed\nexposure: expected\n"
             "fixed: [nonwhite]\nterms:\n  noise: {type: iid, group: id}\n"
             "  space: {type: icar, area: id, neighbours: %s/neighbours.gal}\n",
             folder);
    write_file("data.csv", table);
    const gb_table data = read_csv("data.csv");
    const int row = row_of(&data, "85");
    fit(load_model(yaml), "run");
    char *count = strstr(strstr(table, "Anson"), ",15,");
    count[1] = 'N', count[2] = 'A';
    write_file("data.csv", table);
    const gb_model *without = load_model(text("%ssampler: {draws: 2500}\n", yaml));
    gb_fit *result = NULL;
    assert_ok(gb_run(without, "refit", &(gb_run_options){.sample_only = true}, &result, &err));
    gb_fit_free(result);
    const double *eta = read_draws(without, "refit") + without->latent.first_eta + row,
                 expected = column(&data, "expected")[row];
    double density = 0;
    for (int d = 0; d < 10000; d++)
        density += gsl_ran_poisson_pdf(
            15, expected * exp(*GB_AT(eta, d, without->latent.variables.count)));
    const gb_table rows = read_csv("run/pointwise.csv");
    assert_close(column(&rows, "elpd_loo")[row], log(density / 10000), 0.5);
}

/* Counts on a lattice, whose log risk is x plus `wave` times a smooth pattern. */
static void write_counts(const char *path, double wave, bool reversed) {
    FILE *file = fopen(path, "w");
    int counts[400];
    gsl_rng_set(rng, 1);
    fputs("id,x,count\n", file);
    for (int i = 0; i < 400; i++)
        counts[i] = (int)gsl_ran_poisson(rng, 5 * exp(i * 7 % 10 / 10.0 + wave * sin(i / 50.0)));
    for (int k = 0; k < 400; k++) {
        const int i = reversed ? 399 - k : k;
        fprintf(file, "%d,%g,%d\n", i + 1, i * 7 % 10 / 10.0, counts[i]);
    }
    fclose(file);
}

static void fit_counts(const char *data, const char *rest, const char *run) {
    fit(load_model(
            text("data: %s\nid: id\nfamily: poisson\nresponse: count\nsampler: {draws: 250}\n%s",
                 data, rest)),
        run);
}

static void the_checks_pass_the_true_model_and_catch_a_wrong_one(void **state) {
    const char *model = "fixed: [x]\npriors: {sd_s: 0.001}\n"
                        "terms:\n  s: {type: icar, area: id, neighbours: lattice.gal}\n";
    write_lattice(20, 20);
    for (int is_wrong = 0; is_wrong < 2; is_wrong++) {
        write_counts("data.csv", is_wrong, false);
        fit_counts("data.csv", model, "run");
        const gb_table rows = read_csv("run/pointwise.csv");
        const char *json = read_file("run/fit.json");
        assert_int_equal(is_uniform(rows.rows, column(&rows, "pit")), !is_wrong);
        assert_int_equal(strstr(json, "Neighbours have similar residuals") != NULL, is_wrong);
        assert_int_equal(strstr(json, "mean squared residual is too high") != NULL, is_wrong);
    }
}

static void morans_moments_are_those_over_all_orders(void **state) {
    const double values[] = {1, 2, 4, -3, 0.5, 9};
    double shuffled[6], sum = 0, squares = 0;
    gsl_permutation *order = gsl_permutation_calloc(6);
    gb_entries links;
    gb_moran moran;
    assert_ok(gb_entries_init(&links, &arena, 6, &err));
    for (int k = 1; k < 6; k++)
        gb_entries_add(&links, k, k / 2);
    assert_ok(gb_moran_test(&moran, &arena, 6, values, &links, &err));
    const double expected = moran.expected, sd = moran.sd;
    /* The deviations are -1.25, -0.25, 1.75, -5.25, -1.75 and 6.75. */
    assert_close(moran.value, 6.0 / 5 * (0.3125 - 0.4375 + 1.3125 - 3.0625 + 11.8125) / 80.875,
                 1e-12);
    do {
        for (int k = 0; k < 6; k++)
            shuffled[k] = values[order->data[k]];
        assert_ok(gb_moran_test(&moran, &arena, 6, shuffled, &links, &err));
        sum += moran.value / 720, squares += moran.value * moran.value / 720;
    } while (gsl_permutation_next(order) == 0);
    gsl_permutation_free(order);
    assert_close(expected, sum, 1e-12);
    assert_close(sd, sqrt(squares - sum * sum), 1e-12);
}

static gb_status compare(const char *one, const char *other) {
    FILE *file = fopen("compared.csv", "w");
    const gb_status status =
        gb_compare((const char *const[]){one, other}, 2, true, file, NULL, &err);
    fclose(file);
    return status;
}

static void compare_pairs_the_rows_and_refuses_other_data(void **state) {
    write_counts("data.csv", 0, false);
    write_counts("reversed.csv", 0, true);
    write_counts("other.csv", 1, false);
    fit_counts("data.csv", "", "flat");
    fit_counts("reversed.csv", "fixed: [x]\n", "sloped");
    assert_ok(compare("flat", "sloped"));
    const gb_table table = read_csv("compared.csv"), flat = read_csv("flat/pointwise.csv"),
                   sloped = read_csv("sloped/pointwise.csv");
    double *gaps = column(&flat, "elpd_loo"), mean = 0, sd = 0;
    const double *best = column(&sloped, "elpd_loo");
    for (int i = 0; i < 400; i++)
        gaps[i] -= best[399 - i];
    gb_mean_sd(400, gaps, &mean, &sd);
    assert_int_equal(row_of(&table, "sloped"), 0);
    assert_close(column(&table, "elpd_diff")[1], 400 * mean, 1e-6);
    assert_close(column(&table, "se_diff")[1], 20 * sd, 1e-6);

    fit_counts("other.csv", "", "other");
    check_refusal(compare("flat", "other"), "other|different data|the response of row");
    fit_counts("data.csv", "where: id < 100\n", "other");
    check_refusal(compare("flat", "other"), "different data|99 responses against 400");
    fit(load_model("data: data.csv\nresponse: count\nsampler: {draws: 50}\n"), "other");
    check_refusal(compare("flat", "other"), "densities");
}

static void a_negative_pd_is_kept_and_warned_of(void **state) {
    const gb_strings names = gb_strings_of((const char *const[]){"deviance", NULL});
    gb_criteria criteria;
    gb_draws draws;
    assert_ok(gb_draws_create(&draws, &arena, ".", 1, 3, 1, &err));
    assert_ok(gb_draws_write(&draws, 0, 0, 3, (const double[]){10, 14, 18}, &err));
    assert_ok(gb_named_criteria(&criteria, &arena, &names, &draws, 15, &err));
    assert_ok(gb_draws_close(&draws, &err));
    assert_close(criteria.dic.p_d, -1, 1e-12);
    assert_contains(gb_join(&arena, &criteria.cautions, "", 1), "negative (-1)");
}

RUN_TESTS(TEST(a_negative_pd_is_kept_and_warned_of),
          TEST(loo_and_dic_are_exact_for_an_intrinsic_car),
          TEST(loo_and_dic_are_exact_with_correlated_errors),
          TEST(waic_and_dic_keep_the_constants_of_every_family),
          TEST(integrated_loo_agrees_with_a_refit_of_bym),
          TEST(the_checks_pass_the_true_model_and_catch_a_wrong_one),
          TEST(morans_moments_are_those_over_all_orders),
          TEST(compare_pairs_the_rows_and_refuses_other_data))
