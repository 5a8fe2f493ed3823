/* The run's estimates against their definitions, applied directly to the same draws. */
#include "tests/support/support.h"

enum { N = AREAS, DRAWS = 4000, ALL = N * DRAWS };

static double *risks; /* by draw */
static gb_table estimates;

static void run_poisson(void) {
    write_areas();
    const gb_model *model =
        load_model("data: areas.csv\nid: id\nfamily: poisson\nresponse: count\nexposure: expected\n"
                   "terms: {n: {type: iid, group: id}}\nensemble: {threshold: 1.2}\n"
                   "priors: {sd_n: lognormal(-0.5, 0.2)}\n");
    assert_true(fit(model, "run"));
    const double *draws = read_draws(model, "run");
    risks = NEW(double, ALL);
    for (int k = 0; k < ALL; k++)
        risks[k] = exp(
            GB_AT(draws, k / N, model->latent.variables.count)[model->latent.first_eta + k % N]);
    estimates = read_csv("run/estimates.csv");
}

static double *sorted_copy(int n, const double *values) {
    gb_sorter sorter;
    assert_ok(gb_sorter_init(&sorter, &arena, n, &err));
    gb_sort(&sorter, n, values);
    return sorter.sorted;
}

static double share_below(int n, const double *values, double limit) {
    double count = 0;
    for (int k = 0; k < n; k++)
        count += values[k] <= limit;
    return count / n;
}

static void each_area_has_the_moments_of_its_draws(void **state) {
    run_poisson();
    for (int i = 0; i < N; i++) {
        double own[DRAWS], mean = 0, sd = 0;
        for (int d = 0; d < DRAWS; d++)
            own[d] = risks[d * N + i];
        gb_mean_sd(DRAWS, own, &mean, &sd);
        assert_int_equal(estimates.cells[i][0].text[0], 'a' + i);
        assert_close(column(&estimates, "mean")[i], mean, 1e-8);
        assert_close(column(&estimates, "sd")[i], sd, 1e-8);
        assert_close(column(&estimates, "q97.5")[i],
                     gb_quantile(DRAWS, sorted_copy(DRAWS, own), 0.975), 1e-4);
        assert_close(column(&estimates, "p_exceed")[i], 1 - share_below(DRAWS, own, 1.2), 1e-9);
    }
}

static void constrained_bayes_has_the_posterior_mean_and_spread(void **state) {
    double want_mean = 0, want_variance = 0, mean = 0, sd = 0;
    run_poisson();
    for (int d = 0; d < DRAWS; d++) {
        gb_mean_sd(N, GB_AT(risks, d, N), &mean, &sd);
        want_mean += mean / DRAWS;
        want_variance += sd * sd / DRAWS;
    }
    const double *cb = column(&estimates, "cb"), *means = column(&estimates, "mean");
    gb_mean_sd(N, cb, &mean, &sd);
    assert_close(mean, want_mean, 1e-8);
    assert_close(sd * sd, want_variance, 1e-8);
    for (int i = 0; i < N; i++)
        assert_close(cb[i] - mean,
                     json_number_at("run/fit.json", "ensemble.cb_factor") * (means[i] - mean),
                     1e-8);
}

static void triple_goal_gives_pooled_quantiles_in_rank_order(void **state) {
    double mean_rank[N] = {0};
    run_poisson();
    for (int k = 0; k < ALL; k++)
        mean_rank[k % N] += share_below(N, GB_AT(risks, k / N, N), risks[k]);
    for (int i = 0; i < N; i++) {
        const double rank = N * share_below(N, mean_rank, mean_rank[i]);
        assert_close(column(&estimates, "rank")[i], rank, 1e-9);
        assert_close(share_below(ALL, risks, column(&estimates, "triple_goal")[i]),
                     (rank - 0.5) / N, 2e-4);
    }
}

static void the_edf_check_matches_direct_counts(void **state) {
    run_poisson();
    const gb_table edf = read_csv("run/edf.csv");
    const double *pooled = sorted_copy(ALL, risks), *cb = sorted_copy(N, column(&estimates, "cb"));
    double area = 0, largest = 0, shares[DRAWS];
    for (int k = 0; k < ALL; k++) { /* the area between two edfs is that between their inverses */
        area += fabs(pooled[k] - cb[k / DRAWS]) / ALL;
        largest = fmax(largest, fabs((k + 0.5) / ALL - share_below(N, cb, pooled[k])));
    }
    assert_close(json_number_at("run/fit.json", "ensemble.edf_distances.cb.area"), area, 1e-5);
    assert_close(json_number_at("run/fit.json", "ensemble.edf_distances.cb.largest"), largest,
                 2e-4);
    assert_close(json_number_at("run/fit.json", "ensemble.share_above.mean"),
                 1 - share_below(ALL, risks, 1.2), 1e-9);
    for (int k = 10; k < edf.rows; k += 30) {
        const double value = column(&edf, "value")[k];
        for (int d = 0; d < DRAWS; d++)
            shares[d] = share_below(N, GB_AT(risks, d, N), value);
        assert_close(column(&edf, "posterior")[k], share_below(ALL, risks, value), 1e-9);
        assert_close(column(&edf, "q2.5")[k], sorted_copy(DRAWS, shares)[DRAWS / 40 - 1], 1e-9);
        assert_close(column(&edf, "q97.5")[k], sorted_copy(DRAWS, shares)[DRAWS - DRAWS / 40 - 1],
                     1e-9);
        assert_close(column(&edf, "cb")[k], share_below(N, cb, value), 1e-9);
    }
}

static void users_text_stays_text_in_the_report(void **state) {
    write_file("t.csv", "id,y,<i>\n</script><b>,1,3\n=cmd(),2,1\n\"a \"\"b\"\" & c\",4,2\nd,3,7\n");
    fit(load_model(
            "title: <script>alert(1)</script>\ndata: t.csv\nid: id\nresponse: y\nfixed: <i>\n"
            "terms: {n: {type: iid, group: id}}\nsampler: {draws: 50}\n"),
        "run");
    const char *page = read_file("run/report.html");
    const char *const absent[] = {"<script>alert", "</script><b>", "<i>", "://", "nan", "inf,"};
    const char *const present[] = {"&#60;/script&#62;&#60;b&#62;", "Do not rely", "<svg", "<table"};
    for (int k = 0; k < GB_COUNT(absent); k++)
        assert_null(strstr(page, absent[k]));
    for (int k = 0; k < GB_COUNT(present); k++)
        assert_contains(page, present[k]);
    assert_contains(read_file("run/estimates.csv"), "\n'=cmd(),");
}

RUN_TESTS(TEST(each_area_has_the_moments_of_its_draws),
          TEST(constrained_bayes_has_the_posterior_mean_and_spread),
          TEST(triple_goal_gives_pooled_quantiles_in_rank_order),
          TEST(the_edf_check_matches_direct_counts), TEST(users_text_stays_text_in_the_report))
