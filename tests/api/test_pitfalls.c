/* Inputs that hurt the users of other programs. Asymmetric neighbours are in io/test_neighbours.c,
 * ids that do not match in models/test_bad_input.c, and shuffled rows in cli/test_program.c. */
#include "tests/support/support.h"

#define COUNTS "data: areas.csv\nfamily: poisson\nresponse: count\nexposure: expected\n"
#define MAP "area: id, neighbours: areas.gal"

static void each_piece_sums_to_zero_and_an_island_is_independent(void **state) {
    write_areas();
    const gb_model *model =
        load_model(COUNTS "terms: {s: {type: bym2, " MAP
                          "}}\npriors: {sd_s: 2, phi_s: 0.25}\nsampler: {prior_only: true}\n");
    assert_true(fit(model, "run"));
    const double *draw = read_draws(model, "run") + variable_index(model, "s_structured[1]");
    assert_close(gb_sum(9, draw), 0, 1e-12);
    assert_close(draw[9] + draw[10], 0, 1e-12);
    assert_posterior("s_structured[10]", 0, 1);
    assert_posterior("s_structured[12]", 0, 1);
    assert_posterior("s[12]", 0, 2);
    assert_contains(read_file("run/report.html"), "draws of the prior");
}

static void an_area_with_no_row_is_estimated_and_marked(void **state) {
    write_areas();
    fit(load_model(COUNTS "where: id != \"e\"\nterms: {s: {type: icar, " MAP
                          "}, n: {type: iid, group: id}}\n"),
        "run");
    const gb_table estimates = read_csv("run/estimates.csv"), summary = read_csv("run/summary.csv");
    const int e = row_of(&estimates, "e");
    assert_int_equal(estimates.rows, AREAS);
    assert_true(column(&estimates, "observed")[e] == 0 && isfinite(column(&estimates, "gcb")[e]));
    write_file("areas.csv", "id,count,expected\na,1,2.1\nb,3,1.4\nc,2,3\nd,0,0.8\nf,3,1.9\ng,1,1."
                            "1\nh,6,2.4\ni,0,1.7\nj,5,2.9\nk,1,0.9\nl,0,1.5\ne,,9\n");
    fit(load_model(COUNTS "terms: {s: {type: icar, " MAP "}, n: {type: iid, group: id}}\n"), "run");
    const gb_table with_row = read_csv("run/summary.csv");
    const int v = row_of(&summary, "eta[12]");
    assert_close(column(&with_row, "mean")[v], column(&summary, "mean")[v], 1e-9);
}

static void the_order_and_format_of_the_neighbour_file_change_nothing(void **state) {
    write_areas();
    FILE *file = fopen("links.txt", "w");
    for (int e = LINKS - 1; e >= 0; e--)
        fprintf(file, "%c %c\n", 'a' + LINKED[e][e % 2], 'a' + LINKED[e][1 - e % 2]);
    fclose(file);
    fit(load_model(COUNTS "terms: {s: {type: icar, " MAP "}}\n"), "run");
    fit(load_model(COUNTS "terms: {s: {type: icar, area: id, neighbours: links.txt}}\n"), "other");
    assert_true(same_bytes("run/estimates.csv", "other/estimates.csv"));
}

static void a_file_with_no_ids_is_matched_by_number_or_with_a_warning(void **state) {
    const char *yaml =
        "data: t.csv\nresponse: y\nterms: {s: {type: icar, area: id, neighbours: map.graph}}\n";
    const char *const tables[][2] = {{"id,y\n3,1\n1,2\n2,4\n", "(1): 3"},
                                     {"id,y\n2,1\n0,2\n1,4\n", "(1): 2"},
                                     {"id,y\nx,1\ny,2\nz,4\n", "in their order"}};
    write_file("map.graph", "3\n1 1 2\n2 1 1\n3 0\n");
    for (int k = 0; k < GB_COUNT(tables); k++) {
        write_file("t.csv", tables[k][0]);
        assert_contains(gb_model_description(load_model(yaml)), tables[k][1]);
    }
}

/* The rate is gamma(6, 5), so a count with exposure 10 has mean 12 and variance 12 + 24. */
static void empty_rows_add_nothing_and_missing_responses_are_predicted(void **state) {
    write_file("areas.csv", "count,expected\n4,2\n2,3\n0,0\nNA,10\n");
    assert_true(fit(load_model(COUNTS "priors: {b: flat}\nsampler: {draws: 10000}\n"), "run"));
    const gb_table predictions = read_csv("run/predictions.csv"),
                   estimates = read_csv("run/estimates.csv");
    assert_int_equal(predictions.rows, 1);
    assert_string_equal(predictions.cells[0][0].text, "4");
    assert_close(column(&predictions, "response_mean")[0], 12,
                 0.25); /* 5.5 standard errors at an ESS of 17,000 */
    assert_close(column(&predictions, "response_sd")[0], 6, 0.3);
    assert_close(column(&estimates, "observed")[2], 0, 0);
}

static void designs_that_only_priors_identify_are_fitted_with_a_warning(void **state) {
    const char *const cases[][2] = {
        {"fixed: [x, 3]\n", "'3' is a combination of 'Intercept'"},
        {"fixed: [x, trials, x + trials]\n", "combination of 'trials', 'x'"},
        {"fixed: x\nterms: {c: {type: spline, x: x}}\n", "'x_c' is a combination of 'x'"},
        {"fixed: [id == \"none\"]\n", "is zero in every row"}};
    gb_model *refused = NULL;
    write_areas();
    for (int k = 0; k < GB_COUNT(cases); k++) {
        assert_true(fit(load_model(text(COUNTS "%s", cases[k][0])), "run"));
        assert_contains(read_file("run/fit.json"), cases[k][1]);
        check_refusal(try_model(text(COUNTS "%spriors: {b: flat}\n", cases[k][0]), &refused),
                      text("%s|improper", cases[k][1]));
    }
    assert_contains(gb_model_description(load_model(
                        "data: areas.csv\nresponse: y\nterms: {n: {type: iid, group: id}}\n")),
                    "tell it from sigma");
}

static void a_spline_goes_on_as_a_line_and_says_so(void **state) {
    const char *const bases[] = {"bspline", "truncated", "radial"};
    write_areas();
    write_file("new.csv", "x\n0.9999\n1\n2\n5\n");
    for (int k = 0; k < GB_COUNT(bases); k++) {
        fit(load_model(
                text("data: areas.csv\nresponse: y\nterms: {c: {type: spline, x: x, basis: %s}}\n",
                     bases[k])),
            "run");
        FILE *file = fopen("out.csv", "w");
        assert_ok(gb_predict("run", "new.csv", file, NULL, &err));
        fclose(file);
        const gb_table out = read_csv("out.csv");
        const double *value = column(&out, "fit"), slope = value[2] - value[1];
        assert_close((value[1] - value[0]) / 1e-4, slope, 0.01);
        assert_close(value[3] - value[2], 3 * slope, 1e-6);
        assert_memory_equal(column(&out, "extrapolated"), ((const double[]){0, 0, 1, 1}),
                            4 * sizeof(double));
    }
}

/* With few rows and no term, proposals reach shapes near zero, where the surrogate has almost no
 * weight. The reference is quadrature over the intercept and u = shape^-1/2. */
static void a_negative_binomial_of_few_rows_has_the_exact_posterior(void **state) {
    enum { STEPS = 300 };
    double mass[STEPS] = {0}, first = 0, second = 0;
    write_areas();
    const gb_table data = read_csv("areas.csv");
    const double *count = column(&data, "count"), *expected = column(&data, "expected");
    for (int j = 0; j < STEPS; j++)
        for (int k = 0; k < STEPS; k++) {
            const double u = 0.01 * (j + 0.5), b = 0.02 * k - 3, shape = 1 / (u * u);
            double density = exp(-u - b * b / 50);
            for (int i = 0; i < data.rows; i++)
                density *= gsl_ran_negative_binomial_pdf(
                    (unsigned)count[i], shape / (shape + expected[i] * exp(b)), shape);
            mass[j] += density, first += b * density, second += b * b * density;
        }
    const double total = gb_sum(STEPS, mass), mean = first / total;
    for (int seed = 1; seed <= 4; seed++) {
        assert_true(fit(
            load_model(text(
                "data: areas.csv\nfamily: negative_binomial\nresponse: count\nexposure: expected\n"
                "priors: {b: 'normal(0, 5)'}\nsampler: {seed: %d, draws: 2000}\n",
                seed)),
            "run"));
        assert_posterior("b_Intercept", mean, sqrt(second / total - mean * mean));
        const gb_table summary = read_csv("run/summary.csv");
        const int v = row_of(&summary, "shape"),
                  below = (int)lround(100 / sqrt(column(&summary, "q50")[v]));
        assert_close(gb_sum(gb_min(below, STEPS), mass) / total, 0.5,
                     5.5 * 0.5 / sqrt(column(&summary, "ess_bulk")[v]));
    }
}

RUN_TESTS(TEST(a_negative_binomial_of_few_rows_has_the_exact_posterior),
          TEST(each_piece_sums_to_zero_and_an_island_is_independent),
          TEST(an_area_with_no_row_is_estimated_and_marked),
          TEST(the_order_and_format_of_the_neighbour_file_change_nothing),
          TEST(a_file_with_no_ids_is_matched_by_number_or_with_a_warning),
          TEST(empty_rows_add_nothing_and_missing_responses_are_predicted),
          TEST(designs_that_only_priors_identify_are_fitted_with_a_warning),
          TEST(a_spline_goes_on_as_a_line_and_says_so))
