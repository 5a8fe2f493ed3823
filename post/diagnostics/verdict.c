#include "post/diagnostics/verdict.h"

#include <math.h>

typedef struct {
    gb_strings not_finite, stuck, undiagnosed;
    int disagreeing, imprecise;
} findings;

/* Keeps in `worst` the variable whose value is larger, or smaller if `sign` is -1. */
static void track(int *worst, int variable, double value, double worst_value, double sign) {
    if (!isnan(value) && (*worst < 0 || sign * value > sign * worst_value))
        *worst = variable;
}

static findings inspect(gb_arena *arena, const gb_strings *names, const gb_summary *all,
                        const bool *is_constant, gb_verdict *out) {
    findings found = {0};
    for (int v = 0; v < names->count; v++) {
        const gb_summary *s = &all[v];
        if (is_constant[v])
            continue;
        if (isnan(s->mean))
            gb_strings_add(&found.not_finite, arena, names->items[v]);
        else if (s->least == s->most && !isnan(s->sd))
            gb_strings_add(&found.stuck, arena, names->items[v]);
        else if (isnan(s->rhat) || isnan(s->ess_bulk) || isnan(s->ess_tail))
            gb_strings_add(&found.undiagnosed, arena, names->items[v]);
        found.disagreeing += s->rhat > GB_MOST_RHAT;
        found.imprecise += s->ess_bulk < GB_LEAST_ESS || s->ess_tail < GB_LEAST_ESS;
        track(&out->worst_rhat, v, s->rhat, all[out->worst_rhat < 0 ? v : out->worst_rhat].rhat, 1);
        track(&out->least_bulk, v, s->ess_bulk,
              all[out->least_bulk < 0 ? v : out->least_bulk].ess_bulk, -1);
        track(&out->least_tail, v, s->ess_tail,
              all[out->least_tail < 0 ? v : out->least_tail].ess_tail, -1);
    }
    return found;
}

static void add_listed(gb_arena *arena, gb_verdict *out, const gb_strings *names,
                       const char *what) {
    if (names->count > 0)
        gb_strings_addf(&out->problems, arena, "%s: %s", gb_join(arena, names, ", ", 3), what);
}

static void add_imprecise(gb_arena *arena, const gb_strings *names, const gb_summary *all,
                          int count, int draws, gb_verdict *out) {
    const bool tail =
        out->least_tail >= 0 && all[out->least_tail].ess_tail < all[out->least_bulk].ess_bulk;
    const int worst = tail ? out->least_tail : out->least_bulk;
    const double ess = tail ? all[worst].ess_tail : all[worst].ess_bulk;
    gb_strings_addf(&out->problems, arena,
                    "Too few effective draws for %d variable%s: %s has a %s ESS of %.0f, and %d is "
                    "the least to publish from. Run again with --draws %.0f.",
                    count, gb_plural(count), names->items[worst], tail ? "tail" : "bulk",
                    floor(ess), GB_LEAST_ESS, 1000 * ceil(2 * GB_LEAST_ESS / ess * draws / 1000));
}

gb_status gb_judge(gb_arena *arena, const gb_strings *names, const gb_summary *summaries,
                   const bool *is_constant, int chains, int draws, gb_strings problems,
                   gb_verdict *out, gb_error *err) {
    *out = (gb_verdict){.problems = problems, .worst_rhat = -1, .least_bulk = -1, .least_tail = -1};
    const findings found = inspect(arena, names, summaries, is_constant, out);
    add_listed(arena, out, &found.not_finite,
               "some draws are not finite. Narrow the priors, or rescale the data.");
    add_listed(arena, out, &found.stuck,
               "sampled, but never moved. Run again with a longer --warmup.");
    add_listed(arena, out, &found.undiagnosed,
               "too few distinct draws for diagnostics. Run again with more --draws.");
    if (found.disagreeing > 0)
        gb_strings_addf(&out->problems, arena,
                        "%s on %d variable%s: %s has an R-hat of %.3f, above %.2f. Run again with "
                        "a longer --warmup and more --draws; if that fails, the data may not "
                        "settle it, and it needs a firmer prior.",
                        chains > 1 ? "The chains disagree" : "The chain's halves disagree",
                        found.disagreeing, gb_plural(found.disagreeing),
                        names->items[out->worst_rhat], summaries[out->worst_rhat].rhat,
                        GB_MOST_RHAT);
    if (found.imprecise > 0)
        add_imprecise(arena, names, summaries, found.imprecise, draws, out);
    gb_verdict_settle(out, chains);
    return gb_arena_status(arena, err);
}

void gb_verdict_settle(gb_verdict *self, int chains) {
    self->passed = self->problems.count == 0;
    self->headline = !self->passed ? "Do not rely on this run: its diagnostics fail."
                     : chains > 1  ? "The chains agree, and there are enough effective draws."
                                   : "The one chain is stable, and has enough effective draws.";
}
