/* BHF, SLMM, SOPT and SOPT_CON, their bootstrap and their benchmark, against dense algebra in R. */
#include "estimators/shape/fit.h"
#include "tests/support/shape_fits.h"

enum { COUNT = 30, SIZE = 39, UNITS = 300 };
static const char *const SAMPLES[] = {"strs", "res", "gaps"};
static const char SHAPE[] = ", shape: {increasing: true, min: 1, grid: 73}";

static const char *model_text(const char *sample, const char *method, const char *shape,
                              const char *rest) {
    const bool fixed = gb_equal(method, "fixed");
    return text("data: %s\nwhere: sample == \"%s\"\nmethod: %s\nresponse: y\nterms:\n"
                "  curve: {type: spline, x: x, range: [0, 1], knots: 35%s%s}\n"
                "  area: {type: iid, group: area%s}\nareas: {file: %s, id: area}\n%s\n",
                shape_reference("sae_samples"), sample, method, fixed ? ", lambda: 50" : "", shape,
                fixed ? ", lambda: 4" : "", shape_reference("sae_population"), rest);
}

static void assert_estimates(int sample, const char *file, const char *ours, const char *theirs,
                             double tolerance) {
    const double *wanted =
        GB_AT(fresh_column(shape_reference("sae_estimates"), theirs), sample, COUNT);
    assert_close(relative_error(COUNT, fresh_column(file, ours), wanted), 0, tolerance);
}

static void the_four_estimators_match_the_reference(void **state) {
    static const double reml[][2] = {
        {135.199735, 6.7793278}, {225.658958, 6.2416661}, {140.060267, 6.4643749}};
    for (int s = 0; s < GB_COUNT(SAMPLES); s++) {
        run_yaml(model_text(SAMPLES[s], "fixed", SHAPE, "small_area: {replicates: 0}"));
        assert_estimates(s, "run/estimates.csv", "mean", "sopt_con", 1e-8);
        assert_estimates(s, "run/estimators.csv", "sopt", "sopt", 1e-8);
        assert_estimates(s, "run/estimators.csv", "bhf", "bhf", 1e-6);
        assert_estimates(s, "run/estimators.csv", "slmm", "slmm", 1e-6);
        assert_close(
            relative_error(SIZE, kept_coefficients(SIZE),
                           GB_AT(fresh_column(shape_reference("sae_coef"), "sopt_con"), s, SIZE)),
            0, 1e-7);
        run_yaml(model_text(SAMPLES[s], "gcv", SHAPE,
                            "small_area: {replicates: 0}\nsmoothing: {search: sequential, grid: "
                            "{from: 0.01, to: 10000, count: 25}}"));
        assert_estimates(s, "run/estimates.csv", "mean", "sopt_con_gcv", 1e-8);
        assert_estimates(s, "run/estimators.csv", "sopt", "sopt_gcv", 1e-8);
        run_yaml(model_text(SAMPLES[s], "reml", "", "small_area: {replicates: 0}"));
        assert_estimates(s, "run/estimates.csv", "mean", "slmm", 1e-6);
        assert_close(json_number_at("run/fit.json", "lambda.curve") / reml[s][0], 1, 1e-4);
        assert_close(json_number_at("run/fit.json", "lambda.area") / reml[s][1], 1, 1e-4);
    }
    assert_contains(read_file("run/manifest.json"),
                    "Areas with no sample are predicted (2): 2, 15");
    run_yaml(text("data: %s\nwhere: sample == \"res\"\nmethod: reml\nresponse: y\nfixed: x\nterms: "
                  "{area: {type: iid, group: area}}\n"
                  "areas: {file: %s, id: area}\nsmall_area: {replicates: 9}",
                  shape_reference("sae_samples"), shape_reference("sae_population")));
    assert_estimates(1, "run/estimates.csv", "mean", "bhf", 1e-6);
    run_yaml(model_text("res", "fixed", SHAPE, "small_area: {replicates: 0}\nsolver: cg"));
    assert_estimates(1, "run/estimates.csv", "mean", "sopt_con", 1e-5);
    assert_contains(read_file("run/fit.json"),
                    "of the population lies outside the sampled range: 'x' was sampled from 0.35");
}

static gb_shape_fit *fit_directly(const char *yaml) {
    gb_shape_fit *fit = NEW(gb_shape_fit, 1);
    assert_ok(
        gb_shape_fit_run(fit, &arena, load_model(yaml)->state, (gb_workforce){.threads = 1}, &err));
    return fit;
}

static void assert_mses(const double *got, const char *file, bool shaped, int kind,
                        double tolerance) {
    static const char *const kinds[] = {"scaled", "pred", "thesis"};
    const double *wanted = fresh_column(shape_reference(file),
                                        text("%s.%s", shaped ? "sopt_con" : "sopt", kinds[kind]));
    for (int d = 0; d < COUNT; d++)
        assert_close(got[d] / wanted[d], 1, tolerance);
}

static void the_bootstrap_matches_given_draws(void **state) {
    const gb_table draws = read_csv(shape_reference("boot_draws"));
    for (int shaped = 0; shaped < 2; shaped++) {
        const gb_shape_fit *fit = fit_directly(
            model_text("res", "fixed", shaped ? SHAPE : "", "small_area: {replicates: 10}"));
        gb_area_bootstrap given;
        assert_ok(gb_area_bootstrap_init(&given, &arena, &fit->estimator,
                                         &fit->problem->model.walls, fit->edf, &err));
        for (int kind = 0; kind < GB_MSE_KINDS; kind++)
            given.squared_errors[kind] = NEW(double, COUNT);
        for (int b = 0; b < draws.rows; b++) {
            char *pick = (char *)draws.cells[b][1].text;
            for (int d = 0; d < COUNT; d++)
                given.picks[d] = (int)strtol(pick, &pick, 10) - 1;
            for (int i = 0; i < UNITS; i++)
                given.is_high[i] = draws.cells[b][2].text[i] == '1';
            assert_int_equal(gb_area_bootstrap_add(&given), GB_QP_SOLVED);
        }
        for (int kind = 0; kind < GB_MSE_KINDS; kind++) {
            gb_scale(COUNT, 1.0 / draws.rows, given.squared_errors[kind]);
            assert_mses(given.squared_errors[kind], "boot_fixed", shaped, kind, 1e-7);
        }
    }
}

/* At 20,000 replicates on each side, 10% is over six standard errors. */
static void each_mse_reaches_its_limit(void **state) {
    static const char *const kinds[] = {"scaled", "pred", "thesis"};
    for (int k = 0; k < 2 * GB_MSE_KINDS; k++) {
        run_yaml(model_text("res", "fixed", k % 2 ? SHAPE : "",
                            text("small_area: {mse: %s, replicates: 20000}", kinds[k / 2])));
        assert_mses(fresh_column("run/estimates.csv", "mse"), "boot_limit", k % 2, k / 2, 0.1);
    }
}

static bool stop_halfway(void *context, gb_stage stage, double done) {
    return done < 0.5;
}

static void the_bootstrap_ignores_the_threads_and_can_be_stopped(void **state) {
    const gb_shape_fit *fit =
        fit_directly(model_text("gaps", "fixed", SHAPE, "ensemble: {benchmark: 45000}"));
    const gb_area_resampling job = {
        &fit->estimator, &fit->problem->model.walls, fit->edf, GB_MSE_SCALED, 150, 1};
    double alone[COUNT], shared[COUNT];
    assert_ok(gb_area_mse(&job, (gb_workforce){.threads = 1}, &arena, alone, &err));
    assert_ok(gb_area_mse(&job, (gb_workforce){.threads = 3}, &arena, shared, &err));
    assert_memory_equal(alone, shared, sizeof alone);
    assert_int_equal(gb_area_mse(&job, (gb_workforce){.threads = 2, .progress = stop_halfway},
                                 &arena, shared, &err),
                     GB_ECANCELLED);
    const gb_model *large =
        load_model(model_text("res", "fixed", SHAPE, "solver: cg\nsmall_area: {replicates: 0}"));
    assert_int_equal(
        gb_run(large, "run", &(gb_run_options){.progress = stop_halfway}, &(gb_fit *){NULL}, &err),
        GB_ECANCELLED);
}

/* Leaves each row out in turn, by giving it no weight. */
static double cross_validate(gb_shape_fit *fit, double curve, double area) {
    const gb_nested_fit part = gb_nested_new_fit(&fit->system, &arena);
    double sum = 0;
    gb_copy(2, (double[]){curve, area}, fit->system.lambda);
    for (int i = 0; i < UNITS; i++) {
        fit->weight[i] = 0;
        gb_nested_weigh(&fit->system);
        assert_true(gb_nested_factorise(&fit->system));
        gb_nested_estimate(&fit->system, fit->y, &part);
        sum += part.residuals[i] * part.residuals[i];
        fit->weight[i] = 1;
    }
    return sum;
}

static void cross_validation_finds_its_minimum(void **state) {
    gb_shape_fit *fit =
        fit_directly(model_text("strs", "cv", "", "smoothing: {search: identical}"));
    const double both = fit->lambda[0], least = cross_validate(fit, both, both);
    assert_true(fit->lambda[1] == both);
    assert_true(least < cross_validate(fit, 1.05 * both, 1.05 * both) &&
                least < cross_validate(fit, both / 1.05, both / 1.05));
    fit = fit_directly(model_text("strs", "cv", "", "smoothing: {search: simultaneous}"));
    const double lower = cross_validate(fit, fit->lambda[0], fit->lambda[1]);
    assert_true(lower < least &&
                lower < cross_validate(fit, fit->lambda[0], 1.05 * fit->lambda[1]));
}

/* The optimality conditions of the joint problem: the gradient in each effect is the same multiple
 * of its area's weight, sampled or not. */
static void a_benchmark_is_met_at_the_least_cost(void **state) {
    const gb_shape_fit *fit = fit_directly(
        model_text("gaps", "fixed", SHAPE, "ensemble: {benchmark: {total: 23000, weights: x}}"));
    const gb_areas *areas = &fit->problem->population.areas;
    double gradient[COUNT], first = 0;
    assert_close(gb_dot(COUNT, areas->benchmark, fit->estimator.estimates), 23000, 1e-7);
    for (int g = 0; g < COUNT; g++)
        gradient[g] = 4 * fit->effects[g];
    for (int i = 0; i < fit->problem->observed; i++)
        gradient[fit->problem->group[i]] -= fit->y[i] - fit->eta[i];
    for (int k = 0; k < COUNT; k++) {
        const double ratio =
            gradient[areas->parts[k].group] / areas->benchmark[areas->parts[k].area];
        first = k == 0 ? ratio : first;
        assert_close(ratio / first, 1, 1e-7);
    }
    run_yaml(model_text("gaps", "reml", SHAPE,
                        "ensemble: {benchmark: 45000}\nsmall_area: {replicates: 20}"));
    assert_close(gb_sum(COUNT, fresh_column("run/estimates.csv", "total")), 45000, 1e-4);
    write_file("t.csv", "area,x,y\na,0,1\na,1,2\nb,2,2\nb,3,5\n");
    const gb_model *model = load_model(
        "data: t.csv\nmethod: fixed\nresponse: y\nareas: {id: area}\nensemble: {benchmark: 3}\n"
        "terms: {s: {type: spline, x: x, lambda: 1, shape: {min: 1, max: 9}}}");
    check_refusal(gb_run(model, "other", NULL, &(gb_fit *){NULL}, &err),
                  "model.yaml:5|'s: min 1' and 'the benchmark' contradict");
}

/* Regions are not the groups, and the population comes as weighted cells. */
static void an_area_is_the_mean_of_its_predictions(void **state) {
    FILE *file = fopen("cells.csv", "w");
    double sums[3] = {0}, sizes[3] = {0};
    fputs("region,area,x,people\n", file);
    for (int k = 0; k < 900; k++)
        fprintf(file, "r%d,%d,%g,%d\n", k % 3, 1 + k % 100, k / 800.0, k % 7);
    fclose(file);
    run_yaml(
        text("data: %s\nwhere: sample == \"gaps\"\nmethod: reml\nresponse: y\noffset: x^2\nterms:\n"
             "  curve: {type: spline, x: x, shape: {min: 1.1}}\n  area: {type: iid, group: area}\n"
             "areas: {file: cells.csv, id: region, weights: people}\n",
             shape_reference("sae_samples")));
    rename("cells.csv", "moved.csv");
    predict_table("moved.csv");
    const double *fit = fresh_column("predicted.csv", "fit");
    for (int k = 0; k < 900; k++) {
        sums[k % 3] += k % 7 * fit[k];
        sizes[k % 3] += k % 7;
    }
    for (int r = 0; r < 3; r++)
        assert_close(fresh_column("run/estimates.csv", "mean")[r], sums[r] / sizes[r], 1e-8);
}

/* Weighting by precision would favour small responses. */
static void the_direct_estimate_is_the_plain_mean(void **state) {
    write_file("t.csv", "area,x,y\na,1,1\na,4,5\nb,2,2\nb,3,5\nb,5,8\n");
    run_yaml("data: t.csv\nmethod: fixed\nresponse: y\nvariance: x^2\nareas: {id: area}\n"
             "terms: {s: {type: spline, x: x, lambda: 1, shape: increasing}}");
    assert_close(relative_error(2, fresh_column("run/estimates.csv", "direct"), (double[]){3, 5}),
                 0, 1e-12);
}

static void run_timber(const char *response, const char *shape) {
    run_yaml(text("data: %s\nmethod: reml\nresponse: %s\nareas: {file: %s, id: district, weights: "
                  "cells}\nterms:\n"
                  "  s: {type: spline, x: height, knots: 35, range: [0, 45], shape: %s}\n  d: "
                  "{type: iid, group: district}",
                  source_path("examples/timber/plots.csv"), response,
                  source_path("examples/timber/canopy.csv"), shape));
}

static void the_timber_example_has_no_negative_volume(void **state) {
    run_timber("volume", "nonnegative");
    const double *means = fresh_column("run/estimates.csv", "mean"),
                 *mse = fresh_column("run/estimates.csv", "mse");
    const double *lines = fresh_column("run/estimators.csv", "bhf");
    for (int d = 40; d < 46; d++)
        assert_true(means[d] >= 0 && lines[d] < 0 && mse[d] > 0);
    assert_null(strstr(read_file("run/fit.json"), "contradict the shape:"));
    run_timber("volume", "decreasing");
    assert_contains(read_file("run/fit.json"), "The data contradict the shape:");
}

static void the_origin_and_the_units_of_the_response_change_nothing(void **state) {
    run_timber("volume", "{min: 0, increasing: true}");
    const double *means = fresh_column("run/estimates.csv", "mean"),
                 *mse = fresh_column("run/estimates.csv", "mse");
    run_timber("volume / 1000 + 1e5", "{min: 1e5, increasing: true}");
    const double *moved = fresh_column("run/estimates.csv", "mean"),
                 *scaled = fresh_column("run/estimates.csv", "mse");
    for (int d = 0; d < 46; d++) {
        assert_close((moved[d] - 1e5) * 1000, means[d], 0.1); /* the file has ten digits */
        assert_close(scaled[d] * 1e6 / mse[d], 1, 1e-2);
    }
}

RUN_TESTS(TEST(the_four_estimators_match_the_reference), TEST(the_bootstrap_matches_given_draws),
          TEST(each_mse_reaches_its_limit),
          TEST(the_bootstrap_ignores_the_threads_and_can_be_stopped),
          TEST(cross_validation_finds_its_minimum), TEST(a_benchmark_is_met_at_the_least_cost),
          TEST(an_area_is_the_mean_of_its_predictions), TEST(the_direct_estimate_is_the_plain_mean),
          TEST(the_timber_example_has_no_negative_volume),
          TEST(the_origin_and_the_units_of_the_response_change_nothing))
