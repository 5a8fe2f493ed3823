/* What a classical fit refuses by name, and what it reports. */
#include "tests/support/mixed.h"

#define CURVE(keys) "terms: {f: {type: spline, x: x, knots: 8" keys "}}\n"
#define NORMAL(method) "response: y\nmethod: " method "\n"
#define COUNTS(method) "response: count\nfamily: poisson\nmethod: " method "\n"
#define YEARLY "time: year, series: id"

static void test_combinations_are_refused_by_name(void **state) {
    static const char *const cases[][2] = {
        {NORMAL("fixed") CURVE(""), "needs 'lambda' or 'df'|'f'"},
        {NORMAL("reml") CURVE(", lambda: 1, df: 4"), "only one of"},
        {NORMAL("reml") CURVE(", lambda: 0"), "must be positive"},
        {NORMAL("reml") CURVE(", lambda: [1, 2]"), "takes 1 value"},
        {NORMAL("reml") CURVE(", df: 2"), "must be above 2"},
        {NORMAL("mcmc") CURVE(", df: 4"), "'df'"},
        {NORMAL("mcmc") "bootstrap: true\n", "'bootstrap'|mcmc"},
        {NORMAL("gcv") CURVE(", adaptive: true"), "adaptive|reml"},
        {NORMAL("reml") CURVE(", adaptive: {knots: 30}"), "30 knots|too many"},
        {NORMAL("reml") CURVE(", adaptive: {knot: 3}"), "did you mean 'knots'"},
        {NORMAL("reml") CURVE(", interaction_knots: 3"), "two covariates"},
        {NORMAL("reml") CURVE("") "bands: adaptive\n", "needs an adaptive term"},
        {NORMAL("gcv") CURVE("") "priors: {sd_f: 1}\n", "cannot hold the sd"},
        {NORMAL("reml") "terms: {f: {type: spline, x: [x, z], basis: bspline, adaptive: true}}\n",
         "cannot be adaptive"},
        {NORMAL("reml") "terms: {f: {type: spline, x: [x, z], basis: bspline, knots: 2, df: 6}}\n",
         "3 variances"},
        {NORMAL("reml") "terms: {f: {type: spline, x: [x, z], knots: [3, 3, 3]}}\n", "two sides"},
        {NORMAL("reml") "fixed: [x, z, x + z]\n", "'x + z' is a combination|cannot be estimated"},
        {NORMAL("moments") CURVE(""), "Fay-Herriot"},
        {NORMAL("reml") "dispersion: true\n", "'dispersion' is for counts"},
        {COUNTS("reml") "dispersion: true\n", "method: pql"},
        {COUNTS("cv") CURVE(""), "cv|gaussian"},
        {COUNTS("reml") "errors: {ar: 1}\n", "need method: pql"},
        {COUNTS("mcmc") "errors: {ar: 1}\n", "gaussian|ar1"},
        {COUNTS("pql") CURVE("") "tests: true\n", "compares likelihoods"},
        {COUNTS("reml") "areas: {id: id}\nbootstrap: {kind: nonparametric}\n", "no residuals"},
        {COUNTS("pql") "areas: {id: id}\nbootstrap: true\ndispersion: true\n", "no distribution"},
        {"response: count\nfamily: negative_binomial\nmethod: pql\n", "cannot estimate the shape"},
        {NORMAL("reml") CURVE("") "bootstrap: true\n", "add 'areas' or 'tests'"},
        {NORMAL("reml") CURVE("") "tests: [b_z]\n", "no term or coefficient 'b_z'"},
        {NORMAL("reml") "areas: {id: id, finite: true}\n", "needs areas.file"},
        {NORMAL("reml") "areas: {file: areas.csv, id: id, finite: true}\n", "more sampled rows"},
        {NORMAL("mcmc") "areas: {id: id, finite: true}\n", "areas.finite"},
        {NORMAL("reml") "sampler: {prior_only: true}\n", "prior_only"},
        {NORMAL("gcv") "errors: {ar: 1}\n", "give errors.phi"},
        {NORMAL("cv") "errors: {ar: 1, phi: 0.5}\n", "independent errors"},
        {NORMAL("reml") "errors: {ar: 3}\n", "from 0 to 2"},
        {NORMAL("reml") "errors: {ar: 1, time: year}\n",
         "panel.csv:3|also that of line 2|errors.series"},
        {NORMAL("reml") "errors: {ar: 1, series: [id, year]}\n", "single row"},
        {NORMAL("reml") "errors: {ar: 2, time: time, series: id}\n", "whole steps"},
        {NORMAL("reml") "errors: {ar: 2, " YEARLY ", phi: [0.8, 0.5]}\n", "not stationary"},
        {NORMAL("reml") "errors: {ar: 2, " YEARLY ", phi: 0.8}\n", "take 2 numbers"},
        {NORMAL("reml") "errors: {ar: 1, " YEARLY ", knots: 4}\n", "by_series"},
        {NORMAL("mcmc") "errors: {ar: 1, " YEARLY ", phi: by_series}\n", "such as reml"},
        {NORMAL("reml") "errors: {ar: 1}\naverage_by: id\n", "average_by"},
        {NORMAL("reml") CURVE(", shape: increasing") "errors: {ar: 1}\n", "errors"},
        {NORMAL("reml") CURVE(", shape: increasing, adaptive: true"), "adaptive"},
        {NORMAL("reml") "terms: {t: {type: tensor, x: [x, year]}}\nerrors: {ar: 1}\n", "errors"}};
    write_panel();
    for (int c = 0; c < GB_COUNT(cases); c++) {
        gb_model *model = NULL;
        check_refusal(try_model(text("data: panel.csv\n%s", cases[c][0]), &model), cases[c][1]);
    }
}

static void test_what_only_the_fit_can_tell(void **state) {
    static const char *const cases[][2] = {
        {NORMAL("fixed") CURVE(", df: 20"), "at most 12 degrees"},
        {NORMAL("reml") "errors: {ar: 1, " YEARLY ", phi: by_series}\n", "at least 20 responses"},
        {NORMAL("cp") "terms: {a: {type: iid, group: [id, year]}}\n", "leaves no residual"}};
    write_panel();
    for (int c = 0; c < GB_COUNT(cases); c++) {
        gb_fit *done = NULL;
        const gb_model *model = load_model(text("data: panel.csv\n%s", cases[c][0]));
        check_refusal(gb_run(model, "run", NULL, &done, &err), cases[c][1]);
        assert_false(exists("run/summary.csv"));
    }
}

static void test_a_sampler_s_file_needs_only_a_new_method(void **state) {
    write_panel();
    const gb_model *model = load_model("data: panel.csv\n" NORMAL("reml") CURVE(
        "") "sampler: {chains: 2}\nensemble: "
            "{threshold: 1}\npriors: {b: normal(0, sd_b), sd_b: exponential(1), sigma: 0.5}\n");
    assert_contains(gb_model_description(model), "left out: b, sd_b");
    assert_true(fit(model, "run"));
    assert_close(estimate_of("sigma"), 0.5, 0);
    assert_contains(read_file("run/fit.json"), "'ensemble' needs posterior draws");
}

static void test_doubtful_fits_say_so(void **state) {
    write_series(12, 1e-9);
    assert_false(fit(load_model("data: series.csv\n" NORMAL(
                         "reml") "terms: {f: {type: spline, x: x, knots: 20}}\n"),
                     "run"));
    assert_contains(read_file("run/fit.json"), "passes through the data");
    write_panel();
    fit(load_model("data: panel.csv\n" NORMAL(
            "reml") "terms: {a: {type: iid, group: group}}\nfixed: [group]\n"),
        "run");
    assert_contains(read_file("run/fit.json"), "The likelihood is flat");
    fit(load_model(
            "data: panel.csv\nmethod: reml\nresponse: 5 + (x > 0.5)\nfamily: negative_binomial\n"),
        "run");
    assert_contains(read_file("run/fit.json"), "Use family: poisson");
}

RUN_TESTS(TEST(test_combinations_are_refused_by_name), TEST(test_what_only_the_fit_can_tell),
          TEST(test_a_sampler_s_file_needs_only_a_new_method), TEST(test_doubtful_fits_say_so))
