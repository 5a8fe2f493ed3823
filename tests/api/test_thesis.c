/* The figures of Delorey's thesis that can be checked. It prints ours, for docs/thesis.md. */
#include "tests/support/support.h"

static void run_file(const char *path, int count, const char *const *settings) {
    gb_model *model = NULL;
    assert_ok(gb_model_read(path, settings, count, &model, &err));
    assert_true(fit(model, "run"));
    gb_model_free(model);
}

static double share_below(const gb_table *table, const char *name, double limit) {
    const double *values = column(table, name);
    double count = 0;
    for (int i = 0; i < table->rows; i++)
        count += values[i] <= limit;
    return count / table->rows;
}

static void table_1_1_posterior_means_miss_the_tails_and_cb_does_not(void **state) {
    double miss[2] = {0};
    for (int limit = 0; limit <= 200; limit += 200) {
        run_file(source_path("examples/thesis/normal-normal.yaml"), 1,
                 (const char *[]){text("ensemble.threshold=%d", limit)});
        const gb_table estimates = read_csv("run/estimates.csv");
        const double mean = share_below(&estimates, "mean", limit),
                     cb = share_below(&estimates, "cb", limit);
        const double posterior = 1 - json_number_at("run/fit.json", "ensemble.share_above.mean");
        printf("F(%d): means %.3f, posterior %.3f, CB %.3f\n", limit, mean, posterior, cb);
        miss[0] += fabs(mean - posterior);
        miss[1] += fabs(cb - posterior);
    }
    assert_true(miss[1] < miss[0]);
}

/* Each bound is over five Monte Carlo standard errors of the example's 100,000
 * independent draws. */
static void section_2_4_cb_does_not_survive_aggregation(void **state) {
    const double halves[] = {11 / 2.0, 1.1 / 2};
    run_file(source_path("examples/thesis/four-areas.yaml"), 0, NULL);
    const gb_table regions = read_csv("run/regions.csv");
    const double factor = json_number_at("run/fit.json", "ensemble.cb_factor");
    const double of_cb = gb_dot(2, halves, column(&regions, "cb_of_areas")),
                 of_means = gb_dot(2, halves, column(&regions, "mean"));
    printf("a %.5f, aggregated CB %.3f, aggregated means %.3f\n", factor, of_cb, of_means);
    assert_close(factor, sqrt(521.0 / 503), 3e-4);
    assert_close(of_cb, 100.3339, 0.16);
    assert_close(of_means, 101 + 2.0 / 15, 0.16);
}

/* With mu = 0, tau^2 = 1 and sigma^2 = 2, at k = 0.5, and regions that average two areas. A bias is
 * a mean over 60 data sets, and fails beyond 5 standard errors: once in 2e5, by Student's t. */
static void section_2_5_the_biases_of_the_edfs(void **state) {
    enum { SETS = 60, M = 200 };
    const char *const names[] = {"mean", "cb", "mean", "cb_of_areas"};
    const double cb_loss = 2.0 / (3 * M),
                 variances[][2] = {
                     {1.0 / 3, 1}, {1 - cb_loss, 1}, {0.5 / 3, 0.5}, {0.5 - cb_loss, 0.5}};
    double biases[4][SETS], factors[SETS], mean = 0, sd = 0;
    for (int set = 0; set < SETS; set++) {
        FILE *file = fopen("t.csv", "w");
        fputs("id,pair,y\n", file);
        for (int i = 0; i < M; i++)
            fprintf(file, "%d,%d,%.9f\n", i, i / 2, gsl_ran_gaussian(rng, sqrt(3)));
        fclose(file);
        fit(load_model(text(
                "data: t.csv\nresponse: y\nintercept: false\nvariance: 2\nterms: {u: {type: iid, "
                "group: id}}\npriors: {sigma: 1, sd_u: 1}\n"
                "ensemble: {threshold: 0.5, aggregate: pair}\nsampler: {chains: 1, seed: %d}\n",
                set)),
            "run");
        const gb_table tables[] = {read_csv("run/estimates.csv"), read_csv("run/regions.csv")};
        for (int k = 0; k < 4; k++)
            biases[k][set] = share_below(&tables[k / 2], names[k], 0.5) - 1 +
                             json_number_at("run/fit.json", k < 2 ? "ensemble.share_above.mean"
                                                                  : "regions.share_above.mean");
        factors[set] = json_number_at("run/fit.json", "ensemble.cb_factor");
    }
    for (int k = 0; k < 4; k++) {
        const double want = gsl_cdf_gaussian_P(0.5, sqrt(variances[k][0])) -
                            gsl_cdf_gaussian_P(0.5, sqrt(variances[k][1]));
        gb_mean_sd(SETS, biases[k], &mean, &sd);
        printf("%s of %s: bias %.4f (se %.4f), formula %.4f\n", names[k],
               k < 2 ? "areas" : "regions", mean, sd / sqrt(SETS), want);
        assert_close(mean, want, 5 * sd / sqrt(SETS));
    }
    gb_mean_sd(SETS, factors, &mean, &sd);
    printf("a %.3f (se %.3f)\n", mean, sd / sqrt(SETS));
    assert_close(mean, sqrt(3), 5 * sd / sqrt(SETS));
}

static void table_3_1_the_lip_cancer_risks(void **state) {
    const char *const cases[][2] = {{"1", "cb_fixed_phi"}, {"0.1", "gcb"}};
    const gb_table printed = read_csv(shared_path("reference/gcb/table-3.1.csv"));
    for (int k = 0; k < 2; k++) {
        run_file(shared_path(text("cases/lip-sigma2-%s.yaml", cases[k][0])), 1,
                 (const char *[]){"sampler.draws=10000"});
        const gb_table estimates = read_csv("run/estimates.csv"),
                       summary = read_csv("run/summary.csv");
        double *gaps = column(&estimates, "gcb");
        gb_sorter sorter;
        for (int i = 0; i < printed.rows; i++)
            gaps[i] = fabs(pow(gaps[i] / 2, 2) - column(&printed, cases[k][1])[i]);
        assert_ok(gb_sorter_init(&sorter, &arena, printed.rows, &err));
        gb_sort(&sorter, printed.rows, gaps);
        const double median = gb_quantile(printed.rows, sorter.sorted, 0.5);
        printf("sigma^2 = %s: median gap %.3f, largest %.2f, phi %.4f\n", cases[k][0], median,
               sorter.sorted[printed.rows - 1],
               column(&summary, "mean")[row_of(&summary, "phi_space")]);
        assert_close(median, k == 0 ? 0.013 : 0.007, 0.004); /* what exact GCB gives */
    }
}

/* Its posterior has separate modes, one with 2% of the mass. The bounds are those of the exact
 * references, at default settings but for the number of draws. */
static void the_lakes_model_under_the_thesis_prior(void **state) {
    const char *const names[] = {"sd_b", "sd_surface", "sd_area", "sigma"},
                      *settings[5] = {"sampler.draws=10000"};
    for (int k = 0; k < 4; k++)
        settings[k + 1] = text("priors.%s=variance ~ inverse_gamma(0.5, 0.005)", names[k]);
    run_file(shared_path("cases/lakes-bayes.yaml"), 5, settings);
    const gb_table got = read_csv("run/estimates.csv"),
                   want = read_csv(shared_path("reference/mixed/lakes-areas.csv"));
    const double *mean = column(&want, "invgamma_mean"), *sd = column(&want, "invgamma_sd");
    double worst[2] = {0};
    for (int i = 0; i < want.rows; i++) {
        const int row = row_of(&got, want.cells[i][0].text);
        worst[0] = fmax(worst[0], fabs(column(&got, "mean")[row] - mean[i]) / sd[i]);
        worst[1] = fmax(worst[1], fabs(column(&got, "sd")[row] / sd[i] - 1));
    }
    printf("lakes: means within %.3f sd, sds within %.1f%%\n", worst[0], 100 * worst[1]);
    assert_true(worst[0] < 0.1 && worst[1] < 0.1);
}

RUN_TESTS(TEST(table_1_1_posterior_means_miss_the_tails_and_cb_does_not),
          TEST(section_2_4_cb_does_not_survive_aggregation),
          TEST(section_2_5_the_biases_of_the_edfs), TEST(table_3_1_the_lip_cancer_risks),
          TEST(the_lakes_model_under_the_thesis_prior))
