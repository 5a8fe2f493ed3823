/* The examples, and figures of nlme, lme4 and mgcv for the cases that cannot be distributed.
 * bench/mixed/references.py compares all of them. */
#include "core/space_filling.h"
#include "tests/support/mixed.h"

static void test_cases(void **state) {
    static const struct {
        const char *name, *setting, *variable;
        double value, share;
    } cases[] = {{"lidar-reml", "method=reml", "sd_curve", 0.68051865, 1e-4},
                 {"series-a-ar1", "errors.ar=2", "phi2_errors", 0.116875, 1e-3},
                 {"coal-poisson", "method=reml", "sd_trend", 3.74593934, 1e-4},
                 {"coal-poisson", "method=pql", "sd_trend", 3.62345835, 1e-4},
                 {"doppler-adaptive", "method=reml", "sigma", 0.19647264, 1e-4},
                 {"milk-fay-herriot", "method=moments", "sd_area", 0.12814158, 1e-5},
                 {"corn-nested-error", "method=reml", "sd_county", 11.833168, 1e-4},
                 {"lakes-eblup", "method=reml", "sd_surface", 132.217613, 1e-4}};
    for (int c = 0; c < GB_COUNT(cases); c++) {
        gb_model *model = NULL;
        assert_ok(gb_model_read(shared_path(text("cases/%s.yaml", cases[c].name)),
                                &cases[c].setting, 1, &model, &err));
        const bool passed = fit(model, "run");
        gb_model_free(model);
        assert_true(passed);
        assert_close(estimate_of(cases[c].variable) / cases[c].value, 1, cases[c].share);
    }
}

/* R's fields::cover.design reaches 0.5068 with as many knots. */
static void test_the_lakes_are_covered_by_their_knots(void **state) {
    enum { KNOTS = 45 };
    const gb_table lakes = read_csv(shared_path("data/lakes/frame.csv"));
    const double *axes[] = {column(&lakes, "lon"), column(&lakes, "lat")};
    double *points = MATRIX(2, lakes.rows), *knots = NULL, total = 0;
    int found = 0;
    for (int k = 0; k < 2 * lakes.rows; k++)
        points[k] = axes[k % 2][k / 2];
    assert_ok(gb_space_filling(&arena, lakes.rows, points, KNOTS, &knots, &found, &err));
    for (int i = 0; i < lakes.rows; i++) {
        double nearness = 0;
        for (int k = 0; k < found; k++)
            nearness += pow(hypot(axes[0][i] - knots[2 * k], axes[1][i] - knots[2 * k + 1]), -20);
        total += 1 / nearness;
    }
    assert_close(pow(total, 0.05) / 0.506808988, 1, 0.1);
}

static void test_the_examples_converge(void **state) {
    static const char *const names[] = {"adaptive-curve", "adaptive-surface", "additive",
                                        "correlated",     "counts",           "curve",
                                        "fay-herriot",    "fay-herriot-car",  "hazard",
                                        "nested-error",   "spline-eblup",     "term-structure"};
    for (int k = 0; k < GB_COUNT(names); k++) {
        const char *shorter = "bootstrap=19";
        gb_model *model = NULL;
        assert_ok(gb_model_read(source_path(text("examples/classical/%s.yaml", names[k])), &shorter,
                                gb_equal(names[k], "spline-eblup"), &model, &err));
        const bool passed = fit(model, "run");
        gb_model_free(model);
        assert_true(passed);
        assert_contains(read_file("run/report.html"), "<svg");
    }
}

RUN_TESTS(TEST(test_the_examples_converge), TEST(test_cases),
          TEST(test_the_lakes_are_covered_by_their_knots))
