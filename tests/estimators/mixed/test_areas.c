/* Small areas, tests and bootstraps, on balanced designs, where the answers have closed forms. A
 * simulated figure is allowed 5.5 standard errors, a false-alarm rate of 4e-8 each. */
#include "tests/support/mixed.h"

enum { GROUPS = 10, SIZE = 4, N = GROUPS * SIZE, REPLICATES = 2000 };

typedef struct {
    double means[GROUPS], mean, between, within; /* the last two are mean squares */
} anova;

static anova write_groups(double sd) {
    anova out = {0};
    FILE *file = fopen("groups.csv", "w"), *means = fopen("means.csv", "w");
    fputs("g,y\n", file);
    fputs("g,y,units\n", means);
    for (int g = 0; g < GROUPS; g++) {
        double y[SIZE], spread = 0;
        const double effect = gsl_ran_gaussian(rng, sd);
        for (int k = 0; k < SIZE; k++)
            fprintf(file, "%d,%.15g\n", g, y[k] = 0.4 + effect + gsl_ran_ugaussian(rng));
        gb_mean_sd(SIZE, y, &out.means[g], &spread);
        out.within += spread * spread / GROUPS;
        fprintf(means, "%d,%.15g,%d\n", g, out.means[g], g == 0 ? SIZE : 2 * SIZE);
    }
    fclose(file);
    fclose(means);
    gb_mean_sd(GROUPS, out.means, &out.mean, &out.between);
    out.between *= SIZE * out.between;
    return out;
}

static gb_model *nested(const char *rest) {
    return load_model(
        text("data: groups.csv\nmethod: reml\nresponse: y\nterms: {a: {type: iid, group: g}}\n%s",
             rest));
}

static void test_nested_errors_are_the_analysis_of_variance(void **state) {
    const anova a = write_groups(1.5);
    fit(nested("areas: {file: means.csv, id: g, weights: units, finite: true}\n"), "run");
    assert_close(pow(estimate_of("sigma"), 2), a.within, 1e-5);
    assert_close(pow(estimate_of("sd_a"), 2), (a.between - a.within) / SIZE, 1e-5);
    assert_close(result("summary", "sd")[0], sqrt(a.between / N), 1e-5);
    assert_close(result("summary", "sd")[1] / sqrt(a.within / (2 * (N - GROUPS))), 1, 0.01);
    assert_close(result("summary", "q2.5")[0], a.mean - 1.959964 * sqrt(a.between / N), 1e-5);
    assert_close(log(result("summary", "q97.5")[1] / sqrt(a.within)), 1.96 / sqrt(2 * (N - GROUPS)),
                 0.003);
    for (int g = 1; g < GROUPS; g++) {
        const double effect = (1 - a.within / a.between) * (a.means[g] - a.mean);
        assert_close(result("effects", "estimate")[g], effect, 1e-5);
        assert_close(result("estimates", "mean")[g], (a.mean + effect + a.means[g]) / 2, 1e-5);
    }
    /* The first area is a census. */
    assert_close(result("estimates", "mean")[0], a.means[0], 1e-8);
    assert_close(result("estimates", "mse")[0], 0, 1e-12);
}

static void test_fay_herriot_with_equal_variances(void **state) {
    static const char *const methods[] = {"reml", "moments", "ml"};
    const anova a = write_groups(1.5);
    for (int m = 0; m < GB_COUNT(methods); m++) {
        const double total = a.between / SIZE * (m == 2 ? (GROUPS - 1.0) / GROUPS : 1),
                     b = 0.25 / total;
        fit(load_model(
                text("data: means.csv\nmethod: %s\nresponse: y\nvariance: 0.25\npriors: {sigma: "
                     "1}\nterms: {a: {type: iid, group: g}}\n",
                     methods[m])),
            "run");
        assert_close(pow(estimate_of("sd_a"), 2), total - 0.25, 1e-5);
        assert_close(result("estimates", "mean")[3], a.means[3] - b * (a.means[3] - a.mean), 1e-6);
        assert_close(result("estimates", "mse")[3],
                     0.25 * (1 - b + b * (m == 2 ? 6.0 : 5.0) / GROUPS), 1e-6);
    }
    fit(load_model(
            "data: means.csv\nmethod: moments\nresponse: y\nvariance: 100\npriors: {sigma: 1}\n"
            "terms: {a: {type: iid, group: g}}\n"),
        "run");
    assert_close(estimate_of("sd_a"), 0, 0);
    assert_close(result("estimates", "mse")[0], 100 * 5.0 / GROUPS, 1e-3);
}

static void test_an_area_with_no_sample_needs_no_variance(void **state) {
    static const char model[] =
        "data: direct.csv\nmethod: reml\nresponse: y\nvariance: se^2\npriors: "
        "{sigma: 1, sd_a: 2}\nterms: {a: {type: iid, group: g}}\n";
    gb_model *refused = NULL;
    write_file("direct.csv", "g,y,se\na,1,1\nb,,\nc,5,1\n");
    fit(load_model(model), "run");
    assert_close(result("estimates", "mean")[1], 3, 1e-9);
    assert_close(result("estimates", "mse")[1], 4 + (4 + 1) / 2.0, 1e-8);
    write_file("direct.csv", "g,y,se\na,1,1\nb,2,\nc,5,1\n");
    check_refusal(try_model(model, &refused), "direct.csv:3|se^2|a row with a response");
}

/* With the variances given the BLUP is linear, so any errors with those variances give g1 + g2. A
 * mean of squares has the relative sd sqrt(2 / replicates), or less for a resample's light tails.
 */
static void test_bootstraps_find_a_known_error(void **state) {
    static const char *const cases[] = {"bootstrap: {replicates: 2000}\n",
                                        "bootstrap: {replicates: 2000, kind: nonparametric}\n",
                                        "bootstrap: 2000\nerrors: {ar: 2, phi: [0.5, 0.3]}\n"};
    write_groups(1);
    for (int c = 0; c < GB_COUNT(cases); c++) {
        fit(nested(text("areas: {id: g}\npriors: {sigma: 1.2, sd_a: 0.7}\n%s", cases[c])), "run");
        const double *exact = result("estimates", "mse"),
                     *found = result("estimates", "mse_bootstrap");
        for (int g = 0; g < GROUPS; g++)
            assert_close(found[g] / exact[g], 1, 5.5 * sqrt(2.0 / REPLICATES));
    }
}

/* Large counts are close to normal, so the delta method is good to about 2%. */
static void test_the_bootstrap_of_counts(void **state) {
    write_panel();
    fit(load_model(
            "data: panel.csv\nmethod: reml\nfamily: poisson\nresponse: 50 + count\nareas: {id: "
            "group}\nterms: {m: {type: icar, area: id, neighbours: areas.gal}}\npriors: {sd_m: "
            "0.05}\nbootstrap: 2000\n"),
        "run");
    const double *fitted = result("fitted", "fit"), *exact = result("estimates", "mse");
    double north = 0;
    for (int i = 0; i < PANEL_ROWS; i++)
        north += i % AREAS < 3 ? fitted[i] / 12 : 0;
    assert_close(result("estimates", "mean")[0], north, 1e-6);
    for (int g = 0; g < 4; g++)
        assert_close(result("estimates", "mse_bootstrap")[g] / exact[g], 1,
                     0.02 + 5.5 * sqrt(2.0 / REPLICATES));
}

static void assert_share(double found, double exact) {
    assert_close(found, exact, 5.5 * sqrt(exact * (1 - exact) / REPLICATES) + 1.0 / REPLICATES);
}

/* The restricted likelihood ratio rises with the F statistic, and is 0 where that is below 1. */
static void test_the_likelihood_ratio_is_the_f_test(void **state) {
    const anova a = write_groups(0.45);
    const double f = a.between / a.within, upper = GROUPS - 1, lower = N - GROUPS;
    const double ratio =
        (upper + lower) * log((upper * f + lower) / (upper + lower)) - upper * log(f);
    assert_true(f > 1);
    fit(nested("tests: true\nbootstrap: 2000\n"), "run");
    assert_close(result("tests", "statistic")[0], ratio, 1e-6);
    assert_close(result("tests", "p")[0], gsl_cdf_chisq_Q(ratio, 1) / 2, 1e-6);
    assert_share(result("tests", "p_bootstrap")[0], gsl_cdf_fdist_Q(f, upper, lower));
    assert_share(result("tests", "null_share_zero")[0], gsl_cdf_fdist_P(1.017, upper, lower));
    const double *aic = result("models", "aic");
    assert_close(aic[1] - aic[0], ratio - 2, 1e-6);
}

static void test_a_coefficient_gets_the_t_test(void **state) {
    const anova a = write_groups(3);
    const double t = fabs(a.mean) / sqrt(a.between / N);
    fit(nested("tests: [b_Intercept]\nbootstrap: 2000\n"), "run");
    assert_close(result("tests", "statistic")[0], t, 1e-5);
    assert_share(result("tests", "p_bootstrap")[0], 2 * gsl_cdf_tdist_Q(t, GROUPS - 1));
}

static void test_threads_change_nothing(void **state) {
    write_panel();
    const gb_model *model = load_model(
        "data: panel.csv\nmethod: reml\nresponse: y\nareas: {id: id}\ntests: true\nbootstrap: "
        "70\nterms: {f: {type: spline, x: x, knots: 4}, a: {type: iid, group: id}}\n");
    for (int threads = 1; threads <= 3; threads += 2) {
        gb_fit *done = NULL;
        assert_ok(gb_run(model, text("run%d", threads), &(gb_run_options){.threads = threads},
                         &done, &err));
        gb_fit_free(done);
    }
    assert_true(same_bytes("run1/estimates.csv", "run3/estimates.csv"));
    assert_true(same_bytes("run1/tests.csv", "run3/tests.csv"));
}

/* On a map too large for a solve at each area. Summed over areas, the short form of g3 and the
 * traces from probes must agree with the closed form, whose terms here are nearly constant. */
static void test_many_areas_get_the_short_form(void **state) {
    enum { MANY = 24000 };
    FILE *file = fopen("many.csv", "w");
    fputs("g,y\n", file);
    for (int g = 0; g < MANY; g++)
        fprintf(file, "%d,%.4f\n", g, gsl_ran_gaussian(rng, 2));
    fclose(file);
    fit(load_model(
            "data: many.csv\nmethod: reml\nresponse: y\npriors: {sigma: 1}\nterms: {a: {type: "
            "iid, group: g}}\n"),
        "run");
    assert_true(isnan(result("estimates", "g1")[0]));
    assert_close(gb_sum(MANY, result("estimates", "g3")), 2 / (1 + pow(estimate_of("sd_a"), 2)),
                 1e-3);
}

RUN_TESTS(TEST(test_nested_errors_are_the_analysis_of_variance),
          TEST(test_fay_herriot_with_equal_variances),
          TEST(test_an_area_with_no_sample_needs_no_variance),
          TEST(test_bootstraps_find_a_known_error), TEST(test_the_bootstrap_of_counts),
          TEST(test_the_likelihood_ratio_is_the_f_test), TEST(test_a_coefficient_gets_the_t_test),
          TEST(test_threads_change_nothing), TEST(test_many_areas_get_the_short_form))
