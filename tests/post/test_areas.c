/* Population means, regions, weights, benchmarks and ranks, against their definitions. */
#include "tests/support/support.h"

enum { DRAWS = 4000 };

#define COUNTS                                                                                     \
    "data: areas.csv\nid: id\nfamily: poisson\nresponse: count * 3\nexposure: expected * "         \
    "3\nterms: {n: {type: iid, group: id}}\n"

static const gb_model *model;
static const double *draws;

static void run(const char *yaml) {
    write_areas();
    model = load_model(yaml);
    fit(model, "run");
    draws = read_draws(model, "run");
}

static double at(int draw, const char *name) {
    return GB_AT(draws, draw, model->latent.variables.count)[variable_index(model, name)];
}

static void an_areas_value_is_the_mean_over_its_population(void **state) {
    write_file("frame.csv",
               "group,x,people\nnew,2,1\nnorth,0,1\nnorth,1,3\nsouth,0.5,1\neast,0,1\nwest,0,1\n");
    for (int counts = 0; counts < 2; counts++) {
        run(text("data: areas.csv\n%s\nfixed: x\nterms: {g: {type: iid, group: group}}\nareas: "
                 "{file: frame.csv, id: group, weights: people}\n",
                 counts ? "family: poisson\nresponse: count" : "response: y"));
        for (int d = 0; d < DRAWS; d += 97) {
            const double north = at(d, "b_Intercept") + at(d, "g[1]"), slope = at(d, "b_x");
            assert_close(at(d, "theta[2]"),
                         north + (counts ? log(0.25 + 0.75 * exp(slope)) : 0.75 * slope), 1e-10);
            assert_close(at(d, "theta[1]"), at(d, "b_Intercept") + 2 * slope + at(d, "g[5]"),
                         1e-10);
        }
        const gb_table estimates = read_csv("run/estimates.csv");
        assert_int_equal(row_of(&estimates, "new"), 0);
        assert_true(column(&estimates, "observed")[0] == 0 &&
                    column(&estimates, "observed")[1] == 1);
        assert_true(counts == isnan(column(&estimates, "gcb")[0]));
    }
    write_file("frame.csv", "group,x\nNorth,0\n");
    gb_model *refused = NULL;
    check_refusal(
        try_model("data: areas.csv\nresponse: y\nareas: {file: frame.csv, id: group}\n", &refused),
        "areas.csv:2:|not in frame.csv|'North'");
}

/* Group means are sufficient here, so the unit-level and the area-level model have one posterior.
 * With equal groups and fixed variances it is known: the means shrink by 0.6 towards
 * their average. */
static void averaging_the_rows_equals_estimating_the_areas(void **state) {
    const char *const ways[][2] = {{"average_by: group", "eta[1]"},
                                   {"areas: {id: group}", "theta[1]"}};
    for (int k = 0; k < 2; k++) {
        run(text("data: areas.csv\nresponse: y\nterms: {g: {type: iid, group: group}}\npriors: {b: "
                 "flat, sigma: 1, sd_g: 0.70710678}\n%s\n",
                 ways[k][0]));
        assert_posterior(ways[k][1], 0.6 * 1.7 / 3 + 0.4 * 5.9 / 12,
                         sqrt(0.6 / 3 + 0.16 * (0.5 + 1.0 / 3) / 4));
        const gb_table estimates = read_csv("run/estimates.csv");
        assert_int_equal(estimates.rows, 4);
        assert_close(column(&estimates, "gcb")[0], column(&estimates, "cb")[0], 1e-6);
    }
}

static void regions_are_estimated_by_both_routes(void **state) {
    run(COUNTS "ensemble: {aggregate: group}\n");
    const gb_table regions = read_csv("run/regions.csv"), areas = read_csv("run/estimates.csv");
    const double shares[] = {2.1 / 6.5, 1.4 / 6.5, 3 / 6.5};
    const char *const names[][2] = {{"mean", "mean"},
                                    {"cb_of_areas", "cb"},
                                    {"gcb_of_areas", "gcb"},
                                    {"triple_goal_of_areas", "triple_goal"}};
    double want = 0, mean = 0, sd = 0;
    for (int k = 0; k < GB_COUNT(names); k++)
        assert_close(column(&regions, names[k][0])[0],
                     gb_dot(3, shares, column(&areas, names[k][1])), 1e-8);
    for (int d = 0; d < DRAWS; d++) {
        double risks[4];
        for (int k = 0; k < 4; k++)
            risks[k] = exp(GB_AT(
                draws, d, model->latent.variables.count)[model->latent.regions->first_eta + k]);
        gb_mean_sd(4, risks, &mean, &sd);
        want += sd * sd / DRAWS;
    }
    gb_mean_sd(4, column(&regions, "cb"), &mean, &sd);
    assert_close(sd * sd, want, 1e-8);
    assert_true(json_number_at("run/fit.json", "regions.edf_distances.cb_of_areas.area") > 0);
}

static double weighted_variance(const double *weights, const double *values) {
    double squares[AREAS];
    gb_multiply(AREAS, values, values, squares);
    return gb_dot(AREAS, weights, squares) - pow(gb_dot(AREAS, weights, values), 2);
}

static void weights_count_in_the_spread_the_edf_and_triple_goal(void **state) {
    run(COUNTS "ensemble: {weights: trials, threshold: 1.3}\n");
    const gb_table data = read_csv("areas.csv"), estimates = read_csv("run/estimates.csv");
    const double *rank = column(&estimates, "rank"),
                 quantile = column(&estimates, "triple_goal")[0];
    double *weights = column(&data, "trials"), spread = 0, above = 0, below = 0, lower_ranked = 0;
    gb_scale(AREAS, 1 / gb_sum(AREAS, weights), weights);
    for (int d = 0; d < DRAWS; d++) {
        double risks[AREAS];
        for (int i = 0; i < AREAS; i++) {
            risks[i] =
                exp(GB_AT(draws, d, model->latent.variables.count)[model->latent.first_eta + i]);
            above += weights[i] * (risks[i] > 1.3) / DRAWS;
            below += weights[i] * (risks[i] < quantile) / DRAWS;
            lower_ranked += weights[i] * (rank[i] < rank[0]) / DRAWS;
        }
        spread += weighted_variance(weights, risks) / DRAWS;
    }
    assert_close(weighted_variance(weights, column(&estimates, "cb")), spread, 1e-8);
    assert_close(json_number_at("run/fit.json", "ensemble.share_above.mean"), above, 1e-9);
    assert_close(below, lower_ranked + weights[0] / 2, 2e-4);
}

static void rank_intervals_hold_95_per_cent_of_the_draws(void **state) {
    run(COUNTS);
    const gb_table estimates = read_csv("run/estimates.csv");
    for (int i = 0; i < AREAS; i++) {
        const double lower = column(&estimates, "rank_q2.5")[i],
                     upper = column(&estimates, "rank_q97.5")[i];
        int tally[AREAS + 1] = {0};
        for (int d = 0; d < DRAWS; d++) {
            const double *eta =
                GB_AT(draws, d, model->latent.variables.count) + model->latent.first_eta;
            int rank = 0;
            for (int j = 0; j < AREAS; j++)
                rank += eta[j] <= eta[i];
            for (; rank <= AREAS; rank++)
                tally[rank]++;
        }
        assert_true(tally[(int)lower - 1] < 0.025 * DRAWS && tally[(int)lower] >= 0.025 * DRAWS);
        assert_true(tally[(int)upper - 1] < 0.975 * DRAWS && tally[(int)upper] >= 0.975 * DRAWS);
    }
}

static void benchmarks_meet_their_total(void **state) {
    run(COUNTS "ensemble: {benchmark: {total: 80, estimator: gcb}}\n");
    const gb_table data = read_csv("areas.csv");
    gb_table estimates = read_csv("run/estimates.csv");
    const double *risks = column(&estimates, "benchmarked"), *gcb = column(&estimates, "gcb");
    assert_close(3 * gb_dot(AREAS, column(&data, "expected"), risks), 80, 1e-6);
    assert_close(risks[0] / gcb[0], risks[5] / gcb[5], 1e-8);
    const char *shares = "data: areas.csv\nfamily: binomial\nresponse: count\ntrials: "
                         "trials\nfixed: x\nensemble: {benchmark: ";
    run(text("%s47.5}\n", shares));
    estimates = read_csv("run/estimates.csv");
    assert_close(gb_dot(AREAS, column(&data, "trials"), column(&estimates, "benchmarked")), 47.5,
                 1e-6);
    assert_contains(read_file("run/fit.json"), "far from the model's own total");
    run(text("%s49}\n", shares)); /* more than all the trials */
    assert_contains(read_file("run/fit.json"), "No shift");
}

RUN_TESTS(TEST(an_areas_value_is_the_mean_over_its_population),
          TEST(averaging_the_rows_equals_estimating_the_areas),
          TEST(regions_are_estimated_by_both_routes),
          TEST(weights_count_in_the_spread_the_edf_and_triple_goal),
          TEST(rank_intervals_hold_95_per_cent_of_the_draws), TEST(benchmarks_meet_their_total))
