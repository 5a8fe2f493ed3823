/* The method survey: the reference sample, Delorey's identities, and exact design expectations. */
#include "estimators/survey/survey.h"
#include "tests/support/support.h"

#include <stdio.h>

enum { CLUSTERS = 120, SAMPLED = 24, TAKEN = 5 };
static const char DESIGN[] =
    "data: sample.csv\nmethod: survey\nsurvey: {frame: frame.csv, cluster: "
    "psu, size: N, probability: pi%s}\nresponse: %s\n%s\n";
static const char BOTH[] =
    "terms: {curve: {type: spline, x: %s}, a: {type: iid, group: psu, lambda: 3}}";

static struct { double size, x, z, y; /* totals */ } truth;

/* Every fifth cluster is sampled, with a probability in proportion to its size. x belongs to the
 * cluster and z to the element. `all` lists every element, and `seen` those of sampled clusters. */
static void write_survey(void) {
    FILE *frame = fopen("frame.csv", "w"), *sample = fopen("sample.csv", "w");
    FILE *all = fopen("all.csv", "w"), *seen = fopen("seen.csv", "w");
    memset(&truth, 0, sizeof truth);
    fputs("psu,N,x,pi,kind\n", frame);
    fputs("psu,x,z,y,p,pi\n", sample);
    fputs("psu,z\n", all);
    fputs("psu,z\n", seen);
    for (int i = 0; i < CLUSTERS; i++)
        truth.size += 10 + i * 7 % 23;
    for (int i = 0; i < CLUSTERS; i++) {
        const int size = 10 + i * 7 % 23;
        const double x = gsl_rng_uniform(rng), a = gsl_ran_gaussian(rng, 0.3);
        const double pi = SAMPLED * size / truth.size;
        fprintf(frame, "c%d,%d,%.17g,%.17g,%s\n", i, size, x, pi, i % 3 ? "town" : "farm");
        for (int k = 0; k < size; k++) {
            const double z = gsl_rng_uniform(rng);
            const double y = sin(6 * x) + 4 * z * z + a + gsl_ran_gaussian(rng, 0.2);
            truth.x += x, truth.z += z, truth.y += y;
            fprintf(all, "c%d,%.17g\n", i, z);
            if (i % 5 == 0)
                fprintf(seen, "c%d,%.17g\n", i, z);
            if (i % 5 == 0 && k < TAKEN)
                fprintf(sample, "c%d,%.17g,%.17g,%.17g,%.17g,%.17g\n", i, x, z, y,
                        (double)TAKEN / size, pi);
        }
    }
    fclose(frame), fclose(sample), fclose(all), fclose(seen);
}

static void run(const char *design, const char *response, const char *rest) {
    assert_true(fit(load_model(text(DESIGN, design, response, rest)), "run"));
}

static double result(const char *row, const char *name) {
    input.file_count = 0;
    const gb_table table = read_csv("run/totals.csv");
    return column(&table, name)[row_of(&table, row)];
}

static void the_reference_sample_gives_its_figures(void **state) {
    static const struct {
        const char *name;
        double total, printed, variance, hajek;
    } wanted[] = {{"y:linear", 1136557.99, 102604816, 113185417, 113176119},
                  {"y:spline", 1145290.25, 34611093.8, 49552230.7, 49552857.8},
                  {"y:spline_cluster", 1145115.44, 604412.959, 50003901, 50007731.8}};
    const char *path = shared_path("cases/survey-two-stage.yaml");
    const char *settings[] = {"survey.joint=", "terms.cluster.lambda="};
    for (int count = 0; count <= 2; count++) {
        gb_model *model = NULL;
        assert_ok(gb_model_read(path, settings, count, &model, &err));
        fit(model, "run");
        gb_model_free(model);
        for (int k = 0; k < GB_COUNT(wanted) && count < 2; k++) {
            assert_close(result(wanted[k].name, "total") / wanted[k].total, 1, 1e-7);
            assert_close(pow(result(wanted[k].name, "se"), 2) /
                             (count == 0 ? wanted[k].variance : wanted[k].hajek),
                         1, 1e-5);
            if (count == 0)
                assert_close(pow(result(wanted[k].name, "se_printed"), 2) / wanted[k].printed, 1,
                             1e-5);
        }
        if (count == 0) {
            assert_close(pow(result("y:horvitz_thompson", "se"), 2) / 84262446.3, 1, 1e-7);
            assert_close(json_number_at("run/fit.json", "lambda.curve") / 0.109330443, 1, 1e-5);
        }
    }
    assert_close(json_number_at("run/fit.json", "lambda.cluster") / 1.87702848, 1, 1e-3);
}

/* Propositions 1 and 2, and the match of x. */
static void weights_reproduce_the_frame(void **state) {
    double sum = 0;
    write_survey();
    run("", "[y, x, 1]", text(BOTH, "x"));
    assert_close(result("1:spline_cluster", "total"), truth.size, 1e-6);
    assert_close(result("x:spline_cluster", "total"), truth.x, 1e-6);
    assert_close(result("x:linear", "total"), truth.x, 1e-6);
    assert_close(result("x:model_based", "total"), truth.x, 1e-3);
    assert_close(json_number_at("run/fit.json", "df.curve"), 4, 1e-8);
    const gb_table weights = read_csv("run/weights.csv"), sample = read_csv("sample.csv");
    assert_close(gb_dot(sample.rows, column(&weights, "weight"), column(&sample, "y")),
                 result("y:spline_cluster", "total"), 1e-4);
    FILE *out = fopen("predicted.csv", "w");
    char *notes = NULL;
    assert_ok(gb_predict("run", "frame.csv", out, &notes, &err));
    fclose(out), free(notes);
    const gb_table predicted = read_csv("predicted.csv"), frame = read_csv("frame.csv");
    sum = gb_dot(CLUSTERS, column(&predicted, "fit"), column(&frame, "N"));
    assert_close(sum, result("y:spline_cluster", "total"), 1e-3);
}

static void cluster_effects_change_nothing_when_x_is_the_size(void **state) {
    write_survey();
    run("", "y", text(BOTH, "pi"));
    assert_close(result("y:spline_cluster", "total") / result("y:spline", "total"), 1, 1e-6);
}

static void cases_b_and_c_match_what_is_known_of_the_elements(void **state) {
    write_survey();
    run(", elements: all.csv, within: p", "[y, z, 1]", text(BOTH, "z"));
    assert_contains(read_file("run/fit.json"), "\"case\": \"B\"");
    assert_close(result("z:spline_cluster", "total"), truth.z, 1e-6);
    assert_close(result("1:spline_cluster", "total"), truth.size, 1e-6);
    assert_true(result("y:spline", "se") < result("y:horvitz_thompson", "se"));
    run(", elements: seen.csv", "[y, z]", text(BOTH, "z"));
    assert_contains(read_file("run/fit.json"), "\"case\": \"C\"");
    const gb_table seen = read_csv("seen.csv"), frame = read_csv("frame.csv");
    const double *z = column(&seen, "z"), *pi = column(&frame, "pi");
    double expanded = 0;
    for (int k = 0; k < seen.rows; k++)
        expanded += z[k] / pi[row_of(&frame, seen.cells[k][0].text)];
    assert_close(result("z:spline_cluster", "total"), expanded, 1e-6);
    const double from_seen = result("y:spline_cluster", "total");
    run(", elements: all.csv, case: C", "y", text(BOTH, "z"));
    assert_close(result("y:spline_cluster", "total"), from_seen, 1e-6);
}

static void a_factor_post_stratifies_and_negative_weights_are_counted(void **state) {
    write_survey();
    run("", "y", "fixed: [kind, x]");
    assert_close(json_number_at("run/fit.json", "negative_weights"), 0, 0);
    run("", "y", "fixed: ['ifelse(psu == \"c1\", 900, x)']");
    const gb_table weights = read_csv("run/weights.csv");
    const double *weight = column(&weights, "weight");
    int negative = 0;
    for (int k = 0; k < weights.rows; k++)
        negative += weight[k] < 0;
    assert_true(negative > 0);
    assert_close(json_number_at("run/fit.json", "negative_weights"), negative, 0);
    assert_contains(read_file("run/fit.json"),
                    text("%d of the 120 weights are negative", negative));
}

/* All 3 x 3 x 3 samples of 2 of 3 clusters and 2 of their 3 elements are equally likely. */
static void the_total_and_its_variance_are_unbiased(void **state) {
    static const double y[3][3] = {{1, 4, 6}, {2, 9, 3}, {8, 7, 15}};
    double mean = 0, square = 0, variance = 0;
    write_file("frame.csv", "psu,N\n0,3\n1,3\n2,3\n");
    write_file("joint.csv", "a,b,p\n0,1,.3333333333333\n0,2,.3333333333333\n2,1,.3333333333333\n");
    for (int s = 0; s < 27; s++) {
        const int i = s % 3, j = (i + 1) % 3, k = s / 3 % 3, l = s / 9;
        write_file("sample.csv", text("psu,y\n%d,%g\n%d,%g\n%d,%g\n%d,%g\n", i, y[i][k], j, y[j][l],
                                      i, y[i][(k + 1) % 3], j, y[j][(l + 1) % 3]));
        write_file("model.yaml",
                   "data: sample.csv\nmethod: survey\nresponse: y\nsurvey: {frame: "
                   "frame.csv, cluster: psu, size: N, probability: 2/3, joint: joint.csv}");
        gb_model *model = NULL;
        assert_ok(gb_model_read("model.yaml", NULL, 0, &model, &err));
        fit(model, "run");
        gb_model_free(model);
        mean += result("y:horvitz_thompson", "total") / 27;
        square += pow(result("y:horvitz_thompson", "total"), 2) / 27;
        variance += pow(result("y:horvitz_thompson", "se"), 2) / 27;
    }
    assert_close(mean, 55, 1e-6);
    assert_close(variance, square - 55 * 55, 1e-4);
}

/* The total is that of R's nlme 3.1-162, from the same knots. */
static void the_rival_is_the_reml_prediction(void **state) {
    gb_model *model = NULL;
    assert_ok(gb_model_read(source_path("examples/farms/farms.yaml"), NULL, 0, &model, &err));
    fit(model, "run");
    gb_model_free(model);
    assert_close(result("harvest:model_based", "total") / 156998.0413, 1, 1e-7);
    const gb_table summary = read_csv("run/summary.csv");
    assert_close(column(&summary, "q2.5")[0], result("harvest:spline_cluster", "lower"), 1e-3);
}

/* At random at both stages, from 60 clusters of 20. */
static void draw_sample(const double *z, const double *y) {
    FILE *file = fopen("sample.csv", "w");
    int all[60], clusters[20], elements[TAKEN];
    for (int k = 0; k < GB_COUNT(all); k++)
        all[k] = k;
    fputs("psu,z,y\n", file);
    gsl_ran_choose(rng, clusters, GB_COUNT(clusters), all, GB_COUNT(all), sizeof *all);
    for (int i = 0; i < GB_COUNT(clusters); i++) {
        gsl_ran_choose(rng, elements, TAKEN, all, 20, sizeof *all);
        for (int k = 0; k < TAKEN; k++)
            fprintf(file, "%d,%g,%g\n", clusters[i], z[20 * clusters[i] + elements[k]],
                    y[20 * clusters[i] + elements[k]]);
    }
    fclose(file);
}

/* From 400 samples an MSE is known to 7% and a bias to 0.05 of its root: the bounds are over 4.5 of
 * those standard errors away. */
static void the_variance_of_cases_b_and_c_is_that_of_their_totals(void **state) {
    enum { UNITS = 1200, SAMPLES = 400 };
    double z[UNITS], y[UNITS], effect = 0;
    FILE *frame = fopen("frame.csv", "w"), *all = fopen("all.csv", "w");
    fputs("psu,N,pi\n", frame), fputs("psu,z\n", all);
    for (int k = 0; k < UNITS; k++) {
        if (k % 20 == 0) {
            effect = gsl_ran_gaussian(rng, 0.3);
            fprintf(frame, "%d,20,%.17g\n", k / 20, 1.0 / 3);
        }
        z[k] = (double)gsl_rng_uniform_int(rng, 30) / 32 + k / 20 % 3 / 4.0;
        y[k] = 4 * z[k] * z[k] + effect + gsl_ran_gaussian(rng, 0.4);
        fprintf(all, "%d,%g\n", k / 20, z[k]);
    }
    fclose(frame), fclose(all);
    for (int known = 0; known < 2; known++) {
        double bias = 0, mse = 0, variance = 0;
        write_file("model.yaml", text(DESIGN, text(", elements: all.csv, case: %c", 'B' + known),
                                      "y", text(BOTH, "z, knots: 6, df: 2")));
        for (int s = 0; s < SAMPLES; s++) {
            gb_model *model = NULL;
            gb_survey_weights weights;
            draw_sample(z, y);
            assert_ok(gb_model_read("model.yaml", NULL, 0, &model, &err));
            const gb_survey *survey = model->state;
            assert_ok(gb_survey_make_weights(survey, &model->arena, GB_CLUSTER_WEIGHTS, 3, &weights,
                                             &err));
            const gb_survey_total total = gb_survey_estimate(&weights, survey->responses[0]);
            gb_model_free(model);
            bias += (total.total - gb_sum(UNITS, y)) / SAMPLES;
            mse += pow(total.total - gb_sum(UNITS, y), 2) / SAMPLES;
            variance += total.variance / SAMPLES;
        }
        assert_close(bias / sqrt(mse), 0, 0.25);
        assert_close(log(variance / mse), 0, 0.4);
    }
}

static void bad_designs_are_refused_with_their_row(void **state) {
    static const char *const cases[][4] = {
        {"a,4,0.5\nb,4,1.5\n", "", "", "frame.csv:3|1.5|outside (0, 1]"},
        {"a,4,0\nb,4,1\n", "", "", "frame.csv:2|outside (0, 1]"},
        {"a,4,0.5\nc,4,0.5\n", "", "", "sample.csv:4|'b'"},
        {"a,4,0.5\nb,4,0.5\na,4,0.5\n", "", "", "frame.csv:4|also on line 2"},
        {"a,1,0.5\nb,4,0.5\n", "", "", "frame.csv:2|has 2 of its elements"},
        {"a,4,0.5\nb,4,0.5\n", ", within: y", "", "sample.csv:3|outside (0, 1]"},
        {"a,4,0.5\nb,4,0.5\n", ", joint: joint.csv", "", "joint.csv:2|0.7"},
        {"a,4,0.5\nb,4,0.5\n", ", elements: sample.csv", "", "frame.csv:2|lists 2 of its"},
        {"a,4,0.5\nb,4,0.5\n", ", case: B", "", "add that key"},
        {"a,4,0.5\nb,4,0.5\n", "", "fixed: N", "'N' is constant"},
        {"a,4,0.5\nb,4,0.5\n", "", "family: poisson", "'family' cannot be used"},
        {"a,4,0.5\nb,4,0.5\n", "", "terms: {t: {type: iid, group: y}}", "its clusters 'psu'"}};
    gb_model *model = NULL;
    write_file("sample.csv", "psu,y\na,1\na,2\nb,3\nb,4\n");
    write_file("joint.csv", "i,j,p\na,b,0.7\n");
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("frame.csv", text("psu,N,pi\n%s", cases[k][0]));
        check_refusal(try_model(text(DESIGN, cases[k][1], "y", cases[k][2]), &model), cases[k][3]);
    }
    write_survey();
    model = load_model(text(DESIGN, "", "y", "terms: {curve: {type: spline, x: x, df: 25}}"));
    check_refusal(gb_run(model, "run", NULL, &(gb_fit *){NULL}, &err), "'curve' cannot have 25");
}

RUN_TESTS(TEST(the_reference_sample_gives_its_figures), TEST(weights_reproduce_the_frame),
          TEST(cluster_effects_change_nothing_when_x_is_the_size),
          TEST(cases_b_and_c_match_what_is_known_of_the_elements),
          TEST(a_factor_post_stratifies_and_negative_weights_are_counted),
          TEST(the_total_and_its_variance_are_unbiased), TEST(the_rival_is_the_reml_prediction),
          TEST(the_variance_of_cases_b_and_c_is_that_of_their_totals),
          TEST(bad_designs_are_refused_with_their_row))
