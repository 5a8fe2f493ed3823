/* Checkpoints, through the library. A run that is broken every few iterations loses whatever its
 * sampler has left off its list of state, so these tests fail when a sampler outgrows that list. */
#include "io/checkpoint.h"
#include "io/unfinished.h"
#include "tests/support/cases.h"
#include "tests/support/tensors.h"

#include <fcntl.h>
#include <gibbous/control.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static int reports_left;
static char last_note[sizeof(gb_error)];

static bool count_down(void *context, gb_stage stage, double done) {
    return done == 0 || done == 1 || --reports_left > 0;
}

static void keep_note(void *context, const char *line) {
    snprintf(last_note, sizeof last_note, "%s", line);
}

/* One of the two is NULL. */
typedef struct {
    const gb_model *model;
    const gb_bugs_options *bugs;
} subject;

/* Stops after that many reports of progress; with 0, never. */
static gb_status sit(subject what, const char *folder, bool resume, int reports) {
    const gb_run_options options = {1, true, reports > 0 ? count_down : NULL, NULL};
    const gb_run_control control = {.resume = resume, .note = keep_note};
    gb_bugs *bugs = NULL;
    gb_fit *result = NULL;
    reports_left = reports;
    last_note[0] = '\0';
    if (what.bugs != NULL)
        assert_ok(gb_bugs_read(what.bugs, &bugs, &err));
    const gb_status status =
        bugs != NULL ? gb_bugs_run_controlled(bugs, folder, &options, &control, &result, &err)
                     : gb_run_controlled(what.model, folder, &options, &control, &result, &err);
    gb_bugs_free(bugs);
    gb_fit_free(result);
    return status;
}

static bool same_chain(const char *run, const char *other) {
    return same_bytes(gb_draws_path(&arena, run, 0), gb_draws_path(&arena, other, 0)) &&
           same_bytes(gb_checkpoint_path(&arena, run, 0), gb_checkpoint_path(&arena, other, 0));
}

/* The stride between reports starts at 1 and at most doubles, so a sitting is 2 to 8 iterations. */
static void assert_relay_is_exact(subject what, const char *name, int iterations) {
    static int count;
    const char *relay = text("relay%d", count++);
    gb_status status = GB_ECANCELLED;
    int sittings = 0;
    assert_ok(sit(what, "whole", false, 0));
    for (; status == GB_ECANCELLED; sittings++) {
        status = sit(what, relay, true, 1 + (int)gsl_rng_uniform_int(rng, 3));
        if (strstr(last_note, "rounds differently") != NULL)
            fail_msg("%s strays in sitting %d", name, sittings + 1);
        assert_in_range(sittings, 0, iterations / 2); /* so the work is kept */
    }
    assert_ok(status);
    assert_true(sittings >= iterations / 8);
    if (!same_chain("whole", relay))
        fail_msg("%s: the draws differ", name);
}

static void assert_model_relays(const char *yaml, int warmup) {
    const char *whole =
        text("%s\nsampler: {chains: 1, warmup: %d, draws: 6, thin: 2}\n", yaml, warmup);
    assert_relay_is_exact((subject){load_model(whole), NULL}, yaml, warmup + 12);
}

static void every_term_and_family_resumes_exactly(void **state) {
    for (int k = 0; k < TERM_CASES; k++) {
        gb_model *model = case_model(&FAMILIES[k % FAMILY_CASES], &TERMS[k], k % 2 == 0);
        model->sampler =
            (gb_sampler_settings){.chains = 1, .warmup = 45, .draws = 8, .thin = 1, .seed = k};
        assert_relay_is_exact((subject){model, NULL}, TERMS[k].name, 53);
        gb_model_free(model);
    }
}

static void every_other_sampler_resumes_exactly(void **state) {
    static const char *const models[] = {
        "terms: {s: {type: spline, x: x1, basis: truncated, knots: 6, adaptive: {knots: 2}}}",
        "terms: {s: {type: spline, x: x1, knots: 4, shape: {increasing: true}},\n"
        "  a: {type: iid, group: area}}",
        "terms: {s: {type: tensor, x: [x1, x2], knots: 2}, a: {type: iid, group: area}}\n"
        "solver: cg",
        "terms: {s: {type: tensor, x: [x1, x2], knots: 2}}\nsolver: multigrid"};
    write_points(40, false);
    for (int k = 0; k < GB_COUNT(models); k++) {
        assert_model_relays(text("data: points.csv\nresponse: y\n%s", models[k]), 25);
        assert_model_relays(
            text("data: points.csv\nresponse: count\nfamily: poisson\n%s", models[k]), 25);
    }
    write_areas();
    assert_model_relays("data: areas.csv\nresponse: y\nfixed: [x]\n"
                        "errors: {ar: 1, time: year, series: group}",
                        25);
}

/* With a factor of this size, a chain evaluates several proposals ahead. */
static void a_larger_model_resumes_exactly(void **state) {
    static const char *const paths[] = {"examples/sids/sids-bym.yaml",
                                        "examples/mcycle/mcycle-spline.yaml"};
    for (int k = 0; k < GB_COUNT(paths); k++) {
        gb_model *model = NULL;
        assert_ok(gb_model_read(source_path(paths[k]), NULL, 0, &model, &err));
        model->sampler = (gb_sampler_settings){.chains = 1, .warmup = 60, .draws = 30, .thin = 1};
        assert_relay_is_exact((subject){model, NULL}, paths[k], 90);
        gb_model_free(model);
    }
}

static void bugs_models_resume_exactly(void **state) {
    static const char *const BUGS_MODELS[] = {
        /* A closed block, a Gaussian one, an open one, joint moves, and single nodes. */
        "for (i in 1:8) { k[i] ~ dpois(m[i])\n log(m[i]) <- a + u[i]\n u[i] ~ dnorm(0, t) }\n"
        "a ~ dnorm(0, 0.1)\n t ~ dgamma(2, 1)",
        "for (i in 1:8) { x[i] ~ dnorm(u[i], s)\n u[i] ~ dnorm(a, t) }\n"
        "a ~ dnorm(0, 0.1)\n t ~ dgamma(2, 1)\n s ~ dgamma(2, 1)\n new ~ dnorm(a, t)",
        "for (i in 1:8) { k[i] ~ dpois(m[i])\n m[i] <- g[i] * exp(a + u[i])\n"
        "u[i] ~ dnorm(0, t)\n g[i] ~ dgamma(5, 5) }\n a ~ dnorm(0, 0.1)\n t ~ dgamma(2, 1)",
        "for (i in 1:8) { k[i] ~ dnegbin(p, r) }\n p ~ dbeta(2, 2)\n r ~ dunif(0.5, 9)",
        "for (i in 1:8) { z[i] ~ dcat(w[])\n x[i] ~ dt(c[z[i]], 1, 4) }\n w[1:2] ~ ddirch(k[1:2])\n"
        "c[1] ~ dunif(-3, 0)\n c[2] ~ dunif(0, 3)"};
    const gb_bugs_options options = {.model = "model.txt",
                                     .data = (const char *[]){"data.txt"},
                                     .data_count = 1,
                                     .chains = 1,
                                     .warmup = 130,
                                     .draws = 20};
    write_file("data.txt", "list(k = c(1, 3, 2, 0, 4, 3, 1, 6),\n"
                           "     x = c(0.3, 1.6, -0.2, 0.9, -1.1, 2, 0.1, 1.2))");
    for (int k = 0; k < GB_COUNT(BUGS_MODELS); k++) {
        write_file("model.txt", text("model {\n%s\n}\n", BUGS_MODELS[k]));
        assert_relay_is_exact((subject){NULL, &options}, BUGS_MODELS[k], 150);
    }
}

static subject small_model(const char *more) {
    return (subject){load_model(text("data: areas.csv\nresponse: count\nfamily: poisson\n"
                                     "terms: {s: {type: icar, area: id, neighbours: areas.gal}}\n"
                                     "%s\n",
                                     more)),
                     NULL};
}

#define SAMPLER "sampler: {chains: 2, warmup: 30, "

static void a_finished_run_is_extended_but_not_cut(void **state) {
    gb_draws earlier;
    write_areas();
    assert_ok(sit(small_model(SAMPLER "draws: 50}"), "whole", false, 0));
    assert_ok(sit(small_model(SAMPLER "draws: 20}"), "run", false, 0));
    assert_int_equal(link("run/draws/chain-1.npy", "short.npy"), 0);
    const subject longer = small_model("title: another\n" SAMPLER "seed: 1, draws: 50}");
    assert_int_equal(sit(longer, "run", true, 2), GB_ECANCELLED);
    assert_contains(err.message, "add --resume");
    assert_contains(last_note, "62% of the sampling done");
    assert_ok(gb_draws_open(&earlier, &arena, "run", 2, 20, 26, &err));
    assert_ok(gb_draws_close(&earlier, &err));
    assert_ok(sit(longer, "run", true, 0));
    assert_true(same_chain("whole", "run"));
    assert_false(same_bytes("short.npy", "run/draws/chain-1.npy"));
    check_refusal(sit(small_model(SAMPLER "draws: 49}"), "run", true, 0), "50 draws already|49");
    assert_false(exists(gb_unfinished_path(&arena, "run")));
}

static void until_takes_the_same_rounds_after_a_break(void **state) {
    write_areas();
    const subject model = small_model(SAMPLER "draws: 10, until: {ess: 150}}");
    assert_ok(sit(model, "whole", false, 0));
    assert_true(json_number_at("whole/manifest.json", "sampler.draws") > 40);
    while (sit(model, "run", true, 5) == GB_ECANCELLED)
        continue;
    assert_true(same_chain("whole", "run"));
}

static void changed_inputs_are_refused_and_nothing_is_lost(void **state) {
    static const char *const changes[][2] = {
        {SAMPLER "seed: 2}", "the seed was 1 and is now 2"},
        {SAMPLER "thin: 2}", "the thinning"},
        {"sampler: {chains: 2}", "the warm-up was 30 and is now 500"},
        {"sampler: {warmup: 30}", "the number of chains"},
        {SAMPLER "store: [s]}", "sampler.store[1] was not given"},
        {SAMPLER "}\npriors: {sd_s: 1}", "priors.sd_s was not given and is now 1"}};
    write_areas();
    const subject model = small_model(SAMPLER "}");
    assert_int_equal(sit(model, "run", false, 3), GB_ECANCELLED);
    for (int k = 0; k < GB_COUNT(changes); k++)
        check_refusal(sit(small_model(changes[k][0]), "run", true, 0), changes[k][1]);
    write_file("areas.csv", text("%s\n", read_file("areas.csv")));
    check_refusal(sit(small_model(SAMPLER "}"), "run", true, 0), "areas.csv differs");
    assert_ok(sit(model, "run", true, 0));
    assert_contains(last_note, "Resuming run");
}

static void damage_is_refused_and_a_deleted_checkpoint_is_made_again(void **state) {
    write_areas();
    const subject model = small_model(SAMPLER "draws: 20}");
    const char *path = gb_checkpoint_path(&arena, "run", 0);
    assert_ok(sit(model, "whole", false, 0));
    for (int k = 0; k < 12; k++) {
        struct stat info;
        char byte = 0;
        assert_ok(sit(model, "run", false, 0));
        const int file = open(path, O_RDWR);
        assert_int_equal(fstat(file, &info), 0);
        const off_t at = k < 3 ? 8 * k : (off_t)gsl_rng_uniform_int(rng, (size_t)info.st_size);
        assert_int_equal(pread(file, &byte, 1, at), 1);
        byte ^= 0x10;
        assert_true(k % 4 == 3 ? ftruncate(file, at) == 0 : pwrite(file, &byte, 1, at) == 1);
        close(file);
        check_refusal(sit(model, "run", true, 0), "chain-1.state|damaged");
    }
    assert_int_equal(remove(path), 0);
    assert_ok(sit(model, "run", true, 0));
    assert_true(same_chain("whole", "run"));
    assert_int_equal(truncate("run/draws/chain-2.npy", 200), 0);
    check_refusal(sit(model, "run", true, 0), "chain-2.npy lacks draws");
}

static void a_chain_that_computes_otherwise_is_reported(void **state) {
    write_areas();
    const subject model = small_model(SAMPLER "}");
    assert_int_equal(sit(model, "run", false, 3), GB_ECANCELLED);
    model.model->latent.response.offset[0] += 1e-12; /* as another processor's rounding would */
    assert_ok(sit(model, "run", true, 0));
    assert_contains(last_note, "not those of an unbroken run");
}

static void a_long_unfinished_run_is_not_discarded_unasked(void **state) {
    write_areas();
    const subject model = small_model(SAMPLER "}");
    const struct timespec hour_ago[] = {{.tv_nsec = UTIME_OMIT}, {time(NULL) - 3600, 0}};
    assert_int_equal(sit(model, "run", false, 3), GB_ECANCELLED);
    assert_int_equal(sit(model, "run", false, 3), GB_ECANCELLED);
    assert_contains(last_note, "is discarded");
    assert_int_equal(utimensat(AT_FDCWD, gb_unfinished_path(&arena, "run"), hour_ago, 0), 0);
    check_refusal(sit(model, "run", false, 0), "60 minutes|add --resume");
    assert_ok(sit(model, "run", true, 0));
}

RUN_TESTS(TEST(every_term_and_family_resumes_exactly), TEST(every_other_sampler_resumes_exactly),
          TEST(a_larger_model_resumes_exactly), TEST(bugs_models_resume_exactly),
          TEST(a_finished_run_is_extended_but_not_cut),
          TEST(until_takes_the_same_rounds_after_a_break),
          TEST(changed_inputs_are_refused_and_nothing_is_lost),
          TEST(damage_is_refused_and_a_deleted_checkpoint_is_made_again),
          TEST(a_chain_that_computes_otherwise_is_reported),
          TEST(a_long_unfinished_run_is_not_discarded_unasked))
