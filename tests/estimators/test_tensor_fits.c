/* What tensor fits do where there is no reference: searches, stochastic traces, large solves and
 * bad input. */
#include "tests/support/tensors.h"

static gb_model *points_model(const char *term, const char *rest) {
    return load_model(text("data: points.csv\nterms:\n  s: {type: tensor, %s}\n%s\n", term, rest));
}

static double member(const char *path) {
    return json_number_at("run/fit.json", path);
}

/* Each criterion, from the output files alone. */
static double criterion(const char *method, double lambda) {
    assert_true(fit(points_model(text("x: [x1, x2], knots: 6, lambda: %.17g", lambda),
                                 "method: fixed\nresponse: y"),
                    "run"));
    const gb_table fitted = read_csv("run/fitted.csv"), data = read_csv("points.csv");
    const double *y = column(&data, "y"), *mean = column(&fitted, "fit"),
                 *se = column(&fitted, "se");
    const double n = data.rows, rss = member("deviance"), edf = member("edf");
    double cv = 0;
    for (int i = 0; i < data.rows; i++)
        cv += pow((y[i] - mean[i]) / (1 - se[i] * se[i] * (n - edf) / rss), 2) / n;
    return gb_equal(method, "cv")    ? cv
           : gb_equal(method, "gcv") ? n * rss / pow(n - edf, 2)
                                     : n * log(rss / n) + 2 * edf;
}

static void test_searches_find_the_least_criterion(void **state) {
    static const char *const methods[] = {"gcv", "cv", "aic"};
    write_points(400, false);
    for (int m = 0; m < GB_COUNT(methods); m++) {
        assert_true(fit(points_model("x: [x1, x2], knots: 6, isotropic: true",
                                     text("method: %s\nresponse: y", methods[m])),
                        "run"));
        const double lambda = member("lambda.s"), least = member("criterion");
        assert_close(criterion(methods[m], lambda), least, 1e-8 * fabs(least));
        assert_true(criterion(methods[m], lambda * 1.02) > least &&
                    criterion(methods[m], lambda / 1.02) > least);
        assert_true(
            fit(points_model("x: [x1, x2], knots: 6", text("method: %s\nresponse: y", methods[m])),
                "run"));
        assert_true(member("criterion") < least);
    }
}

static double true_error(void) {
    const gb_table fitted = read_csv("run/fitted.csv"), data = read_csv("points.csv");
    const double *x1 = column(&data, "x1"), *x2 = column(&data, "x2"),
                 *mean = column(&fitted, "fit");
    double total = 0;
    for (int i = 0; i < data.rows; i++)
        total += pow(mean[i] - sin(5 * x1[i]) * cos(3 * x2[i]), 2);
    return sqrt(total / data.rows);
}

static void test_the_l_curve_and_fixed_df(void **state) {
    write_points(600, false);
    assert_true(
        fit(points_model("x: [x1, x2], knots: 15, isotropic: true", "method: l_curve\nresponse: y"),
            "run"));
    assert_true(true_error() < 0.15); /* the noise is 0.37, and a plane is off by 0.3 */
    assert_true(
        fit(points_model("x: [x1, x2], knots: 8, df: 21.5", "method: fixed\nresponse: y"), "run"));
    assert_close(member("edf"), 21.5, 1e-4);
}

static void test_a_useless_axis_ends_at_the_boundary(void **state) {
    FILE *file = fopen("points.csv", "w");
    fputs("x1,x2,y\n", file);
    for (int i = 0; i < 400; i++) /* the noise alternates along x2, which no smooth curve follows */
        fprintf(file, "%d,%d,%.9f\n", i / 20, i % 20,
                sin(floor(i / 20.0) / 3) + (i % 2 == i / 20 % 2 ? 0.1 : -0.1));
    fclose(file);
    assert_true(fit(points_model("x: [x1, x2], knots: 6", "method: reml\nresponse: y"), "run"));
    assert_contains(read_file("run/fit.json"), "lambda_s_2 is at its boundary");
    assert_null(strstr(read_file("run/fit.json"), "lambda_s_1 is"));
}

/* 5 standard errors twice, and 5.3 on each of 500 variances: a false-alarm rate below 1e-4. */
static void test_stochastic_traces_and_errors_match_exact_ones(void **state) {
    static const char term[] = "x: [x1, x2], knots: 7}\n  c: {type: spline, x: x3, lambda: 9}\n  "
                               "a: {type: iid, group: area";
    enum { DRAWS = 500 };
    write_points(500, false);
    assert_true(fit(points_model(term, "method: reml\nresponse: y"), "run"));
    const gb_table exact = read_csv("run/fitted.csv");
    const double edf = member("edf"), share = member("penalized_edf.s"),
                 lambda = member("lambda.a");
    assert_true(
        fit(points_model(term,
                         text("method: reml\nresponse: y\nsolver: {probes: 40, draws: %d}", DRAWS)),
            "run"));
    const gb_table got = read_csv("run/fitted.csv");
    assert_in_range(member("edf_se") * 1000, 1, 1100 * sqrt(2 * edf / DRAWS));
    assert_close(member("penalized_edf.s"), share, 5 * sqrt(2 * edf / 40));
    assert_close(member("edf"), edf, 5 * sqrt(2 * edf / 40));
    assert_close(log(member("lambda.a") / lambda), 0, 0.5);
    const double *se = column(&got, "se"), *want = column(&exact, "se");
    for (int i = 0; i < got.rows; i++)
        assert_close(se[i] / want[i], 1, 5.3 / sqrt(2 * DRAWS));
}

static double iterations(int knots, const char *solver) {
    assert_true(fit(
        points_model(
            text("x: [x1, x2], range: [0, 1], knots: %d, penalty: curvature, lambda: 0.01", knots),
            text("method: fixed\nresponse: y\nsolver: {%s, draws: 2}", solver)),
        "run"));
    return member("solver.iterations");
}

static void test_multigrid_needs_no_more_iterations_for_more_knots(void **state) {
    write_points(3000, true);
    const double coarse = iterations(127, "method: multigrid");
    assert_in_range(coarse, 3, 15);
    assert_true(iterations(255, "method: auto") <= coarse + 1);
    assert_contains(read_file("run/fit.json"), "\"multigrid\"");
    write_points(3000, false);
    assert_true(iterations(200, "method: auto") <= 25);
    assert_contains(read_file("run/fit.json"), "\"fast_diagonal\"");
}

static void assert_threads_change_nothing(const gb_model *model) {
    for (int threads = 1; threads <= 3; threads += 2) {
        gb_fit *result = NULL;
        assert_ok(gb_run(model, text("run%d", threads), &(gb_run_options){.threads = threads},
                         &result, &err));
        gb_fit_free(result);
    }
    assert_true(same_bytes("run1/fitted.csv", "run3/fitted.csv") &&
                same_bytes("run1/summary.csv", "run3/summary.csv"));
    assert_true(json_number_at("run1/fit.json", "solver.all_iterations") ==
                json_number_at("run3/fit.json", "solver.all_iterations"));
}

static void test_threads_change_nothing(void **state) {
    write_points(4000, false);
    for (int k = 0; k < 2; k++) {
        const char *solver = k == 0 ? "cg" : "multigrid";
        /* With two draws the threads share each product, and with more each takes whole draws. */
        assert_threads_change_nothing(points_model(
            "x: [x1, x2, x3], knots: [44, 44, 44], penalty: curvature, lambda: 0.001",
            text("method: fixed\nresponse: y\nsolver: {method: %s, draws: 2, tolerance: 0.001}",
                 solver)));
        assert_threads_change_nothing(points_model(
            "x: [x1, x2], knots: 30",
            text("method: reml\nresponse: y\nsolver: {method: %s, draws: 100}", solver)));
        assert_threads_change_nothing(points_model(
            "x: [x1, x2], knots: 15, penalty: curvature}\n  a: {type: iid, group: area",
            text("method: reml\nfamily: poisson\nresponse: count\nsolver: {method: %s, draws: 100}",
                 solver)));
    }
}

static void test_predictions_stream_and_match_the_fit(void **state) {
    write_points(30000, false);
    assert_true(fit(points_model("x: [x1, x2], knots: 4}\n  a: {type: iid, group: area",
                                 "method: reml\nfamily: poisson\nresponse: count\nfixed: [x3]"),
                    "run"));
    const gb_table fitted = read_csv("run/fitted.csv"), again = predicted("points.csv");
    assert_int_equal(again.rows, fitted.rows);
    assert_string_equal(again.cells[again.rows - 1][0].text, "30000");
    assert_column(again.rows, column(&again, "fit"), column(&fitted, "fit"), 1e-7);
    assert_column(again.rows, column(&again, "se"), column(&fitted, "se"), 1e-7);
    write_file("new.csv",
               "x1,x2,x3,area\n0.5,0.5,0,1\n0.5,0.5,0,99\n1.1,0.5,0,1\n1.2,0.5,0,1\n1.3,0.5,0,1\n");
    const gb_table fresh = predicted("new.csv");
    const double *mean = column(&fresh, "fit"), *se = column(&fresh, "se"),
                 *outside = column(&fresh, "extrapolated");
    assert_close(se[1] / mean[1], 1 / sqrt(member("lambda.a")), 0.02); /* a new area's own sd */
    assert_close(mean[2] * mean[4] / (mean[3] * mean[3]), 1, 1e-8);    /* a line in eta */
    assert_true(outside[0] == 0 && outside[2] == 1);
}

/* A multiplier, a shared covariate, a missing response, a binomial family and a grid at once. */
static void test_the_solvers_agree_on_an_awkward_model(void **state) {
    FILE *file = fopen("points.csv", "w");
    fputs("x1,x2,x3,z,y,n\n", file);
    for (int i = 0; i < 900; i++)
        fprintf(file, "%d,%d,%.4f,%.4f,%s,9\n", i / 30, i % 30, gsl_rng_uniform(rng),
                gsl_ran_ugaussian(rng),
                i % 50 == 3 ? ""
                            : text("%u", gsl_ran_binomial(rng, 0.5 + 0.3 * sin(i / 140.0), 9)));
    fclose(file);
    for (int k = 0; k < 3; k++) {
        assert_true(
            fit(points_model("x: [x1, x2], knots: 5, lambda: [1, 4]}\n  t: {type: tensor, x: [x3, "
                             "x1], knots: 3, degree: 2, order: 3, lambda: 2}\n"
                             "  v: {type: tensor, x: [x1, x2], by: z, knots: 3, penalty: "
                             "curvature, lambda: 1}\n  w: {type: rw1, time: x2, lambda: 50",
                             text("method: fixed\nfamily: binomial\nresponse: y\ntrials: n\nfixed: "
                                  "[z, x2]\nsolver: {method: %s, tolerance: 1e-12}",
                                  (const char *[]){"direct", "cg", "multigrid"}[k])),
                text("run%d", k)));
        const gb_table first = read_csv("run0/fitted.csv"),
                       own = read_csv(text("run%d/fitted.csv", k));
        assert_column(own.rows, column(&own, "fit"), column(&first, "fit"), 1e-7);
    }
}

static void test_a_solver_that_does_not_converge_writes_nothing(void **state) {
    gb_fit *result = NULL;
    write_points(300, false);
    const gb_model *model = points_model(
        "x: [x1, x2], lambda: 1",
        "method: fixed\nresponse: y\nsolver: {preconditioner: diagonal, max_iterations: 3}");
    assert_int_equal(gb_run(model, "run", NULL, &result, &err), GB_ENUMERIC);
    assert_contains(err.message, "did not converge: after 3 iterations");
    assert_false(exists("run/fitted.csv"));
}

static void test_bad_models_are_refused(void **state) {
    static const char *const cases[][3] = {
        {"x: [x1, x2, x3, count], knots: 900", "method: reml",
         "model.yaml:4|667841990656 coefficients|GB|reduce 'knots' to about"},
        {"x: [x1, x2, x3], knots: 170", "method: reml\nsolver: direct",
         "direct solver needs about|solver: cg"},
        {"x: [x1, x2, x3], knots: 170", "solver: direct\nsampler: {chains: 1}",
         "written out|solver: cg"},
        {"x: [x1, x2, x3, y, count]", "", "from 1 to 4 covariates"},
        {"x: [x1, x1]", "", "'x1' is in this term twice"},
        {"x: [x1, x2], knots: [3, 4, 5]", "", "3 items for 2 covariates"},
        {"x: [x1, x2], range: [[0, 1], [0.2, 1]]", "", "points.csv|outside the spline's range"},
        {"x: [x1, x2], placement: quantile", "", "uneven|penalty: curvature"},
        {"x: [x1, x2], degree: 1, penalty: curvature", "", "degree of at least 2"},
        {"x: [x1, x2], lambda: 1", "", "mcmc estimates the smoothing"},
        {"x: [x1, x2]", "method: fixed", "needs a 'lambda'"},
        {"x: [x1, x2], lambda: [1, 2, 3]", "method: fixed", "3 values"},
        {"x: [x1, x2], lambda: -1", "method: fixed", "give a positive number"},
        {"x: [x1, x2], df: 3", "method: fixed", "more than 4"},
        {"x: [x1, x2]", "method: l_curve", "isotropic: true"},
        {"x: [x1, x2]", "method: cv\nsolver: {probes: 5}", "exact leverage"},
        {"x: [x1, x2]", "method: reml\nareas: {id: area}", "'areas' needs the method mcmc"},
        {"x: [x1, x2]", "method: reml\nsolver: {method: direct, probes: 5}", "is exact"},
        {"x: [x1, x2]", "method: reml\nsolver: {tolerance: 1}", "1e-15 to 0.01"},
        {"x: [x1, x2]", "method: reml\nfixed: [2 * x1]", "is a combination of"},
        {"x: [x1, x2]}\n  a: {type: ar1, time: area", "method: reml", "'a' needs the method mcmc"}};
    write_points(100, false);
    for (int k = 0; k < GB_COUNT(cases); k++) {
        gb_model *model = NULL;
        check_refusal(
            try_model(text("data: points.csv\nresponse: y\nterms:\n  s: {type: tensor, %s}\n%s\n",
                           cases[k][0], cases[k][1]),
                      &model),
            cases[k][2]);
    }
}

RUN_TESTS(TEST(test_searches_find_the_least_criterion), TEST(test_the_l_curve_and_fixed_df),
          TEST(test_a_useless_axis_ends_at_the_boundary),
          TEST(test_stochastic_traces_and_errors_match_exact_ones),
          TEST(test_multigrid_needs_no_more_iterations_for_more_knots),
          TEST(test_threads_change_nothing), TEST(test_predictions_stream_and_match_the_fit),
          TEST(test_the_solvers_agree_on_an_awkward_model),
          TEST(test_a_solver_that_does_not_converge_writes_nothing),
          TEST(test_bad_models_are_refused))
