/* Runs the chains of any sampler on threads, and streams their draws to disk. */
#ifndef GB_SAMPLERS_RUNNER_H
#define GB_SAMPLERS_RUNNER_H

#include "io/draws.h"

#include <gibbous/progress.h>

/* Each function is given the number of a chain, and touches nothing of any other. */
typedef struct {
    void *context;
    gb_status (*start)(void *context, int chain, gb_error *err);
    void (*warm_up)(void *context, int chain, int iteration);
    void (*advance)(void *context, int chain);
    void (*record)(const void *context, int chain, double *variables);
} gb_sampler;

typedef struct {
    int warmup, thin, threads;
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;
} gb_schedule;

/* Makes the draws from `first_draw` on; from 0, it starts and warms up the chains first. Allocates
 * only before the first iteration. */
gb_status gb_run_chains(const gb_sampler *sampler, const gb_schedule *schedule,
                        const gb_draws *draws, int first_draw, gb_arena *arena, gb_error *err);

#endif
