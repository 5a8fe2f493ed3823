/* With a Gaussian response the marginal likelihood has a closed form. These tests compare the
 * sparse machinery with it, for covariances written out from the terms' definitions. */
#include "samplers/latent/surrogate.h"
#include "tests/support/support.h"

#define HEAD "data: areas.csv\nresponse: y\nvariance: 1 / expected\n"
#define MAP "area: id, neighbours: areas.gal"

enum { N = AREAS };

/* Up to a constant that depends only on the form of the model. Every hyperparameter is fixed. */
static double sparse_marginal(const char *yaml) {
    const gb_model *model = load_model(yaml);
    gb_system system;
    gb_chain *chain = NEW(gb_chain, 1);
    gb_surrogate surrogate;
    assert_ok(gb_system_init(&system, &arena, &model->latent, 0, &err));
    assert_ok(gb_chain_init(chain, &arena, &system, 1, 0, &err));
    assert_ok(gb_surrogate_init(&surrogate, &arena, model->latent.rows, &err));
    gb_surrogate_guess(&surrogate, chain);
    return gb_chain_evaluate(chain, &chain->hyper);
}

/* With b ~ N(0.3, 2^2) for the intercept and for x, and an iid effect for each row. */
static double dense_marginal(const double *term, double sd, double sigma, double noise) {
    const gb_table data = read_csv("areas.csv");
    const double *x = column(&data, "x"), *expected = column(&data, "expected");
    double *y = column(&data, "y"), *v = MATRIX(N, N), square = 0;
    for (int j = 0; j < N; j++) {
        y[j] -= 0.3 + 0.3 * x[j];
        for (int i = 0; i < N; i++)
            v[j * N + i] = sd * sd * term[j * N + i] + 4 * (1 + x[i] * x[j]) +
                           (i == j ? sigma * sigma / expected[i] + noise * noise : 0);
    }
    const double log_determinant = pseudo_invert(N, v);
    for (int j = 0; j < N; j++)
        square += y[j] * gb_dot(N, GB_AT(v, j, N), y);
    return -(log_determinant + square) / 2;
}

/* The inverse of S (diagonal - phi W) S, where the diagonal is D or I. */
static double *car_covariance(double phi, bool stern_cressie) {
    const gb_table data = read_csv("areas.csv");
    const double *expected = column(&data, "expected");
    double *q = MATRIX(N, N);
    for (int e = 0; e < LINKS; e++)
        for (int side = 0; side < 2; side++) {
            const int i = LINKED[e][side], j = LINKED[e][1 - side];
            q[i * N + j] = -phi * (stern_cressie ? sqrt(expected[i] * expected[j]) : 1);
            q[i * N + i] += 1;
        }
    for (int i = 0; i < N; i++)
        q[i * N + i] = stern_cressie ? expected[i] : fmax(q[i * N + i], 1);
    pseudo_invert(N, q);
    return q;
}

static void compare(const char *term, const char *const priors[2], double *const covariance[2]) {
    const double sd[] = {0.4, 1.7}, sigma[] = {1.1, 0.3}, noise[] = {0.2, 0.9};
    for (int with_noise = 0; with_noise < 2; with_noise++) {
        double gap[2];
        for (int k = 0; k < 2; k++)
            gap[k] = sparse_marginal(text(
                         HEAD "fixed: x\nterms:\n  s: {%s}\n%s"
                              "priors: {b: normal(0.3, 2), sd_s: %g, sigma: %g%s%s}\n",
                         term, with_noise ? "  n: {type: iid, group: id}\n" : "", sd[k], sigma[k],
                         priors[k], with_noise ? text(", sd_n: %g", noise[k]) : "")) -
                     dense_marginal(covariance[k], sd[k], sigma[k], with_noise * noise[k]);
        assert_close(gap[0], gap[1], 1e-9);
    }
}

static void map_and_group_terms_match_their_definitions(void **state) {
    const char *const none[] = {"", ""}, *const phis[] = {", phi_s: -0.2", ", phi_s: 0.3"};
    write_areas();
    double *intrinsic = car_covariance(1, false), *grouped = MATRIX(N, N);
    for (int k = 0; k < N * N; k++)
        grouped[k] = k / N / 3 == k % N / 3;
    compare("type: iid, group: group", none, (double *[]){grouped, grouped});
    compare("type: icar, " MAP, none, (double *[]){intrinsic, intrinsic});
    compare("type: car, " MAP, phis,
            (double *[]){car_covariance(-0.2, false), car_covariance(0.3, false)});
    compare("type: car, variance: 1 / expected, " MAP, phis,
            (double *[]){car_covariance(-0.2, true), car_covariance(0.3, true)});
}

/* With a difference order of degree + 1, a B-spline is the truncated spline on the same knots,
 * whose coefficients are the differences over degree! step^degree (Krivobokova 2006, 2.4). */
static void bsplines_equal_truncated_splines(void **state) {
    write_areas();
    for (int degree = 1; degree <= 3; degree++) {
        const double factor = tgamma(degree + 1) * pow(0.2, degree);
        double gap[2];
        for (int k = 0; k < 2; k++) {
            const char *form =
                text(HEAD "terms:\n  s: {type: spline, x: x, knots: 4, placement: even, degree: %d",
                     degree);
            gap[k] =
                sparse_marginal(text("%s, order: %d}\npriors: {b: flat, sigma: %g, sd_s: %g}\n",
                                     form, degree + 1, 0.5 + k, 2.0 - k)) -
                sparse_marginal(
                    text("%s, basis: truncated}\npriors: {b: flat, sigma: %g, sd_s: %.17g}\n", form,
                         0.5 + k, (2.0 - k) / factor));
        }
        assert_close(gap[0], gap[1], 1e-7);
    }
}

/* Only their constraints tell two intrinsic terms and a flat intercept apart. */
static void two_intrinsic_terms_add_their_variances(void **state) {
    double gap[2];
    write_areas();
    for (int k = 0; k < 2; k++)
        gap[k] = sparse_marginal(text(HEAD "terms: {s: {type: icar, " MAP "}, t: {type: icar, " MAP
                                           "}}\n"
                                           "priors: {b: flat, sigma: 1, sd_s: %d, sd_t: %d}\n",
                                      3 + 2 * k, 4 + 8 * k)) -
                 sparse_marginal(text(HEAD "terms: {s: {type: icar, " MAP "}}\n"
                                           "priors: {b: flat, sigma: 1, sd_s: %d}\n",
                                      5 + 8 * k));
    assert_close(gap[0], gap[1], 1e-9);
}

/* A lattice's adjacency has the eigenvalues 2 cos(pi i / (rows + 1)) + 2 cos(pi j / (columns + 1)).
 * With y = 0 the marginal likelihood is a sum over them. */
static void a_large_proper_car_has_the_exact_range_and_determinant(void **state) {
    enum { ROWS = 40, COLUMNS = 51 };
    const char *head = "data: t.csv\nresponse: y\nintercept: false\n"
                       "terms: {s: {type: car, area: id, neighbours: lattice.gal, variance: 1}}\n";
    FILE *file = fopen("t.csv", "w");
    fputs("id,y\n", file);
    for (int k = 1; k <= ROWS * COLUMNS; k++)
        fprintf(file, "%d,0\n", k);
    fclose(file);
    write_lattice(ROWS, COLUMNS);
    const gb_latent *model = &load_model(text("%spriors: {sigma: 1}\n", head))->latent;
    const double largest = 2 * cos(M_PI / (ROWS + 1)) + 2 * cos(M_PI / (COLUMNS + 1));
    assert_true(model->blocks[1]->needs_factorising);
    assert_close(model->hypers.items[2].upper, 1 / largest, 1e-9);
    assert_close(model->hypers.items[2].lower, -1 / largest, 1e-9);
    double want = 0;
    for (int k = 0; k < ROWS * COLUMNS; k++) {
        const int i = k / COLUMNS + 1, j = k % COLUMNS + 1;
        want -=
            log(1 +
                4 / (1 - 0.24 * 2 * (cos(M_PI * i / (ROWS + 1)) + cos(M_PI * j / (COLUMNS + 1))))) /
            2;
    }
    assert_close(sparse_marginal(text("%spriors: {sigma: 1, sd_s: 2, phi_s: 0.24}\n", head)), want,
                 1e-7);
}

/* y'Wy is about 1e17 here, so a difference of sums of squares would have no digit left. */
static void very_precise_data_keep_their_digits(void **state) {
    double gap[2];
    write_areas();
    for (int k = 0; k < 2; k++) {
        const char *rest = text("fixed: x\npriors: {b: flat, sigma: %d}\n", 1 + k);
        gap[k] = sparse_marginal(text("data: areas.csv\nresponse: y + 1e8 * x\n%s", rest)) -
                 sparse_marginal(text("data: areas.csv\nresponse: y\n%s", rest));
    }
    assert_close(gap[0], gap[1], 1e-6);
}

RUN_TESTS(TEST(map_and_group_terms_match_their_definitions), TEST(bsplines_equal_truncated_splines),
          TEST(two_intrinsic_terms_add_their_variances),
          TEST(a_large_proper_car_has_the_exact_range_and_determinant),
          TEST(very_precise_data_keep_their_digits))
