/* Whole runs against exact posteriors. A mean fails beyond 5.5 standard errors: a false-alarm rate
 * of 4e-8 each, and under 1e-4 for the file. The bounds on spreads are wider still. */
#include "tests/support/support.h"

#include <gsl/gsl_sf_psi.h>

static const double LIMIT = 5.5;

static void run_example(const char *name, const char *reference) {
    const char *const settings[] = {"sampler.draws=4000"};
    gb_model *model = NULL;
    assert_ok(
        gb_model_read(source_path(text("examples/%s.yaml", name)), settings, 1, &model, &err));
    assert_true(fit(model, "run"));
    gb_model_free(model);
    const gb_table got = read_csv("run/summary.csv");
    const gb_table want = read_csv(source_path(text("tests/reference/%s.csv", reference)));
    const double *mean = column(&got, "mean"), *sd = column(&got, "sd"),
                 *error = column(&got, "mcse_mean");
    const double *want_mean = column(&want, "mean"), *want_sd = column(&want, "sd");
    const double *want_error = column(&want, "mcse_mean");
    for (int k = 0; k < want.rows; k++) {
        const int v = row_of(&got, want.cells[k][0].text);
        assert_close(mean[v], want_mean[k], LIMIT * hypot(error[v], want_error[k]));
        assert_close(sd[v] / want_sd[k], 1, 0.08);
    }
}

static void sids_car_and_its_ensemble_estimates(void **state) {
    const char *const names[][2] = {{"mean", "bayes"}, {"cb", "cb"}, {"gcb", "gcb"}};
    run_example("sids/sids-car", "sids-car");
    const gb_table got = read_csv("run/estimates.csv");
    const gb_table want = read_csv(source_path("tests/reference/sids-car-ensemble.csv"));
    for (int k = 0; k < GB_COUNT(names); k++)
        for (int i = 0; i < want.rows; i++)
            assert_close(column(&got, names[k][0])[i], column(&want, names[k][1])[i],
                         0.1 * column(&want, "sd")[i]);
}

static void sids_bym(void **state) {
    run_example("sids/sids-bym", "sids-bym");
}

static void oral_bym(void **state) {
    run_example("oral/oral-bym", "oral-bym");
}

static void mcycle_spline(void **state) {
    run_example("mcycle/mcycle-spline", "mcycle-spline");
}

/* With a flat prior, exp(b) is gamma for a Poisson count, and the probability is beta for a
 * binomial one. A count of 1 is as far from Gaussian as they get. Rows that say nothing add
 * nothing. */
static void skewed_posteriors_of_one_event(void **state) {
    const char *rest = "data: t.csv\nresponse: y\npriors: {b: flat}\nsampler: {draws: 10000}\n";
    write_file("t.csv", "y,size\n1,2\n0,3\n,50\n0,0\n");
    assert_true(fit(load_model(text("%sfamily: poisson\nexposure: size\n", rest)), "run"));
    assert_posterior("eta[3]", gsl_sf_psi(1) - log(5), sqrt(gsl_sf_psi_1(1)));
    assert_true(
        fit(load_model(text("%sfamily: poisson\noffset: log(max(size, 1e-99))\n", rest)), "run"));
    assert_posterior("b_Intercept", gsl_sf_psi(1) - log(5), sqrt(gsl_sf_psi_1(1)));
    assert_true(fit(load_model(text("%sfamily: binomial\ntrials: size\n", rest)), "run"));
    assert_posterior("eta[4]", gsl_sf_psi(1) - gsl_sf_psi(4),
                     sqrt(gsl_sf_psi_1(1) + gsl_sf_psi_1(4)));
}

/* The groups' means are 1, 5 and 2, from two rows each; x has a known coefficient. */
static void factors_and_fixed_coefficients(void **state) {
    write_file("t.csv", "y,g,x\n2,b10,1\n0,9,0\n4,B2,0\n12,9,5\n6,B2,0\n4,b10,0\n");
    assert_true(
        fit(load_model(
                "data: t.csv\nresponse: y\nfixed: [x, g]\npriors: {b: flat, b_x: 2, sigma: 1}\n"),
            "run"));
    assert_posterior("b_Intercept", 1, sqrt(0.5));
    assert_posterior("b_gB2", 4, 1);
    assert_posterior("b_gb10", 1, 1);
    assert_posterior("eta[4]", 11, sqrt(0.5));
    assert_contains(read_file("run/summary.csv"), "\nb_x,2,0,NA,2,2,2,NA,NA,NA\n");
    assert_true(
        fit(load_model("data: t.csv\nresponse: y - 2 * x\nintercept: false\nfixed: factor(g)\n"
                       "priors: {b: flat, sigma: 1}\n"),
            "run"));
    assert_posterior("b_gB2", 5, sqrt(0.5));
}

RUN_TESTS(TEST(sids_car_and_its_ensemble_estimates), TEST(sids_bym), TEST(oral_bym),
          TEST(mcycle_spline), TEST(skewed_posteriors_of_one_event),
          TEST(factors_and_fixed_coefficients))
