/* Geweke's (2004) joint-distribution test of each updater. The data y are drawn afresh in each
 * sweep, which leaves the prior unchanged if and only if the updaters are right. Each model defines
 * u[], which is uniform under its prior.
 *
 * Its first two moments fail beyond 5 standard errors: a false-alarm rate of 6e-7 each, and 1e-4
 * for the file. */
#include "samplers/graph/block_posterior.h"
#include "tests/support/bugs.h"

enum { SWEEPS = 40000, OUTCOMES = 4 };

typedef struct {
    const char *updater, *statements;
    bool alone; /* without blocks and joint moves */
} geweke_case;

static const char DATA[] =
    "x = c(-1, -0.5, 0, 0.5, 1), a = c(2, 1, 3), z = c(0, 0), R = structure(.Data = c(2, 0.5, 0.5, "
    "1), .Dim = c(2, 2)),"
    "adj = c(2, 1, 3, 2, 4, 3), num = c(1, 2, 2, 1, 0), w = c(1, 1, 1, 1, 1, 1)";

#define OWN(k, node) "u[" #k "] <- cumulative(" node ", " node ")\n"
#define COUNT(k, node)                                                                             \
    "e ~ dunif(0, 1)\n u[" #k "] <- cumulative(" node ", " node ") - e * density(" node ", " node  \
    ")\n"
#define CAR                                                                                        \
    "S[1:5] ~ car.normal(adj[], w[], num[], t)\n t ~ dgamma(3, 1)\n" OWN(                          \
        1, "t") "q ~ dchisqr(3)\n"                                                                 \
                "u[2] <- cumulative(q, t * (pow(S[1] - S[2], 2) + pow(S[2] - S[3], 2) + pow(S[3] " \
                "- S[4], 2)))\n"

static const geweke_case SINGLE[] = {
    {"m: conjugate normal",
     "m ~ dnorm(1, 2) T(0, )\n for (i in 1:2) { y[i] ~ dnorm(3 + m * x[i], 1) }\n u[1] <- "
     "(cumulative(m, m) - phi(-sqrt(2))) / phi(sqrt(2))",
     true},
    {"t: conjugate gamma",
     "t ~ dgamma(3, 2)\n y[1] ~ dnorm(0, 2 * t)\n y[2] ~ dpois(t)\n" OWN(1, "t"), true},
    {"p: conjugate beta", "p ~ dbeta(2, 3)\n y[1] ~ dbin(p, 3)\n y[2] ~ dbern(1 - p)\n" OWN(1, "p"),
     true},
    {"conjugate Dirichlet",
     "p[1:3] ~ ddirch(a[])\n y[1:3] ~ dmulti(p[], 4)\n q ~ dbeta(2, 4)\n u[1] <- cumulative(q, "
     "p[1])",
     true},
    {"conjugate Wishart",
     "T[1:2, 1:2] ~ dwish(R[, ], 4)\n y[1:2] ~ dmnorm(z[], T[, ])\n q ~ dchisqr(8)\n"
     "u[1] <- cumulative(q, inprod(R[1, ], T[1, ]) + inprod(R[2, ], T[2, ]))",
     true},
    {"k: enumeration", "k ~ dbin(0.4, 3)\n y ~ dnorm(a[min(k + 1, 3)], 1)\n" COUNT(1, "k"), true},
    {"k: discrete slice", "k ~ dpois(6)\n y ~ dbin(0.4, k)\n" COUNT(1, "k"), true},
    {"s: slice",
     "s ~ dunif(0.5, 3)\n m ~ dlogis(0, 2)\n y ~ dt(m, pow(s, -2), 3) T(-4, )\n" OWN(1, "s")
         OWN(2, "m"),
     true},
    {"slice in pairs", CAR "for (i in 1:5) { y[i] ~ dpois(exp(S[i])) }", true},
    {"slice in pairs",
     "p[1:3] ~ ddirch(a[])\n y ~ dnorm(p[1] - p[2], 9)\n q ~ dbeta(2, 4)\n u[1] <- cumulative(q, "
     "p[1])",
     true}};

static const geweke_case JOINT[] = {
    {"joint Hamiltonian",
     "r ~ dgamma(4, 2)\n l ~ dunif(0.5, 2)\n for (i in 1:2) { y[i] ~ dweib(r, l) }\n" OWN(1, "r")
         OWN(2, "l"),
     false},
    {"joint adaptive Metropolis",
     "c ~ dunif(-1, 1)\n h ~ dexp(1)\n for (i in 1:5) { y[i] ~ dt(h * step(x[i] - c), 1, 4) "
     "}\n" OWN(1, "c") OWN(2, "h"),
     false},
    {"b[1] and 1 more: latent Gaussian block",
     "for (k in 1:2) { b[k] ~ dnorm(0.5, t) }\n t ~ dgamma(3, 2)\n s ~ dunif(1, 3)\n"
     "for (i in 1:5) { y[i] ~ dnorm(b[1] + b[2] * x[i], pow(s, -2)) }\n" OWN(1, "b[1]")
         OWN(2, "b[2]") OWN(3, "t") OWN(4, "s"),
     false},
    {"S[1] and 3 more: latent Gaussian block",
     CAR "m ~ dnorm(0, 4)\n for (i in 1:5) { y[i] ~ dpois(exp(m + S[i])) }\n" OWN(3, "m"), false},
    {"s: jointly with the block",
     "s ~ dexp(1)\n for (i in 1:16) { v[i] ~ dnorm(0, 1)\n y[i] ~ dbern(ilogit(m + s * v[i])) }\n"
     "m ~ dnorm(0, 9)\n" OWN(1, "s") OWN(2, "m") OWN(3, "v[1]"),
     false},
    {"r: jointly with the block",
     "r ~ dunif(1, 6)\n for (k in 1:2) { b[k] ~ dnorm(0, 4) }\n"
     "for (i in 1:5) { y[i] ~ dnegbin(r / (r + exp(b[1] + b[2] * x[i])), r) }\n" OWN(1, "r")
         OWN(2, "b[1]") OWN(3, "b[2]"),
     false}};

/* Unknown data would open these blocks. So y is two Bernoulli nodes with probabilities p[], each of
 * its four outcomes is compiled as data, and the state is handed to the sampler of the one drawn.
 */
static const geweke_case CLOSED[] = {
    {"r: Metropolis from a fitted mixture",
     "r ~ dgamma(4, 2)\n l ~ dunif(0.5, 2)\n p[1] <- exp(-r * l / 3)\n p[2] <- l / (l + r)\n" OWN(
         1, "r") OWN(2, "l"),
     false},
    {"S[1] and 3 more: latent Gaussian block",
     CAR "m ~ dnorm(0, 1)\n for (i in 1:2) { logit(p[i]) <- m + 2 * S[2 * i - 1] }\n" OWN(3, "m"),
     false},
    /* All its terms are normal. The flat f leaves z[1] nothing to say about the others. */
    {"b[1] and 1 more: latent Gaussian block",
     "for (k in 1:2) { b[k] ~ dnorm(0.5, t) }\n t ~ dgamma(3, 2)\n s ~ dunif(1, 3)\n f ~ dflat()\n"
     "z[1] ~ dnorm(f + b[1] - 2 * b[2], pow(s, -2))\n p[1] <- exp(-t / 2)\n p[2] <- 1 / s\n" OWN(
         1, "b[1]") OWN(2, "t") OWN(3, "s") "u[4] <- cumulative(z[1], z[1])",
     false}};

static void start_with_simulated_data(const geweke_case *c) {
    gb_session *s = &session;
    assert_ok(gb_session_check(s, "model.txt", text("model {\n%s\n}", c->statements), &err));
    assert_ok(gb_session_add_data(s, "data.txt", text("list(%s)", DATA), &err));
    assert_ok(gb_bugs_compile(&s->arena, &s->program, &s->data, "y", &s->model, &err));
    assert_ok(gb_graph_sampler_init(&s->sampler, &s->arena, &s->model,
                                    (gb_graph_options){c->alone, c->alone}, &err));
    s->chains = GB_NEW(&s->arena, gb_graph_chain, 1);
    s->chain_count = 1;
    assert_ok(gb_graph_chain_init(&s->sampler, s->chains, &s->arena, &err));
    gb_session_seed(s, 1);
    assert_ok(gb_graph_chain_start(&s->sampler, s->chains, &(gb_strings){0}, &err));
    assert_contains(updaters(), c->updater);
}

/* Leaves the named updater alone with the unknowns that it moves, so that no other hides its fault.
 */
static void silence_helpers(const char *name) {
    for (gb_updater *u = session.sampler.updaters;
         u < session.sampler.updaters + session.sampler.count; u++)
        if (strncmp(name, "joint ", 6) == 0 && u->method == &gb_slice_method)
            u->period = 1 << 30;
}

/* The planted fault raises the likelihood and the prior alike to the power 0.7. */
static void temper(void) {
    for (gb_updater *u = session.sampler.updaters;
         u < session.sampler.updaters + session.sampler.count; u++)
        for (int k = 0; k < u->plan.term_count; k++)
            ((gb_scaled *)u->plan.terms)[k].scale *= 0.7;
}

static void judge(const geweke_case *c, bool planted, int count, const double *u) {
    double largest = 0, least_ess = INFINITY, *square = NEW(double, SWEEPS);
    for (int k = 0; k < count; k++, u += SWEEPS) {
        for (int i = 0; i < SWEEPS; i++)
            square[i] = (u[i] - 0.5) * (u[i] - 0.5);
        const gb_summary first = summary_of(u, SWEEPS), second = summary_of(square, SWEEPS);
        largest = fmax(largest, fmax(fabs(first.mean - 0.5) / first.mcse_mean,
                                     fabs(second.mean - 1.0 / 12) / second.mcse_mean));
        least_ess = fmin(least_ess, first.ess_bulk);
    }
    /* A pass with a small ESS would have had no power. */
    if (planted ? !(largest > 5) : !(largest < 5 && least_ess > 500 && count > 0))
        fail_msg("%s: largest |z| %.1f, least ESS %.0f", c->updater, largest, least_ess);
}

static void expect(const geweke_case *c, bool planted) {
    gb_elements elements;
    start_with_simulated_data(c);
    silence_helpers(c->updater);
    if (planted)
        temper();
    const double *u = draw_nodes("u", SWEEPS, &elements);
    forget_model();
    judge(c, planted, elements.count, u);
}

/* The sampler for one outcome of the data. It watches the next outcome, and then u[]. */
typedef struct {
    gb_session session;
    gb_elements watched;
    gb_outputs outputs;
} outcome;

/* The planted fault tempers the terms that have no member. */
static void prepare_outcome(outcome *o, const geweke_case *c, int y, bool planted) {
    gb_session *s = &o->session;
    const char *model = text("model {\n%s\n for (i in 1:2) { y[i] ~ dbern(p[i])\n"
                             "new[i] ~ dbern(p[i]) }\n next <- new[1] + 2 * new[2]\n}",
                             c->statements);
    assert_ok(gb_session_check(s, "model.txt", model, &err));
    assert_ok(gb_session_add_data(s, "data.txt",
                                  text("list(%s, y = c(%d, %d))", DATA, y % 2, y / 2), &err));
    assert_ok(gb_session_compile(s, 1, 1 + (uint64_t)y, &err));
    assert_ok(gb_session_start(s, 0, &err));
    const gb_strings lines = gb_graph_sampler_describe(&s->sampler, &arena);
    assert_contains(gb_join(&arena, &lines, "\n", lines.count), c->updater);
    const gb_graph_block *block = gb_block_of(s->sampler.updaters);
    assert_true(block->is_closed);
    for (int k = 0; planted && k < block->above.term_count; k++)
        ((gb_scaled *)block->above.terms)[k].scale *= 0.7;
    assert_ok(gb_session_select(s, "next", &o->watched, &err));
    assert_ok(gb_session_select(s, "u", &o->watched, &err));
    assert_ok(gb_session_outputs(s, &o->watched, &o->outputs, &err));
    s->chains->warmup = 400;
    while (s->chains->iteration < s->chains->warmup)
        gb_graph_chain_advance(&s->sampler, s->chains);
    gb_graph_chain_stop_adapting(&s->sampler, s->chains);
    /* From here on the block is the only updater. */
    s->sampler.count = 1;
}

static void hand_over(const gb_session *from, gb_session *to) {
    for (int k = 0; k < to->model.unknown_count; k++)
        to->chains->values[to->model.unknowns[k].node] =
            from->chains->values[from->model.unknowns[k].node];
    assert_ok(gb_graph_chain_start(&to->sampler, to->chains, &(gb_strings){0}, &err));
    ((gb_block_chain *)to->chains->workspaces[to->sampler.updaters->workspace])->is_in_step = false;
}

/* While the outcome stays the same, the block runs on from its own state, as it does in a fit. */
static void expect_closed(const geweke_case *c, bool planted) {
    outcome *outcomes = NEW(outcome, OUTCOMES), *now = outcomes;
    for (int y = 0; y < OUTCOMES; y++)
        prepare_outcome(&outcomes[y], c, y, planted);
    const int count = now->watched.count - 1;
    double *u = MATRIX(SWEEPS, count);
    for (int i = 0; i < SWEEPS; i++) {
        gb_session *s = &now->session;
        gb_graph_chain_advance(&s->sampler, s->chains);
        gb_outputs_run(&now->outputs, s->chains);
        for (int k = 0; k < count; k++)
            u[k * SWEEPS + i] = gb_session_value(s, s->chains->values, now->watched.items[k + 1]);
        now = outcomes + lround(gb_session_value(s, s->chains->values, now->watched.items[0]));
        if (&now->session != s)
            hand_over(s, &now->session);
    }
    for (int y = 0; y < OUTCOMES; y++)
        gb_session_free(&outcomes[y].session);
    judge(c, planted, count, u);
}

static void each_single_updater_keeps_the_prior(void **state) {
    for (int k = 0; k < GB_COUNT(SINGLE); k++)
        expect(&SINGLE[k], false);
}

static void each_joint_updater_keeps_the_prior(void **state) {
    for (int k = 0; k < GB_COUNT(JOINT); k++)
        expect(&JOINT[k], false);
}

static void each_closed_block_keeps_the_prior(void **state) {
    for (int k = 0; k < GB_COUNT(CLOSED); k++)
        expect_closed(&CLOSED[k], false);
}

static void a_planted_fault_is_found(void **state) {
    const geweke_case *cases[] = {&SINGLE[0], &SINGLE[4], &SINGLE[6],
                                  &SINGLE[8], &JOINT[0],  &JOINT[1]};
    for (int k = 0; k < GB_COUNT(cases); k++)
        expect(cases[k], true);
    for (int k = 0; k < 2; k++)
        expect_closed(&CLOSED[k], true);
}

RUN_TESTS(TEST(each_single_updater_keeps_the_prior), TEST(each_joint_updater_keeps_the_prior),
          TEST(each_closed_block_keeps_the_prior), TEST(a_planted_fault_is_found))
