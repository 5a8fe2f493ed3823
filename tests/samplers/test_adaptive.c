/* The Hamiltonian moves of an adaptive term, against importance sampling from the prior. */
#include "tests/support/mixed.h"

enum { PRIOR_DRAWS = 600000, ROWS = 12, HYPERS = 6 };

/* Draws the hyperparameters, in the model's order, and then eta. */
static void draw_prior(const gb_latent *model, double *values, double *x) {
    const gb_block *block = model->blocks[1];
    double *hyper = values;
    for (int k = 0; k < model->hypers.count; k++) {
        const double z = gsl_ran_gaussian_ziggurat(rng, 1);
        hyper[k] = model->hypers.items[k].is_scale ? exp(0.4 * z - 0.3) : z;
    }
    block->precision(block, hyper, x);
    for (int s = 0; s < block->size; s++)
        x[s] = gsl_ran_gaussian_ziggurat(rng, 1 / sqrt(x[s]));
    gb_design_multiply(&block->design, x, values + HYPERS);
}

static double log_likelihood(const gb_latent *model, const double *values) {
    double total = 0;
    for (int i = 0; i < ROWS; i++) {
        const double y = model->response.y[i], eta = values[HYPERS + i];
        total += model->family->is_gaussian ? -log(values[0]) - pow((y - eta) / values[0], 2) / 2
                                            : y * eta - exp(eta);
    }
    return total;
}

/* Each mean may be off by 5.5 of the two methods' joint standard errors: 4e-8 false alarms each. */
static void check(const char *response, const char *sigma) {
    enum { COUNT = HYPERS + ROWS };
    write_areas();
    const gb_model *model = load_model(
        text("data: areas.csv\n%sintercept: false\nsampler: {warmup: 300, draws: 1000, chains: 2}\n"
             "terms: {f: {type: spline, x: x, knots: 2, linear: false, adaptive: {knots: "
             "2}}}\npriors: {%s"
             "sd_f: lognormal(-0.3, 0.4), sd_f_adaptive: lognormal(-0.3, 0.4), slope1_f: normal(0, "
             "1)}\n",
             response, sigma));
    const gb_latent *latent = &model->latent;
    double values[COUNT] = {0}, x[8], sums[2][COUNT] = {{0}}, total = 0, squares = 0;
    for (int d = 0; d < PRIOR_DRAWS; d++) {
        draw_prior(latent, values, x);
        const double weight = exp(log_likelihood(latent, values));
        total += weight;
        squares += weight * weight;
        for (int v = 0; v < COUNT; v++) {
            sums[0][v] += weight * values[v];
            sums[1][v] += weight * values[v] * values[v];
        }
    }
    assert_true(total * total / squares > 2000);
    fit(model, "run");
    const gb_table summary = read_csv("run/summary.csv");
    for (int v = 0; v < COUNT; v++) {
        if (v >= latent->hypers.count && v < HYPERS)
            continue;
        const int row = row_of(&summary, v < HYPERS ? latent->hypers.items[v].name
                                                    : text("eta[%d]", v - HYPERS + 1));
        const double mean = sums[0][v] / total, sd = sqrt(sums[1][v] / total - mean * mean);
        const double error = hypot(column(&summary, "mcse_mean")[row], sd * sqrt(squares) / total);
        assert_true(column(&summary, "ess_bulk")[row] > 400);
        assert_close(column(&summary, "mean")[row], mean, 5.5 * error);
        assert_close(column(&summary, "sd")[row] / sd, 1, 0.2);
    }
}

static void test_a_normal_response(void **state) {
    check("response: y\n", "sigma: lognormal(-0.3, 0.4), ");
}

static void test_counts(void **state) {
    check("response: min(count, 3)\nfamily: poisson\n", "");
}

static void test_the_report_shows_the_variances_and_the_errors(void **state) {
    write_series(60, 0.3);
    fit(load_model(
            "data: series.csv\nresponse: y\nerrors: {ar: 1, time: t}\nsampler: {warmup: 50, draws: "
            "50, chains: 2}\nterms: {f: {type: spline, x: x, knots: 10, adaptive: true}}\n"),
        "run");
    assert_contains(read_file("run/report.html"), "varies with x");
    assert_contains(read_file("run/report.html"), "Autocorrelations after whitening");
}

RUN_TESTS(TEST(test_the_report_shows_the_variances_and_the_errors), TEST(test_a_normal_response),
          TEST(test_counts))
