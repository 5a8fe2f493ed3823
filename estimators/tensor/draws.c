/* Draws from N(0, H^-1), which give the standard errors when there is no direct solver. */
#include "core/memory.h"
#include "core/vector.h"
#include "estimators/tensor/fit.h"

#include <omp.h>

enum { FEWEST_DRAWS = 16, MOST_DRAWS = 400, FIRST_DRAW_STREAM = 1 << 20, DRAWS_A_COPY = 2 };
/* The multiplications that one iteration of all the draws may cost, unless the user says. */
static const double DRAW_BUDGET = 3.7e8;
/* A larger solver has products long enough for the threads to share. */
static const double MOST_COPIED_BYTES = 1e8;

static int count_draws(const gb_smooth_fit *self) {
    const gb_smooth_problem *problem = self->problem;
    double cost = problem->layout.rows;
    for (int b = 1; b < problem->layout.count; b++) {
        const gb_space *space = problem->layout.parts[b].points.space;
        const double passes = self->iterative.terms[b].multigrid == NULL ? 1 : 3;
        if (space != NULL)
            cost += passes *
                    (20.0 * space->axes * space->size + 1.0 * problem->layout.rows * space->width);
    }
    return problem->settings.draws > 0
               ? problem->settings.draws
               : (int)gb_clamp(DRAW_BUDGET / cost, FEWEST_DRAWS, MOST_DRAWS);
}

/* Short products share badly, so then each thread takes whole draws, with a solver of its own. */
static int count_solvers(const gb_smooth_fit *self, int draws) {
    const gb_compute on = self->equations.on;
    const double bytes = (double)self->arena->large_bytes;
    if (gb_ranks_are_several(on.ranks) || bytes > MOST_COPIED_BYTES ||
        bytes * on.threads > gb_memory_limit() / 4)
        return 1;
    return gb_max(1, gb_min(on.threads, draws / DRAWS_A_COPY));
}

static gb_status copy_solver(gb_smooth_fit *copy, gb_arena *arena, const gb_smooth_fit *fit,
                             gb_error *err) {
    const gb_compute alone = {.threads = 1, .kernels = fit->equations.on.kernels};
    GB_TRY(gb_smooth_fit_init(copy, arena, fit->problem, alone, err));
    if (!fit->problem->is_linear) {
        gb_copy(fit->problem->layout.rows, fit->weight, copy->weight);
        gb_iterative_weigh(&copy->iterative);
    }
    gb_equations_set(&copy->equations, fit->hyper);
    return gb_iterative_prepare_like(&copy->iterative, &fit->iterative)
               ? GB_OK
               : gb_fail(err, GB_ENUMERIC, "the equations are singular; try --threads 1");
}

/* Perturb and solve: H^-1 times noise of covariance H. The draw u also gives u'Z'WZu, whose mean
 * is the edf. */
static gb_status draw(gb_smooth_fit *solver, int number, float *out, double *edf, gb_error *err) {
    gb_equations *eq = &solver->equations;
    gb_random random;
    double total = 0;
    gb_random_init(&random, (uint64_t)solver->problem->seed, FIRST_DRAW_STREAM + (uint64_t)number);
    gb_fill(eq->layout->size, 0, solver->spare);
    if (!gb_equations_noise(eq, &random, solver->spare))
        return gb_fail(err, GB_ENUMERIC,
                       "a term's penalty cannot be factorised; use fewer knots in a spline, or "
                       "solver: direct");
    GB_TRY(gb_smooth_fit_iterate(solver, solver->spare, 0, solver->trial, err));
    for (int k = 0; k < eq->layout->size; k++)
        out[k] = (float)solver->trial[k];
    gb_layout_multiply(eq->on, eq->layout, solver->trial, eq->work, eq->by_row);
    for (int i = 0; i < eq->layout->rows; i++)
        total += solver->weight[i] * eq->by_row[i] * eq->by_row[i];
    *edf = total;
    return GB_OK;
}

typedef struct {
    gb_smooth_fit *fit;
    double *edfs;
    _Atomic int next;
    _Atomic bool failed;
} draw_queue;

typedef struct {
    gb_arena arena;
    gb_smooth_fit copy;
    gb_status status;
    gb_error error;
} worker;

/* The caller's own thread keeps the fit's solver, and so alone reports progress. */
static gb_status take_draws(draw_queue *queue, worker *self, bool is_caller) {
    gb_smooth_fit *fit = queue->fit;
    if (!is_caller)
        GB_TRY(copy_solver(&self->copy, &self->arena, fit, &self->error));
    for (int d = queue->next++; d < fit->draw_count && !queue->failed; d = queue->next++)
        GB_TRY(draw(is_caller ? fit : &self->copy, d,
                    GB_AT(fit->draws, d, fit->problem->layout.size), &queue->edfs[d],
                    &self->error));
    return GB_OK;
}

gb_status gb_smooth_fit_draw(gb_smooth_fit *self, gb_error *err) {
    const int count = self->draw_count = count_draws(self), solvers = count_solvers(self, count);
    draw_queue queue = {.fit = self, .edfs = GB_NEW(self->arena, double, count)};
    worker *workers = GB_NEW(self->arena, worker, solvers);
    gb_status status = GB_OK;
    self->draws = gb_arena_alloc(self->arena, (size_t)count,
                                 (size_t)self->problem->layout.size * sizeof(float));
    GB_TRY(gb_arena_status(self->arena, err));
    if (solvers == 1) {
        workers->status = take_draws(&queue, workers, true);
    } else {
#pragma omp parallel num_threads(solvers)
        {
            worker *own = &workers[omp_get_thread_num()];
            own->status = take_draws(&queue, own, own == workers);
            if (own->status != GB_OK)
                queue.failed = true;
        }
    }
    for (worker *w = workers; w < workers + solvers; w++) {
        self->iterative.solves += w->copy.iterative.solves;
        self->iterative.iterations += w->copy.iterative.iterations;
        gb_arena_free(&w->arena);
        if (status == GB_OK && w->status != GB_OK)
            status = w->status, *err = w->error;
    }
    double sum = 0, squares = 0;
    for (int d = 0; d < count; d++)
        sum += queue.edfs[d], squares += queue.edfs[d] * queue.edfs[d];
    self->edf = sum / count;
    self->edf_se = gb_error_of_mean(count, sum, squares);
    return status;
}
