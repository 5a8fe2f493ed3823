/* REML, the paper's fixed point and fixed degrees of freedom are each a root of
 *
 *     f_j = log(the lambda_j that an update proposes / lambda_j).
 *
 * REML's update is Fellner and Schall's, as in Wood and Fasiolo (2017). Repeating it converges only
 * linearly, so Broyden's method finds the root. */
#include "estimators/tensor/smoothing.h"

#include "core/vector.h"

enum { MOST_UPDATES = 200 };
static const double LONGEST_STEP = 3, FINAL_CLOSENESS = 1e-8;
/* A knob with fewer degrees of freedom than this, which still wants to rise, is at infinity. */
static const double NEGLIGIBLE_SHARE = 1e-3;
/* The bounds of lambda, as multiples of the one at which data and penalty weigh alike. */
static const double LEAST_RATIO = 1e-8, MOST_RATIO = 1e9;

/* tr(Z'WZ) / tr(L) for a knob's term. A B-spline row's squares sum to about a half on each axis. */
static double balance(gb_smooth_fit *fit, const gb_knob *knob) {
    const gb_part *part = &fit->problem->layout.parts[knob->part];
    const gb_block *block = part->block;
    double data = 0, penalty = 0, lambda[GB_MOST_AXES] = {0};
    if (part->tensor != NULL) {
        const double *by = part->points.at.by;
        for (int i = 0; i < part->points.at.count; i++)
            data += fit->weight[i] * (by == NULL ? 1 : by[i] * by[i]);
        lambda[knob->group] = part->tensor->penalty.groups;
        gb_fill(block->size, 0, fit->spare);
        gb_penalty_diagonal(&part->tensor->penalty, lambda, fit->equations.work, fit->spare);
        return data * pow(0.5, part->tensor->space.axes) / gb_sum(block->size, fit->spare);
    }
    for (int s = 0; s < part->design.count; s++)
        for (int i = 0; i < part->design.rows; i++)
            data += fit->weight[i] * pow(gb_slot_value(&part->design.slots[s], i), 2);
    for (int e = 0; e < block->entries.count; e++)
        penalty += block->entries.row[e] == block->entries.column[e] ? block->structure[e] : 0;
    return data / penalty;
}

gb_status gb_smoothing_try(gb_smoothing *self, double *logs, double closeness, gb_error *err) {
    for (int k = 0; k < self->count; k++) {
        logs[k] = gb_clamp(logs[k], self->least[k], self->most[k]);
        self->fit->lambda[self->free[k]] = exp(logs[k]);
    }
    GB_TRY(gb_smooth_fit_update(self->fit, fmax(closeness, FINAL_CLOSENESS), err));
    self->traced = true;
    return gb_smooth_fit_trace(self->fit, err);
}

/* A term's unpenalized functions, as the paper counts them in its degrees of freedom. */
static double unpenalized(const gb_smooth_fit *fit, const gb_knob *knob) {
    const gb_part *part = &fit->problem->layout.parts[knob->part];
    return part->tensor == NULL
               ? part->block->size - part->block->rank
               : 1.0 * part->tensor->penalty.nullity / part->tensor->penalty.groups;
}

static double update(gb_smooth_fit *fit, int k) {
    const gb_smooth_problem *problem = fit->problem;
    const gb_knob *knob = &problem->knobs[k];
    const double share = fmax(fit->shares[k], 1e-12);
    if (knob->df > 0)
        return log(share / (knob->df - unpenalized(fit, knob)));
    const double roughness = fmax(gb_smooth_fit_roughness(fit, k), 1e-300);
    if (problem->rule != GB_BY_FIXED_POINT)
        return log(fmax(gb_smooth_fit_dispersion(fit), 1e-300) * share / roughness);
    const double dispersion =
        problem->dispersion > 0 ? problem->dispersion : fit->deviance / problem->observed;
    return log(fmax(dispersion, 1e-300) * (share + unpenalized(fit, knob)) / roughness);
}

/* Returns the largest |f|, with zeros for the knobs that are held at a boundary. */
static double find_updates(gb_smoothing *self, const double *logs, double *f) {
    double largest = 0;
    for (int k = 0; k < self->count; k++) {
        const int knob = self->free[k];
        const double share = self->fit->shares[knob];
        f[k] = gb_clamp(update(self->fit, knob), -10, 10);
        const bool faded = share < NEGLIGIBLE_SHARE && self->fit->problem->knobs[knob].df == 0 &&
                           (f[k] > 0 || share < NEGLIGIBLE_SHARE / 100);
        self->boundary[knob] = faded || (logs[k] >= self->most[k] && f[k] > 0) ? 1
                               : logs[k] <= self->least[k] && f[k] < 0         ? -1
                                                                               : 0;
        f[k] = self->boundary[knob] != 0 ? 0 : f[k];
        largest = fmax(largest, fabs(f[k]));
    }
    return largest;
}

/* The step is G f, where G stands for minus the inverse Jacobian. */
typedef struct {
    int count;
    double g[GB_MOST_KNOBS][GB_MOST_KNOBS], step[GB_MOST_KNOBS], f[GB_MOST_KNOBS];
} broyden;

static void learn(broyden *self, const double *f) {
    const int n = self->count;
    double fall[GB_MOST_KNOBS], expected[GB_MOST_KNOBS], row[GB_MOST_KNOBS] = {0};
    for (int k = 0; k < n; k++)
        fall[k] = self->f[k] - f[k];
    for (int k = 0; k < n; k++) {
        expected[k] = gb_dot(n, self->g[k], fall);
        gb_axpy(n, self->step[k], self->g[k], row);
    }
    const double divisor = gb_dot(n, row, fall);
    for (int k = 0; k < n && divisor != 0; k++)
        gb_axpy(n, (self->step[k] - expected[k]) / divisor, row, self->g[k]);
}

/* Each knob's own secant, or a doubled step where f is not falling, as on the way to infinity. */
static void restart(broyden *self, const double *f) {
    for (int k = 0; k < self->count; k++) {
        const double secant = self->step[k] / (self->f[k] - f[k]);
        gb_fill(self->count, 0, self->g[k]);
        self->g[k][k] =
            f[k] == 0 || self->step[k] == 0
                ? 1
                : gb_clamp(secant > 0 ? secant : 2 * fabs(self->step[k] / f[k]), 0.5, 1e4);
    }
}

static void propose(broyden *self, const double *f, bool first) {
    const int n = self->count;
    double step[GB_MOST_KNOBS], against = 0, along = 0;
    bool same_set = !first;
    for (int k = 0; k < n; k++)
        same_set =
            same_set && (f[k] == 0) == (self->f[k] == 0) && fabs(self->step[k]) < LONGEST_STEP;
    if (same_set)
        learn(self, f);
    for (int k = 0; k < n; k++) {
        const double gain = f[k] * gb_dot(n, self->g[k], f);
        against += gain < 0 ? -gain : 0, along += gain > 0 ? gain : 0;
    }
    if (!same_set || !(against < along / 4))
        restart(self, f);
    for (int k = 0; k < n; k++)
        step[k] = f[k] == 0 ? 0 : gb_clamp(gb_dot(n, self->g[k], f), -LONGEST_STEP, LONGEST_STEP);
    gb_copy(n, step, self->step);
    gb_copy(n, f, self->f);
}

static gb_status find_root(gb_smoothing *self, double *logs, double tolerance, gb_error *err) {
    broyden search = {.count = self->count};
    double largest = 1, f[GB_MOST_KNOBS] = {0};
    for (int updates = 0; updates < MOST_UPDATES; updates++) {
        GB_TRY(gb_smoothing_try(self, logs, 1e-3 * largest, err));
        largest = find_updates(self, logs, f);
        if (largest < tolerance) {
            self->converged = true;
            return GB_OK;
        }
        propose(&search, f, updates == 0);
        gb_axpy(self->count, 1, search.step, logs);
    }
    return GB_OK;
}

gb_status gb_choose_smoothing(gb_smooth_fit *fit, gb_smoothing *out, gb_error *err) {
    const gb_smooth_problem *problem = fit->problem;
    double logs[GB_MOST_KNOBS] = {0};
    *out = (gb_smoothing){.fit = fit, .criterion = NAN};
    for (int k = 0; k < problem->knob_count; k++) {
        if ((fit->lambda[k] = problem->knobs[k].given) > 0)
            continue;
        logs[out->count] = log(balance(fit, &problem->knobs[k]));
        out->least[out->count] = logs[out->count] + log(LEAST_RATIO);
        out->most[out->count] = logs[out->count] + log(MOST_RATIO);
        out->free[out->count++] = k;
    }
    out->converged = out->count == 0;
    if (out->count == 0)
        return gb_smooth_fit_update(fit, FINAL_CLOSENESS, err);
    if (problem->rule == GB_BY_L_CURVE)
        return gb_find_corner(out, err);
    /* The criteria are searched from near REML's choice. Probes have an error of their own. */
    const bool searches = problem->rule >= GB_BY_GCV;
    GB_TRY(find_root(out, logs,
                     searches             ? 0.05
                     : !problem->is_exact ? 1e-3
                     : problem->is_linear ? 1e-6
                                          : 1e-5,
                     err));
    if (searches)
        return gb_minimise_criterion(out, err);
    return problem->is_linear ? GB_OK : gb_smoothing_try(out, logs, FINAL_CLOSENESS, err);
}
