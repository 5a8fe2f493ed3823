#include "tests/support/cases.h"

static gb_status try_predict(const char *table) {
    FILE *file = fopen("out.csv", "w");
    const gb_status status = gb_predict("run", table, file, NULL, &err);
    fclose(file);
    return status;
}

static gb_table predict(const char *table) {
    assert_ok(try_predict(table));
    return read_csv("out.csv");
}

/* This also shows that a draw's variables, with their parts added, give its eta. */
static void the_datas_own_rows_give_the_runs_estimates(void **state) {
    for (int t = 0; t < TERM_CASES; t++) {
        gb_model *model = case_model(&FAMILIES[t % FAMILY_CASES], &TERMS[t], false);
        model->sampler.draws = model->sampler.warmup = 50;
        fit(model, "run");
        gb_model_free(model);
        assert_int_equal(
            rename("areas.csv", "new.csv") + remove("areas.gal") + remove("model.yaml"), 0);
        const gb_table got = predict("new.csv"), want = read_csv("run/estimates.csv");
        for (int i = 0; i < AREAS; i++) {
            assert_string_equal(got.cells[i][0].text, want.cells[i][0].text);
            assert_close(column(&got, "fit")[i], column(&want, "mean")[i], 1e-7);
            assert_close(column(&got, "se")[i], column(&want, "sd")[i], 1e-7);
        }
    }
}

/* With fixed variances, a new group's value and its response have known variances. Of 16,000
 * independent draws, an sd is off by 3% (5.4 standard errors) once in 1e7. */
static void new_groups_and_responses_add_their_variance(void **state) {
    write_areas();
    fit(load_model("data: areas.csv\nresponse: y\nvariance: 1 + 0 * x\nterms: {g: {type: iid, "
                   "group: group}}\n"
                   "priors: {b: flat, sigma: 2, sd_g: 1}\nsampler: {draws: 4000}\n"),
        "run");
    write_file("new.csv", "group,x\nmoon,0\nmoon,0\n");
    gb_table got = predict("new.csv");
    const double variance = 1 + (1 + 4.0 / 3) / 4;
    assert_close(column(&got, "se")[0] / sqrt(variance), 1, 0.03);
    assert_close(column(&got, "response_sd")[0] / sqrt(variance + 4), 1, 0.03);
    assert_close(column(&got, "fit")[0], column(&got, "fit")[1], 0);
    assert_close((column(&got, "response_q97.5")[0] - column(&got, "response_q2.5")[0]) /
                     sqrt(variance + 4),
                 3.92, 0.17);
    write_file("new.csv", "group\nnorth\n");
    got = predict("new.csv");
    assert_true(isfinite(column(&got, "fit")[0]) && isnan(column(&got, "response_mean")[0]));
}

static void what_cannot_be_predicted_is_refused(void **state) {
    const char *const cases[][2] = {{"id,group\nz,north\n", "new.csv:2:|no level 'z'"},
                                    {"id,group\na,up\n", "new.csv:2:|no level 'up'"},
                                    {"id\na\n", "no column 'group'"}};
    write_areas();
    check_refusal(try_predict("areas.csv"), "no manifest.json");
    fit(load_model("data: areas.csv\nresponse: y\nfixed: group\nterms: {s: {type: icar, area: id, "
                   "neighbours: areas.gal}}\nsampler: {draws: 20}\n"),
        "run");
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("new.csv", cases[k][0]);
        check_refusal(try_predict("new.csv"), cases[k][1]);
        assert_string_equal(read_file("out.csv"), "");
    }
    write_file("run/draws/chain-2.npy", "short");
    check_refusal(try_predict("areas.csv"), "chain-2.npy is cut short");
    write_file("run/inputs/1-areas.csv", "id\n");
    check_refusal(try_predict("areas.csv"), "1-areas.csv is missing or has changed");
}

static void a_run_reopens_with_its_settings_its_shapefile_and_absolute_paths(void **state) {
    const char *table = source_path("examples/sids/counties.csv");
    const char *const settings[] = {"sampler.draws=30", "fixed=[nonwhite, lon]",
                                    text("data=%s", table)};
    gb_model *model = NULL;
    assert_ok(
        gb_model_read(source_path("examples/sids/sids-slopes.yaml"), settings, 3, &model, &err));
    fit(model, "moved");
    gb_model_free(model);
    assert_int_equal(rename("moved", "run"), 0);
    const gb_table got = predict(table), want = read_csv("run/estimates.csv");
    assert_close(column(&got, "fit")[row_of(&got, "Wake")],
                 column(&want, "mean")[row_of(&want, "Wake")], 1e-7);
}

RUN_TESTS(TEST(the_datas_own_rows_give_the_runs_estimates),
          TEST(new_groups_and_responses_add_their_variance),
          TEST(what_cannot_be_predicted_is_refused),
          TEST(a_run_reopens_with_its_settings_its_shapefile_and_absolute_paths))
