#include "samplers/runner.h"

#include "core/vector.h"
#include "io/checkpoint.h"

#include <omp.h>
#include <stdatomic.h>

/* Small enough to stay in cache, large enough that the system call costs little. */
enum { BUFFER_VALUES = 1 << 15, LONGEST_STRIDE = 1 << 12 };
/* A chain looks at the clock about this often, and waits for the disk at most this often. */
static const double SECONDS_BETWEEN_LOOKS = 1e-3, SECONDS_BETWEEN_SYNCS = 5;

typedef struct {
    _Alignas(64) int file; /* the folder's number for it */
    int number;            /* the sampler's */
    int64_t done;          /* iterations; -1 until it is started or loaded */
    int64_t reported;
    double *draw, *buffer;
    int buffered, written; /* draws */
    gb_checkpoint checkpoint;
    double saved_at, synced_at;
    bool is_long; /* it has a checkpoint that a power cut must not take away */
    bool is_inexact, has_strayed;
    gb_status status;
    gb_error error;
} chain;

struct gb_runner {
    gb_sampler sampler;
    gb_schedule schedule;
    int buffer_rows;
    chain *chains;

    /* Of the present call. */
    const gb_draws *draws;
    int64_t iterations;  /* of each chain */
    double total, begun; /* over this rank's chains */
    atomic_bool stop;
};

gb_status gb_runner_new(gb_arena *arena, const gb_sampler *sampler, const gb_schedule *schedule,
                        int variables, gb_runner **out, gb_error *err) {
    gb_runner *self = *out = GB_NEW(arena, gb_runner, 1);
    chain *chains = GB_NEW(arena, chain, schedule->chains);
    GB_TRY(gb_arena_status(arena, err));
    *self = (gb_runner){.sampler = *sampler,
                        .schedule = *schedule,
                        .buffer_rows = gb_max(1, BUFFER_VALUES / variables),
                        .chains = chains};
    for (int k = 0; k < schedule->chains; k++)
        chains[k] = (chain){.file = k,
                            .number = schedule->first + k,
                            .done = -1,
                            .draw = GB_NEW(arena, double, schedule->recorded),
                            .buffer = gb_new_matrix(arena, self->buffer_rows, variables),
                            .checkpoint = gb_checkpoint_of(arena, schedule->folder, k)};
    return gb_arena_status(arena, err);
}

/* Returns whether the iteration made a draw. */
static bool iterate(const gb_runner *self, chain *c) {
    const gb_sampler *sampler = &self->sampler;
    const int64_t past_warmup = ++c->done - self->schedule.warmup;
    if (past_warmup <= 0) {
        sampler->warm_up(sampler->context, c->number, (int)(c->done - 1));
        return false;
    }
    sampler->advance(sampler->context, c->number);
    if (past_warmup % self->schedule.thin != 0)
        return false;
    sampler->record(sampler->context, c->number, c->draw);
    return true;
}

static gb_status flush(const gb_runner *self, chain *c, gb_error *err) {
    GB_TRY(gb_draws_write(self->draws, c->file, c->written, c->buffered, c->buffer, err));
    c->written += c->buffered;
    c->buffered = 0;
    return GB_OK;
}

static gb_status step(const gb_runner *self, chain *c, gb_error *err) {
    const int variables = self->draws->variables, *stored = self->schedule.stored;
    if (!iterate(self, c))
        return GB_OK;
    double *row = GB_AT(c->buffer, c->buffered++, variables);
    if (stored == NULL)
        gb_copy(variables, c->draw, row);
    for (int v = 0; stored != NULL && v < variables; v++)
        row[v] = c->draw[stored[v]];
    return c->buffered == self->buffer_rows ? flush(self, c, err) : GB_OK;
}

static gb_status check(const gb_runner *self, const chain *c, gb_error *err) {
    const gb_sampler *sampler = &self->sampler;
    return sampler->check == NULL ? GB_OK : sampler->check(sampler->context, c->number, err);
}

static uint64_t fingerprint(const gb_runner *self, const chain *c) {
    gb_transfer state = {0};
    self->sampler.transfer(self->sampler.context, c->number, &state);
    return state.fingerprint;
}

/* The draws reach the disk before the checkpoint that counts on them. */
static gb_status step_and_save(const gb_runner *self, chain *c, gb_error *err) {
    const gb_sampler *sampler = &self->sampler;
    if (sampler->transfer != NULL) {
        GB_TRY(gb_checkpoint_begin(&c->checkpoint, c->done, err));
        sampler->transfer(sampler->context, c->number, &c->checkpoint.state);
    }
    GB_TRY(step(self, c, err));
    GB_TRY(check(self, c, err));
    GB_TRY(flush(self, c, err));
    if (sampler->transfer == NULL)
        return GB_OK;
    const bool durable = c->is_long && omp_get_wtime() - c->synced_at >= SECONDS_BETWEEN_SYNCS;
    if (durable)
        GB_TRY(gb_draws_sync(self->draws, c->file, err));
    GB_TRY(gb_checkpoint_commit(&c->checkpoint, fingerprint(self, c), durable, err));
    c->saved_at = omp_get_wtime();
    c->synced_at = durable ? c->saved_at : c->synced_at;
    return GB_OK;
}

static gb_status load_or_start(const gb_runner *self, chain *c, gb_error *err) {
    const gb_sampler *sampler = &self->sampler;
    uint64_t after = 0;
    if (sampler->transfer != NULL)
        GB_TRY(gb_checkpoint_open(&c->checkpoint, &c->done, err));
    if (sampler->transfer == NULL || c->done < 0) {
        c->done = 0;
        return sampler->start(sampler->context, c->number, err);
    }
    sampler->transfer(sampler->context, c->number, &c->checkpoint.state);
    GB_TRY(gb_checkpoint_verify(&c->checkpoint, &after, err));
    gb_checkpoint_close(&c->checkpoint);
    iterate(self, c);
    c->is_long = true;
    c->is_inexact = fingerprint(self, c) != after;
    return GB_OK;
}

static void report(gb_runner *self, chain *c) {
    const gb_schedule *schedule = &self->schedule;
    if (schedule->progress == NULL)
        return;
#pragma omp critical(gb_progress)
    {
        self->begun += (double)(c->done - c->reported);
        if (!schedule->progress(schedule->progress_context, GB_STAGE_SAMPLING,
                                self->begun / self->total))
            self->stop = true;
    }
    c->reported = c->done;
}

/* Iterations take from nanoseconds to minutes, so the stride between looks at the clock adapts. */
static gb_status run_to_end(gb_runner *self, chain *c, gb_error *err) {
    int stride = 1;
    for (double before = omp_get_wtime(); c->done < self->iterations;) {
        for (int k = 0; k < stride && c->done + 1 < self->iterations; k++)
            GB_TRY(step(self, c, err));
        GB_TRY(check(self, c, err));
        const double now = omp_get_wtime();
        stride = now - before < SECONDS_BETWEEN_LOOKS ? gb_min(2 * stride, LONGEST_STRIDE)
                                                      : gb_max(stride / 2, 1);
        before = now;
        report(self, c);
        const bool stopping = self->stop,
                   is_due = now - c->saved_at >= self->schedule.checkpoint_seconds;
        c->is_long = c->is_long || is_due;
        if (stopping || is_due || c->done + 1 == self->iterations)
            GB_TRY(step_and_save(self, c, err));
        if (stopping)
            return GB_ECANCELLED;
    }
    return GB_OK;
}

static gb_status run_chain(gb_runner *self, chain *c, gb_error *err) {
    if (self->stop)
        return GB_ECANCELLED;
    c->saved_at = c->synced_at = omp_get_wtime();
    if (c->done < 0)
        GB_TRY(load_or_start(self, c, err));
    c->written = (int)gb_draws_after(&self->schedule, c->done);
    c->has_strayed = c->is_inexact && c->done < self->iterations;
    GB_TRY(gb_draws_rewind(self->draws, c->file, c->written, err));
    GB_TRY(run_to_end(self, c, err));
    report(self, c);
    return GB_OK;
}

/* Progress starts from what the checkpoints hold. */
static gb_status count_work(gb_runner *self, const gb_ranks *ranks, int *own, gb_error *err) {
    self->total = self->begun = 0;
    for (chain *c = self->chains; c < self->chains + self->schedule.chains; c++) {
        c->status = GB_OK;
        if (!gb_ranks_take(ranks, c->file))
            continue;
        c->reported = c->done;
        const gb_status status =
            c->done < 0 ? gb_checkpoint_open(&c->checkpoint, &c->reported, err) : GB_OK;
        gb_checkpoint_close(&c->checkpoint);
        GB_TRY(status);
        c->reported += c->done < 0;
        self->begun += (double)c->reported;
        self->total += (double)self->iterations;
        ++*own;
    }
    return GB_OK;
}

gb_status gb_runner_fill(gb_runner *self, const gb_draws *draws, const gb_ranks *ranks,
                         gb_error *err) {
    const gb_schedule *schedule = &self->schedule;
    int own = 0;
    self->draws = draws;
    self->iterations = schedule->warmup + (int64_t)schedule->thin * draws->draws;
    GB_TRY(count_work(self, ranks, &own, err));
#pragma omp parallel for schedule(dynamic) num_threads(gb_max(1, gb_min(schedule->threads, own)))
    for (int k = 0; k < schedule->chains; k++) {
        chain *c = &self->chains[k];
        if (!gb_ranks_take(ranks, k))
            continue;
        c->status = run_chain(self, c, &c->error);
        gb_checkpoint_close(&c->checkpoint);
        if (c->status != GB_OK)
            self->stop = true;
    }
    for (const chain *c = self->chains; c < self->chains + schedule->chains; c++)
        if (c->status != GB_OK && c->status != GB_ECANCELLED) {
            *err = c->error;
            return c->status;
        }
    return self->stop ? gb_fail(err, GB_ECANCELLED, "stopped; nothing was written") : GB_OK;
}

bool gb_runner_has_strayed(const gb_runner *self) {
    bool any = false;
    for (int k = 0; k < self->schedule.chains; k++)
        any = any || self->chains[k].has_strayed;
    return any;
}
