/* Models from arrays, results as arrays, and first model files. */
#include "tests/support/support.h"

#include <gibbous/arrays.h>
#include <gibbous/starter.h>
#include <sys/stat.h>

static const char MODEL[] =
    "data: %s\nid: id\nresponse: y\nfixed: [x]\nsampler: {chains: 2, draws: 50}\n"
    "terms: {s: {type: icar, area: id, neighbours: %s}}\n";

static void arrays_give_the_draws_of_the_same_files(void **state) {
    const char *ids[] = {"1,5", "a \"b\"", "NA", "007"}, *to[] = {ids[1], ids[2], NULL};
    const char *from[] = {ids[0], ids[1], ids[3]};
    const double x[] = {1.234, 2.125, 3, 4.001}, y[] = {1, 1 / 3.0, NAN, 0.1 + 0.2};
    const gb_array areas[] = {{"id", .texts = ids}, {"x", .numbers = x}, {"y", .numbers = y}};
    const gb_array links[] = {{"from", .texts = from}, {"to", .texts = to}};
    const gb_array_table tables[] = {{"areas", 4, 3, areas}, {"links", 3, 2, links}};
    gb_model *model = NULL;
    assert_ok(gb_model_from_arrays(text(MODEL, "areas", "links"), tables, 2, &model, &err));
    fit(model, "memory");
    const int slope = variable_index(model, "b_x"), variables = model->latent.variables.count;
    const double *all = read_draws(model, "memory");
    gb_model_free(model);

    write_file(
        "a.csv",
        text("id,x,y\n\"1,5\",1.234,1\n\"a \"\"b\"\"\",2.125,%.17g\n\"NA\",3,\n007,4.001,%.17g\n",
             y[1], y[3]));
    write_file("l.csv", "from;to\n1,5;\"a \"\"b\"\"\"\n\"a \"\"b\"\"\";NA\n007;\n");
    fit(load_model(text(MODEL, "a.csv", "l.csv")), "files");
    assert_true(same_bytes("memory/draws/chain-2.npy", "files/draws/chain-2.npy"));

    gb_output *output = NULL;
    gb_output_column means;
    gb_output_draws draws;
    assert_ok(gb_output_open("memory", &output, &err));
    assert_ok(gb_output_read(output, "summary.csv", "mean", &means, &err));
    assert_ok(gb_output_read_draws(output, "b_x", &draws, &err));
    assert_true(draws.chains == 2 && draws.draws == 50 &&
                draws.values[73] == all[73 * variables + slope]);
    assert_string_equal(means.labels[slope], "b_x");
    assert_close(means.values[slope], gb_sum(100, draws.values) / 100, 1e-8);
    check_refusal(gb_output_read_draws(output, "b_z", &draws, &err), "did you mean 'b_x'");
    check_refusal(gb_output_read(output, "summary.csv", "means", &means, &err),
                  "did you mean 'mean'");
    gb_output_free(output);
    check_refusal(gb_output_open("absent", &output, &err), "manifest.json");
    assert_null(output);
}

static void faulty_arrays_are_refused(void **state) {
    const gb_array sound = {"y", .numbers = (const double[]){1, INFINITY}};
    const struct {
        gb_array_table table;
        const char *message;
    } cases[] = {{{"../t", 2, 1, &sound}, "plain name"},
                 {{"t", 0, 1, &sound}, "empty"},
                 {{"t", 2, 1, &(gb_array){.name = "y"}}, "either numbers or texts"},
                 {{"t", 2, 1, &sound}, "t:3:|'inf'"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        gb_model *model = NULL;
        check_refusal(
            gb_model_from_arrays("data: t\nresponse: y\n", &cases[k].table, 1, &model, &err),
            cases[k].message);
        assert_null(model);
    }
}

/* Also checks that the file is a sound model, as it is and with all that it offers switched on. */
static const char *start(const char *table, gb_starter_options options) {
    gb_model *model = NULL;
    remove("models/m.yaml");
    mkdir("models", 0777);
    write_file("t.csv", table);
    assert_ok(gb_write_starter("t.csv", "models/m.yaml", &options, NULL, &err));
    assert_ok(gb_model_read("models/m.yaml", NULL, 0, &model, &err));
    gb_model_free(model);
    char *offer = (char *)read_file("models/m.yaml"), *fixed = strstr(offer, "# fixed");
    if (fixed != NULL) {
        write_file("models/all.yaml", text("%.*s%s", (int)(fixed - offer), offer, fixed + 2));
        assert_ok(gb_model_read("models/all.yaml", NULL, 0, &model, &err));
        gb_model_free(model);
    }
    return offer;
}

static void a_first_model_file_fits_its_table(void **state) {
    const gb_starter_options none = {0};
    write_file("n.gal", "3\n01 1\n02\n02 2\n01 03\n03 1\n02\n");
    assert_contains(start("FIPS,x,Deaths 1974,Expected\n01,1.5,6,2.5\n02,2,<5,4\n03,0,9,7\n",
                          (gb_starter_options){.neighbours = "n.gal"}),
                    "data: ../t.csv\nid: FIPS\nfamily: poisson");
    assert_contains(read_file("models/m.yaml"),
                    "response: \"Deaths 1974\"\nexposure: Expected\nsuppressed: 5\n");
    assert_contains(read_file("models/m.yaml"),
                    "\n  space: {type: bym2, area: FIPS, neighbours: ../n.gal}\n");
    assert_contains(start("n,y\n10,3\n12,4\n9,1\n", none), "response: y\ntrials: n\n");
    assert_contains(start("age,ill\n30,0\n41,1\n52,0\n63,1\n", none), "family: binomial");
    const char *odd = "\"a: \"\"b\"\"\n#c\",height,w\n1,1.5,3\n2,2.5,1\n4,1,4\n3,0,0.5\n";
    assert_contains(start(odd, (gb_starter_options){.response = "Height"}),
                    "[\"a: \\\"b\\\"\\x0A#c\", w]");

    const char *before = read_file("models/m.yaml");
    check_refusal(gb_write_starter("t.csv", "models/m.yaml", NULL, NULL, &err), "File exists");
    assert_string_equal(read_file("models/m.yaml"), before);
    check_refusal(gb_write_starter("t.csv", "x.yaml", &(gb_starter_options){.response = "hieght"},
                                   NULL, &err),
                  "did you mean 'height'");
    assert_false(exists("x.yaml"));
}

RUN_TESTS(TEST(arrays_give_the_draws_of_the_same_files), TEST(faulty_arrays_are_refused),
          TEST(a_first_model_file_fits_its_table))
