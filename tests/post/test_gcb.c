/* GCB against the thesis's formulas, applied with dense matrices to every one of the same draws. */
#include "tests/support/support.h"

enum { N = AREAS, MOST_COLUMNS = 4 };

typedef struct {
    int p;
    double a[N * N], b_matrix[N * N], l[MOST_COLUMNS * N], b[N], c[MOST_COLUMNS], s;
} problem;

/* out = left right', for matrices with `rows` rows and `inner` columns. */
static void add_product(int left_rows, int right_rows, int inner, double scale, const double *left,
                        const double *right, double *out) {
    for (int j = 0; j < right_rows; j++)
        for (int k = 0; k < inner; k++)
            gb_axpy(left_rows, scale * GB_AT(right, k, right_rows)[j], GB_AT(left, k, left_rows),
                    GB_AT(out, j, left_rows));
}

/* Every constraint here is along the precision's null space, so a pseudo-inverse applies it. */
static void add_covariance(const gb_block *block, const double *hyper, double *sigma) {
    const int k = block->size;
    double q[N * N] = {0}, z[N * N] = {0}, zq[N * N] = {0}, entries[N * N];
    block->precision(block, hyper, entries);
    for (int e = 0; e < block->entries.count; e++)
        GB_AT(q, block->entries.column[e], k)[block->entries.row[e]] += entries[e];
    pseudo_invert(k, q);
    for (int s = 0; s < block->design.count; s++)
        for (int i = 0; i < N; i++)
            z[gb_slot_column(&block->design.slots[s], i) * N + i] =
                gb_slot_value(&block->design.slots[s], i);
    add_product(N, k, k, 1, z, q, zq);
    add_product(N, N, k, 1, zq, z, sigma);
}

static void add_draw(const gb_latent *model, const double *draw, bool literal, bool singular,
                     problem *sums) {
    const int p = sums->p;
    const double *x = model->covariates, *theta = draw + model->first_eta;
    double q[N * N] = {0}, qx[N * MOST_COLUMNS] = {0}, g[MOST_COLUMNS * MOST_COLUMNS] = {0};
    double regression[N * MOST_COLUMNS] = {0}, trace = 0;
    for (int b = 1; b < model->block_count; b++)
        add_covariance(model->blocks[b], draw + model->first_hyper, q);
    add_product(N, N, singular ? p : 0, pow(draw[model->scalar_count - 1], 2), x, x, q);
    pseudo_invert(N, q);
    for (int i = 0; i < N; i++)
        trace += q[i * N + i];
    gb_scale(N * N, literal ? 1 : N / trace, q);
    for (int j = 0; j < p; j++) {
        add_product(N, 1, N, 1, q, GB_AT(x, j, N), GB_AT(qx, j, N));
        for (int i = 0; i < p; i++)
            g[j * p + i] = gb_dot(N, GB_AT(x, i, N), GB_AT(qx, j, N));
    }
    pseudo_invert(p, g);
    add_product(N, p, p, 1, qx, g, regression);
    gb_axpy(N * N, 1, q, sums->a);
    add_product(N, 1, N, 1, q, theta, sums->b);
    add_product(N, N, p, -1, qx, regression, q);
    gb_axpy(N * N, 1, q, sums->b_matrix);
    gb_axpy(N * p, 1, regression, sums->l);
    for (int j = 0; j < p; j++)
        sums->c[j] += gb_dot(N, GB_AT(regression, j, N), theta);
    for (int j = 0; j < N; j++)
        sums->s += theta[j] * gb_dot(N, GB_AT(q, j, N), theta);
}

/* Solves the Lagrangian's linear system, and returns t'Bt. */
static double stationary_point(const problem *sums, double lambda, double *t) {
    enum { MOST = N + MOST_COLUMNS };
    const int n = N + sums->p;
    double system[MOST * MOST] = {0}, spread = 0;
    for (int j = 0; j < N; j++)
        for (int i = 0; i < n; i++)
            system[j * n + i] = i < N ? sums->a[j * N + i] - lambda * sums->b_matrix[j * N + i]
                                      : sums->l[(i - N) * N + j];
    pseudo_invert(n, system);
    for (int i = 0; i < N; i++)
        t[i] = gb_dot(N, GB_AT(system, i, n), sums->b) +
               gb_dot(sums->p, GB_AT(system, i, n) + N, sums->c);
    for (int j = 0; j < N; j++)
        spread += t[j] * gb_dot(N, GB_AT(sums->b_matrix, j, N), t);
    return spread;
}

static void compare(const char *yaml, bool literal, bool singular) {
    const gb_model *model =
        load_model(text("data: areas.csv\n%ssampler: {chains: 2}\nensemble: {weighting: %s}\n",
                        yaml, literal ? "literal" : "shape"));
    const gb_latent *latent = &model->latent;
    problem sums = {.p = latent->covariate_names.count};
    double t[N], low = -5, high = 1;
    fit(model, "run");
    const double *draws = read_draws(model, "run");
    for (int d = 0; d < 2000; d++)
        add_draw(latent, GB_AT(draws, d, latent->variables.count), literal, singular, &sums);
    while (high - low > 1e-10)
        *(stationary_point(&sums, (low + high) / 2, t) < sums.s ? &low : &high) = (low + high) / 2;
    const gb_table estimates = read_csv("run/estimates.csv"), summary = read_csv("run/summary.csv");
    const double *gcb = column(&estimates, "gcb"), *sd = column(&summary, "sd") + latent->first_eta;
    for (int i = 0; i < N;
         i++) /* a fifth of what the exact references allow for Monte Carlo error */
        assert_close(latent->family->link(gcb[i]), t[i], 0.02 * sd[i]);
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.lambda0"), low, 0.01);
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.mean_residual"), 0, 1e-7);
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.spread_residual"), 0, 1e-7);
}

#define MAP "area: id, neighbours: areas.gal"
#define POISSON "family: poisson\nresponse: count * 3\nexposure: expected * 3\n"
#define BYM "terms:\n  s: {type: icar, " MAP "}\n  n: {type: iid, group: id}\n"

static void any_family_and_sum_of_terms_matches_the_dense_formulas(void **state) {
    write_areas();
    compare(POISSON "fixed: x\n" BYM, false, false);
    compare(POISSON BYM "priors: {sd_s: lognormal(-1, 0.4), sd_n: lognormal(-1, 0.4)}\n", true,
            false);
    compare("family: binomial\nresponse: count * 3\ntrials: trials * 3\nterms: {s: {type: car, " MAP
            "}}\n",
            false, false);
    compare("response: y\nintercept: false\nterms: {n: {type: iid, group: id}, g: {type: iid, "
            "group: group}}\n"
            "priors: {sigma: 0.5}\n",
            false, false);
    compare("response: y\nterms: {s: {type: car, " MAP "}, c: {type: spline, x: x, knots: 4}}\n"
            "priors: {sigma: 0.4, phi_s: 0.8}\n",
            false, false);
}

static void an_intrinsic_car_alone_matches_sigma_plus_xx(void **state) {
    write_areas();
    write_lattice(3, 4);
    FILE *file = fopen("areas.csv", "w");
    fputs("id,x,count,expected\n", file);
    for (int i = 1; i <= N; i++)
        fprintf(file, "%d,%d,%d,4\n", i, i % 5, i * i % 11);
    fclose(file);
    compare(POISSON "fixed: x\nterms: {s: {type: icar, area: id, neighbours: lattice.gal}}\n",
            false, true);
}

/* There every draw has the same mean in each piece, and so must the estimates. */
static void an_intrinsic_car_alone_on_a_broken_map_keeps_its_constraints(void **state) {
    write_areas();
    fit(load_model("data: areas.csv\nresponse: y\nterms: {s: {type: icar, " MAP
                   "}}\npriors: {sigma: 0.5}\n"),
        "run");
    const gb_table estimates = read_csv("run/estimates.csv");
    const double *gcb = column(&estimates, "gcb");
    assert_close(gb_sum(9, gcb) / 9, gb_sum(2, gcb + 9) / 2, 1e-4);
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.spread_residual"), 0, 1e-6);
}

/* Stern and Cressie's Theorem 1: with h fixed, lambda0 = 1 - 1 / a. For an iid effect and an
 * intercept that a is the one of constrained Bayes, and so are the estimates. */
static void with_fixed_hyperparameters_it_is_constrained_bayes(void **state) {
    write_areas();
    fit(load_model("data: areas.csv\nresponse: y\nvariance: 1 / expected\nterms: {n: {type: iid, "
                   "group: id}}\n"
                   "priors: {sigma: 1, sd_n: 0.7}\n"),
        "run");
    const gb_table estimates = read_csv("run/estimates.csv");
    for (int i = 0; i < N; i++)
        assert_close(column(&estimates, "gcb")[i], column(&estimates, "cb")[i], 1e-7);
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.lambda0"),
                 1 - 1 / json_number_at("run/fit.json", "ensemble.cb_factor"), 1e-7);
}

/* Beside an intrinsic CAR, only the spline reaches the level, so Sigma is all but singular. */
static void a_nearly_singular_prior_is_still_solved(void **state) {
    FILE *file = fopen("t.csv", "w");
    fputs("id,x,y\n", file);
    for (int i = 1; i <= 400; i++) {
        const double x = gsl_rng_uniform(rng);
        fprintf(file, "%d,%g,%u\n", i, x, gsl_ran_bernoulli(rng, 1 / (1 + exp(-sin(6 * x)))));
    }
    fclose(file);
    write_lattice(20, 20);
    fit(load_model(
            "data: t.csv\nresponse: y\nfamily: binomial\nsampler: {chains: 2}\nterms:\n"
            "  s: {type: icar, area: id, neighbours: lattice.gal}\n  c: {type: spline, x: x}\n"),
        "run");
    assert_close(json_number_at("run/fit.json", "ensemble.gcb.spread_residual"), 0, 1e-4);
}

static void where_it_is_undefined_the_run_says_why(void **state) {
    const char *const cases[][2] = {
        {"response: y\nterms: {c: {type: spline, x: x}}\n", "no term has a separate effect"},
        {"response: 1 + 2 * x\nfixed: x\nterms: {n: {type: iid, group: id}}\npriors: {b: flat, "
         "sigma: 1, sd_n: 1}\n",
         "lie on the regression surface"},
        {"response: y\nfixed: [id]\nterms: {n: {type: iid, group: id}}\n",
         "as many coefficients as areas"}};
    write_areas();
    for (int k = 0; k < GB_COUNT(cases); k++) {
        fit(load_model(text("data: areas.csv\n%s", cases[k][0])), "run");
        const gb_table estimates = read_csv("run/estimates.csv");
        assert_contains(read_file("run/fit.json"), cases[k][1]);
        assert_contains(read_file("run/report.html"), cases[k][1]);
        assert_true(isnan(column(&estimates, "gcb")[0]) && isfinite(column(&estimates, "cb")[0]));
    }
}

static void literal_weights_carried_by_few_draws_are_warned_of(void **state) {
    write_areas();
    fit(load_model("data: areas.csv\nresponse: y\nterms: {n: {type: iid, group: id}}\n"
                   "priors: {sigma: 0.7, sd_n: half_normal(1)}\nensemble: {weighting: literal}\n"),
        "run");
    assert_contains(read_file("run/fit.json"), "weighting: shape");
}

RUN_TESTS(TEST(any_family_and_sum_of_terms_matches_the_dense_formulas),
          TEST(an_intrinsic_car_alone_matches_sigma_plus_xx),
          TEST(an_intrinsic_car_alone_on_a_broken_map_keeps_its_constraints),
          TEST(with_fixed_hyperparameters_it_is_constrained_bayes),
          TEST(a_nearly_singular_prior_is_still_solved),
          TEST(where_it_is_undefined_the_run_says_why),
          TEST(literal_weights_carried_by_few_draws_are_warned_of))
