/* Fits under shapes, from model files, against R's quadprog. */
#include "tests/support/shape_fits.h"

static const char CURVE[] = "type: spline, x: x1, range: [0, 1], knots: 15";
static const char SURFACE[] =
    "type: tensor, x: [x1, x2], range: [[0, 2], [-1, 0.5]], knots: [7, 3]";

static void both_solvers_give_the_reference_coefficients(void **state) {
    static const struct {
        int axes;
        const char *name, *shape;
    } cases[] = {{1, "nonneg", "{min: 0, grid: 65}"},
                 {1, "increasing", "{increasing: true, grid: knots}"},
                 {1, "convex", "{convex: x1, grid: 17}"},
                 {1, "box_increasing", "{min: 0, max: 0.95, increasing: true, grid: 65}"},
                 {1, "coef_nonneg", "nonnegative"},
                 {1, "coef_increasing", "[increasing]"},
                 {1, "coef_convex", "{convex: true}"},
                 {2, "nonneg", "{min: 0, grid: [17, 9]}"},
                 {2, "increasing", "{increasing: [x2, x1], grid: [17, 9]}"},
                 {2, "coef_increasing", "increasing"}};
    for (int k = 0; k < 2 * GB_COUNT(cases); k++) {
        const int axes = cases[k / 2].axes, size = axes == 1 ? 19 : 77;
        run_yaml(text("data: %s\nmethod: fixed\nresponse: y\nterms: {s: {%s, lambda: 0.05, shape: "
                      "%s}}\nsolver: %s\n",
                      shape_reference(text("data%dd", axes)), axes == 1 ? CURVE : SURFACE,
                      cases[k / 2].shape, k % 2 ? "cg" : "direct"));
        assert_contains(read_file("run/fit.json"), k % 2 ? "augmented_lagrangian" : "active_set");
        const double *wanted =
            fresh_column(shape_reference(text("shape%dd", axes)), cases[k / 2].name);
        assert_close(relative_error(size, kept_coefficients(size), wanted), 0, k % 2 ? 1e-5 : 1e-7);
    }
}

static void a_mirrored_response_gives_the_mirrored_fit(void **state) {
    run_yaml(text("data: %s\nmethod: fixed\nresponse: -y\nterms: {s: {%s, lambda: 0.05, shape: "
                  "concave}}\n",
                  shape_reference("data1d"), CURVE));
    double *got = kept_coefficients(19);
    gb_scale(19, -1, got);
    assert_close(relative_error(19, got, fresh_column(shape_reference("shape1d"), "coef_convex")),
                 0, 1e-7);
}

/* With several terms, the two solvers share nothing but the design, nor do their searches. */
static void the_solvers_agree_on_additive_and_count_models(void **state) {
    static const char *const models[] = {
        "response: y\nvariance: 1 / w\nfixed: exposure\nterms:\n"
        "  a: {type: spline, x: x2, knots: 5, shape: convex}\n"
        "  g: {type: iid, group: 'round(3 * x1 + 3 * x2)'}\n"
        "  b: {type: spline, x: x1, knots: 6, shape: {min: 0.3, increasing: true}}\n",
        "response: count\nfamily: poisson\nexposure: exposure\nterms:\n"
        "  s: {type: tensor, x: [x1, x2], knots: [4, 3], shape: {decreasing: x2, max: 2}}\n"};
    const char *data = shape_reference("data2d");
    for (int k = 0; k < GB_COUNT(models); k++) {
        double *fits[2], *errors[2];
        for (int large = 0; large < 2; large++) {
            run_yaml(text("data: %s\nmethod: reml\nsolver: %s\n%s", data, large ? "cg" : "direct",
                          models[k]));
            assert_true(json_number_at("run/fit.json", "constraints.active") > 1);
            assert_close(json_number_at("run/fit.json", "constraints.violation"), 0, 1e-7);
            fits[large] = fresh_column("run/fitted.csv", "fit");
            errors[large] = fresh_column("run/fitted.csv", "se");
            predict_table(data);
            assert_close(relative_error(600, fresh_column("predicted.csv", "fit"), fits[large]), 0,
                         1e-9);
            assert_close(relative_error(600, fresh_column("predicted.csv", "se"), errors[large]), 0,
                         1e-4);
        }
        assert_close(relative_error(600, fits[1], fits[0]), 0, 1e-4);
        assert_close(relative_error(600, errors[1], errors[0]), 0, k == 0 ? 1e-3 : 1e-2);
    }
}

/* Under a shape that the data lack, or on a grid, most active rows depend on the others. The limit
 * on the products fails without the banded preconditioner. */
static void the_matrix_free_solver_copes_with_degenerate_shapes(void **state) {
    static const char *const shapes[] = {"[concave, decreasing]", "{convex: true}",
                                         "{increasing: true, min: 0.2, grid: knots}"};
    for (int k = 0; k < GB_COUNT(shapes); k++) {
        double *found[2];
        for (int large = 0; large < 2; large++) {
            run_yaml(text("data: %s\nmethod: fixed\nresponse: y\nsolver: %s\nterms: {s: {type: "
                          "tensor, x: [x1, x2], knots: 12, lambda: 1, shape: %s}}",
                          shape_reference("data2d"), large ? "cg" : "direct", shapes[k]));
            found[large] = kept_coefficients(256);
        }
        assert_close(relative_error(256, found[1], found[0]), 0, 1e-5);
        assert_true(json_number_at("run/fit.json", "iterations") < 3000);
    }
}

/* With a knot at each x and next to no penalty, it is isotonic regression: pooled proportions. */
static void a_monotone_logit_pools_adjacent_violators(void **state) {
    write_file("doses.csv", "dose,dead,n\n0,2,20\n1,9,20\n2,11,40\n3,15,20\n4,13,20\n");
    run_yaml(
        "data: doses.csv\nmethod: fixed\nfamily: binomial\nresponse: dead\ntrials: n\nterms: {s: "
        "{type: spline, x: dose, degree: 1, knots: 3, lambda: 1e-9, shape: increasing}}");
    const double pooled[] = {0.1, 1.0 / 3, 1.0 / 3, 0.7, 0.7};
    assert_close(relative_error(5, fresh_column("run/fitted.csv", "fit"), pooled), 0, 1e-7);
}

static void predictions_keep_the_shape_beyond_the_range(void **state) {
    write_file("line.csv", "x,y\n1,1\n2,2.1\n3,2.9\n4,4\n5,5\n6,\n");
    write_file("new.csv", "x\n-50\n1\n6\n50\n");
    run_yaml(
        "data: line.csv\nmethod: fixed\nresponse: y\nterms: {s: {type: spline, x: x, knots: 2, "
        "df: 2.5, shape: {min: 0, increasing: true}}}");
    predict_table("new.csv");
    const double *fit = fresh_column("predicted.csv", "fit");
    assert_close(json_number_at("run/fit.json", "edf"), 2.5, 1e-8);
    assert_close(fit[0], fit[1], 0);
    assert_close(fit[2], fresh_column("run/fitted.csv", "fit")[5], 1e-9);
    assert_close(fit[3], 50, 3);
    assert_close(gb_sum(4, fresh_column("predicted.csv", "extrapolated")), 2, 0);
}

static void contradictions_are_refused_by_name(void **state) {
    static const char *const cases[][2] = {
        {"x: x1, shape: [increasing, decreasing]}",
         "'increasing' and 'decreasing' contradict|'s'|'x1'"},
        {"x: [x1, x2], shape: {convex: true, concave: x2}}",
         "'convex' and 'concave' contradict|'x2'"},
        {"x: x1, shape: {min: 2, max: 1}}", "'min' and 'max' contradict"},
        {"x: x1, shape: incresing}", "did you mean 'increasing'"},
        {"x: x1, shape: {increasing: x2}}", "'x2'"},
        {"x: x1, shape: {min: 0, grid: 9, refine: 2}}", "keep one"},
        {"x: x1, by: w, shape: convex}", "both 'shape' and 'by'"},
        {"x: x1, shape: nonnegative}, t: {type: spline, x: x2, shape: {max: 1}}",
         "'s' and 't' both have bounds"},
        {"x: [x1, x2], shape: convex}, t: {type: spline, x: x2, shape: convex}",
         "share the trend in 'x2'"},
        {"x: x1}, t: {type: iid, group: count, shape: convex}", "only a spline or a tensor"}};
    gb_model *model = NULL;
    for (int k = 0; k < 2 * GB_COUNT(cases); k++)
        check_refusal(
            try_model(
                text("data: %s\nmethod: %s\nresponse: y\nterms: {s: {type: tensor, knots: 3, %s}",
                     shape_reference("data2d"), k % 2 ? "mcmc" : "reml", cases[k / 2][0]),
                &model),
            text("model.yaml:4|%s", cases[k / 2][1]));
}

RUN_TESTS(TEST(both_solvers_give_the_reference_coefficients),
          TEST(a_mirrored_response_gives_the_mirrored_fit),
          TEST(the_solvers_agree_on_additive_and_count_models),
          TEST(the_matrix_free_solver_copes_with_degenerate_shapes),
          TEST(a_monotone_logit_pools_adjacent_violators),
          TEST(predictions_keep_the_shape_beyond_the_range),
          TEST(contradictions_are_refused_by_name))
