/* Blocks are found however a model is written, and give the right posterior.
 *
 * Two means differ if they are 5 combined standard errors apart: a false-alarm rate of 6e-7 each,
 * and under 1e-3 for the file. */
#include "tests/support/bugs.h"

#include <gibbous/bugs.h>

enum { DRAWS = 4000 };

#define BLOCK "latent Gaussian block"

static const char *data(void) {
    return text("%s, N = 12, y = c(3, 8, 4, 9, 14, 6, 2, 7, 11, 1, 4, 6), E = c(5, 6, 5, 7, 8, 6, "
                "4, 6, 7, 3, 4, 5),"
                "x = c(-1.1, -0.9, -0.7, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 0.7, 0.9, 1.1), knot = "
                "c(-0.8, -0.4, 0, 0.4, 0.8),"
                "h = c(0.1, 0.9, 1.2, 1.9, 1.6, 1.1, 0.2, -0.3, -1, -0.7, 0.1, 0.8), back = c(12, "
                "11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1),"
                "gaps = c(3, 8, NA, 9, 14, 6, 2, NA, 11, 1, 4, 6), half = c(1, 1, 1, 1, 1, 1, 2, "
                "2, 2, 2, 2, 2)",
                adjacency_data());
}

typedef struct {
    int count;
    gb_summary of[3 * AREAS];
} posterior;

static posterior fit_nodes(const char *statements, bool blocked, int draws) {
    posterior out;
    gb_elements elements;
    session.no_blocks = !blocked;
    start_bugs(statements, data());
    const double *series = draw_nodes("shown", draws, &elements);
    out.count = elements.count;
    for (int k = 0; k < out.count; k++)
        out.of[k] = summary_of(GB_AT(series, k, draws), draws);
    session.no_blocks = false;
    return out;
}

static void expect_alike(const posterior *a, const posterior *b, const char *statements) {
    assert_int_equal(a->count, b->count);
    for (int k = 0; k < a->count; k++) {
        const gb_summary x = a->of[k], y = b->of[k];
        if (!(fabs(x.mean - y.mean) < 5 * hypot(x.mcse_mean, y.mcse_mean) &&
              fabs(x.sd / y.sd - 1) < 0.2 && fmin(x.ess_bulk, y.ess_bulk) > 300))
            fail_msg("shown[%d] is %.4f (sd %.4f, ESS %.0f) and %.4f (%.4f, %.0f) in: %s", k + 1,
                     x.mean, x.sd, x.ess_bulk, y.mean, y.sd, y.ess_bulk, statements);
    }
}

/* Every unknown must be in one block, or move with it. */
static void expect_rewritings(const char *const *models, int count, const char *shared) {
    const posterior unblocked = fit_nodes(text("%s\n%s", models[0], shared), false, 6 * DRAWS);
    assert_null(strstr(updaters(), "block"));
    for (int k = 0; k < count; k++) {
        const posterior blocked = fit_nodes(text("%s\n%s", models[k], shared), true, DRAWS);
        int moving = 0;
        for (int j = 0; j < session.sampler.count; j++)
            moving += !session.sampler.updaters[j].standby;
        assert_contains(updaters(), BLOCK);
        if (moving != 1)
            fail_msg("%s\nin: %s", updaters(), models[k]);
        expect_alike(&blocked, &unblocked, models[k]);
    }
    forget_model();
}

#define LOOP(body) "for (i in 1:N) {\n" body "\n}\n"
#define SPACE "S[1:N] ~ car.normal(adj[], w[], num[], pow(sd.s, -2))\n"

static void rewritings_of_bym_are_recognised_and_agree(void **state) {
    static const char *const models[] = {
        SPACE LOOP("y[i] ~ dpois(mu[i])\n log(mu[i]) <- log(E[i]) + shown[i]\n shown[i] <- a + b * "
                   "x[i] + S[i] + u[i]\n u[i] ~ dnorm(0, 1 / (sd.u * sd.u))"),
        SPACE LOOP("y[i] ~ dpois(mu[i])\n mu[i] <- E[i] * exp(a + b * x[i]) * exp(S[i]) / "
                   "exp(u[i])\n shown[i] <- log(mu[i] / E[i])\n u[i] ~ dnorm(0, pow(sd.u, -2))"),
        /* Centred, and then not at all; there the flat level between the pieces has a Jacobian. */
        SPACE LOOP("y[i] ~ dpois(E[i] * exp(t[i]))\n t[i] ~ dnorm(a + b * x[i] + S[i], exp(-2 * "
                   "log(sd.u)))\n shown[i] <- t[i]"),
        "S[1:N] ~ car.normal(adj[], w[], num[], 1)\n j <- 0\n j ~ dloglik(log(sd.s))\n" LOOP(
            "y[i] ~ dpois(E[i] * exp(shown[i]))\n shown[i] <- a + b * x[i] + sd.s * S[i] + sd.u * "
            "u[i]\n u[i] ~ dnorm(0, 1)"),
        SPACE "c[1] <- a\n c[2] <- b\n" LOOP("X[i, 1] <- 1\n X[i, 2] <- x[i]\n y[back[i]] ~ "
                                             "dpois(E[back[i]] * exp(shown[back[i]]))\n"
                                             "shown[i] <- inprod(X[i, ], c[]) + S[back[back[i]]] + "
                                             "u[back[i]]\n u[i] ~ dnorm(0, pow(sd.u, -2))"),
        SPACE "u[1:N] ~ dmnorm(zero[], T[, ])\n" LOOP(
            "zero[i] <- 0\n for (j in 1:N) { T[i, j] <- equals(i, j) / pow(sd.u, 2) }\n y[i] ~ "
            "dpois(E[i] * exp(shown[i]))\n shown[i] <- a + b * x[i] + S[i] + u[i]")};
    expect_rewritings(models, GB_COUNT(models),
                      "a ~ dflat()\n b ~ dnorm(0, 1)\n sd.s ~ dunif(0.1, 2)\n sd.u ~ dunif(0.1, "
                      "2)\n shown[13] <- sd.s\n shown[14] <- sd.u");
}

static void rewritings_of_a_spline_are_recognised_and_agree(void **state) {
    static const char *const models[] = {
        "for (k in 1:5) { c[k] ~ dnorm(0, t) }\n" LOOP(
            "for (k in 1:5) { Z[i, k] <- max(x[i] - knot[k], 0) }\n shown[i] <- a + b * x[i] + "
            "inprod(Z[i, ], c[])"),
        "for (k in 1:5) { c[k] ~ dnorm(0, 1) }\n" LOOP(
            "for (k in 1:5) { part[i, k] <- c[k] * (x[i] - knot[k]) * step(x[i] - knot[k]) }\n "
            "shown[i] <- a + b * x[i] + sum(part[i, ]) / sqrt(t)"),
        /* The slopes are a random walk, written node by node. */
        "c[1] ~ dnorm(b, t)\n for (k in 2:5) { c[k] ~ dnorm(c[k - 1], t) }\n" LOOP(
            "for (k in 1:4) { Z[i, k] <- min(max(x[i] - knot[k], 0), 0.4) }\n Z[i, 5] <- max(x[i] "
            "- knot[5], 0)\n shown[i] <- a + b * min(x[i], knot[1]) + inprod(Z[i, ], c[])")};
    expect_rewritings(
        models, GB_COUNT(models),
        LOOP("h[i] ~ dnorm(shown[i], p)") "a ~ dnorm(0, 0.5)\n b ~ dnorm(0, 0.5)\n t ~ dgamma(2, "
                                          "4)\n p ~ dgamma(4, 4)\n shown[13] <- log(t)\n shown[14] "
                                          "<- log(p)");
}

static void other_latent_gaussian_models_are_recognised_and_agree(void **state) {
    static const char *const models[] = {
        /* Missing responses; two outcomes that share a field; space and time. */
        SPACE LOOP("gaps[i] ~ dbin(ilogit(a + S[i]), 20)") "shown[3] <- gaps[3]\n "
                                                           "shown[4] <- S[8]",
        SPACE "l ~ dlnorm(0, 9)\n" LOOP("y[i] ~ dpois(E[i] * exp(a + S[i]))\n h[i] ~ "
                                        "dnorm(l * S[i], 1)") "shown[3] <- l",
        SPACE
        "r[1] <- 0\n for (t in 2:3) { r[t] ~ dnorm(r[t - 1], 9) }\n shown[3] <- "
        "r[3]\n" LOOP("for (t in 1:3) { Y[i, t] <- trunc(y[i] * t / 3)\n Y[i, t] ~ dpois(E[i] * "
                      "exp(a + S[i] + r[t] + d[i, t]))\n d[i, t] ~ dnorm(0, 25) }"),
        SPACE "r ~ dgamma(4, 0.5)\n shown[3] <- r\n" LOOP(
            "y[i] ~ dnegbin(r / (r + mu[i]), r)\n log(mu[i]) <- log(E[i]) + a + S[i]"),
        "S[1:N] ~ car.proper(m[], w[], adj[], num[], one[], pow(sd.s, -2), g)\n g ~ "
        "dunif(min.bound(w[], adj[], num[], one[]), max.bound(w[], adj[], num[], "
        "one[]))\n"
        "shown[3] <- g\n" LOOP(
            "m[i] <- a\n one[i] <- 1\n y[i] ~ dbin(p[i], 20)\n probit(p[i]) <- S[i]"),
        "S[1:2, 1:N] ~ mv.car(adj[], w[], num[], T[, ])\n T[1:2, 1:2] ~ dwish(R[, ], 5)\n for (j "
        "in 1:2) { for (k in 1:2) { R[j, k] <- 0.2 + equals(j, k) } }\n"
        "shown[3] <- log(T[1, 1])\n shown[4] <- T[2, 1]\n shown[5] <- log(T[2, 2])\n" LOOP(
            "y[i] ~ dpois(E[i] * exp(a + S[1, i]))\n h[i] ~ dnorm(S[2, i], pow(sd.s, -2))"),
        /* A predictor far from 0, whose sum of squares has no digits to spare. */
        LOOP("far[i] <- 1.0E6 + h[i]\n far[i] ~ dnorm(level + u[half[i]], pow(sd.s, "
             "-2))") "level ~ dnorm(1.0E6 + a, 1)\n for (k in 1:2) { u[k] ~ dnorm(0, "
                     "4) }"};
    for (int k = 0; k < GB_COUNT(models); k++)
        expect_rewritings(
            &models[k], 1,
            "a ~ dnorm(0, 1)\n sd.s ~ dunif(0.1, 2)\n shown[1] <- a\n shown[2] <- sd.s");
}

/* Forwards, and then by its conditionals. */
static void rewritings_of_a_random_walk_are_recognised_and_agree(void **state) {
    static const char *const models[] = {
        "b[1] ~ dflat()\n for (k in 2:N) { b[k] ~ dnorm(b[k - 1], t) }\n t ~ dgamma(2, 0.5)",
        "m[1] <- b[2]\n m[N] <- b[N - 1]\n for (k in 2:N - 1) { m[k] <- (b[k - 1] + b[k + 1]) / 2 "
        "}\n" LOOP(
            "n[i] <- 2 - equals(i, 1) - equals(i, N)\n b[i] ~ dnorm(m[i], n[i] * t)\n q[i] <- n[i] "
            "* b[i] * (b[i] - m[i])") "t ~ dgamma(2 + (N - 1) / 2, 0.5 + sum(q[]) / 2)"};
    expect_rewritings(
        models, GB_COUNT(models),
        LOOP("y[i] ~ dpois(E[i] * exp(b[i]))\n shown[i] <- b[i]") "shown[13] <- log(t)");
}

static void look_alikes_are_blocked_only_conditionally_and_agree(void **state) {
    static const char *const cases[][2] = {
        {"for (k in 1:2) { v[k] ~ dnorm(1, 9) }\n" LOOP(
             "y[i] ~ dpois(E[i] * exp(a + u[i] * v[half[i]]))"),
         "v (line 2) is not in the main block: it is multiplied"},
        {LOOP("y[i] ~ dpois(E[i] * exp(a + u[i] * u[i]))"),
         "u (line 6) is not in the main block: it is multiplied by itself"},
        {LOOP("k[i] ~ dbern(0.3)\n y[i] ~ dpois(E[i] * exp(a + u[i] + k[i]))"),
         "k[1] and 11 more: enumeration"},
        {LOOP("k[i] ~ dcat(E[])\n y[i] ~ dpois(E[i] * exp(a + u[k[i]]))"),
         "a random index chooses"},
        {LOOP("y[i] ~ dpois(E[i] * (exp(a) + exp(u[i])) / 2)"), "more than one linear predictor"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const char *model =
            text("%s\n"
                 "for (i in 1:N) { u[i] ~ dnorm(0, t) }\n a ~ dnorm(0, 4)\n t ~ dgamma(6, 1)\n "
                 "shown[1] <- a\n shown[2] <- t\n shown[3] <- abs(u[5])",
                 cases[k][0]);
        const posterior unblocked = fit_nodes(model, false, 2 * DRAWS),
                        blocked = fit_nodes(model, true, DRAWS);
        assert_contains(updaters(), cases[k][1]);
        expect_alike(&blocked, &unblocked, model);
    }
    forget_model();
}

static void near_misses_are_explained(void **state) {
    static const char *const cases[][2] = {
        {"dt(0, 1, 4)", "u (line 3) is in no block: dt is not a normal"},
        {"dnorm(0, 1) T(0, )", "it has bounds"},
        {"dnorm(u[back[i]] / 2, t)", "it is in a directed cycle"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        start_bugs(text(LOOP("u[i] ~ %s\n h[i] ~ dnorm(u[i], t)") "t ~ dexp(1)", cases[k][0]),
                   data());
        assert_contains(updaters(), cases[k][1]);
    }
    forget_model();
}

static void expect_reference(const char *name, const char *more_data, const char *monitor) {
    const char *stem = source_path(text("examples/bugs/%s", name)),
               *files[] = {text("%s-data.txt", stem), text("%s-%s.txt", stem, more_data)};
    const gb_bugs_options options = {.model = text("%s-model.txt", stem),
                                     .data = files,
                                     .data_count = 1 + (*more_data != '\0'),
                                     .chains = 1,
                                     .warmup = 400,
                                     .draws = 3000,
                                     .monitor = monitor};
    const gb_table reference = read_csv(source_path(text("tests/reference/%s.csv", name)));
    gb_bugs *model = NULL;
    gb_fit *result = NULL;
    assert_ok(gb_bugs_read(&options, &model, &err));
    assert_ok(gb_bugs_run(model, "run", &(gb_run_options){.threads = 1}, &result, &err));
    gb_fit_free(result);
    gb_bugs_free(model);
    for (char *rest = (char *)text("%s", monitor); rest != NULL;) {
        const char *variable = strsep(&rest, ",");
        const int row = row_of(&reference, variable);
        assert_posterior(variable, column(&reference, "mean")[row], column(&reference, "sd")[row]);
    }
}

/* These are large enough for their effects to be leaves, and their proposals to be queued. */
static void the_examples_match_their_references(void **state) {
    expect_reference("oral-bym", "", "b_Intercept,sd_space,sd_noise,eta[7]");
    expect_reference("mcycle-spline", "rows", "b_t,sigma,sd_curve,eta[60]");
}

/* The rate has a gamma posterior, but is written so that no conjugacy shows. */
static void a_few_unknowns_move_together_to_the_exact_posterior(void **state) {
    const posterior got = fit_nodes(
        "l ~ dflat()\n shown[1] <- exp(l)\n" LOOP("y[i] ~ dpois(E[i] * exp(l))"), true, 5 * DRAWS);
    const posterior exact = {1, {{.mean = 75.0 / 66, .sd = sqrt(75) / 66, .ess_bulk = INFINITY}}};
    assert_contains(updaters(), "l: Metropolis from a fitted mixture");
    expect_alike(&got, &exact, "a Poisson rate");
    forget_model();
}

static void an_improper_block_falls_back_on_single_updates(void **state) {
    gb_elements elements;
    start_bugs("a ~ dflat()\n b ~ dflat()\n m <- a + b\n" LOOP("h[i] ~ dnorm(m, 12)"), data());
    const gb_summary got = summary_of(draw_nodes("m", DRAWS, &elements), DRAWS);
    assert_close(got.mean, 5.9 / 12, 5 * got.mcse_mean);
    assert_close(got.sd, 1.0 / 12, 0.008);
    forget_model();
}

/* The first draw after `inits` are loaded into a chain that has warmed up. */
static double draw_after_loading(const char *inits) {
    gb_elements elements;
    start_bugs("a ~ dflat()\n t ~ dgamma(6, 1)\n" LOOP(
                   "u[i] ~ dnorm(0, t)\n y[i] ~ dpois(E[i] * exp(a + u[i]))"),
               data());
    const gb_summary before = summary_of(draw_nodes("a", 1000, &elements), 1000);
    write_file("inits.txt", text("list(%s)", inits));
    assert_ok(gb_session_load_inits(&session, 0, "inits.txt", &err));
    assert_ok(gb_session_start(&session, 0, &err));
    const double *draws = draw_nodes("a", 1200, &elements);
    const gb_summary after = summary_of(draws + 200, 1000);
    assert_close(after.mean, before.mean, 5.5 * M_SQRT2 * before.mcse_mean);
    assert_true(after.ess_bulk > 200);
    forget_model();
    return draws[0];
}

/* The seed is the same, so only the loaded values can make the draws differ. From far out, too, the
 * chain must find its way back. */
static void values_loaded_after_an_update_restart_a_closed_block(void **state) {
    const double first = draw_after_loading("a = 0");
    assert_true(draw_after_loading("a = 0") == first);
    assert_true(draw_after_loading("a = 0, t = 2") != first);
    draw_after_loading("a = 10, t = 1000");
    draw_after_loading("a = -30, t = 0.001");
}

static double *gcb_of(const char *statements, const char *run) {
    const gb_bugs_options options = {.model = "model.txt",
                                     .data = (const char *[]){"data.txt"},
                                     .data_count = 1,
                                     .chains = 2,
                                     .draws = 5000,
                                     .monitor = "a",
                                     .areas = true};
    gb_bugs *model = NULL;
    gb_fit *result = NULL;
    write_file("model.txt", text("model {\n%s\n a ~ dnorm(0, 0.01)\n b ~ dnorm(0, 0.01)\n s ~ "
                                 "dgamma(3, 0.5)\n t ~ dgamma(3, 0.5)\n}",
                                 statements));
    assert_ok(gb_bugs_read(&options, &model, &err));
    assert_ok(gb_bugs_run(model, run, &(gb_run_options){.threads = 1}, &result, &err));
    gb_fit_free(result);
    gb_bugs_free(model);
    const gb_table table = read_csv(text("%s/estimates.csv", run));
    return column(&table, "gcb");
}

/* Five standard errors of a difference are about 0.03 here; GCB is 0.1 to 0.3 from the means. */
static void gcb_is_that_of_the_model_file(void **state) {
    static const char *const models[] = {
        "S[1:N] ~ car.normal(adj[], w[], num[], s)\n" LOOP(
            "y[i] ~ dpois(E[i] * exp(a + b * x[i] + S[i] + u[i]))\n u[i] ~ dnorm(0, t)"),
        "S[1:N] ~ car.normal(adj[], w[], num[], 1)\n" LOOP(
            "y[i] ~ dpois(mu[i])\n log(mu[i]) <- log(E[i]) + r[i]\n r[i] ~ dnorm(a + b * x[i] + "
            "S[i] / sqrt(s), t)")};
    write_lattice(2, 3);
    write_file("rows.csv",
               "id,y,E,x\n1,3,9,0\n2,18,10,1\n3,9,11,0\n4,25,12,0\n5,12,10,1\n6,5,9,1\n");
    write_file("data.txt", "list(N = 6, y = c(3, 18, 9, 25, 12, 5), E = c(9, 10, 11, 12, 10, 9), x "
                           "= c(0, 1, 0, 0, 1, 1), num = c(2, 3, 2, 2, 3, 2),"
                           "adj = c(2, 4, 1, 3, 5, 2, 6, 1, 5, 2, 4, 6, 3, 5), w = c(1, 1, 1, 1, "
                           "1, 1, 1, 1, 1, 1, 1, 1, 1, 1))");
    fit(load_model("data: rows.csv\nid: id\nfamily: poisson\nresponse: y\nexposure: E\nfixed: "
                   "[x]\nsampler: {chains: 2, draws: 5000}\n"
                   "terms: {s: {type: icar, area: id, neighbours: lattice.gal}, u: {type: iid, "
                   "group: id}}\n"
                   "priors:\n  b: normal(0, 10)\n  sd_s: precision ~ gamma(3, 0.5)\n  sd_u: "
                   "precision ~ gamma(3, 0.5)\n"),
        "file");
    const gb_table table = read_csv("file/estimates.csv");
    const double *want = column(&table, "gcb"), *mean = column(&table, "mean");
    assert_true(fabs(want[3] - mean[3]) > 0.1);
    for (int k = 0; k < GB_COUNT(models); k++) {
        const double *got = gcb_of(models[k], "run");
        for (int i = 0; i < table.rows; i++)
            assert_close(got[i], want[i], 0.04);
    }
}

RUN_TESTS(TEST(rewritings_of_a_random_walk_are_recognised_and_agree),
          TEST(near_misses_are_explained), TEST(the_examples_match_their_references),
          TEST(rewritings_of_bym_are_recognised_and_agree),
          TEST(rewritings_of_a_spline_are_recognised_and_agree),
          TEST(other_latent_gaussian_models_are_recognised_and_agree),
          TEST(look_alikes_are_blocked_only_conditionally_and_agree),
          TEST(a_few_unknowns_move_together_to_the_exact_posterior),
          TEST(values_loaded_after_an_update_restart_a_closed_block),
          TEST(an_improper_block_falls_back_on_single_updates), TEST(gcb_is_that_of_the_model_file))
