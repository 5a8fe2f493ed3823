/* The criteria, bands and predictions of one curve, each against a way to it by brute force. */
#include "tests/support/mixed.h"

enum { N = 60 };

static const char *curve(const char *method, const char *keys, const char *rest) {
    return text(
        "data: series.csv\nmethod: %s\nresponse: y\nterms: {f: {type: spline, x: x, %s}}\n%s",
        method, keys, rest);
}

static double detail(const char *path) {
    return json_number_at("run/fit.json", path);
}

/* Column j is the fit to the unit response j. */
static double *smoother(double lambda) {
    gb_mixed *fit =
        fit_directly(load_model(curve("fixed", text("knots: 8, lambda: %.12g", lambda), "")));
    double *s = MATRIX(N, N);
    for (int j = 0; j < N; j++) {
        gb_fill(N, 0, fit->response.y);
        fit->response.y[j] = 1;
        assert_true(gb_mixed_fit(fit, false));
        gb_copy(N, fit->eta, GB_AT(s, j, N));
    }
    return s;
}

/* GCV, CV, AIC, AICc and Cp, and then RSS / (n - edf). */
static void score(const double *y, double lambda, double unpenalized, double *out) {
    const double *s = smoother(lambda);
    double rss = 0, cv = 0, edf = 0;
    for (int i = 0; i < N; i++) {
        const double residual = y[i] - gb_dot(N, GB_AT(s, i, N), y);
        rss += residual * residual;
        cv += pow(residual / (1 - s[i * N + i]), 2) / N;
        edf += s[i * N + i];
    }
    gb_copy(6,
            (double[]){rss / N / pow(1 - edf / N, 2), cv, log(rss) + 2 * edf / N,
                       log(rss) + 2 * (edf + 1) / (N - edf - 2), (rss + 2 * unpenalized * edf) / N,
                       rss / (N - edf)},
            out);
}

static void test_each_criterion_is_at_its_minimum(void **state) {
    static const char *const methods[] = {"gcv", "cv", "aic", "aicc", "cp"};
    double at[6], near[6];
    write_series(N, 0.3);
    const gb_table data = read_csv("series.csv");
    const double *y = column(&data, "y");
    score(y, 1e-10, 0, at);
    const double unpenalized = at[5];
    for (int m = 0; m < GB_COUNT(methods); m++) {
        assert_true(fit(load_model(curve(methods[m], "knots: 8", "")), "run"));
        score(y, detail("lambda.f"), unpenalized, at);
        assert_close(detail("criterion") / at[m], 1, 1e-6);
        assert_close(pow(estimate_of("sigma"), 2) / at[5], 1, 1e-6);
        for (int side = -1; side <= 1; side += 2) {
            score(y, detail("lambda.f") * exp(0.01 * side), unpenalized, near);
            assert_true(near[m] > at[m]);
        }
    }
}

static void test_conditional_bands_and_residual_freedom(void **state) {
    write_series(N, 0.3);
    fit(load_model(curve("reml", "knots: 8", "bands: conditional\n")), "run");
    const double *s = smoother(detail("lambda.f")), *se = result("fitted", "se");
    const double sigma = estimate_of("sigma");
    for (int i = 0; i < N; i++)
        assert_close(se[i], sigma * sqrt(gb_dot(N, GB_AT(s, i, N), GB_AT(s, i, N))), 1e-7);
    assert_close(detail("residual_df"), N - 2 * detail("edf") + gb_dot(N * N, s, s), 1e-6);
}

static void test_degrees_of_freedom_can_be_given(void **state) {
    write_panel();
    fit(load_model("data: panel.csv\nmethod: reml\nfamily: poisson\nresponse: count\nterms:\n"
                   "  f: {type: spline, x: x, df: 5.5}\n  g: {type: spline, x: z, df: 3}\n"
                   "  a: {type: iid, group: id}\n"),
        "run");
    assert_close(detail("edf_by_term.f"), 5.5, 1e-4);
    assert_close(detail("edf_by_term.g"), 3, 1e-4);
    assert_close(detail("edf"), 7.5 + detail("edf_by_term.a"), 1e-4);
}

/* The two bases are one model (Krivobokova 2006, section 2.4), and a direct Cholesky factor of the
 * truncated one would have no digits left. */
static void test_a_steep_truncated_basis_is_its_b_spline(void **state) {
    write_series(500, 0.01);
    const gb_mixed *truncated = fit_directly(
        load_model(curve("reml", "basis: truncated, degree: 3, knots: 100, placement: even", "")));
    const gb_mixed *local = fit_directly(load_model(curve("reml", "order: 4, knots: 100", "")));
    for (int i = 0; i < 500; i++)
        assert_close(truncated->eta[i], local->eta[i], 1e-7);
}

/* With no wiggle left the curve is a line, whose band over a wide range is Scheffe's. The
 * simulation's sd is 0.02, and the range of the data costs about 0.03. */
static void test_a_line_has_a_variance_of_zero(void **state) {
    FILE *file = fopen("series.csv", "w");
    fputs("x,y\n", file);
    for (int i = 0; i < N; i++)
        fprintf(file, "%d,%d\n", i / 2, i / 2 + (i % 2 == 0 ? 3 : -3));
    fclose(file);
    assert_true(fit(load_model(curve("reml", "knots: 8", "")), "run"));
    assert_close(estimate_of("sd_f"), 0, 0);
    assert_close(estimate_of("sigma"), 3 * sqrt(N / (N - 2.0)), 1e-7);
    assert_close(detail("edf"), 2, 1e-9);
    assert_close(detail("simultaneous_multiplier.f"), sqrt(gsl_cdf_chisq_Pinv(0.95, 2)) - 0.03,
                 0.1);
    assert_contains(read_file("run/fit.json"), "sd_f is on its boundary");
}

static void test_terms_of_a_sum_are_centred(void **state) {
    FILE *file = fopen("grid.csv", "w");
    fputs("x,z,y\n", file);
    for (int i = 0; i < 101; i++)
        fprintf(file, "%d,%d,%.6f\n", i, i * 37 % 101,
                5 + sin(i / 15.0) + cos(i * 37 % 101 / 20.0) + gsl_ran_gaussian(rng, 0.1));
    fclose(file);
    fit(load_model("data: grid.csv\nmethod: reml\nresponse: y\nterms: {f: {type: spline, x: x, "
                   "knots: 8}, g: {type: spline, x: z / 2, basis: radial, knots: 8}}\n"),
        "run");
    const double *curves = result("curves", "fit"), *fitted = result("fitted", "fit");
    assert_close(gb_sum(101, curves), 0, 1e-6);
    for (int i = 0; i < 101; i++)
        assert_close(fitted[i], gb_sum(101, fitted) / 101 + curves[i] + curves[101 + i * 37 % 101],
                     1e-7);
}

static gb_table predict(const char *path) {
    FILE *file = fopen("predicted.csv", "w");
    assert_ok(gb_predict("run", path, file, NULL, &err));
    fclose(file);
    return read_csv("predicted.csv");
}

static void test_predictions_repeat_the_fit(void **state) {
    static const char *const models[] = {
        "response: y\nfixed: [z, group]\noffset: z\npriors: {b_z: 0.3}\nterms: {s: {type: bym2, "
        "area: "
        "id, neighbours: areas.gal}}\n",
        "response: y\nterms: {s: {type: spline, x: [x, z], basis: truncated, knots: 2}}\n",
        "response: y\nbands: adaptive\nterms: {s: {type: spline, x: x, knots: 10, adaptive: "
        "true}}\n",
        "response: count\nfamily: negative_binomial\nexposure: expected\nterms: {s: {type: "
        "interaction, kind: 2, area: group, time: year}, f: {type: spline, x: x, knots: 4}}\n"};
    write_panel();
    for (int m = 0; m < GB_COUNT(models); m++) {
        fit(load_model(text("data: panel.csv\nmethod: reml\n%s", models[m])), "run");
        const gb_table got = predict("panel.csv");
        for (int c = 1; c <= 4; c++) {
            const char *name = got.names.items[c];
            const double *want = result("fitted", name), *own = column(&got, name);
            for (int i = 0; i < PANEL_ROWS; i++)
                assert_close(own[i], want[i], 1e-6 * (1 + fabs(want[i])));
        }
    }
}

static void test_new_groups_and_rows_out_of_range(void **state) {
    write_panel();
    fit(load_model("data: panel.csv\nmethod: reml\nresponse: y\nterms: {f: {type: spline, x: x, "
                   "knots: 6}, a: {type: iid, group: id}}\n"),
        "run");
    write_file("new.csv", "x,id\n1,new\n1.5,new\n2,new\n");
    const gb_table got = predict("new.csv");
    const double *line = column(&got, "fit"), se = column(&got, "se")[0];
    assert_close(line[2] - line[1], line[1] - line[0], 1e-6);
    assert_close(gb_sum(3, column(&got, "extrapolated")), 2, 0);
    assert_true(se > estimate_of("sd_a"));
    assert_close(column(&got, "response_sd")[0], hypot(se, estimate_of("sigma")), 1e-7);
}

static void write_rough_then_flat(int rows, bool counts) {
    FILE *file = fopen("series.csv", "w");
    fputs("x,truth,y\n", file);
    for (int i = 0; i < rows; i++) {
        const double x = (double)i / rows, truth = 2 + 2 * exp(-pow((x - 0.15) / 0.03, 2));
        fprintf(file, "%g,%g,%g\n", x, truth,
                counts ? gsl_ran_poisson(rng, exp(truth)) : truth + gsl_ran_gaussian(rng, 0.3));
    }
    fclose(file);
}

static double error_of(const gb_mixed *fit) {
    const gb_table data = read_csv("series.csv");
    double *errors = column(&data, "truth");
    gb_axpy(data.rows, -1, fit->eta, errors);
    return gb_dot(data.rows, errors, errors);
}

/* One narrow peak: a single lambda spends over 25 degrees of freedom, and this about 10. */
static void test_adaptive_smoothing_spends_freedom_where_it_is_needed(void **state) {
    static const char *const bases[] = {"bspline", "radial", "truncated, degree: 1"};
    for (int c = 0; c < 2 * GB_COUNT(bases); c++) {
        const char *family = c % 2 == 0 ? "" : "family: poisson\n";
        const char *keys = text("knots: 50, basis: %s", bases[c / 2]);
        write_rough_then_flat(400, c % 2 == 1);
        gb_mixed *plain = fit_directly(load_model(curve("reml", keys, family)));
        gb_mixed *adapted = fit_directly(load_model(
            curve(c == 0 ? "ml" : "reml", text("%s, adaptive: {knots: 6}", keys), family)));
        assert_true(error_of(adapted) < 0.8 * error_of(plain));
        assert_true(gb_mixed_invert(adapted) < 0.7 * gb_mixed_invert(plain));
    }
}

static void write_bonds(int bonds, int days, double phi) {
    FILE *file = fopen("bonds.csv", "w");
    double error = 0;
    fputs("bond,t,y\n", file);
    for (int i = 0; i < bonds * days; i++) {
        const double kept = i % days == 0 ? 0 : phi;
        error = kept * error + gsl_ran_gaussian(rng, 0.2 * sqrt(1 - kept * kept));
        fprintf(file, "%d,%d,%.6f\n", i / days, i % days, sin(5.0 * (i % days) / days) + error);
    }
    fclose(file);
}

static const char *bonds(const char *rest) {
    return text(
        "data: bonds.csv\nmethod: reml\nresponse: y\nterms: {f: {type: spline, x: t, basis: "
        "truncated, placement: even, knots: 8}}\n%s",
        rest);
}

static void test_two_steps_take_the_median_of_the_series(void **state) {
    double own[3];
    write_bonds(3, 80, 0.6);
    for (int b = 0; b < 3; b++) {
        fit(load_model(bonds(text("where: bond == %d\nerrors: {ar: 1, time: t}\n", b))), "run");
        own[b] = estimate_of("phi_errors");
    }
    fit(load_model(bonds("errors: {ar: 1, time: t, series: bond, phi: by_series, knots: 8}\n")),
        "run");
    for (int b = 0; b < 3; b++)
        assert_close(result("series", "phi")[b], own[b], 1e-5);
    assert_close(estimate_of("phi_errors"),
                 gb_sum(3, own) - fmax(own[0], fmax(own[1], own[2])) -
                     fmin(own[0], fmin(own[1], own[2])),
                 1e-5);
}

/* Of 4,000 rows, each of these correlations has an sd below 0.022; the limit is 5 of those. */
static void test_residuals_show_the_correlation(void **state) {
    write_bonds(20, 200, 0.6);
    fit(load_model(bonds("errors: {ar: 0, time: t, series: bond}\n")), "run");
    assert_close(result("autocorrelations", "autocorrelation")[1], 0.36, 0.11);
    assert_close(result("autocorrelations", "partial")[0], 0.6, 0.11);
    assert_close(result("autocorrelations", "partial")[1], 0, 0.11);
    assert_contains(read_file("run/fit.json"), "have the correlation");
    fit(load_model(bonds("errors: {ar: 1, time: t, series: bond}\n")), "run");
    assert_close(result("autocorrelations", "whitened")[0], 0, 0.11);
    assert_close(result("summary", "sd")[4] / sqrt((1 - 0.36) / 4000), 1, 0.1);
    assert_close(asin(result("summary", "q97.5")[4]) - asin(estimate_of("phi_errors")),
                 1.96 / sqrt(4000), 0.003);
    assert_null(strstr(read_file("run/fit.json"), "correlat"));
}

RUN_TESTS(TEST(test_each_criterion_is_at_its_minimum),
          TEST(test_conditional_bands_and_residual_freedom),
          TEST(test_degrees_of_freedom_can_be_given),
          TEST(test_a_steep_truncated_basis_is_its_b_spline),
          TEST(test_a_line_has_a_variance_of_zero), TEST(test_terms_of_a_sum_are_centred),
          TEST(test_predictions_repeat_the_fit), TEST(test_new_groups_and_rows_out_of_range),
          TEST(test_adaptive_smoothing_spends_freedom_where_it_is_needed),
          TEST(test_two_steps_take_the_median_of_the_series),
          TEST(test_residuals_show_the_correlation))
