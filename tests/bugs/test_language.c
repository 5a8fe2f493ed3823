/* What the language means. A posterior mean fails beyond 5.5 standard errors of its exact value,
 * a false-alarm rate of 4e-8 each. */
#include "tests/support/bugs.h"

static const char DATA[] =
    "v = c(3, 1, 2), N = 3.00000E+00, M = structure(.Data = c(4, 1, 1, 3), .Dim = c(2, 2)),"
    "A = structure(.Data = c(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12), .Dim = c(2, 3, 2))";

/* Once folded by the compiler, and once computed from a node that is only known to be 1 later. */
static void expect_x(const char *statements, double want) {
    write_file("inits.txt", "list(one = 1)");
    for (int folded = 0; folded < 2; folded++) {
        if (try_bugs(text("%s\n%s", statements,
                          folded ? "one <- 1" : "one ~ dgamma(9, 9)\n N ~ dpois(one)"),
                     DATA) != GB_OK)
            fail_msg("%s", err.message);
        if (!folded)
            assert_ok(gb_session_load_inits(&session, 0, "inits.txt", &err));
        assert_ok(gb_session_start(&session, 0, &err));
        if (!(fabs(node_value("x") - want) < 1e-6))
            fail_msg("x is %.10g, not %.10g, in: %s", node_value("x"), want, statements);
    }
    forget_model();
}

static void scalar_functions_have_their_values(void **state) {
    const struct {
        const char *expression;
        double value;
    } cases[] = {
        {"2 + 3 * one - 8 / 2 / (2 * one) - -1", 4},
        {"-2 ^ (2 * one) + 1e-1 + .5", -3.4},
        {"abs(-2 * one) + sqrt(9 * one)", 5},
        {"exp(one) * log(2 * one)", M_E * M_LN2},
        {"cos(one) + sin(one) + tan(one)", cos(1) + sin(1) + tan(1)},
        {"arccos(one / 2) + 2 * arcsin(one / 2) + arctan(one)", M_PI * 11 / 12},
        {"cosh(one) + sinh(one) + tanh(one)", M_E + tanh(1)},
        {"arccosh(2 * one) + arcsinh(one) + arctanh(one / 2)", acosh(2) + asinh(1) + atanh(0.5)},
        {"logit(one / 4) + ilogit(one)", 1 / (1 + 1 / M_E) - log(3)},
        {"cloglog(one / 2) + icloglog(one)", log(M_LN2) + 1 - exp(-M_E)},
        {"phi(one) + probit(one / 4)", gsl_cdf_ugaussian_P(1) + gsl_cdf_ugaussian_Pinv(0.25)},
        {"logfact(2.5 * one) + loggam(4 * one)", log(12)},
        {"gammap(one, 2)", 1 - exp(-2)},
        {"pow(-2 * one, 3) + pow(0 * one, 0) + pow(4 * one, -0.5)", -6.5},
        {"max(one, 2) + min(one, -3)", -1},
        {"step(one - 1) + 2 * step(-one)", 1},
        {"equals(one, 1) + 2 * equals(one, 1 + 1.0E-11)", 1},
        {"round(-2.5 * one) + 10 * round(2.5 * one)", 28},
        {"trunc(-2.7 * one)", -2}};
    for (int k = 0; k < GB_COUNT(cases); k++)
        expect_x(text("x <- %s", cases[k].expression), cases[k].value);
    expect_x("log(x) <- one", M_E);
    expect_x("logit(x) <- one - 1", 0.5);
    expect_x("cloglog(x) <- one - 1", 1 - 1 / M_E);
    expect_x("probit(x) <- one", gsl_cdf_ugaussian_P(1));
}

static void vector_functions_have_their_values(void **state) {
    const char *scaled =
        "for (i in 1:3) { u[i] <- v[i] * one }\n"
        "for (i in 1:2) { for (j in 1:2) { S[i, j] <- M[i, j] + equals(i, j) * (one - 1) } }\n";
    const struct {
        const char *statements;
        double value;
    } cases[] = {{"x <- sum(u[]) + 10 * mean(u[1:2]) + 100 * prod(u[])", 626},
                 {"x <- sd(u[]) + inprod(u[], v[])", 15},
                 {"x <- rank(u[], 1) + 10 * ranked(u[], 1)", 13},
                 {"s[1:3] <- sort(u[])\n x <- 10 * s[1] + s[3]", 13},
                 {"x <- logdet(S[, ])", log(11)},
                 {"I[1:2, 1:2] <- inverse(S[, ])\n x <- I[2, 1]", -1.0 / 11},
                 {"e[1:2] <- eigen.vals(S[, ])\n x <- e[1] * e[2] + e[1] + e[2]", 18},
                 {"x <- interp.lin(2.5 * one, A[1, , 1], v[])", 1.5},
                 {"F(s) <- one * s * s\n x <- integral(F(s), 0, 3, 1.0E-8)", 9},
                 {"F(s) <- s * s - 2 * one\n x <- solution(F(s), 0, 3, 1.0E-8)", M_SQRT2},
                 {"D(c[1], t) <- -one * c[1]\n D(c[2], t) <- t\n path[1:3, 1:2] <- ode(u[1:2], "
                  "A[1, , 1], D(c[1:2], t), 0, 1.0E-9)\n"
                  "x <- path[2, 1] + path[2, 2]",
                  3 * exp(-3) + 5.5}};
    for (int k = 0; k < GB_COUNT(cases); k++)
        expect_x(text("%s%s", scaled, cases[k].statements), cases[k].value);
}

static void indices_and_loops_follow_bugs(void **state) {
    expect_x("x <- one * (100 * A[1, 2, 2] + A[2, 1, 1])", 407);
    expect_x("x <- one * sum(v[1:N - 1])", 4);
    expect_x("for (i in 3:2) { x <- 5 }\n x <- one", 1);
    expect_x("x <- one * sum(r[2, 1:v[3]]); for (i in 1:3) { for (j in 1:v[i]) { r[4 - i, j] <- j "
             "} }\n r[2, 2] <- 7",
             8);
    expect_x("x <- A[round(one) + 1, v[round(one)], 2]", 12);
    expect_x("T <- 2; I <- 3; sd = T * I /* a remark */ ; for (C in 1:1) x <- sd * one # another",
             6);
}

static void expect_posterior(const char *statements, const char *data, double mean, double sd) {
    enum { DRAWS = 6000 };
    gb_elements elements;
    start_bugs(statements, data);
    const gb_summary got = summary_of(draw_nodes("m", DRAWS, &elements), DRAWS);
    if (!(fabs(got.mean - mean) < 5.5 * got.mcse_mean && fabs(got.sd / sd - 1) < 0.12 &&
          got.ess_bulk > 700))
        fail_msg("m is %.4f (sd %.4f, ESS %.0f), not %.4f (%.4f), in: %s", got.mean, got.sd,
                 got.ess_bulk, mean, sd, statements);
    forget_model();
}

static void censoring_informs_and_truncation_does_not(void **state) {
    const double mean = 1 / sqrt(M_PI), sd = sqrt(1 - 1 / M_PI);
    expect_posterior("m ~ dnorm(0, 1)\n y ~ dnorm(m, 1) I(0, )", "", mean, sd);
    expect_posterior("m ~ dnorm(0, 1)\n y ~ dnorm(m, 1) C(0, )\n z ~ dnorm(y, 1.0E-12)", "z = 0",
                     mean, sd);
    expect_posterior("m ~ dnorm(0, 1)\n y ~ dnorm(m, 1) T(0, )\n z ~ dnorm(y, 1.0E-12)", "z = 0", 0,
                     1);
    expect_posterior("m ~ dnorm(0, 1)\n y ~ dnorm(m, 1) I(5, )", "y = 1", 0.5, M_SQRT1_2);
    /* An exponential truncated at 2 forgets that it was. */
    expect_posterior("m ~ dgamma(3, 1)\n y ~ dexp(m) T(2, )", "y = 3", 2, 1);
    expect_posterior("m ~ dunif(0, 1)\n y ~ dnorm(0, 1) I(m, )\n z ~ dnorm(y, 1.0E-12)", "z = 0",
                     0.5, sqrt(1.0 / 12));
}

static void tricks_and_transformations_are_exact(void **state) {
    expect_posterior(
        "m ~ dflat()\n zero <- 0\n zero ~ dpois(cost)\n cost <- 1.0E6 + pow(m - 3, 2) / 2", "", 3,
        1);
    expect_posterior(
        "m ~ dflat()\n unit <- 1\n unit ~ dbern(p)\n p <- exp(-pow(m - 3, 2) / 2) / 1.0E20", "", 3,
        1);
    expect_posterior("m ~ dflat()\n z <- sqrt(y)\n z ~ dnorm(m, 4)", "y = 9", 3, 0.5);
    expect_posterior("m ~ dnorm(0, 1)\n y ~ dnorm(cut(m), 100)", "y = 9", 0, 1);
    expect_posterior("k ~ dcat(p[])\n y ~ dpois(rate[k])\n m <- k - 1",
                     "p = c(0.5, 0.5), rate = c(1, 2), y = 0", 1 / (1 + M_E),
                     sqrt(M_E) / (1 + M_E));
    expect_posterior(
        "y[1:2] ~ dmnorm(z[], T[, ])\n m <- y[2]",
        "y = c(1, NA), z = c(0, 0), T = structure(.Data = c(2, 1, 1, 4), .Dim = c(2, 2))", -0.25,
        0.5);
    expect_posterior("a ~ dflat()\n y ~ dnorm(a, 1)\n m <- replicate.post(y)", "y = 2", 2, M_SQRT2);
}

static void cycles_are_conditional_specifications(void **state) {
    expect_posterior("m ~ dnorm(y / 2, 1)\n y ~ dnorm(m / 2, 1)", "", 0, sqrt(4.0 / 3));
    /* These two are the conditionals of one density, which takes their place. */
    expect_posterior("x[1] ~ dnorm(1 + x[2] / 2, 1)\n x[2] ~ dnorm(x[1] / 4, 2)\n m <- x[1]", "",
                     8.0 / 7, sqrt(8.0 / 7));
    expect_posterior("m ~ dflat() T(0, y)\n y ~ dflat() T(m, 1)", "", 1.0 / 3, sqrt(1.0 / 18));
}

static void car_priors_are_exactly_constrained(void **state) {
    const char *chain = "adj = c(2, 1, 3, 2), num = c(1, 2, 1, 0), w = c(1, 1, 1, 1), y = c(1, 2, "
                        "4, 8), t = c(1, 4, 9, 4)";
    const char *model = "S[1:4] ~ car.normal(adj[], w[], num[], 1)\n a ~ dflat()\n for (i in 1:4) "
                        "{ y[i] ~ dnorm(a + S[i], t[i]) }\n m <- a";
    /* The unknowns are a, S[1] and S[3], with S[2] = -S[1] - S[3]. */
    double precision[] = {18, -3, 5, -3, 10, 8, 5, 8, 18};
    pseudo_invert(3, precision);
    for (int blocked = 0; blocked < 2; blocked++) {
        session.no_blocks = !blocked;
        expect_posterior(model, chain, gb_dot(3, precision, (double[]){77, -7, 28}),
                         sqrt(precision[0]));
    }
    start_bugs(model, chain);
    assert_contains(updaters(), "S is fixed at 0 in 1 island");
    assert_contains(updaters(), "BUGS recentres it instead");
    /* With two areas, S[1] - S[2] is Laplace. */
    expect_posterior("S[1:2] ~ car.l1(adj[], w[], num[], 2)\n m <- S[1]",
                     "adj = c(2, 1), num = c(1, 1), w = c(1, 1)", 0, M_SQRT2 / 4);
    expect_posterior("S[1:2, 1:2] ~ mv.car(adj[], w[], num[], T[, ])\n m <- S[1, 1] + S[2, 1]",
                     "adj = c(2, 1), num = c(1, 1), w = c(1, 1), T = structure(.Data = c(2, 1, 1, "
                     "2), .Dim = c(2, 2))",
                     0, sqrt(1.0 / 6));
    expect_posterior(
        "y[1:2] ~ spatial.exp(z[], x[], z[], 1, 1, 1)\n m ~ spatial.unipred(0, 2, 0, y[])",
        "y = c(5, 2), x = c(0, 1), z = c(0, 0)", 2 / M_E, sqrt(1 - exp(-2)));
}

static void faults_name_their_place_and_cure(void **state) {
    static const char *const cases[][3] = {
        {"x ~ dnrom(0, 1)", "", "model.txt:2:5|did you mean 'dnorm'"},
        {"x <- (1 + 2\n y <- 3", "", "model.txt:3:2"},
        {"x <- exp(1, 2)", "", "model.txt:2:6|takes 1 argument"},
        {"x ~ dnorm(mean.y, 1)", "mean.x = 1",
         "model.txt:2:11|mean.y is not defined|did you mean mean.x"},
        {"for (i in 1:3) { x[i] ~ dnorm(v[i + 1], 1) }", "v = c(1, 2, 3)",
         "model.txt:2:|i = 3|outside 1 to 3"},
        {"x ~ dnorm(v[2], 1)", "v = c(1, NA)", "undefined node v[2]"},
        {"for (i in 1:2) { x ~ dnorm(0, 1) }", "", "multiple definitions of node x"},
        {"x <- y\n y <- x", "", "model.txt:|x"},
        {"for (i in 1:2) { y[i] ~ dbin(p, 3) }\n p ~ dbeta(1, 1)", "y = c(1, 4)",
         "model.txt:2:18: node y[2]|outside the range"},
        {"y ~ dpois(0 * m)\n m ~ dexp(1)", "y = 2", "node y|impossible"},
        {"x ~ dnorm(0, -1)", "", "parameter 2 of dnorm|positive"},
        {"S[1:2] ~ car.normal(adj[], w[], num[], 1)", "adj = c(2), w = c(1), num = c(1, 0)",
         "area 1 lists area 2|not the reverse"},
        {"x ~ dnorm(a, 1)", "a = 1, a = 2", "data.txt:1|a"}};
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(try_bugs(cases[k][0], cases[k][1]), cases[k][2]);
    forget_model();
}

static void rectangular_data_join_a_list(void **state) {
    assert_ok(gb_session_check(&session, "model.txt",
                               "Notes.\nmodel m; { x <- 10 * Y[2, 1] + z[N] } list(", &err));
    assert_ok(
        gb_session_add_data(&session, "list.txt", "list (N = 2L, unused = c(1:3, TRUE,))", &err));
    write_file("rows.txt", "z[] Y[,1] Y[,2]\r\n1 2 3 # one\r\n4 5 NA\r\nEND\r\n");
    assert_ok(gb_session_add_data(&session, "rows.txt", NULL, &err));
    assert_ok(gb_session_compile(&session, 1, 1, &err));
    assert_close(node_value("x"), 54, 0);
    assert_contains(updaters(), "does not use these data: unused");
    forget_model();
}

static void starts_are_moderate_and_given_ones_are_checked(void **state) {
    const char *model = "for (i in 1:3) { y[i] ~ dpois(exp(a + u[i]))\n u[i] ~ dnorm(0, t) }\n a ~ "
                        "dnorm(0, 1.0E-10)\n"
                        "t ~ dgamma(0.001, 0.001)\n n ~ dpois(2)\n k ~ dbin(0.5, n)\n s <- 1 / t";
    static const char *const cases[][2] = {{"t = -1", "node t|outside its range"},
                                           {"s = 1", "s is a logical node"},
                                           {"y = c(1, 1, 1)", "y[2] is data"},
                                           {"n = 2", "node k|impossible"},
                                           {"u = c(0, 0, 0, 0)", "u[4]|u[3]"}};
    start_bugs(model, "y = c(1, 5, 2), k = 12");
    assert_true(fabs(node_value("a")) < 5 && fabs(log(node_value("t"))) < 5 &&
                node_value("n") >= 12);
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("inits.txt", text("list(%s)", cases[k][0]));
        assert_ok(try_bugs(model, "y = c(1, 5, 2), k = 12"));
        const gb_status status = gb_session_load_inits(&session, 0, "inits.txt", &err);
        check_refusal(status != GB_OK ? status : gb_session_start(&session, 0, &err), cases[k][1]);
    }
    write_file("inits.txt", "list(k = 1, j = 2)");
    assert_ok(try_bugs("k ~ dcat(P[3, ])\n j ~ dcat(P[k, ])\n y ~ dpois(j)",
                       "y = 1, P = structure(.Data = c(1, 0, 0, 1, 0.5, 0.5), .Dim = c(3, 2))"));
    assert_ok(gb_session_load_inits(&session, 0, "inits.txt", &err));
    assert_ok(gb_session_start(&session, 0, &err));
    assert_contains(updaters(), "initial value of k, 1, is impossible");
    forget_model();
}

RUN_TESTS(TEST(scalar_functions_have_their_values), TEST(vector_functions_have_their_values),
          TEST(indices_and_loops_follow_bugs), TEST(censoring_informs_and_truncation_does_not),
          TEST(tricks_and_transformations_are_exact), TEST(cycles_are_conditional_specifications),
          TEST(car_priors_are_exactly_constrained), TEST(faults_name_their_place_and_cure),
          TEST(rectangular_data_join_a_list), TEST(starts_are_moderate_and_given_ones_are_checked))
