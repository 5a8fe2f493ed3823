#include "post/diagnostics/convergence.h"

#include "core/vector.h"
#include "post/diagnostics/faults.h"

#include <gsl/gsl_cdf.h>

/* Splitting drops the middle draw of a chain of odd length. */
static int split_total(const gb_diagnoser *self) {
    return 2 * self->chains * (self->draws / 2);
}

gb_status gb_diagnoser_init(gb_diagnoser *self, gb_arena *arena, int chains, int draws,
                            const gb_diagnoser *shared, gb_error *err) {
    const int total = chains * draws;
    *self = (gb_diagnoser){.chains = chains,
                           .draws = draws,
                           .split = GB_NEW(arena, double, total),
                           .folded = GB_NEW(arena, double, total),
                           .work = GB_NEW(arena, double, total),
                           .folded_order = GB_NEW(arena, int, total),
                           .ranks = GB_NEW(arena, int, total)};
    const int n = split_total(self);
    double *scores = GB_NEW(arena, double, shared == NULL ? 2 * n : 0);
    GB_TRY(gb_sorter_init(&self->sorter, arena, total, err));
    /* Blom's scores, by twice the rank. */
    for (int k = 0; shared == NULL && k < n; k++) {
        scores[k] = gsl_cdf_ugaussian_Pinv((k / 2.0 + 1 - 0.375) / (n + 0.25));
        scores[2 * n - 2 - k] = -scores[k];
    }
    self->scores = shared == NULL ? scores : shared->scores;
    return gb_ess_init(&self->ess, arena, 2 * chains, draws / 2, err);
}

static void score_ranks(gb_diagnoser *self, int n, const double *sorted, const int *order) {
    gb_double_ranks(n, sorted, self->ranks);
    for (int k = 0; k < n; k++)
        self->work[order[k]] = self->scores[self->ranks[k]];
}

/* Sorts |x - median| by merging the sorted draws from their two ends inwards, with no branch. */
static void fold(gb_diagnoser *self, int n, double median) {
    const double *sorted = self->sorter.sorted;
    for (int low = 0, high = n - 1; low <= high;) {
        const int takes_low = median - sorted[low] > sorted[high] - median;
        const int taken = high + ((low - high) & -takes_low);
        self->folded[high - low] = fabs(sorted[taken] - median);
        self->folded_order[high - low] = self->sorter.order[taken];
        low += takes_low;
        high -= 1 - takes_low;
    }
}

GB_KERNEL static gb_ess *load_below(gb_diagnoser *self, int n, const double *split, double limit) {
    double *below = self->work;
#pragma omp simd
    for (int i = 0; i < n; i++)
        below[i] = split[i] <= limit ? 1 : 0;
    gb_ess_load(&self->ess, below);
    return &self->ess;
}

static const double *split_chains(gb_diagnoser *self, const double *values) {
    const int half = self->draws / 2;
    if (self->draws % 2 == 0)
        return values;
    for (int chain = 0; chain < self->chains; chain++) {
        const double *from = GB_AT(values, chain, self->draws);
        gb_copy(half, from, GB_AT(self->split, 2 * chain, half));
        gb_copy(half, from + half + 1, GB_AT(self->split, 2 * chain + 1, half));
    }
    gb_sort(&self->sorter, split_total(self), self->split);
    return self->split;
}

/* As R's max and min: unknown if either is. */
static double worse(double a, double b, double sign) {
    return isnan(a) || isnan(b) ? NAN : sign * a > sign * b ? a : b;
}

/* Goes on from the end of gb_diagnose, with the folded scores still loaded. */
static gb_suspicion examine(gb_diagnoser *self, const double *values, const double *split,
                            double low, double high) {
    const int n = split_total(self);
    gb_suspicion spread = gb_compare_chains(&self->ess);
    score_ranks(self, n, self->sorter.sorted, self->sorter.order);
    gb_ess_load(&self->ess, self->work);
    const gb_suspicion level = gb_compare_chains(&self->ess);
    spread.fault = GB_SPREAD;
    gb_suspicion out = spread.p_value < level.p_value && level.p_value > 1e-4 ? spread : level;
    const int stuck = gb_find_stuck_chain(&self->ess, self->draws, values);
    out.fault = stuck >= 0 ? GB_STUCK : out.fault;
    out.chain = stuck >= 0 ? stuck : out.chain;
    out.p_value = fmin(1, 2 * fmin(level.p_value, spread.p_value));
    out.ess = fmin(level.ess, gb_ess_within(load_below(self, n, split, low)));
    out.ess = fmin(out.ess, gb_ess_within(load_below(self, n, split, high)));
    return out;
}

gb_summary gb_diagnose(gb_diagnoser *self, const double *values) {
    const int total = self->chains * self->draws, n = split_total(self);
    const double *sorted = self->sorter.sorted;
    gb_summary out = {NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, {.ess = NAN}};
    double mean = 0, sd = 0;
    gb_mean_sd(total, values, &mean, &sd);
    if (!isfinite(sd) || !isfinite(mean)) {
        int first = 0;
        while (first < total - 1 && fabs(values[first]) < 1e150) /* beyond, squares overflow */
            first++;
        out.suspicion.chain = first / self->draws;
        return out;
    }
    gb_sort(&self->sorter, total, values);
    out.mean = mean;
    out.sd = total > 1 ? sd : NAN;
    out.lower = gb_quantile(total, sorted, 0.025);
    out.median = gb_quantile(total, sorted, 0.5);
    out.upper = gb_quantile(total, sorted, 0.975);
    out.least = sorted[0];
    out.most = sorted[total - 1];
    if (out.least == out.most || self->draws < 4)
        return out;
    const double low = gb_quantile(total, sorted, 0.05), high = gb_quantile(total, sorted, 0.95);
    const double *split = split_chains(self, values);
    gb_ess_load(&self->ess, split);
    out.mcse_mean = sd / sqrt(gb_ess_size(&self->ess));
    out.ess_tail = gb_ess_size(load_below(self, n, split, low));
    out.ess_tail = worse(out.ess_tail, gb_ess_size(load_below(self, n, split, high)), -1);
    score_ranks(self, n, sorted, self->sorter.order);
    gb_ess_load(&self->ess, self->work);
    out.rhat = gb_ess_rhat(&self->ess);
    out.ess_bulk = gb_ess_size(&self->ess);
    fold(self, n, out.median);
    score_ranks(self, n, self->folded, self->folded_order);
    gb_ess_load(&self->ess, self->work);
    out.rhat = worse(out.rhat, gb_ess_rhat(&self->ess), 1);
    if (gb_is_suspect(&out))
        out.suspicion = examine(self, values, split, low, high);
    return out;
}
