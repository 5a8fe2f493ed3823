/* The draws of an unconstrained posterior that happen to have the shape are exact draws of the
 * constrained one. The block sampler makes those, and shares no move with the sampler under test.
 */
#include "tests/support/shape_fits.h"

enum { ROWS = 12, KNOTS = 4, FREE_DRAWS = 20000 };

/* A broken line with a knot at each x, so that its coefficients are its values. */
static const char *model_text(const char *family, const char *shape, int draws) {
    return text("data: t.csv\n%s\nfixed: z\nterms:\n  g: {type: iid, group: g}\n"
                "  s: {type: spline, x: x, degree: 1, knots: 2%s}\n"
                "priors: {b: 'normal(0.5, 2)', sd_s: 'half_normal(1)', sd_g: 'half_normal(0.5)'}\n"
                "sampler: {chains: 2, warmup: 300, draws: %d}\n",
                family, shape, draws);
}

static void write_rows(void) {
    write_file("t.csv", "x,g,z,y,count\n0,a,1,0.3,2\n1,a,2,1.4,4\n2,a,0,0.6,2\n3,a,1,1.9,6\n"
                        "0,b,3,0.9,1\n1,b,1,0.7,3\n2,b,2,1.1,1\n3,b,0,1.2,5\n"
                        "0,c,0,-0.2,0\n1,c,0,0.8,2\n2,c,3,0.9,4\n3,c,2,2.4,3\n");
}

static bool has_shape(const gb_model *model, const double *draw, double least) {
    const double *eta = draw + model->latent.first_eta, z[KNOTS] = {1, 2, 0, 1};
    double before = least;
    for (int k = 0; k < KNOTS; k++) {
        const double value = eta[k] - draw[variable_index(model, "g[1]")] -
                             z[k] * draw[variable_index(model, "b_z")];
        if (value < before - 1e-9)
            return false;
        before = value;
    }
    return true;
}

/* Each mean must be within 5.5 standard errors of the difference, with the accepted draws counted
 * as a quarter of their number: a false-alarm rate below 1e-5 in all. */
static void compare_with_rejection(const char *family, double least) {
    write_rows();
    const gb_model *plain = load_model(model_text(family, "", FREE_DRAWS));
    const gb_model *shaped =
        load_model(model_text(family, text(", shape: {min: %g, increasing: true}", least), 2500));
    const int count = plain->latent.variables.count;
    gb_fit *unused = NULL;
    assert_ok(gb_run(plain, "plain", &(gb_run_options){.sample_only = true, .threads = 1}, &unused,
                     &err));
    gb_fit_free(unused);
    assert_true(fit(shaped, "run"));
    const double *free_draws = read_draws(plain, "plain"), *draws = read_draws(shaped, "run");
    double *kept = MATRIX(2 * FREE_DRAWS, count);
    int accepted = 0;
    for (int d = 0; d < 2 * FREE_DRAWS; d++) {
        const double *draw = GB_AT(free_draws, d, count);
        const bool keeps = has_shape(plain, draw, least);
        for (int v = 0; v < count && keeps; v++)
            GB_AT(kept, v, 2 * FREE_DRAWS)[accepted] = draw[v];
        accepted += keeps;
    }
    assert_in_range(accepted, 2000, FREE_DRAWS / 2);
    for (int d = 0; d < 5000; d++)
        assert_true(has_shape(shaped, GB_AT(draws, d, count), least));
    const double *means = fresh_column("run/summary.csv", "mean"),
                 *sds = fresh_column("run/summary.csv", "sd");
    const double *errors = fresh_column("run/summary.csv", "mcse_mean");
    for (int v = 0; v < count; v++) {
        double mean = 0, sd = 0;
        assert_string_equal(plain->latent.variables.items[v], shaped->latent.variables.items[v]);
        gb_mean_sd(accepted, GB_AT(kept, v, 2 * FREE_DRAWS), &mean, &sd);
        assert_close(means[v], mean, 5.5 * hypot(errors[v], 2 * sd / sqrt(accepted)));
        assert_close(sds[v] / sd, 1, 0.15);
    }
}

static void a_gaussian_posterior_is_the_truncated_one(void **state) {
    compare_with_rejection("response: y", 0.1);
}

static void a_poisson_posterior_is_the_truncated_one(void **state) {
    compare_with_rejection("response: count\nfamily: poisson", 0.5);
}

static void a_surface_keeps_its_shape_in_every_draw(void **state) {
    FILE *file = fopen("t.csv", "w");
    fputs("a,b,y\n", file);
    for (int k = 0; k < 49; k++)
        fprintf(file, "%d,%d,%g\n", k / 7, k % 7,
                (k > 20) + pow(k % 7 / 3.0 - 1, 2) + gsl_ran_gaussian(rng, 0.3));
    fclose(file);
    const gb_model *model = load_model(
        "data: t.csv\nresponse: y\nsampler: {chains: 2, warmup: 50, draws: 50}\nterms:\n"
        "  s: {type: tensor, x: [a, b], knots: 1, shape: {increasing: a, convex: b, max: 2}}");
    fit(model, "run");
    const double *draws = read_draws(model, "run");
    for (int k = 0; k < 100 * 49; k++) {
        const double *eta =
            GB_AT(draws, k / 49, model->latent.variables.count) + model->latent.first_eta + k % 49;
        assert_true(eta[0] <= 2 + 1e-9);
        assert_true(k % 49 < 7 || eta[0] >= eta[-7] - 1e-9);
        assert_true(k % 7 < 2 || eta[0] - 2 * eta[-1] + eta[-2] >= -1e-9);
    }
    assert_true(isfinite(fresh_column("run/estimates.csv", "cb")[0]));
    assert_true(exists("run/edf.csv"));
    assert_contains(read_file("run/fit.json"), "a shape truncates");
    predict_table("t.csv");
    assert_close(relative_error(49, fresh_column("predicted.csv", "fit"),
                                fresh_column("run/estimates.csv", "mean")),
                 0, 1e-6);
}

/* The data point to -4 in the area "young", which lies below all of them. */
static void a_bound_holds_over_the_whole_population(void **state) {
    const char *yaml = "data: t.csv\nresponse: y\nareas: {file: cells.csv, id: area}\nsampler: "
                       "{chains: 2, warmup: 50, draws: 50}\n"
                       "terms: {s: {type: spline, x: x, knots: 3, shape: nonnegative%s}}";
    write_file("t.csv", "area,x,y\nold,5,1\nold,6,2.1\nold,7,2.9\nold,8,4\nold,9,5.1\nold,10,6\n");
    write_file("cells.csv", "area,x\nyoung,0\nyoung,0.1\nold,7\n");
    const gb_model *model = load_model(text(yaml, ""));
    fit(model, "run");
    const double *draws = read_draws(model, "run") + variable_index(model, "theta[1]");
    for (int d = 0; d < 100; d++)
        assert_true(*GB_AT(draws, d, model->latent.variables.count) >= 0);
    assert_contains(gb_model_description(model), "outside the sampled range");
    predict_table("cells.csv");
    assert_close(gb_sum(2, fresh_column("predicted.csv", "fit")) / 2,
                 fresh_column("run/estimates.csv", "mean")[0], 1e-6);
    check_refusal(try_model(text(yaml, ", range: [5, 10]"), &(gb_model *){NULL}),
                  "model.yaml:5|from 0 to 7|widen 'range'");
}

RUN_TESTS(TEST(a_bound_holds_over_the_whole_population),
          TEST(a_gaussian_posterior_is_the_truncated_one),
          TEST(a_poisson_posterior_is_the_truncated_one),
          TEST(a_surface_keeps_its_shape_in_every_draw))
