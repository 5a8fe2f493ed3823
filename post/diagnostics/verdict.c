/* Among thousands of variables some pass the usual limits by chance, so a variable fails only if
 * chance does not explain it. Scalars are judged apart from the elements of arrays, so that the
 * number of those does not excuse them. */
#include "post/diagnostics/verdict.h"

#include "core/vector.h"
#include "post/variables.h"

enum { MOST_SCALARS = 50, SCALAR = 0, ELEMENT = 1 };
enum { TOO_FEW = GB_FAULTS, NOT_FINITE, NEVER_MOVED, UNDIAGNOSED, FINDINGS, HEALTHY };

static const double FALSE_ALARMS = 0.01; /* for each of the two groups */
static const double GROSS_RHAT = 1.05;
/* The log of an estimated ESS near the limit has about this standard error. */
static const double ESS_NOISE = 0.1, MOST_SLOW_SHARE = 0.1;

typedef struct {
    const gb_evidence *evidence;
    gb_arena *arena;
    bool has_few_scalars;
    int sizes[2], slow[2]; /* of each group */
    gb_strings found[FINDINGS];
    int worst[FINDINGS];
} judge;

static int group_of(const judge *self, int v) {
    return self->has_few_scalars && gb_is_scalar_name(self->evidence->names.items[v]) ? SCALAR
                                                                                      : ELEMENT;
}

static void count_groups(judge *self) {
    const gb_evidence *e = self->evidence;
    int scalars = 0;
    for (int v = 0; v < e->names.count; v++)
        scalars += !e->is_constant[v] && gb_is_scalar_name(e->names.items[v]);
    self->has_few_scalars = scalars <= MOST_SCALARS;
    for (int v = 0; v < e->names.count; v++) {
        const gb_summary *s = &e->summaries[v];
        self->sizes[group_of(self, v)] += !e->is_constant[v];
        self->slow[group_of(self, v)] +=
            !e->is_constant[v] && gb_is_suspect(s) && s->suspicion.ess < GB_LEAST_ESS;
    }
}

static bool is_too_slow(const judge *self, const gb_summary *s, int group) {
    const int size = self->sizes[group];
    if (s->rhat > GROSS_RHAT || isnan(s->suspicion.ess))
        return true;
    if (!(fmin(s->ess_bulk, s->ess_tail) < GB_LEAST_ESS))
        return false;
    /* The least of n normal errors is about sqrt(2 log n) standard errors down. */
    const bool common = self->slow[group] > fmax(1, MOST_SLOW_SHARE * size);
    return group == SCALAR || common ||
           s->suspicion.ess < GB_LEAST_ESS * exp(-ESS_NOISE * sqrt(2 * log(size)));
}

static int finding_of(const judge *self, int v) {
    const gb_summary *s = &self->evidence->summaries[v];
    const int group = group_of(self, v);
    if (isnan(s->mean))
        return NOT_FINITE;
    if (s->least == s->most && !isnan(s->sd))
        return NEVER_MOVED;
    if (isnan(s->ess_bulk)) /* the other two may be unknown only because the values are discrete */
        return UNDIAGNOSED;
    if (!gb_is_suspect(s))
        return HEALTHY;
    const double level = FALSE_ALARMS / (s->rhat <= GROSS_RHAT ? self->sizes[group] : 1);
    if (!(s->rhat <= GB_MOST_RHAT) && s->suspicion.p_value < level)
        return (int)s->suspicion.fault;
    if (!is_too_slow(self, s, group))
        return HEALTHY;
    return s->suspicion.fault == GB_STUCK ? GB_STUCK : TOO_FEW;
}

/* Keeps in `worst` the variable whose value is larger, or smaller if `sign` is -1. */
static void track(int *worst, int variable, double value, double worst_value, double sign) {
    if (!isnan(value) && (*worst < 0 || sign * value > sign * worst_value))
        *worst = variable;
}

static double least_ess(const gb_summary *s) {
    return fmin(s->ess_bulk, s->ess_tail);
}

static void inspect(judge *self, gb_verdict *out) {
    const gb_evidence *e = self->evidence;
    const gb_summary *all = e->summaries;
    for (int v = 0; v < e->names.count; v++) {
        const gb_summary *s = &all[v];
        if (e->is_constant[v])
            continue;
        track(&out->worst_rhat, v, s->rhat, all[gb_max(out->worst_rhat, 0)].rhat, 1);
        track(&out->least_bulk, v, s->ess_bulk, all[gb_max(out->least_bulk, 0)].ess_bulk, -1);
        track(&out->least_tail, v, s->ess_tail, all[gb_max(out->least_tail, 0)].ess_tail, -1);
        const int finding = finding_of(self, v);
        out->fails[v] = finding != HEALTHY;
        out->by_chance += finding == HEALTHY && gb_is_suspect(s);
        if (finding == HEALTHY)
            continue;
        const gb_summary *worst = &all[self->worst[finding]];
        if (self->found[finding].count == 0 ||
            (finding == TOO_FEW ? least_ess(s) < least_ess(worst) : s->rhat > worst->rhat))
            self->worst[finding] = v;
        gb_strings_add(&self->found[finding], self->arena, e->names.items[v]);
    }
}

static const char *describe_fault(const judge *self, gb_fault fault) {
    const gb_evidence *e = self->evidence;
    const gb_summary *s = &e->summaries[self->worst[fault]];
    const char *name = e->names.items[self->worst[fault]];
    const int chain = s->suspicion.chain + 1, others = self->found[fault].count - 1;
    const char *warmup = e->is_foreign ? "a longer warm-up" : "a longer --warmup";
    const char *details =
        gb_format(self->arena, "%s%s",
                  s->rhat < 100 ? gb_format(self->arena, "R-hat %.3f", s->rhat) : "no usable R-hat",
                  others > 0 ? gb_format(self->arena, "; %d more variable%s likewise", others,
                                         gb_plural(others))
                             : "");
    switch (fault) {
    case GB_STUCK:
        return gb_format(self->arena,
                         "Chain %d is stuck: %s hardly moves in it for a long stretch (%s). Do not "
                         "just drop the chain. Run again with %s and other starting values.",
                         chain, name, details, warmup);
    case GB_APART:
        return gb_format(
            self->arena,
            "The chains disagree on %s: chain %d stays at another level (%s). The "
            "posterior may have several modes. Run again with %s; if the gap stays, the "
            "data do not settle it, and it needs a firmer prior or a constraint.",
            name, chain, details, warmup);
    case GB_DRIFT:
        return gb_format(self->arena,
                         "Chain %d is still drifting: its first and second halves disagree on %s "
                         "(%s). Run again with %s.",
                         chain, name, details, warmup);
    default:
        return gb_format(
            self->arena,
            "The chains disagree on the spread of %s, chain %d most of all (%s). Its "
            "tails are poorly explored: run again with %s and more draws, or give it a "
            "firmer prior.",
            name, chain, details, warmup);
    }
}

static const char *describe_too_few(const judge *self) {
    const gb_evidence *e = self->evidence;
    const gb_summary *s = &e->summaries[self->worst[TOO_FEW]];
    const int count = self->found[TOO_FEW].count;
    const double ess = least_ess(s),
                 wanted = 1000 * ceil(fmax(2, 2 * GB_LEAST_ESS / ess) * e->draws / 1000);
    return gb_format(
        self->arena,
        "Too few effective draws for %d variable%s: over all the chains, %s has a %s ESS "
        "of %.0f, and %d is the least to publish from. Run again with %s%.0f%s.",
        count, gb_plural(count), e->names.items[self->worst[TOO_FEW]],
        s->ess_tail < s->ess_bulk ? "tail" : "bulk", floor(ess), GB_LEAST_ESS,
        e->is_foreign ? "" : "--draws ", wanted, e->is_foreign ? " draws a chain" : "");
}

static void add_problems(const judge *self, gb_strings *problems) {
    const bool foreign = self->evidence->is_foreign;
    const char *const listed[FINDINGS] = {
        [NOT_FINITE] = gb_format(
            self->arena,
            "some draws are not finite, as in chain %d. Narrow the priors, or rescale the data.",
            self->evidence->summaries[self->worst[NOT_FINITE]].suspicion.chain + 1),
        [NEVER_MOVED] =
            foreign ? "never moved in any chain. Check the model and its starting values."
                    : "sampled, but never moved in any chain. Run again with a longer --warmup.",
        [UNDIAGNOSED] =
            foreign ? "too few distinct draws for diagnostics. Run the chains for longer."
                    : "too few distinct draws for diagnostics. Run again with more --draws."};
    for (int k = 0; k < FINDINGS; k++)
        if (self->found[k].count > 0 && listed[k] != NULL)
            gb_strings_addf(problems, self->arena, "%s: %s",
                            gb_join(self->arena, &self->found[k], ", ", 3), listed[k]);
    for (int k = 0; k <= TOO_FEW; k++)
        if (self->found[k].count > 0)
            gb_strings_add(problems, self->arena,
                           k == TOO_FEW ? describe_too_few(self)
                                        : describe_fault(self, (gb_fault)k));
}

gb_status gb_judge(gb_arena *arena, const gb_evidence *evidence, gb_strings problems,
                   gb_verdict *out, gb_error *err) {
    judge self = {.evidence = evidence, .arena = arena};
    *out = (gb_verdict){.worst_rhat = -1,
                        .least_bulk = -1,
                        .least_tail = -1,
                        .fails = GB_NEW(arena, bool, evidence->names.count)};
    for (int k = 0; k < problems.count; k++)
        gb_strings_add(&out->problems, arena, problems.items[k]);
    GB_TRY(gb_arena_status(arena, err));
    count_groups(&self);
    inspect(&self, out);
    add_problems(&self, &out->problems);
    out->passed = out->problems.count == 0;
    out->headline = !out->passed ? "Do not rely on this run: its diagnostics fail."
                    : evidence->chains > 1
                        ? "The chains agree, and there are enough effective draws."
                        : "The one chain is stable, and has enough effective draws.";
    return gb_arena_status(arena, err);
}
