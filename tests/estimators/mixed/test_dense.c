/* Classical fits against the same models written out with n x n matrices. */
#include "estimators/mixed/areas.h"
#include "samplers/latent/surrogate.h"
#include "tests/support/cases.h"
#include "tests/support/mixed.h"

enum { N = PANEL_ROWS };

typedef struct {
    const gb_latent *plain; /* as the sampler has it */
    gb_mixed *fit;
    double *hyper;
} pair;

static pair fit_pair(const char *method, const char *yaml) {
    const gb_model *plain = load_model(text("data: panel.csv\n%s", yaml));
    gb_mixed *fit = fit_directly(load_model(text("data: panel.csv\nmethod: %s\n%s", method, yaml)));
    const gb_hypers *hypers = &plain->latent.hypers;
    double *hyper = NEW(double, hypers->count);
    for (int k = 0; k < hypers->count; k++) {
        const bool is_sigma = gb_equal(hypers->items[k].name, "sigma");
        hyper[k] =
            is_sigma ? fit->sigma : fit->values[k] * (hypers->items[k].is_scale ? fit->sigma : 1);
    }
    return (pair){&plain->latent, fit, hyper};
}

static dense_fit normal_fit(const pair *p) {
    const gb_response *data = &p->plain->response;
    return fit_densely(p->plain, p->hyper, p->hyper[p->plain->family_hyper], data->y, data->size);
}

static void check_rows(const pair *p, const dense_fit *want) {
    double *variances = NEW(double, N);
    assert_close(gb_mixed_residual_freedom(p->fit), want->residual_df, 1e-5);
    assert_close(gb_mixed_invert(p->fit), want->edf, 1e-5);
    gb_mixed_row_variances(p->fit, false, variances);
    for (int i = 0; i < N; i++) {
        assert_close(p->fit->eta[i], want->fit[i], 1e-5);
        assert_close(variances[i] * pow(p->fit->sigma, 2) / (want->g1[i] + want->g2[i]), 1, 1e-5);
    }
}

/* The likelihood has the dense value, and no neighbour of the estimate has a better one. */
static void check_normal(const char *method, const char *yaml) {
    const pair p = fit_pair(method, text("response: y\nvariance: 2 / expected\n%s", yaml));
    const bool restricted = gb_equal(method, "reml");
    const dense_fit want = normal_fit(&p);
    assert_close(p.fit->criterion, restricted ? want.minus_2_reml : want.minus_2_ml, 1e-6);
    check_rows(&p, &want);
    for (int k = 0; k < 2 * p.plain->hypers.count; k++) {
        const gb_hyper *hyper = &p.plain->hypers.items[k / 2];
        const double kept = p.hyper[k / 2], step = k % 2 == 0 ? 0.01 : -0.01;
        p.hyper[k / 2] += step * (hyper->is_scale ? fmax(kept, 0.01) : 1);
        if (!gb_hyper_is_fixed(hyper) && p.hyper[k / 2] > hyper->least &&
            p.hyper[k / 2] < hyper->most) {
            const dense_fit near = normal_fit(&p);
            assert_true((restricted ? near.minus_2_reml : near.minus_2_ml) >
                        p.fit->criterion - 1e-5);
        }
        p.hyper[k / 2] = kept;
    }
}

static void test_every_term(void **state) {
    write_panel();
    for (int t = 0; t < TERM_CASES; t++)
        check_normal(t % 2 == 0 ? "reml" : "ml", text("terms: {s: {%s}}\n", TERMS[t].yaml));
}

static void test_sums_products_and_fixed_values(void **state) {
    static const char *const models[] = {
        "terms: {s: {type: spline, x: x, knots: 6}, m: {type: icar, area: id, neighbours: "
        "areas.gal}, t: {type: iid, group: year}}\nfixed: [z]\n",
        "terms: {s: {type: spline, x: [x, z], basis: truncated, degree: 1, knots: [5, 2], "
        "interaction_knots: 2}}\n",
        "terms: {s: {type: spline, x: [x, z], basis: bspline, knots: [4, 2]}}\n",
        "terms: {s: {type: spline, x: x, basis: truncated, degree: 3, knots: 5, by: z}}\nfixed: "
        "[z]\n",
        "terms: {s: {type: spline, x: x, knots: 5}, a: {type: iid, group: id}}\npriors: {sd_a: "
        "0.3}\n",
        "terms: {a: {type: iid, group: id}}\npriors: {sigma: 0.7}\nintercept: false\n"};
    write_panel();
    for (int m = 0; m < GB_COUNT(models); m++) {
        check_normal("reml", models[m]);
        check_normal("ml", models[m]);
    }
}

static const char *const ERRORS[] = {
    "{ar: 1, time: year, series: id}", "{ar: 1, time: time, series: id}",
    "{ar: 2, time: year, series: id}", "{ar: 2}", "{ar: 2, series: group, phi: [0.5, -0.3]}"};

static void test_correlated_errors(void **state) {
    write_panel();
    for (int e = 0; e < GB_COUNT(ERRORS); e++)
        check_normal("reml",
                     text("terms: {s: {type: spline, x: x, knots: 5}, g: {type: iid, group: "
                          "year}}\nerrors: %s\n",
                          ERRORS[e]));
}

/* With flat coefficients, the sampler's marginal likelihood is the restricted one. */
static void test_the_sampler_has_that_likelihood_with_errors(void **state) {
    write_panel();
    for (int e = 0; e < GB_COUNT(ERRORS); e++) {
        const gb_latent *model =
            &load_model(text("data: panel.csv\nresponse: y\nvariance: expected\npriors: {b: flat}\n"
                             "terms: {s: {type: spline, x: x, knots: 5}}\nerrors: %s\n",
                             ERRORS[e]))
                 ->latent;
        gb_system system;
        gb_chain chain;
        gb_surrogate surrogate;
        double gaps[3];
        assert_ok(gb_system_init(&system, &arena, model, 0, &err));
        assert_ok(gb_chain_init(&chain, &arena, &system, 1, 0, &err));
        assert_ok(gb_surrogate_init(&surrogate, &arena, N, &err));
        gb_surrogate_guess(&surrogate, &chain);
        for (int k = 0; k < GB_COUNT(gaps); k++) {
            for (int j = 0; j < model->hypers.free_count; j++)
                chain.hyper.point[j] = gsl_ran_gaussian(rng, 0.7);
            const double density = gb_chain_evaluate(&chain, &chain.hyper);
            const double prior =
                gb_hypers_at(&model->hypers, chain.hyper.point, chain.hyper.values);
            gaps[k] = density - prior +
                      normal_fit(&(pair){model, NULL, chain.hyper.values}).minus_2_reml / 2;
            assert_close(gaps[k], gaps[0], 1e-7);
        }
    }
}

static void test_each_error_given_the_others(void **state) {
    double errors[N], distance[N], precision[N];
    write_panel();
    for (int e = 0; e < GB_COUNT(ERRORS); e++) {
        const pair p =
            fit_pair("reml", text("response: y\nvariance: expected\nerrors: %s\n", ERRORS[e]));
        const dense_fit want = normal_fit(&p);
        for (int i = 0; i < N; i++)
            errors[i] = gsl_ran_ugaussian(rng);
        gb_errors_given_others(p.plain->errors, N, p.fit->observations.mix, errors, distance,
                               precision);
        for (int i = 0; i < N; i++) {
            const double *row = GB_AT(want.inverse, i, N), noise = pow(p.fit->sigma, 2);
            assert_close(precision[i] / noise, row[i], 1e-8);
            assert_close(distance[i] * precision[i] / noise, gb_dot(N, row, errors), 1e-8);
        }
    }
}

/* At the mode, the Laplace approximation is the working data's restricted likelihood with their
 * normal density exchanged for the true one. */
static double dense_laplace(const pair *p, dense_fit *at_mode) {
    const double *y = p->plain->response.y;
    double *eta = GB_COPY(&arena, double, p->fit->eta, N), z[N], w[N], total = 0;
    for (int step = 0; step < 5; step++) {
        for (int i = 0; i < N; i++) {
            w[i] = exp(eta[i]);
            z[i] = eta[i] + (y[i] - w[i]) / w[i];
        }
        *at_mode = fit_densely(p->plain, p->hyper, 1, z, w);
        eta = at_mode->fit;
    }
    for (int i = 0; i < N; i++)
        total += 2 * log(gsl_ran_gaussian_pdf(z[i] - eta[i], 1 / sqrt(w[i])) /
                         gsl_ran_poisson_pdf((unsigned)y[i], exp(eta[i])));
    return at_mode->minus_2_reml + total;
}

static const char COUNTS[] = "response: count\nfamily: poisson\nterms: {s: {type: spline, x: x, "
                             "knots: 5}, m: {type: icar, area: id, neighbours: areas.gal}}\n";

static void test_laplace(void **state) {
    dense_fit want;
    write_panel();
    const pair p = fit_pair("reml", COUNTS);
    assert_close(p.fit->criterion, dense_laplace(&p, &want), 1e-6);
    check_rows(&p, &want);
    for (int k = 0; k < 4; k++) {
        const double kept = p.hyper[k / 2];
        p.hyper[k / 2] *= k % 2 == 0 ? 1.005 : 0.995;
        assert_true(dense_laplace(&p, &want) > p.fit->criterion);
        p.hyper[k / 2] = kept;
    }
}

/* PQL's estimates are those of the normal model for its own working data. */
static void test_pql_with_a_dispersion(void **state) {
    double z[N], w[N];
    write_panel();
    const gb_latent *plain = &load_model(text("data: panel.csv\n%s", COUNTS))->latent;
    gb_mixed *fit = fit_directly(
        load_model(text("data: panel.csv\nmethod: pql\ndispersion: true\n%s", COUNTS)));
    double hyper[] = {fit->values[0] * fit->sigma, fit->values[1] * fit->sigma, fit->sigma};
    for (int i = 0; i < N; i++) {
        w[i] = exp(fit->eta[i]);
        z[i] = fit->eta[i] + (plain->response.y[i] - w[i]) / w[i];
    }
    const dense_fit want = fit_densely(plain, hyper, hyper[2], z, w);
    check_rows(&(pair){plain, fit, hyper}, &want);
    for (int k = 0; k < 6; k++) {
        const double kept = hyper[k / 2];
        hyper[k / 2] *= k % 2 == 0 ? 1.005 : 0.995;
        assert_true(fit_densely(plain, hyper, hyper[2], z, w).minus_2_reml > want.minus_2_reml);
        hyper[k / 2] = kept;
    }
}

enum { MOST_PARAMETERS = 4 };

/* The derivatives of V, of the BLUP's weights and of g1 in one hyperparameter. */
static dense_fit differentiate(const pair *p, int k) {
    const double kept = p->hyper[k], span = 1e-6; /* a phi may lie within 1e-3 of a pole */
    p->hyper[k] = kept - span;
    const dense_fit behind = normal_fit(p);
    p->hyper[k] = kept + span;
    const dense_fit out = normal_fit(p);
    p->hyper[k] = kept;
    for (int a = 0; a < N * N; a++) {
        out.covariance[a] = (out.covariance[a] - behind.covariance[a]) / (2 * span);
        out.weights[a] = (out.weights[a] - behind.weights[a]) / (2 * span);
    }
    for (int i = 0; i < N; i++)
        out.g1[i] = (out.g1[i] - behind.g1[i]) / (2 * span);
    return out;
}

static double trace_of_product(const double *a, const double *b) {
    double total = 0;
    for (int k = 0; k < N * N; k++)
        total += a[k] * b[k % N * N + k / N];
    return total;
}

/* Prasad and Rao's formula, with Datta and Lahiri's bias for maximum likelihood. */
static void check_mse(const char *method, const char *terms) {
    const pair p = fit_pair(method, text("response: y\nareas: {id: row}\nterms: %s\n", terms));
    const int m = p.plain->hypers.count;
    const bool restricted = gb_equal(method, "reml");
    const dense_fit at = normal_fit(&p);
    const double *middle = restricted ? at.projection : at.inverse, *products[MOST_PARAMETERS];
    double information[MOST_PARAMETERS * MOST_PARAMETERS], score[MOST_PARAMETERS];
    dense_fit slopes[MOST_PARAMETERS];
    gb_areas got;
    for (int a = 0; a < m; a++) {
        assert_false(gb_mixed_at_boundary(p.fit, a));
        slopes[a] = differentiate(&p, a);
        products[a] = dense_product(N, middle, slopes[a].covariance);
        score[a] = (trace_of_product(at.projection, slopes[a].covariance) -
                    trace_of_product(middle, slopes[a].covariance)) /
                   2;
    }
    for (int a = 0; a < m; a++)
        for (int b = 0; b < m; b++)
            information[a * m + b] = trace_of_product(products[a], products[b]) / 2;
    pseudo_invert(m, information);
    assert_ok(gb_estimate_areas(p.fit, &input, &got, &err));
    for (int i = 0; i < N; i++) {
        double g3 = 0, bias = 0;
        for (int a = 0; a < m; a++)
            for (int b = 0; b < m; b++) {
                const double *other = GB_AT(slopes[b].weights, i, N);
                bias += slopes[a].g1[i] * information[a * m + b] * score[b];
                for (int j = 0; j < N; j++)
                    g3 += information[a * m + b] * GB_AT(slopes[a].weights, i, N)[j] *
                          gb_dot(N, GB_AT(at.covariance, j, N), other);
            }
        assert_close(got.mean[i], at.fit[i], 1e-6);
        assert_close(got.g1[i] / at.g1[i], 1, 1e-6);
        assert_close(got.g3[i] / g3, 1, 1e-4);
        assert_close(got.mse[i] / (at.g1[i] + at.g2[i] + fmax(2 * g3 - bias, 0)), 1, 1e-4);
    }
}

static void test_second_order_mse(void **state) {
    static const char *const terms[] = {
        "{s: {type: spline, x: x, knots: 5}, a: {type: iid, group: id}}",
        "{s: {type: spline, x: x, knots: 5}, a: {type: car, area: id, neighbours: areas.gal}}",
        "{s: {type: spline, x: x, knots: 5}, a: {type: icar, area: id, neighbours: areas.gal}}"};
    write_panel();
    for (int t = 0; t < GB_COUNT(terms); t++) {
        check_mse("reml", terms[t]);
        check_mse("ml", terms[t]);
    }
}

RUN_TESTS(TEST(test_every_term), TEST(test_sums_products_and_fixed_values),
          TEST(test_correlated_errors), TEST(test_the_sampler_has_that_likelihood_with_errors),
          TEST(test_each_error_given_the_others), TEST(test_laplace),
          TEST(test_pql_with_a_dispersion), TEST(test_second_order_mse))
