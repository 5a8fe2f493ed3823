#include "estimators/mixed/bootstrap.h"

#include "core/vector.h"
#include "estimators/mixed/simulation.h"

#include <omp.h>

/* Replicates are summed in this many fixed batches, whichever thread takes each. */
enum { BATCHES = 64 };
/* Leaves the criterion within about 1e-6 of its minimum, far inside the simulation's own error. */
static const double REFIT_TOLERANCE = 1e-3;

typedef struct {
    gb_mixed fit;
    gb_simulator simulator;
    double *work, *results;
} worker;

/* `sums` gets the results, and then their count. */
static void run_batch(const gb_bootstrap *self, const gb_simulation *simulation,
                      const gb_replication *job, int batch, worker *w, double *sums) {
    for (int r = batch; r < job->plan->replicates; r += BATCHES) {
        gb_random random;
        gb_random_init(&random, self->seed, (job->stream << 32) + (uint64_t)r);
        gb_simulate(simulation, &w->simulator, &random, w->fit.response.y);
        const bool sound =
            job->refit(job->context, &w->fit, w->simulator.truth, w->work, w->results);
        if (sound)
            gb_axpy(job->width, 1, w->results, sums);
        sums[job->width] += sound;
        if (job->each != NULL)
            job->each[r] = sound ? w->results[0] : NAN;
    }
}

static bool report_batch(gb_bootstrap *self, int replicates) {
    const int ranks = self->ranks == NULL ? 1 : self->ranks->size;
    bool go_on = true;
#pragma omp critical(gb_progress)
    {
        self->done = fmin(self->done + (double)replicates * ranks / BATCHES, self->total);
        go_on = self->progress == NULL ||
                self->progress(self->progress_context, GB_STAGE_SAMPLING, self->done / self->total);
    }
    return go_on;
}

static gb_status replicate(gb_bootstrap *self, gb_arena *scratch, gb_mixed *source,
                           const gb_replication *job, double *means, gb_error *err) {
    const int threads = gb_max(1, gb_min(self->threads, BATCHES)), stride = job->width + 1;
    worker *workers = GB_NEW(scratch, worker, threads);
    double *sums = gb_new_matrix(scratch, stride, BATCHES);
    gb_simulation simulation;
    _Atomic bool stopped = false;
    GB_TRY(gb_simulation_init(&simulation, scratch, source, job->plan->resamples, err));
    for (worker *w = workers; w < workers + threads; w++) {
        w->work = GB_NEW(scratch, double, job->work_size);
        w->results = GB_NEW(scratch, double, job->width);
        GB_TRY(gb_mixed_init(&w->fit, scratch, job->plan, err));
        GB_TRY(gb_simulator_init(&w->simulator, scratch, &simulation, err));
        w->fit.tolerance = job->plan->on_working_data ? w->fit.tolerance : REFIT_TOLERANCE;
    }
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (int batch = 0; batch < BATCHES; batch++) {
        if (stopped || !gb_ranks_take(self->ranks, batch))
            continue;
        run_batch(self, &simulation, job, batch, &workers[omp_get_thread_num()],
                  GB_AT(sums, batch, stride));
        if (!report_batch(self, job->plan->replicates))
            stopped = true;
    }
    if (stopped)
        return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
    GB_TRY(gb_ranks_share(self->ranks, sums, (size_t)stride * BATCHES * sizeof *sums, err));
    if (job->each != NULL)
        GB_TRY(gb_ranks_share(self->ranks, job->each,
                              (size_t)job->plan->replicates * sizeof *job->each, err));
    for (int batch = 1; batch < BATCHES; batch++)
        gb_axpy(stride, 1, GB_AT(sums, batch, stride), sums);
    for (int k = 0; k < job->width; k++)
        means[k] = sums[k] / sums[job->width];
    self->failed += job->plan->replicates - (int)sums[job->width];
    return GB_OK;
}

gb_status gb_replicate(gb_bootstrap *self, gb_mixed *source, const gb_replication *job,
                       double *means, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = replicate(self, &scratch, source, job, means, err);
    gb_arena_free(&scratch);
    return status;
}

typedef struct {
    const gb_mixed *fit;
    const gb_areas *areas;
} area_job;

static bool square_errors(const void *context, gb_mixed *own, const double *truth, double *work,
                          double *out) {
    const area_job *job = context;
    const int count = job->areas->count;
    gb_mixed_follow(own, job->fit);
    if (!gb_mixed_fit(own, false) || !own->converged)
        return false;
    gb_area_means(own, job->areas, own->local, work + count, out);
    gb_area_means(own, job->areas, truth, work + count, work);
    for (int h = 0; h < count; h++)
        out[h] = pow(out[h] - work[h], 2) + job->areas->unsampled_variance[h];
    return true;
}

gb_status gb_bootstrap_mse(gb_bootstrap *self, gb_mixed *fit, const gb_areas *areas, double *out,
                           gb_error *err) {
    const gb_replication job = {.refit = square_errors,
                                .context = &(area_job){fit, areas},
                                .plan = fit->plan,
                                .width = areas->count,
                                .work_size = areas->count + areas->units.design.rows,
                                .stream = 1};
    return gb_replicate(self, fit, &job, out, err);
}
