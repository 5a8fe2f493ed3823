/* Runs the chains of any sampler on threads, streams their draws to disk, and keeps checkpoints. */
#ifndef GB_SAMPLERS_RUNNER_H
#define GB_SAMPLERS_RUNNER_H

#include "core/ranks.h"
#include "core/transfer.h"
#include "io/draws.h"

#include <gibbous/progress.h>

/* Each function is given the number of a chain, and touches nothing of any other. */
typedef struct {
    void *context;
    gb_status (*start)(void *context, int chain, gb_error *err);
    void (*warm_up)(void *context, int chain, int iteration);
    void (*advance)(void *context, int chain);
    void (*record)(const void *context, int chain, double *variables);
    /* Lists all that the chain carries from one iteration to the next, and changes nothing unless
     * it is loading. Then it takes the place of `start`, and also rebuilds whatever follows from
     * the list. NULL if the sampler keeps no checkpoints. */
    void (*transfer)(void *context, int chain, gb_transfer *state);
    /* Fails if the chain cannot go on. May be NULL. */
    gb_status (*check)(const void *context, int chain, gb_error *err);
} gb_sampler;

typedef struct {
    const char *folder; /* it has the subfolders draws and checkpoints */
    int chains, first;  /* the folder's chain k is the sampler's chain first + k */
    int warmup, thin, threads;
    int recorded;      /* the variables of the sampler */
    const int *stored; /* which of them each column of the draws holds; NULL for all */
    double checkpoint_seconds;
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;
} gb_schedule;

typedef struct gb_runner gb_runner;

/* The draws that a chain has kept after that many iterations. */
static inline int64_t gb_draws_after(const gb_schedule *schedule, int64_t iterations) {
    return iterations < schedule->warmup ? 0 : (iterations - schedule->warmup) / schedule->thin;
}

/* `variables` counts the columns of the draws. */
gb_status gb_runner_new(gb_arena *arena, const gb_sampler *sampler, const gb_schedule *schedule,
                        int variables, gb_runner **out, gb_error *err);
/* Fills the draws of this rank's chains. Each goes on from where this runner left it, or else from
 * its checkpoint, or else from its start. It leaves a checkpoint when it ends or is stopped. */
gb_status gb_runner_fill(gb_runner *self, const gb_draws *draws, const gb_ranks *ranks,
                         gb_error *err);
/* Whether a chain went on from a checkpoint, but not bit for bit as its writer did. */
bool gb_runner_has_strayed(const gb_runner *self);

#endif
