/* Whether to trust a run, in plain words. */
#ifndef GB_POST_DIAGNOSTICS_VERDICT_H
#define GB_POST_DIAGNOSTICS_VERDICT_H

#include "core/text.h"
#include "post/diagnostics/convergence.h"

#define GB_MOST_RHAT 1.01
#define GB_LEAST_ESS 400

typedef struct {
    bool passed;
    const char *headline;
    gb_strings problems;                    /* each says what to do */
    int worst_rhat, least_bulk, least_tail; /* variables, or -1 if none has that diagnostic */
} gb_verdict;

/* A variable that `is_constant` marks is fixed by the model and has no part in the verdict.
 * `problems` are those that the sampler itself has found. */
gb_status gb_judge(gb_arena *arena, const gb_strings *names, const gb_summary *summaries,
                   const bool *is_constant, int chains, int draws, gb_strings problems,
                   gb_verdict *out, gb_error *err);
/* Sets `passed` and the headline from the problems. */
void gb_verdict_settle(gb_verdict *self, int chains);

#endif
