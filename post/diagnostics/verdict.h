/* Whether to trust a run, in plain words. */
#ifndef GB_POST_DIAGNOSTICS_VERDICT_H
#define GB_POST_DIAGNOSTICS_VERDICT_H

#include "core/text.h"
#include "io/draws.h"
#include "post/diagnostics/convergence.h"

typedef struct {
    gb_strings names;
    const gb_summary *summaries;
    const bool *is_constant; /* fixed by the model, and so with no part in the verdict */
    int chains, draws;
    bool is_foreign; /* another program made the draws, so our flags are no cure */
} gb_evidence;

typedef struct {
    bool passed;
    const char *headline;
    gb_strings problems;                    /* each says what to do */
    int worst_rhat, least_bulk, least_tail; /* variables, or -1 if none has that diagnostic */
    bool *fails;                            /* for each variable */
    int by_chance; /* variables that are past a limit by no more than chance explains */
} gb_verdict;

/* `problems` are those that the sampler itself has found. */
gb_status gb_judge(gb_arena *arena, const gb_evidence *evidence, gb_strings problems,
                   gb_verdict *out, gb_error *err);
/* Adds a problem if a variable that fails sets the scale of others, so that the chains crawl where
 * that scale is small. */
gb_status gb_find_funnel(gb_arena *arena, const gb_evidence *evidence, const gb_draws *draws,
                         gb_verdict *verdict, gb_error *err);

#endif
