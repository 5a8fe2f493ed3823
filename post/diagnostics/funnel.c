/* In a funnel, the moves of some variables shrink with the value of another. */
#include "core/vector.h"
#include "post/diagnostics/summary.h"
#include "post/diagnostics/verdict.h"
#include "post/variables.h"

enum { CANDIDATES = 6, MOST_PAIRS = 1000, FEWEST_MOVES = 15, ZONES = 3 };

/* The neck is this share of the draws, at either end, and its moves are this many times shorter. */
static const double NECK_SHARE = 0.12, SHRINKAGE = 3;

typedef struct {
    int variable;
    double *values, low, high;
    double *log_moves, *moves; /* by zone (low, middle, high) and variable */
} candidate;

/* The failing variables that mix worst, scalars first. */
static int choose(const gb_evidence *e, const gb_verdict *verdict, candidate *out) {
    double scores[CANDIDATES + 1];
    int count = 0;
    for (int v = 0; v < e->names.count; v++) {
        const double ess = fmin(e->summaries[v].ess_bulk, e->summaries[v].ess_tail);
        if (!verdict->fails[v] || isnan(ess) || gb_equal(e->names.items[v], "lp__") ||
            gb_equal(e->names.items[v], "deviance"))
            continue;
        const double score = ess * (gb_is_scalar_name(e->names.items[v]) ? 1 : 100);
        int at = count;
        for (; at > 0 && scores[at - 1] > score; at--)
            scores[at] = scores[at - 1], out[at] = out[at - 1];
        scores[at] = score;
        out[at] = (candidate){.variable = v};
        count = gb_min(count + 1, CANDIDATES);
    }
    return count;
}

static int zone_of(const candidate *self, int draw) {
    return (self->values[draw] > self->low) + (self->values[draw] >= self->high);
}

/* Turns two draws into 1 for each variable that moved, and the log of the move; or 0 and 0. */
GB_KERNEL static void measure_moves(int n, double *before, double *after) {
#pragma omp simd
    for (int j = 0; j < n; j++) {
        const double move = fabs(after[j] - before[j]);
        before[j] = move > 0 && move < INFINITY ? 1 : 0;
        after[j] = log(before[j] > 0 ? move : 1);
    }
}

static gb_status watch_moves(gb_arena *arena, const gb_draws *draws, int count, candidate *all,
                             gb_error *err) {
    const int total = gb_draws_total(draws), n = draws->variables;
    double *before = gb_new_matrix(arena, n, 2);
    GB_TRY(gb_arena_status(arena, err));
    double *after = before + n;
    for (int d = 1; d < total; d += gb_max(1, total / MOST_PAIRS)) {
        if (d % draws->draws == 0)
            continue;
        GB_TRY(gb_draws_read(draws, d - 1, 0, n, before, err));
        GB_TRY(gb_draws_read(draws, d, 0, n, after, err));
        measure_moves(n, before, after);
        for (int c = 0; c < count; c++) {
            gb_axpy(n, 1, before, GB_AT(all[c].moves, zone_of(&all[c], d), n));
            gb_axpy(n, 1, after, GB_AT(all[c].log_moves, zone_of(&all[c], d), n));
        }
    }
    return GB_OK;
}

static gb_strings narrowed(gb_arena *arena, const gb_evidence *e, const candidate *self, int neck) {
    gb_strings names = {0};
    for (int j = 0; j < e->names.count; j++) {
        const int inside = neck * e->names.count + j, outside = e->names.count + j;
        if (j != self->variable &&
            fmin(self->moves[inside], self->moves[outside]) >= FEWEST_MOVES &&
            self->log_moves[inside] / self->moves[inside] + log(SHRINKAGE) <
                self->log_moves[outside] / self->moves[outside])
            gb_strings_add(&names, arena, e->names.items[j]);
    }
    return names;
}

static int chain_most_in(const candidate *self, const gb_evidence *e, int neck, double *share) {
    int worst = 0;
    for (int chain = 0; chain < e->chains; chain++) {
        double inside = 0;
        for (int d = 0; d < e->draws; d++)
            inside += zone_of(self, chain * e->draws + d) == neck;
        worst = inside / e->draws > *share ? chain : worst;
        *share = fmax(*share, inside / e->draws);
    }
    return worst;
}

static gb_status search(gb_arena *scratch, gb_arena *arena, const gb_evidence *e,
                        const gb_draws *draws, gb_verdict *verdict, gb_error *err) {
    const int total = gb_draws_total(draws);
    candidate all[CANDIDATES + 1];
    const int count = choose(e, verdict, all);
    const char *problem = NULL;
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, scratch, total, err));
    for (int c = 0; c < count; c++) {
        all[c].log_moves = gb_new_matrix(scratch, ZONES, draws->variables);
        all[c].moves = gb_new_matrix(scratch, ZONES, draws->variables);
        GB_TRY(gb_read_variables(draws, scratch, all[c].variable, 1, &all[c].values, err));
        gb_sort(&sorter, total, all[c].values);
        all[c].low = gb_quantile(total, sorter.sorted, NECK_SHARE);
        all[c].high = gb_quantile(total, sorter.sorted, 1 - NECK_SHARE);
    }
    if (count > 0)
        GB_TRY(watch_moves(scratch, draws, count, all, err));
    /* One variable alone may just be a function of the candidate, as a variance is of an sd. */
    for (int k = 0, most = 2; k < 2 * count; k++) {
        const candidate *each = &all[k / 2];
        const int neck = 2 * (k % 2);
        const gb_strings names = narrowed(scratch, e, each, neck);
        double share = 0;
        if (names.count <= most)
            continue;
        most = names.count;
        const int chain = chain_most_in(each, e, neck, &share);
        problem = gb_format(
            arena,
            "The posterior looks like a funnel: where %s is %s %.3g, the moves of %s shrink, and "
            "the chains crawl. Chain %d spends %.0f%% of its draws there. %s, or give %s a prior "
            "that "
            "keeps it out of there.",
            e->names.items[each->variable], neck == 0 ? "below" : "above",
            neck == 0 ? each->low : each->high, gb_join(scratch, &names, ", ", 2), chain + 1,
            100 * share,
            e->is_foreign ? "Write those effects as standard ones times their scale (non-centred)"
                          : "Run again with more --draws",
            e->names.items[each->variable]);
    }
    if (problem != NULL)
        gb_strings_add(&verdict->problems, arena, problem);
    GB_TRY(gb_arena_status(scratch, err));
    return gb_arena_status(arena, err);
}

gb_status gb_find_funnel(gb_arena *arena, const gb_evidence *evidence, const gb_draws *draws,
                         gb_verdict *verdict, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status =
        verdict->passed ? GB_OK : search(&scratch, arena, evidence, draws, verdict, err);
    gb_arena_free(&scratch);
    return status;
}
