/* With a Gaussian response the marginal likelihood has a closed form. These tests compare the
 * sparse machinery with it, for covariances written out from the terms' definitions. */
#include "core/dense.h"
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

static double *scaled_intrinsic_covariance(void) {
    const int starts[] = {0, 9, 11, 12};
    double *v = car_covariance(1, false);
    for (int piece = 0; piece < 3; piece++) {
        const int size = starts[piece + 1] - starts[piece];
        double log_mean = 0;
        for (int i = starts[piece]; i < starts[piece + 1]; i++)
            log_mean += log(v[i * N + i]) / size;
        gb_scale(size * N, exp(-log_mean), GB_AT(v, starts[piece], N));
    }
    return v;
}

static void bym2_and_leroux_match_their_definitions(void **state) {
    const char *const phis[] = {", phi_s: 0.2", ", phi_s: 0.9"};
    double *bym2[2], *leroux[2];
    write_areas();
    for (int k = 0; k < 2; k++) {
        const double phi = k == 0 ? 0.2 : 0.9;
        bym2[k] = scaled_intrinsic_covariance();
        leroux[k] = MATRIX(N, N);
        gb_scale(N * N, phi, bym2[k]);
        for (int e = 0; e < 2 * LINKS; e++) {
            const int i = LINKED[e / 2][e % 2], j = LINKED[e / 2][1 - e % 2];
            leroux[k][i * N + j] = -phi;
            leroux[k][i * N + i] += phi;
        }
        for (int i = 0; i < N; i++) {
            bym2[k][i * N + i] += 1 - phi;
            leroux[k][i * N + i] += 1 - phi;
        }
        pseudo_invert(N, leroux[k]);
    }
    compare("type: bym2, " MAP, phis, bym2);
    compare("type: leroux, " MAP, phis, leroux);
}

static void weights_and_slopes_match_their_definitions(void **state) {
    const char *const none[] = {"", ""};
    double *weighted = MATRIX(N, N);
    write_areas();
    const gb_table data = read_csv("areas.csv");
    const double *x = column(&data, "x");
    FILE *file = fopen("links.csv", "w");
    for (int e = 0; e < 2 * LINKS; e++) {
        const int i = LINKED[e / 2][e % 2], j = LINKED[e / 2][1 - e % 2], weight = 1 + e / 2;
        fprintf(file, "%c,%c,%d\n", 'a' + i, 'a' + j, weight);
        weighted[i * N + j] = -weight;
        weighted[i * N + i] += weight;
    }
    fclose(file);
    weighted[N * N - 1] = 1;
    pseudo_invert(N, weighted);
    compare("type: icar, area: id, neighbours: links.csv", none, (double *[]){weighted, weighted});
    for (int k = 0; k < N * N; k++)
        weighted[k] *= x[k / N] * x[k % N];
    compare("type: icar, area: id, neighbours: links.csv, by: x", none,
            (double *[]){weighted, weighted});
}

/* Between rows. The years 2001, 2002, 2004 and 2007 repeat; order 0 is independence. */
static double *walk_covariance(int order) {
    const double innovations[][3][4] = {
        {{-1, 1}, {0, -1 / sqrt(2), 1 / sqrt(2)}, {0, 0, -1 / sqrt(3), 1 / sqrt(3)}},
        {{1 / sqrt(1.5), -1.5 / sqrt(1.5), 0.5 / sqrt(1.5)},
         {0, 0.5 / sqrt(2.5), -5 / (6 * sqrt(2.5)), 1 / (3 * sqrt(2.5))}}};
    double q[16] = {0}, *v = MATRIX(N, N);
    for (int k = 0; k < 16; k++)
        for (int r = 0; r < 3; r++)
            q[k] += order == 0
                        ? (k % 5 == 0) / 3.0
                        : innovations[order - 1][r][k / 4] * innovations[order - 1][r][k % 4];
    pseudo_invert(4, q);
    for (int k = 0; k < N * N; k++)
        v[k] = q[k / N % 4 * 4 + k % 4];
    return v;
}

static void time_terms_match_their_definitions(void **state) {
    const char *const none[] = {"", ""};
    const int years[] = {1, 2, 4, 7};
    double *ar[2] = {MATRIX(N, N), MATRIX(N, N)};
    write_areas();
    for (int k = 0; k < 2 * N * N; k++)
        ar[k % 2][k / 2] =
            pow(k % 2 == 0 ? -0.6 : 0.8, abs(years[k / 2 / N % 4] - years[k / 2 % 4]));
    compare("type: rw1, time: year", none, (double *[]){walk_covariance(1), walk_covariance(1)});
    compare("type: rw2, time: year, linear: false", none,
            (double *[]){walk_covariance(2), walk_covariance(2)});
    compare("type: ar1, time: year", (const char *[]){", phi_s: -0.6", ", phi_s: 0.8"}, ar);
}

/* The four groups, of three rows each, are the areas here: a path of three, and an island. */
static void interactions_are_products_of_their_margins(void **state) {
    const char *const none[] = {"", ""};
    const int cases[][2] = {{1, 0}, {2, 1}, {2, 2}, {3, 0}, {4, 1}, {4, 2}};
    double space[16] = {1, -1, 0, 0, -1, 2, -1, 0, 0, -1, 1, 0, 0, 0, 0, 1};
    write_areas();
    write_file("groups.txt", "north south\nsouth east\n");
    pseudo_invert(4, space);
    for (int c = 0; c < GB_COUNT(cases); c++) {
        const int kind = cases[c][0], order = cases[c][1];
        double *v = walk_covariance(order);
        for (int k = 0; k < N * N; k++)
            v[k] *= kind > 2 ? space[k / N / 3 * 4 + k % N / 3] : k / N / 3 == k % N / 3;
        compare(
            text("type: interaction, kind: %d, area: group, neighbours: groups.txt, time: year%s",
                 kind, order > 0 ? text(", order: %d", order) : ""),
            none, (double *[]){v, v});
    }
}

/* (I - phi C)^-1 M for `count` units, which are siblings in runs of `run`. */
static double *sibling_covariance(int count, int run, const double *x, double phi) {
    double *q = MATRIX(count, count);
    for (int k = 0; k < count * count; k++) {
        const int i = k / count, j = k % count;
        q[k] = i / run != j / run ? 0 : (run - 1) * (i == j ? 1 : -phi / fabs(x[i] - x[j]));
    }
    pseudo_invert(count, q);
    return q;
}

static void the_nested_car_matches_its_definition(void **state) {
    double *v[2], centres[4];
    write_areas();
    const gb_table data = read_csv("areas.csv");
    const double *x = column(&data, "x");
    for (int g = 0; g < 4; g++)
        centres[g] = gb_sum(3, GB_AT(x, g, 3)) / 3;
    for (int k = 0; k < 2; k++) { /* sd_s_2 is twice sd_s */
        const double *upper = sibling_covariance(4, 4, centres, 0.002 + 0.01 * k);
        v[k] = sibling_covariance(N, 3, x, 0.05 - 0.03 * k);
        for (int e = 0; e < N * N; e++)
            v[k][e] += 4 * upper[e / N / 3 * 4 + e % N / 3];
    }
    compare("type: nested_car, area: id, within: [group, 1], coordinates: [x, 0]",
            (const char *[]){", phi_s: 0.05, sd_s_2: 0.8, phi_s_2: 0.002",
                             ", phi_s: 0.02, sd_s_2: 3.4, phi_s_2: 0.012"},
            v);
}

/* With a knot at every point, Z = Omega |Omega|^-1/2, and so ZZ' is the root of Omega^2. */
static void the_thin_plate_matches_its_definition(void **state) {
    const char *const none[] = {"", ""};
    double *omega = MATRIX(N, N), *v = MATRIX(N, N), values[N];
    write_areas();
    const gb_table data = read_csv("areas.csv");
    const double *x = column(&data, "x"), *y = column(&data, "expected");
    for (int k = 0; k < N * N; k++) {
        const double r = hypot(x[k / N] - x[k % N], y[k / N] - y[k % N]);
        omega[k] = r == 0 ? 0 : r * r * log(r);
    }
    assert_true(gb_eigen(N, omega, true, values, NEW(double, GB_EIGEN_WORK(N))));
    for (int k = 0; k < N * N; k++)
        gb_axpy(N, fabs(values[k / N]) * omega[k], GB_AT(omega, k / N, N), GB_AT(v, k % N, N));
    compare("type: spline, x: [x, expected], knots: 12, linear: false", none, (double *[]){v, v});
    compare("type: spline, x: [x, expected], knots: areas.csv, linear: false", none,
            (double *[]){v, v});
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

RUN_TESTS(TEST(bym2_and_leroux_match_their_definitions),
          TEST(weights_and_slopes_match_their_definitions),
          TEST(time_terms_match_their_definitions),
          TEST(interactions_are_products_of_their_margins),
          TEST(the_nested_car_matches_its_definition), TEST(the_thin_plate_matches_its_definition),
          TEST(map_and_group_terms_match_their_definitions), TEST(bsplines_equal_truncated_splines),
          TEST(two_intrinsic_terms_add_their_variances),
          TEST(a_large_proper_car_has_the_exact_range_and_determinant),
          TEST(very_precise_data_keep_their_digits))
