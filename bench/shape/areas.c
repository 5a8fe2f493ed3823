/* The small-area simulation of Wagner (2018, section 4.6), as CSV. simulate.py runs it.
 *
 * usage: simulate-areas MODEL.yaml POPULATION.csv SAMPLES
 * The model file gives the curve, its shape, and how many units each area's sample has. */
#include "api/model.h"
#include "core/vector.h"
#include "estimators/shape/fit.h"

#include <gsl/gsl_randist.h>
#include <stdlib.h>

enum { AREAS = 30, AREA_SIZE = 1000, UNITS = 300, REPLICATES = 99, GRID = 25 };
/* The first two are bootstrapped, in one sample of five. */
enum { SLMM, SOPT_CON_REML, SOPT_GCV, SOPT_CON_GCV, BHF, DIRECT, ESTIMATORS };
enum { BOOTSTRAPPED = 2, BOOTSTRAP_EVERY = 5 };
static const char *const NAMES[] = {"slmm",         "sopt_con_reml", "sopt_gcv",
                                    "sopt_con_gcv", "bhf",           "direct"};
static const double NORMAL_975 = 1.959963984540054;

typedef struct {
    double samples, error[ESTIMATORS][AREAS], square[ESTIMATORS][AREAS];
    double bootstraps;
    struct {
        double mse, length, covered[AREAS];
    } intervals[BOOTSTRAPPED][GB_MSE_KINDS];
} tally;

typedef struct {
    gb_shape_fit fit; /* whose sample is replaced */
    gb_rows lines;
    gb_areas line_areas;
    const double *x, *y; /* of the population, in order of area */
    double truth[AREAS], direct[AREAS], grid[GRID];
    gsl_rng *rng;
} study;

static gb_status start(study *s, gb_model *model, const char *population, gb_error *err) {
    gb_arena *arena = &model->arena;
    gb_frame units;
    GB_TRY(gb_shape_fit_run(&s->fit, arena, model->state, (gb_workforce){.threads = 1}, err));
    GB_TRY(gb_frame_read(&units, &model->input, population, (gb_place){0}, err));
    if (units.table.rows != AREAS * AREA_SIZE || s->fit.problem->observed != UNITS)
        return gb_fail(err, GB_EINVAL, "these are not the files of the study");
    GB_TRY(gb_frame_numbers(&units, &(gb_node){.kind = GB_NODE_SCALAR, .text = "x"}, &s->x, err));
    GB_TRY(gb_frame_numbers(&units, &(gb_node){.kind = GB_NODE_SCALAR, .text = "y"}, &s->y, err));
    double *means = gb_new_matrix(arena, 2, AREAS);
    s->lines = (gb_rows){UNITS, 2, GB_NEW(arena, int, 2 * UNITS), gb_new_matrix(arena, 2, UNITS)};
    s->line_areas = s->fit.problem->population.areas;
    s->line_areas.means = means;
    GB_TRY(gb_arena_status(arena, err));
    for (int d = 0; d < AREAS; d++) {
        s->truth[d] = gb_sum(AREA_SIZE, GB_AT(s->y, d, AREA_SIZE)) / AREA_SIZE;
        gb_copy(2, (double[]){1, s->fit.problem->population.covariate_means[d]},
                GB_AT(means, d, 2));
    }
    for (int k = 0; k < 2 * UNITS; k++)
        s->lines.columns[k] = k % 2;
    for (int k = 0; k < GRID; k++)
        s->grid[k] = pow(10, k / 4.0 - 2);
    return GB_OK;
}

/* At random within each area, among the units with x of at least `least`. */
static void draw_sample(study *s, double least) {
    const gb_shape_problem *problem = s->fit.problem;
    const gb_rows *rows = &s->fit.system.model.rows;
    bool taken[AREAS * AREA_SIZE] = {false};
    gb_fill(AREAS, 0, s->direct);
    for (int i = 0; i < UNITS; i++) {
        const int d = problem->group[i];
        int unit = 0;
        do
            unit = d * AREA_SIZE + (int)gsl_rng_uniform_int(s->rng, AREA_SIZE);
        while (taken[unit] || s->x[unit] < least);
        taken[unit] = true;
        s->fit.y[i] = s->y[unit];
        s->direct[d] += s->y[unit] / problem->population.sampled[d];
        gb_copy(2, (double[]){1, s->x[unit]}, GB_AT(s->lines.values, i, 2));
        gb_smooth_row(problem->model.smooths, &s->x[unit], GB_AT(rows->columns, i, rows->width),
                      GB_AT(rows->values, i, rows->width));
    }
}

static void add_errors(const study *s, int estimator, const double *estimates, tally *t) {
    for (int d = 0; d < AREAS; d++) {
        t->error[estimator][d] += estimates[d] - s->truth[d];
        t->square[estimator][d] += pow(estimates[d] - s->truth[d], 2);
    }
}

static gb_status add_intervals(const study *s, int estimator, gb_area_resampling job,
                               gb_arena *arena, tally *t, gb_error *err) {
    double mse[AREAS];
    for (job.kind = 0; job.kind < GB_MSE_KINDS; job.kind++) {
        GB_TRY(gb_area_mse(&job, (gb_workforce){.threads = 1}, arena, mse, err));
        for (int d = 0; d < AREAS; d++) {
            const double reach = NORMAL_975 * sqrt(mse[d]);
            t->intervals[estimator][job.kind].mse += mse[d];
            t->intervals[estimator][job.kind].length += 2 * reach;
            t->intervals[estimator][job.kind].covered[d] +=
                fabs(job.first->estimates[d] - s->truth[d]) <= reach;
        }
    }
    return GB_OK;
}

/* A free estimator and, unless it is BHF, the next one, which has the shape. */
static gb_status estimate(const study *s, int first, bool with_intervals, gb_arena *arena, tally *t,
                          gb_error *err) {
    const gb_shape_problem *problem = s->fit.problem;
    gb_nested_model model = s->fit.system.model;
    gb_lambda_rule rule = {.is_free = {true, true}};
    gb_lambda_choice choice;
    gb_nested system;
    if (first == BHF)
        model = (gb_nested_model){
            .size = 2, .rows = s->lines, .group_count = AREAS, .group = problem->group};
    if (first == SOPT_GCV)
        rule = (gb_lambda_rule){
            GB_NESTED_GCV, GB_SEQUENTIAL, {true, true}, .grid_count = GRID, .grid = s->grid};
    GB_TRY(gb_nested_init(&system, arena, &model, err));
    const gb_nested_fit fit = gb_nested_new_fit(&system, arena);
    GB_TRY(gb_arena_status(arena, err));
    if (!gb_choose_lambdas(&system, s->fit.y, &rule, &fit, &choice))
        return gb_fail(err, GB_ENUMERIC, "%s found no smoothing", NAMES[first]);
    for (int e = first; e <= first + (first != BHF); e++) {
        const gb_inequalities *walls = e > first ? &problem->model.walls : NULL;
        gb_area_estimator estimator;
        GB_TRY(gb_area_estimator_init(&estimator, arena, &system, walls,
                                      e == BHF ? &s->line_areas : &problem->population.areas, err));
        if (gb_area_estimator_fit(&estimator, s->fit.y, 0) != GB_QP_SOLVED)
            return gb_fail(err, GB_ENUMERIC, "%s was not solved", NAMES[e]);
        add_errors(s, e, estimator.estimates, t);
        const gb_area_resampling job = {&estimator, walls, choice.edf, .replicates = REPLICATES,
                                        .seed = (uint64_t)t->samples};
        if (with_intervals && e < BOOTSTRAPPED)
            GB_TRY(add_intervals(s, e, job, arena, t, err));
    }
    return GB_OK;
}

static void print_intervals(const char *design, int e, const tally *t) {
    static const char *const kinds[] = {"scaled", "pred", "thesis"};
    static const char *const measures[] = {"mse_ratio", "coverage", "worst_coverage", "ci_length"};
    for (int kind = 0; kind < GB_MSE_KINDS; kind++) {
        const double *covered = t->intervals[e][kind].covered;
        double worst = INFINITY;
        for (int d = 0; d < AREAS; d++)
            worst = fmin(worst, covered[d]);
        const double sums[] = {t->intervals[e][kind].mse * t->samples / gb_sum(AREAS, t->square[e]),
                               gb_sum(AREAS, covered) / AREAS, worst,
                               t->intervals[e][kind].length / AREAS};
        for (int m = 0; m < GB_COUNT(measures); m++)
            printf("%s,%s,%s.%s,%.4g\n", design, NAMES[e], kinds[kind], measures[m],
                   sums[m] / t->bootstraps);
    }
}

static void print_design(const study *s, const char *design, const tally *t) {
    for (int e = 0; e < ESTIMATORS; e++) {
        double bias = 0, error = 0;
        for (int d = 0; d < AREAS; d++) {
            bias += fabs(t->error[e][d] / t->samples) / s->truth[d] / AREAS;
            error += sqrt(t->square[e][d] / t->samples) / s->truth[d] / AREAS;
        }
        printf("%s,%s,marb,%.4g\n%s,%s,avrrmse,%.4g\n", design, NAMES[e], bias, design, NAMES[e],
               error);
        if (e < BOOTSTRAPPED)
            print_intervals(design, e, t);
    }
}

static gb_status simulate(study *s, const char *design, double least, long samples, gb_error *err) {
    tally t = {0};
    for (long sample = 0; sample < samples; sample++) {
        const bool with_intervals = sample % BOOTSTRAP_EVERY == 0;
        gb_arena scratch = {0};
        gb_status status = GB_OK;
        draw_sample(s, least);
        add_errors(s, DIRECT, s->direct, &t);
        for (int first = SLMM; first <= BHF && status == GB_OK; first += 2)
            status = estimate(s, first, with_intervals, &scratch, &t, err);
        gb_arena_free(&scratch);
        GB_TRY(status);
        t.samples++;
        t.bootstraps += with_intervals;
    }
    print_design(s, design, &t);
    return GB_OK;
}

static gb_status run(char **arguments, gb_model **model, study *s, gb_error *err) {
    const long samples = strtol(arguments[3], NULL, 10);
    GB_TRY(gb_model_read(arguments[1], NULL, 0, model, err));
    GB_TRY(start(s, *model, arguments[2], err));
    puts("design,estimator,measure,value");
    GB_TRY(simulate(s, "strs", 0, samples, err));
    return simulate(s, "res", 0.35, samples, err);
}

int main(int count, char **arguments) {
    gb_error err = {.message = "usage: simulate-areas MODEL.yaml POPULATION.csv SAMPLES"};
    gb_model *model = NULL;
    study s = {.rng = gsl_rng_alloc(gsl_rng_mt19937)};
    const bool done = count == 4 && run(arguments, &model, &s, &err) == GB_OK;
    if (!done)
        fprintf(stderr, "%s\n", err.message);
    gb_model_free(model);
    gsl_rng_free(s.rng);
    return done ? 0 : 1;
}
