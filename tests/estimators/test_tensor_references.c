/* Against numbers from dense algebra and mgcv. The tolerances are those of their README. */
#include "core/tensor/band.h"
#include "estimators/tensor/problem.h"
#include "tests/support/tensors.h"

static const char *const PENALTIES[] = {"diff", "curv"}, *const KEYS[] = {"penalty: difference",
                                                                          "penalty: curvature"};

static gb_basis reference_axis(const char *name) {
    const double even[] = {-0.4, 0.2, 0.8, 1.4}, uneven[] = {-0.7, 0, 0.25, 1.5};
    gb_basis basis;
    assert_ok(gb_basis_init(&basis, &arena, GB_BSPLINE, name[1] - '0', 4,
                            name[0] == 'u' ? even : uneven, -1, 2, &err));
    return basis;
}

static void test_bases_grams_and_subdivision(void **state) {
    const gb_table values = tensor_reference("basis"), grams = tensor_reference("gram"),
                   steps = tensor_reference("subdivision");
    gb_axis_matrix matrix;
    const double *order = column(&values, "deriv"), *x = column(&values, "x"),
                 *j = column(&values, "j"), *want = column(&values, "value");
    for (int k = 0; k < values.rows; k++) {
        const gb_basis basis = reference_axis(values.cells[k][0].text);
        assert_ok(gb_basis_rows(&basis, &arena, (int)order[k], 1, x + k, &matrix, &err));
        assert_close(matrix.values[(int)j[k]], want[k], 1e-12 * fmax(1, fabs(want[k])));
    }
    const double *i = column(&grams, "i");
    order = column(&grams, "deriv"), j = column(&grams, "j"), want = column(&grams, "value");
    for (int k = 0; k < grams.rows; k++) {
        const gb_basis basis = reference_axis(grams.cells[k][0].text);
        assert_ok(gb_basis_gram(&basis, &arena, (int)order[k], &matrix, &err));
        assert_close(gb_axis_entry(&matrix, (int)i[k], (int)j[k]), want[k],
                     1e-12 * fmax(1, fabs(want[k])));
    }
    order = column(&steps, "degree"), i = column(&steps, "i"), j = column(&steps, "j"),
    want = column(&steps, "value");
    for (int k = 0; k < steps.rows; k++) {
        gb_basis fine, coarse;
        assert_ok(gb_basis_init(&fine, &arena, GB_BSPLINE, (int)order[k], 7,
                                (double[]){1, 2, 3, 4, 5, 6, 7}, 0, 8, &err));
        assert_ok(gb_basis_coarsen(&fine, &arena, &coarse, &matrix, &err));
        assert_close(gb_axis_entry(&matrix, (int)i[k], (int)j[k]), want[k], 1e-11);
    }
}

static const gb_part *term_of(const gb_model *model) {
    return &((const gb_smooth_problem *)model->state)->layout.parts[1];
}

/* Also the whole spline's coefficients, which no output file holds. */
static void check_operators(int axes, int kind) {
    const gb_table ops = tensor_reference(text("ops%dd", axes)),
                   coefficients = tensor_reference(text("coef%dd", axes));
    const gb_model *model = reference_tensor(axes, KEYS[kind], "method: reml\nresponse: y");
    const gb_points *points = &term_of(model)->points;
    const gb_penalty *penalty = &term_of(model)->tensor->penalty;
    const gb_compute on = gb_compute_on(1);
    const int n = ops.rows;
    const double *v = column(&ops, "v"), *ones = model->latent.response.size;
    double lambda[GB_MOST_AXES],
        *got = NULL, *work = NEW(double, gb_penalty_work(penalty) + gb_stencil_work(points->space));
    gb_points_gram(on, points, ones, v, work, got = NEW(double, n));
    assert_column(n, got, column(&ops, "BtBv"), 1e-12);
    gb_points_gram_diagonal(points, ones, got = NEW(double, n));
    assert_column(n, got, column(&ops, "diag_BtB"), 1e-12);
    gb_penalty_apply(on, penalty, ones, v, work, got = NEW(double, n));
    assert_column(n, got, column(&ops, text("L%s_v", PENALTIES[kind])), 1e-12);
    gb_penalty_diagonal(penalty, ones, work, got = NEW(double, n));
    assert_column(n, got, column(&ops, text("diag_L%s", PENALTIES[kind])), 1e-12);
    gb_points_transposed(on, points, model->latent.response.y, work, got = NEW(double, n));
    assert_column(n, got, column(&ops, "Bty"), 1e-12);

    gb_stencil stencil;
    gb_band band;
    gb_fill(GB_MOST_AXES, tensor_scalar(text("%dd_%s", axes, PENALTIES[kind]), "lambda"), lambda);
    assert_ok(gb_stencil_init(&stencil, &arena, points->space, &err));
    assert_ok(gb_band_init(&band, &arena, points->space, &err));
    gb_stencil_add_gram(&stencil, points, ones, work);
    gb_stencil_add_penalty(&stencil, penalty, lambda, work);
    gb_band_add(&band, 1, &stencil);
    assert_true(gb_band_factorise(&band));
    gb_band_solve(&band, 1, got);
    assert_column(n, got, column(&coefficients, PENALTIES[kind]), 1e-7);
    gb_band_invert(&band);
    gb_band_extract(&band, &stencil);
    assert_column(n, stencil.values, column(&coefficients, text("%s_diag_Ainv", PENALTIES[kind])),
                  1e-7);
    assert_int_equal(penalty->nullity,
                     tensor_scalar(text("%dd_%s", axes, PENALTIES[kind]), "nullity"));
}

static void test_products_and_coefficients(void **state) {
    for (int problem = 0; problem < 6; problem++)
        check_operators(1 + problem / 2, problem % 2);
}

static void assert_scalar(const char *member, const char *problem, const char *name,
                          double tolerance) {
    const double want = tensor_scalar(problem, name);
    assert_close(json_number_at("run/fit.json", member), want, tolerance * want);
}

static void test_every_solver_gives_the_fit_and_its_variance(void **state) {
    static const char *const solvers[] = {
        "method: direct", "preconditioner: none, max_iterations: 20000", "preconditioner: diagonal",
        "preconditioner: fast_diagonal", "method: multigrid"};
    for (int problem = 0; problem < 6; problem++) {
        const int axes = 1 + problem / 2, kind = problem % 2;
        const char *name = text("%dd_%s", axes, PENALTIES[kind]);
        const gb_table want = tensor_reference(text("pred%dd", axes));
        for (int s = 0; s < GB_COUNT(solvers); s++) {
            const gb_model *model = reference_tensor(
                axes, text("%s, lambda: %g", KEYS[kind], tensor_scalar(name, "lambda")),
                text("method: fixed\nresponse: y\nsolver: {%s, tolerance: 1e-13}", solvers[s]));
            assert_true(fit(model, "run"));
            assert_scalar("edf", name, "edf", 1e-8);
            assert_scalar("deviance", name, "rss", 1e-8);
            assert_scalar("gcv", name, "gcv", 1e-8);
            const gb_table got = predicted(want.path);
            double *variances = column(&got, "se");
            gb_multiply(got.rows, variances, variances, variances);
            gb_scale(got.rows,
                     (model->latent.rows - tensor_scalar(name, "edf")) / tensor_scalar(name, "rss"),
                     variances);
            assert_column(want.rows, column(&got, "fit"), column(&want, PENALTIES[kind]), 1e-8);
            assert_column(want.rows, variances, column(&want, text("%s_bAinvb", PENALTIES[kind])),
                          1e-8);
        }
    }
}

static void test_the_two_fixed_points(void **state) {
    for (int k = 0; k < 12; k++) {
        const char *name = text("%dd_%s", 1 + k / 4, PENALTIES[k % 2]),
                   *rule = k / 2 % 2 ? "paper" : "reml";
        assert_true(fit(
            reference_tensor(1 + k / 4, text("%s, isotropic: true", KEYS[k % 2]),
                             text("response: y\nmethod: %s", k / 2 % 2 ? "fixed_point" : "reml")),
            "run"));
        assert_scalar("lambda.s", name, text("%s.lambda", rule), 1e-4);
        assert_scalar("edf", name, text("%s.edf", rule), 1e-4);
    }
}

static double parameter(const char *name) {
    const gb_table summary = read_csv("run/summary.csv");
    return column(&summary, "mean")[row_of(&summary, name)];
}

/* The fitted values against B times the reference's coefficients. */
static void assert_fitted(const gb_model *model, const char *file, const char *name) {
    const gb_table fitted = read_csv("run/fitted.csv"), reference = tensor_reference(file);
    double *want = NEW(double, fitted.rows);
    gb_points_multiply(gb_compute_on(1), &term_of(model)->points, column(&reference, name), NULL,
                       want);
    model->latent.family->inverse_link(fitted.rows, want);
    assert_column(fitted.rows, column(&fitted, "fit"), want, 1e-7);
}

static void test_a_lambda_for_each_axis_and_weights(void **state) {
    const gb_model *model = reference_tensor(2, "lambda: [5, 0.05]", "method: fixed\nresponse: y");
    assert_true(fit(model, "run"));
    assert_fitted(model, "coef2d", "aniso");
    assert_scalar("edf", "2d_aniso", "edf", 1e-8);
    assert_true(fit(reference_tensor(2, KEYS[0], "method: reml\nresponse: y"), "run"));
    assert_close(parameter("lambda_s_1") / tensor_scalar("2d_aniso", "reml.lambda1"), 1, 1e-4);
    assert_close(parameter("lambda_s_2") / tensor_scalar("2d_aniso", "reml.lambda2"), 1, 1e-4);
    assert_true(fit(
        model = reference_tensor(2, "lambda: 0.5", "method: fixed\nresponse: y\nvariance: 1 / w"),
        "run"));
    assert_fitted(model, "coef2d", "weighted");
    assert_scalar("deviance", "2d_weighted", "rss", 1e-8);
}

static void test_counts_and_the_log_link(void **state) {
    static const char *const names[] = {"poisson", "gausslog"},
                             *const responses[] = {
                                 "family: poisson\nresponse: count\nexposure: exposure",
                                 "link: log\nresponse: ypos"};
    for (int k = 0; k < 4; k++) {
        const gb_model *model =
            reference_tensor(2, "lambda: 2",
                             text("method: fixed\n%s\nsolver: {method: %s, tolerance: 1e-13}",
                                  responses[k % 2], k < 2 ? "direct" : "cg"));
        assert_true(fit(model, "run"));
        assert_fitted(model, "glm2d", names[k % 2]);
        assert_scalar("edf", text("2d_%s", names[k % 2]), "edf", 1e-8);
        assert_scalar("deviance", text("2d_%s", names[k % 2]), "deviance", 1e-8);
    }
    assert_true(
        fit(reference_tensor(2, "isotropic: true", text("method: pql\n%s", responses[0])), "run"));
    assert_scalar("lambda.s", "2d_poisson", "pql.lambda", 1e-4);
}

static void test_additive_terms(void **state) {
    const gb_table want = tensor_reference("additive3d");
    double *sum = column(&want, "s1");
    for (int i = 0; i < want.rows; i++)
        sum[i] += column(&want, "s2")[i] + tensor_scalar("3d_additive", "b0");
    for (int k = 0; k < 8; k++) {
        const bool fixed = k < 4;
        assert_true(
            fit(load_model(text("data: %s\nresponse: y\nmethod: reml\nsolver: {method: %s, "
                                "tolerance: 1e-13}\nterms:\n"
                                "  b: {type: %s, x: x3, range: [0, 1], knots: 7%s}\n  a: {type: "
                                "tensor, x: [x1, x2], range: [0, 1], knots: [7, 3], %s}\n",
                                tensor_reference("data3d").path, k % 2 ? "cg" : "direct",
                                k / 2 % 2 ? "tensor" : "spline", fixed ? ", lambda: 2" : "",
                                fixed ? "lambda: 0.5" : "isotropic: true")),
                "run"));
        assert_scalar("edf", "3d_additive", fixed ? "edf" : "reml.edf", fixed ? 1e-8 : 1e-4);
        assert_scalar("lambda.a", "3d_additive", fixed ? "lambda1" : "reml.lambda1", 1e-4);
        assert_scalar("lambda.b", "3d_additive", fixed ? "lambda2" : "reml.lambda2", 1e-4);
        if (fixed) {
            const gb_table got = predicted(want.path);
            assert_column(want.rows, column(&got, "fit"), sum, 1e-7);
        }
    }
}

static void test_leave_one_out(void **state) {
    assert_true(fit(reference_tensor(2, "lambda: 0.5", "method: fixed\nresponse: y"), "run"));
    const gb_table fitted = read_csv("run/fitted.csv"), data = tensor_reference("data2d");
    const double *y = column(&data, "y"), *mean = column(&fitted, "fit"),
                 *se = column(&fitted, "se"), sigma = parameter("sigma");
    double total = 0;
    for (int i = 0; i < data.rows; i++)
        total += pow((y[i] - mean[i]) / (1 - pow(se[i] / sigma, 2)), 2);
    assert_close(total / data.rows, tensor_scalar("2d_diff", "loocv"), 1e-10);
}

RUN_TESTS(TEST(test_bases_grams_and_subdivision), TEST(test_products_and_coefficients),
          TEST(test_every_solver_gives_the_fit_and_its_variance), TEST(test_the_two_fixed_points),
          TEST(test_a_lambda_for_each_axis_and_weights), TEST(test_counts_and_the_log_link),
          TEST(test_additive_terms), TEST(test_leave_one_out))
