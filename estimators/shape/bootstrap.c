#include "core/random.h"
#include "core/vector.h"
#include "estimators/shape/small_area.h"

#include <omp.h>

/* Replicates are summed in this many fixed batches, whoever takes each. */
enum { BATCHES = 64 };
/* Mammen's weights have mean 0, and second and third moments of 1. */
static const double ROOT_5 = 2.2360679774997897;

/* Centres the effects, and gives them the mean square that lambda_u implies. */
static void scale_effects(gb_area_bootstrap *self, double variance) {
    const gb_nested *system = self->first->system;
    const int groups = system->model.group_count;
    double *u = self->effects[1];
    const double mean = gb_sum(groups, u) / groups;
    for (int g = 0; g < groups; g++)
        u[g] -= mean;
    const double squares = gb_dot(groups, u, u);
    if (squares > 0)
        gb_scale(groups,
                 sqrt(variance / system->lambda[system->model.penalty_count] * groups / squares),
                 u);
}

gb_status gb_area_bootstrap_init(gb_area_bootstrap *self, gb_arena *arena,
                                 const gb_area_estimator *first, const gb_inequalities *walls,
                                 double edf, gb_error *err) {
    const gb_nested_model *model = &first->system->model;
    const gb_areas *areas = first->areas;
    const int n = model->rows.count;
    *self = (gb_area_bootstrap){
        .first = first,
        .effects = {first->fit.effects,
                    GB_COPY(arena, double, first->fit.effects, model->group_count)},
        .residual_scale = {1, 1 / sqrt(1 - edf / n)},
        .curve = GB_NEW(arena, double, n),
        .y = GB_NEW(arena, double, n),
        .u = GB_NEW(arena, double, areas->group_count),
        .truth = GB_NEW(arena, double, areas->count),
        .picks = GB_NEW(arena, int, areas->group_count),
        .is_high = GB_NEW(arena, bool, n)};
    GB_TRY(gb_area_estimator_init(&self->refit, arena, first->system, walls, areas, err));
    for (int i = 0; i < n; i++)
        self->curve[i] = gb_row_dot(&model->rows, i, first->fit.coefficients);
    if (model->group_count > 0)
        scale_effects(self, gb_nested_squares(first->system, &first->fit) / (n - edf));
    return GB_OK;
}

void gb_area_bootstrap_draw(gb_area_bootstrap *self, uint64_t seed, int replicate) {
    const gb_nested_model *model = &self->first->system->model;
    gb_random random;
    gb_random_init(&random, seed, (uint64_t)replicate);
    for (int g = 0; g < self->first->areas->group_count; g++)
        self->picks[g] = (int)(gb_random_uniform(&random) * model->group_count);
    for (int i = 0; i < model->rows.count; i++)
        self->is_high[i] = gb_random_uniform(&random) < (ROOT_5 - 1) / (2 * ROOT_5);
}

/* A benchmark is to the replicate's own total. */
static gb_qp_outcome refit(gb_area_bootstrap *self, bool scaled) {
    const gb_area_estimator *first = self->first;
    const gb_nested_model *model = &first->system->model;
    const gb_areas *areas = first->areas;
    const double weights[] = {(1 - ROOT_5) / 2 * self->residual_scale[scaled],
                              (1 + ROOT_5) / 2 * self->residual_scale[scaled]};
    for (int g = 0; g < areas->group_count; g++)
        self->u[g] = self->effects[scaled][self->picks[g]];
    for (int i = 0; i < model->rows.count; i++)
        self->y[i] = self->curve[i] + weights[self->is_high[i]] * first->fit.residuals[i] +
                     (model->group_count > 0 ? self->u[model->group[i]] : 0);
    gb_nested_area_means(areas, model->size, first->fit.coefficients, self->u, self->truth);
    return gb_area_estimator_fit(
        &self->refit, self->y,
        areas->benchmark == NULL ? 0 : gb_dot(areas->count, areas->benchmark, self->truth));
}

static void add_errors(gb_area_bootstrap *self, gb_mse_kind kind, const double *target) {
    double *sums = self->squared_errors[kind];
    for (int d = 0; sums != NULL && d < self->first->areas->count; d++) {
        const double error = self->refit.estimates[d] - target[d];
        sums[d] += error * error;
    }
}

gb_qp_outcome gb_area_bootstrap_add(gb_area_bootstrap *self) {
    gb_qp_outcome outcome = GB_QP_SOLVED;
    if (self->squared_errors[GB_MSE_PRED] != NULL || self->squared_errors[GB_MSE_THESIS] != NULL) {
        outcome = refit(self, false);
        add_errors(self, GB_MSE_PRED, self->truth);
        add_errors(self, GB_MSE_THESIS, self->first->estimates);
    }
    if (self->squared_errors[GB_MSE_SCALED] != NULL && outcome == GB_QP_SOLVED) {
        outcome = refit(self, true);
        add_errors(self, GB_MSE_SCALED, self->truth);
    }
    return outcome;
}

static void run_batch(const gb_area_resampling *job, int batch, gb_area_bootstrap *worker,
                      double *sums) {
    worker->squared_errors[job->kind] = sums;
    for (int r = batch; r < job->replicates; r += BATCHES) {
        gb_area_bootstrap_draw(worker, job->seed, r);
        if (gb_area_bootstrap_add(worker) != GB_QP_SOLVED)
            gb_fill(job->first->areas->count, NAN, sums);
    }
}

gb_status gb_area_mse(const gb_area_resampling *job, gb_workforce with, gb_arena *arena,
                      double *out, gb_error *err) {
    const int count = job->first->areas->count, threads = gb_max(1, gb_min(with.threads, BATCHES));
    gb_area_bootstrap *workers = GB_NEW(arena, gb_area_bootstrap, threads);
    double *sums = gb_new_matrix(arena, count, BATCHES), done = 0;
    _Atomic bool stopped = false;
    GB_TRY(gb_arena_status(arena, err));
    for (int t = 0; t < threads; t++)
        GB_TRY(gb_area_bootstrap_init(&workers[t], arena, job->first, job->walls, job->edf, err));
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (int batch = 0; batch < BATCHES; batch++) {
        if (stopped || !gb_ranks_take(with.ranks, batch))
            continue;
        run_batch(job, batch, &workers[omp_get_thread_num()], GB_AT(sums, batch, count));
#pragma omp critical(gb_progress)
        {
            done = fmax(done, (batch + 1.0) / BATCHES);
            if (with.progress != NULL &&
                !with.progress(with.progress_context, GB_STAGE_SAMPLING, done))
                stopped = true;
        }
    }
    if (stopped)
        return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
    GB_TRY(gb_ranks_share(with.ranks, sums, (size_t)count * BATCHES * sizeof *sums, err));
    gb_fill(count, 0, out);
    for (int batch = 0; batch < BATCHES; batch++)
        gb_axpy(count, 1.0 / job->replicates, GB_AT(sums, batch, count), out);
    return GB_OK;
}
