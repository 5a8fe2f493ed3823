/* The simulations of Krivobokova (2006), through the library.
 *
 * usage: simulate-mixed [RUNS [STUDY...]], where the studies are correlated, adaptive, spatial and
 * rate. RUNS of 0 keeps each study's own number. */
#include "core/sort.h"
#include "core/vector.h"
#include "estimators/mixed/targets.h"

#include <gsl/gsl_randist.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_ROWS = 5000, MOST_RUNS = 10000 };

typedef enum { SINE, DOPPLER, BUMPS, RIDGES, WAVY_RATE } shape;

typedef struct {
    shape truth;
    int rows, runs;
    double sd;            /* 0 is a quarter of the truth's range */
    double first, second; /* the errors' partial autocorrelations */
    int fitted_order;     /* of the model's errors */
    int trials;           /* 0 for a normal response, and -1 for a Poisson one */
    const char *method, *term;
    bool takes_best_lambda; /* the one that is closest to the truth, which no method can know */
} design;

typedef struct {
    double mse, mse_se, median_log_mse, log_mse_iqr, coverage, median_edf;
    int unconverged;
} outcome;

typedef struct {
    double x[MOST_ROWS], x2[MOST_ROWS], truth[MOST_ROWS], y[MOST_ROWS], variance[MOST_ROWS];
    double mse[MOST_RUNS], edf[MOST_RUNS];
    gb_arena arena;
    gb_input input;
    gb_latent model;
    gb_mixed_plan plan;
    gb_mixed fit;
} workspace;

static double bump(double x, double centre, double narrowness) {
    return exp(-narrowness * (x - centre) * (x - centre));
}

static double truth_at(shape truth, double x, double x2) {
    switch (truth) {
    case DOPPLER:
        return sqrt(x * (1 - x)) * sin(2 * M_PI * 1.125 / (x + 0.125));
    case BUMPS:
        return bump(x, 0.6, 400) + 5.0 / 3 * bump(x, 0.75, 500) + 2 * bump(x, 0.9, 500);
    case RIDGES:
        return x * sin(4 * M_PI * x2);
    default:
        return (truth == WAVY_RATE) + sin(2 * M_PI * x);
    }
}

static void draw_data(const design *d, gsl_rng *rng, workspace *w) {
    double low = INFINITY, high = -INFINITY, error = gsl_ran_ugaussian(rng), earlier = 0;
    const double kept = 1 - d->first * d->first;
    if (d->second != 0)
        earlier = d->first * error + gsl_ran_gaussian(rng, sqrt(kept));
    for (int i = 0; i < d->rows; i++) {
        w->x[i] = d->truth == RIDGES ? gsl_rng_uniform(rng) : (i + 1.0) / d->rows;
        w->x2[i] = d->truth == RIDGES ? gsl_rng_uniform(rng) : 0;
        w->truth[i] = truth_at(d->truth, w->x[i], w->x2[i]);
        low = fmin(low, w->truth[i]);
        high = fmax(high, w->truth[i]);
    }
    for (int i = 0; i < d->rows; i++) {
        const double t = w->truth[i];
        const double expected = d->first * (1 - d->second) * error + d->second * earlier;
        earlier = error;
        error = expected + gsl_ran_gaussian(rng, sqrt(kept * (1 - d->second * d->second)));
        w->y[i] = d->trials > 0   ? gsl_ran_binomial(rng, 1 / (1 + exp(-t)), (unsigned)d->trials)
                  : d->trials < 0 ? gsl_ran_poisson(rng, exp(t))
                                  : t + (d->sd > 0 ? d->sd : (high - low) / 4) * error;
    }
}

static gb_status build_and_fit(const design *d, workspace *w, gb_error *err) {
    gb_arena *arena = &w->arena;
    gb_strings lines = {0};
    gb_node root = {.kind = GB_NODE_MAP, .place = {"the simulation", 0}, .key = "the model"};
    gb_table table;
    gb_arena_free(arena);
    w->input = (gb_input){.arena = arena};
    gb_strings_add(&lines, arena, "x,x2,y");
    for (int i = 0; i < d->rows; i++)
        gb_strings_addf(&lines, arena, "%.12f,%.12f,%.12g", w->x[i], w->x2[i], w->y[i]);
    GB_TRY(gb_table_parse(&w->input, "the simulation",
                          (char *)gb_join(arena, &lines, "\n", lines.count), &table, err));
    GB_TRY(gb_config_set(arena, &root, "response=y", err));
    GB_TRY(
        gb_config_set(arena, &root, gb_format(arena, "terms.f={type: spline, %s}", d->term), err));
    if (d->fitted_order > 0)
        GB_TRY(gb_config_set(arena, &root, gb_format(arena, "errors.ar=%d", d->fitted_order), err));
    if (d->trials != 0)
        GB_TRY(
            gb_config_set(arena, &root, d->trials > 0 ? "family=binomial" : "family=poisson", err));
    if (d->trials > 0)
        GB_TRY(gb_config_set(arena, &root, gb_format(arena, "trials=%d", d->trials), err));
    GB_TRY(gb_mixed_plan_read(&w->plan, &w->input, &root, "", d->method, &table, &w->model, err));
    return gb_mixed_first_fit(&w->fit, arena, &w->plan, err);
}

static double squared_error(const workspace *w) {
    double total = 0;
    for (int i = 0; i < w->model.rows; i++)
        total += pow(w->fit.eta[i] - w->truth[i], 2);
    return total / w->model.rows;
}

static void take_best_lambda(workspace *w) {
    const int scale = w->model.blocks[1]->scale;
    double best = INFINITY, best_ratio = 0;
    for (int step = 0; step <= 60; step++) {
        w->fit.values[scale] = step < 60 ? w->fit.unit[scale] * exp(step / 8.0) : best_ratio;
        gb_mixed_evaluate(&w->fit);
        gb_mixed_update_eta(&w->fit);
        best_ratio = squared_error(w) < best ? w->fit.values[scale] : best_ratio;
        best = fmin(best, squared_error(w));
    }
}

static void fail(const char *message) {
    fprintf(stderr, "simulate-mixed: %s\n", message);
    exit(1);
}

static void summarise(workspace *w, int runs, outcome *out) {
    gb_sorter sorter;
    gb_error err;
    if (gb_sorter_init(&sorter, &w->arena, runs, &err) != GB_OK)
        fail(err.message);
    gb_mean_sd(runs, w->mse, &out->mse, &out->mse_se);
    out->mse_se /= sqrt(runs);
    gb_sort(&sorter, runs, w->mse);
    out->median_log_mse = log(gb_quantile(runs, sorter.sorted, 0.5));
    out->log_mse_iqr =
        log(gb_quantile(runs, sorter.sorted, 0.75) / gb_quantile(runs, sorter.sorted, 0.25));
    gb_sort(&sorter, runs, w->edf);
    out->median_edf = gb_quantile(runs, sorter.sorted, 0.5);
}

/* Every design starts from the same seed, so that methods are compared on the same data. */
static outcome study(const char *name, design d, int runs_given, workspace *w) {
    const int runs = runs_given > 0 ? runs_given : d.runs;
    gsl_rng *rng = gsl_rng_alloc(gsl_rng_mt19937);
    outcome out = {0};
    gb_error err;
    gsl_rng_set(rng, 1);
    for (int run = 0; run < runs; run++) {
        draw_data(&d, rng, w);
        if (run > 0 && d.truth != RIDGES) {
            gb_copy(d.rows, w->y, w->fit.response.y);
            if (!gb_mixed_fit(&w->fit, true))
                fail("a fit could not be computed");
        } else if (build_and_fit(&d, w, &err) != GB_OK) {
            fail(err.message);
        }
        if (d.takes_best_lambda)
            take_best_lambda(w);
        out.unconverged += !w->fit.converged;
        w->mse[run] = squared_error(w);
        w->edf[run] = gb_mixed_invert(&w->fit);
        gb_mixed_row_variances(&w->fit, false, w->variance);
        for (int i = 0; i < d.rows; i++)
            out.coverage += (fabs(w->fit.eta[i] - w->truth[i]) <
                             GB_NORMAL_975 * w->fit.sigma * sqrt(w->variance[i])) /
                            ((double)runs * d.rows);
    }
    gsl_rng_free(rng);
    summarise(w, runs, &out);
    printf("%-36s %5d %8.5f %8.5f %7.2f %5.2f %8.1f%% %6.1f %6d\n", name, runs, out.mse, out.mse_se,
           out.median_log_mse, out.log_mse_iqr, 100 * out.coverage, out.median_edf,
           out.unconverged);
    fflush(stdout);
    return out;
}

static void correlated(int runs, workspace *w) {
    design d = {.truth = SINE,
                .rows = 300,
                .runs = 1000,
                .sd = 0.3,
                .term = "x: x, basis: truncated, knots: 40, placement: even"};
    char name[64];
    for (int c = 0; c < 12; c++) {
        const int tenths = c / 2;
        d.first = tenths / 10.0;
        d.method = c % 2 == 0 ? "aic" : "reml";
        snprintf(name, sizeof name, "phi %.1f ignored, %s", d.first, d.method);
        study(name, d, runs, w);
    }
    d.runs = 200;
    d.fitted_order = 1;
    study("phi 0.5 estimated, reml", d, runs, w);
    d.first = 0.4;
    for (int c = 0; c < 4; c++) {
        const double at_lag_two = c < 2 ? 0.3 : 0.5;
        d.second = (at_lag_two - d.first * d.first) / (1 - d.first * d.first);
        d.fitted_order = 1 + c % 2;
        snprintf(name, sizeof name, "0.4 and %.1f fitted as AR(%d)", at_lag_two, d.fitted_order);
        study(name, d, runs, w);
    }
}

static void adaptive(int runs, workspace *w) {
    static const struct {
        const char *name;
        design design;
        int knots, variance_knots;
    } cases[] = {
        {"m1", {.truth = DOPPLER, .rows = 400, .runs = 500, .sd = 0.2}, 80, 20},
        {"m2", {.truth = BUMPS, .rows = 1000, .runs = 500, .sd = 0.5}, 40, 4},
        {"m2, 1000 x 5 trials", {.truth = BUMPS, .rows = 1000, .runs = 200, .trials = 5}, 40, 4},
        {"m2, 5000 x 1 trial", {.truth = BUMPS, .rows = 5000, .runs = 100, .trials = 1}, 40, 4}};
    for (int c = 0; c < 2 * GB_COUNT(cases); c++) {
        char name[64], term[128];
        design d = cases[c / 2].design;
        snprintf(name, sizeof name, "%s, %s", cases[c / 2].name,
                 c % 2 == 0 ? "adaptive" : "one lambda");
        const int used =
            snprintf(term, sizeof term, "x: x, basis: radial, knots: %d", cases[c / 2].knots);
        if (c % 2 == 0)
            snprintf(term + used, sizeof term - (size_t)used, ", adaptive: {knots: %d}",
                     cases[c / 2].variance_knots);
        d.method = "pql";
        d.term = term;
        study(name, d, runs, w);
    }
}

static void spatial(int runs, workspace *w) {
    static const char plate[] = "x: [x, x2], knots: [12, 12]",
                      adapted[] = "x: [x, x2], knots: [12, 12], adaptive: {knots: [5, 5]}";
    static const struct {
        const char *name, *term;
        double sd;
        bool best;
    } cases[] = {{"m3, adaptive", adapted, 0, false},
                 {"m3, one lambda", plate, 0, false},
                 {"m3, the best lambda in hindsight", plate, 0, true},
                 {"m3, product of B-splines",
                  "x: [x, x2], basis: bspline, knots: 12, interaction_knots: 5", 0, false},
                 {"m3, adaptive, sd 0.25", adapted, 0.25, false}};
    for (int c = 0; c < GB_COUNT(cases); c++)
        study(cases[c].name,
              (design){.truth = RIDGES,
                       .rows = 300,
                       .runs = 200,
                       .sd = cases[c].sd,
                       .method = "reml",
                       .term = cases[c].term,
                       .takes_best_lambda = cases[c].best},
              runs, w);
}

/* The sizes are evenly spaced in their logarithm, so the fitted slope needs only the ends. */
static void rate(int runs, workspace *w) {
    static const int sizes[] = {250, 1000, 4000};
    double mse[GB_COUNT(sizes)];
    for (int k = 0; k < GB_COUNT(sizes); k++) {
        char name[64], term[128];
        snprintf(name, sizeof name, "Poisson, n = %d", sizes[k]);
        snprintf(term, sizeof term,
                 "x: x, basis: truncated, degree: 1, placement: even, knots: %.0f",
                 ceil(4 * pow(sizes[k], 0.2)));
        const design d = {.truth = WAVY_RATE,
                          .rows = sizes[k],
                          .runs = 300,
                          .trials = -1,
                          .method = "pql",
                          .term = term};
        mse[k] = study(name, d, runs, w).mse;
    }
    printf("slope of log MSE on log n: %.3f\n",
           log(mse[2] / mse[0]) / log((double)sizes[2] / sizes[0]));
}

int main(int count, char **arguments) {
    static const struct {
        const char *name;
        void (*run)(int runs, workspace *w);
    } studies[] = {
        {"correlated", correlated}, {"adaptive", adaptive}, {"spatial", spatial}, {"rate", rate}};
    static workspace w;
    double runs = 0;
    int known = 0;
    for (int a = 2; a < count; a++)
        for (int s = 0; s < GB_COUNT(studies); s++)
            known += gb_equal(arguments[a], studies[s].name);
    if (count > 1 && (!gb_parse_number(arguments[1], &runs) || runs < 0 || runs > MOST_RUNS ||
                      known < count - 2))
        fail("usage: simulate-mixed [RUNS [correlated|adaptive|spatial|rate]...]");
    printf("%-36s %5s %8s %8s %7s %5s %9s %6s %6s\n", "", "runs", "MSE", "its se", "med log", "IQR",
           "coverage", "edf", "unconv");
    for (int s = 0; s < GB_COUNT(studies); s++) {
        bool chosen = count <= 2;
        for (int a = 2; a < count; a++)
            chosen |= gb_equal(arguments[a], studies[s].name);
        if (chosen)
            studies[s].run((int)runs, &w);
    }
    gb_arena_free(&w.arena);
    return 0;
}
