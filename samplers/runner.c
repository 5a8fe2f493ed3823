#include "samplers/runner.h"

#include "core/vector.h"

#include <stdatomic.h>

/* Small enough to stay in cache, large enough that the system call costs little. */
enum { BUFFER_VALUES = 1 << 15 };

typedef struct {
    const gb_sampler *sampler;
    const gb_schedule *schedule;
    const gb_draws *draws;
    int first_draw, buffer_rows;
    double done; /* iterations, over all the chains */
    atomic_bool stop;
} run;

typedef struct {
    double *buffer;
    gb_status status;
    gb_error error;
} worker;

static bool report(run *r, int iterations) {
    const gb_schedule *schedule = r->schedule;
    if (schedule->progress != NULL) {
        const double total =
            r->draws->chains * (schedule->warmup + (double)schedule->thin * r->draws->draws);
#pragma omp critical(gb_progress)
        {
            r->done += iterations;
            if (!schedule->progress(schedule->progress_context, GB_STAGE_SAMPLING, r->done / total))
                r->stop = true;
        }
    }
    return !r->stop;
}

static gb_status run_chain(run *r, int chain, double *buffer, gb_error *err) {
    const gb_sampler *sampler = r->sampler;
    const int warmup = r->first_draw == 0 ? r->schedule->warmup : 0, thin = r->schedule->thin;
    if (r->stop)
        return GB_ECANCELLED;
    if (r->first_draw == 0)
        GB_TRY(sampler->start(sampler->context, chain, err));
    for (int first = 0; first < warmup; first += r->buffer_rows) {
        const int count = gb_min(r->buffer_rows, warmup - first);
        for (int k = 0; k < count; k++)
            sampler->warm_up(sampler->context, chain, first + k);
        if (!report(r, count))
            return GB_ECANCELLED;
    }
    for (int first = r->first_draw; first < r->draws->draws; first += r->buffer_rows) {
        const int count = gb_min(r->buffer_rows, r->draws->draws - first);
        for (int k = 0; k < count; k++) {
            for (int skipped = 0; skipped < thin; skipped++)
                sampler->advance(sampler->context, chain);
            sampler->record(sampler->context, chain, GB_AT(buffer, k, r->draws->variables));
            if (thin > 1 && !report(r, thin))
                return GB_ECANCELLED;
        }
        GB_TRY(gb_draws_write(r->draws, chain, first, count, buffer, err));
        if (thin == 1 && !report(r, count))
            return GB_ECANCELLED;
    }
    return GB_OK;
}

gb_status gb_run_chains(const gb_sampler *sampler, const gb_schedule *schedule,
                        const gb_draws *draws, int first_draw, gb_arena *arena, gb_error *err) {
    const double done =
        first_draw == 0 ? 0
                        : draws->chains * (schedule->warmup + (double)schedule->thin * first_draw);
    run r = {sampler, schedule, draws, first_draw, gb_max(1, BUFFER_VALUES / draws->variables),
             done,    false};
    worker *workers = GB_NEW(arena, worker, draws->chains);
    for (int chain = 0; workers != NULL && chain < draws->chains; chain++)
        workers[chain].buffer = gb_new_matrix(arena, r.buffer_rows, draws->variables);
    GB_TRY(gb_arena_status(arena, err));
#pragma omp parallel for schedule(dynamic) num_threads(gb_min(schedule->threads, draws->chains))
    for (int chain = 0; chain < draws->chains; chain++) {
        worker *w = &workers[chain];
        w->status = run_chain(&r, chain, w->buffer, &w->error);
        if (w->status != GB_OK)
            r.stop = true;
    }
    for (int chain = 0; chain < draws->chains; chain++)
        if (workers[chain].status != GB_OK && workers[chain].status != GB_ECANCELLED) {
            *err = workers[chain].error;
            return workers[chain].status;
        }
    return r.stop ? gb_fail(err, GB_ECANCELLED, "stopped; nothing was written") : GB_OK;
}
