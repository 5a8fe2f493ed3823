/* Every example mixes well, with at least one effective draw in ten for its slowest variable. */
#include "tests/support/support.h"

static void run_example(const char *name, int count, const char *const *settings) {
    gb_model *model = NULL;
    assert_ok(
        gb_model_read(source_path(text("examples/%s.yaml", name)), settings, count, &model, &err));
    const double draws = model->sampler.chains * model->sampler.draws;
    fit(model, "run");
    gb_model_free(model);
    const double ess = json_number_at("run/fit.json", "verdict.least_ess_bulk.value");
    if (!(ess > 0.1 * draws))
        fail_msg("%s has an ESS of %.0f", name, ess);
}

static void the_small_examples_mix(void **state) {
    const char *const names[] = {"oral/oral-bym2",      "oral/oral-leroux",  "sids/sids-slopes",
                                 "survey/smoking",      "thesis/watersheds", "thesis/lakes-by-area",
                                 "thesis/lakes-by-unit"};
    const char *const walks[] = {"rw1", "rw2", "ar1"};
    for (int k = 0; k < GB_COUNT(names); k++)
        run_example(names[k], 1, (const char *[]){"sampler.chains=2"});
    for (int k = 0; k < GB_COUNT(walks); k++)
        run_example("trend/weeks", 1, (const char *[]){text("terms.trend.type=%s", walks[k])});
}

static void until_extends_a_run_to_its_ess_with_the_same_draws(void **state) {
    const char *yaml = "data: areas.csv\nfamily: poisson\nresponse: count\nterms: {n: {type: iid, "
                       "group: id}}\nsampler: ";
    write_areas();
    assert_true(fit(load_model(text("%s{draws: 100, until: {ess: 5000}}\n", yaml)), "run"));
    assert_true(json_number_at("run/fit.json", "verdict.least_ess_bulk.value") >= 5000);
    assert_true(json_number_at("run/fit.json", "verdict.least_ess_tail.value") >= 5000);
    fit(load_model(
            text("%s{draws: %.0f}\n", yaml, json_number_at("run/manifest.json", "sampler.draws"))),
        "plain");
    assert_true(same_bytes("run/draws/chain-3.npy", "plain/draws/chain-3.npy"));
    assert_false(fit(load_model(text("%s{until: {ess: 50000, max_draws: 1500}}\n", yaml)), "run"));
    assert_contains(read_file("run/fit.json"), "stopped at 1500 draws");
}

RUN_TESTS(TEST(the_small_examples_mix), TEST(until_extends_a_run_to_its_ess_with_the_same_draws))
