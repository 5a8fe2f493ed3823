/* The matrix-free sampler against the sparse one, which shares its model but none of its algebra.
 */
#include "tests/support/tensors.h"

static gb_table sample(const char *model, const char *solver, const char *run) {
    fit(load_model(text(
            "data: points.csv\nsolver: {%s}\nsampler: {chains: 2, warmup: 200, draws: 1200}\n%s\n",
            solver, model)),
        run);
    return read_csv(text("%s/summary.csv", run));
}

/* Means are held to 5.5 standard errors, and sds to 5.5 of theirs under a kurtosis of 9. Over the
 * 3,000 comparisons here the false-alarm rate is about 1e-4. */
static void assert_agree(const char *model, const char *solver) {
    const gb_table sparse = sample(model, "method: direct", "sparse"),
                   got = sample(model, solver, "run");
    const double *mean[] = {column(&sparse, "mean"), column(&got, "mean")},
                 *sd[] = {column(&sparse, "sd"), column(&got, "sd")},
                 *mcse[] = {column(&sparse, "mcse_mean"), column(&got, "mcse_mean")},
                 *ess[] = {column(&sparse, "ess_bulk"), column(&got, "ess_bulk")};
    assert_int_equal(got.rows, sparse.rows);
    assert_contains(read_file("run/manifest.json"), "cg_iterations");
    assert_null(strstr(read_file("sparse/manifest.json"), "cg_iterations"));
    assert_true(exists("run/estimates.csv"));
    for (int v = 0; v < got.rows; v++) {
        const double error = hypot(mcse[0][v], mcse[1][v]),
                     spread = sqrt(2 / ess[0][v] + 2 / ess[1][v]);
        if (!(ess[1][v] > 100 && fabs(mean[1][v] - mean[0][v]) < 5.5 * error &&
              fabs(log(sd[1][v] / sd[0][v])) < 5.5 * spread))
            fail_msg("%s is %g (sd %g, ESS %.0f), and not %g (sd %g)", got.cells[v][0].text,
                     mean[1][v], sd[1][v], ess[1][v], mean[0][v], sd[0][v]);
    }
}

/* As phi nears 1 the CAR's mean trades with the intercept, and the kurtosis has no bound. */
static void test_gaussian_with_a_car_term(void **state) {
    write_points(160, false);
    write_lattice(4, 4);
    assert_agree("response: y\npriors: {b_x1: 'normal(1, 0.2)', phi_c: 'uniform(-0.9, "
                 "0.9)'}\nterms:\n  s: {type: tensor, x: "
                 "[x1, x2], knots: [4, 3]}\n"
                 "  c: {type: car, area: area, neighbours: lattice.gal}\nareas: {id: area}",
                 "method: cg");
}

static void test_counts_with_intrinsic_and_independent_terms(void **state) {
    write_points(160, false);
    write_lattice(4, 4);
    assert_agree(
        "response: count\nfamily: poisson\nterms:\n  s: {type: tensor, x: [x1, x2], knots: 3, "
        "penalty: curvature}\n"
        "  c: {type: icar, area: area, neighbours: lattice.gal}\n  n: {type: iid, group: area}",
        "method: multigrid");
}

static void test_three_clustered_covariates(void **state) {
    write_points(150, true);
    assert_agree("response: y\nterms:\n  s: {type: tensor, x: [x1, x2, x3], knots: 1, degree: 2, "
                 "isotropic: true}",
                 "preconditioner: fast_diagonal");
}

static void test_failed_solves_fail_the_run(void **state) {
    gb_fit *result = NULL;
    write_points(100, false);
    const gb_model *model =
        load_model("data: points.csv\nresponse: y\nsolver: {method: cg, max_iterations: "
                   "2}\nterms:\n  s: {type: tensor, x: [x1, x2]}\n");
    assert_int_equal(gb_run(model, "run", NULL, &result, &err), GB_ENUMERIC);
    assert_contains(err.message, "did not converge");
}

RUN_TESTS(TEST(test_gaussian_with_a_car_term),
          TEST(test_counts_with_intrinsic_and_independent_terms),
          TEST(test_three_clustered_covariates), TEST(test_failed_solves_fail_the_run))
