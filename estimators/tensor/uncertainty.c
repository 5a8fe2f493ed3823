/* Degrees of freedom and variances: exact from the direct solver, or else stochastic. */
#include "core/vector.h"
#include "estimators/tensor/fit.h"

enum { DEFAULT_PROBES = 10 };
/* Far below the random error of the traces. A search that is still far off needs less. */
static const double PROBE_TOLERANCE = 1e-5, ROUGHEST_PROBE = 1e-2;

static void trace_exactly(gb_smooth_fit *self) {
    const gb_smooth_problem *problem = self->problem;
    gb_direct_invert(self->direct);
    for (int k = 0; k < problem->knob_count; k++) {
        const gb_knob *knob = &problem->knobs[k];
        const gb_part *part = &problem->layout.parts[knob->part];
        double hyper[GB_MOST_KNOBS], ranks[GB_MOST_AXES] = {part->block->rank};
        if (part->tensor != NULL)
            gb_penalty_log_determinant(&part->tensor->penalty,
                                       self->equations.priors[knob->part].lambda, ranks);
        gb_smooth_fit_isolate(self, k, hyper);
        self->shares[k] = ranks[knob->group] - gb_direct_trace(self->direct, knob->part, hyper);
    }
}

/* With g = Z'W^1/2 z for random signs z, and v = H^-1 g, a knob's share is the mean of
 * g' S^+ lambda L v. Its variance is about twice itself however many coefficients there are, which
 * is not so for probes of the coefficients (Hutchinson 1990). */
static void read_probe(gb_smooth_fit *self, const double *g, const double *v, double *shares) {
    const gb_equations *eq = &self->equations;
    for (int k = 0; k < self->problem->knob_count; k++) {
        const gb_knob *knob = &self->problem->knobs[k];
        const gb_part *part = &eq->layout->parts[knob->part];
        const int size = part->block->size;
        double lambda[GB_MOST_AXES] = {0};
        if (part->tensor == NULL || part->tensor->penalty.groups == 1) {
            shares[k] = gb_dot(size, g + part->first, v + part->first);
            continue;
        }
        if (knob->group == 0)
            gb_penalty_solve(eq->on, &part->tensor->penalty, eq->priors[knob->part].lambda,
                             g + part->first, eq->work, self->iterative.whole);
        lambda[knob->group] = self->lambda[k];
        gb_fill(size, 0, self->spare);
        gb_penalty_apply(eq->on, &part->tensor->penalty, lambda, v + part->first, eq->work,
                         self->spare);
        shares[k] = gb_dot(size, self->iterative.whole, self->spare);
    }
}

/* The probes are the same at every lambda, so that a search sees a smooth function. */
static gb_status trace_by_probes(gb_smooth_fit *self, gb_error *err) {
    const gb_smooth_problem *problem = self->problem;
    const gb_equations *eq = &self->equations;
    const int size = problem->layout.size, rows = problem->layout.rows;
    double sum = 0, squares = 0;
    if (self->probe_solutions == NULL) {
        self->probe_count =
            problem->settings.probes > 0 ? problem->settings.probes : DEFAULT_PROBES;
        self->probe_solutions = gb_new_matrix(self->arena, size, self->probe_count);
        GB_TRY(gb_arena_status(self->arena, err));
    }
    gb_fill(problem->knob_count, 0, self->shares);
    for (int probe = 0; probe < self->probe_count; probe++) {
        double *v = GB_AT(self->probe_solutions, probe, size), shares[GB_MOST_KNOBS];
        gb_random random;
        gb_random_init(&random, (uint64_t)problem->seed, (uint64_t)probe);
        for (int i = 0; i < rows; i++)
            eq->by_row[i] = copysign(sqrt(self->weight[i]), gb_random_uniform(&random) - 0.5);
        gb_fill(size, 0, self->trial);
        gb_layout_transposed(eq->on, eq->layout, eq->by_row, eq->work, self->trial);
        GB_TRY(gb_smooth_fit_iterate(
            self, self->trial, gb_clamp(self->closeness, PROBE_TOLERANCE, ROUGHEST_PROBE), v, err));
        read_probe(self, self->trial, v, shares);
        gb_axpy(problem->knob_count, 1.0 / self->probe_count, shares, self->shares);
        const double total = gb_sum(problem->knob_count, shares);
        sum += total, squares += total * total;
    }
    self->edf_se = gb_error_of_mean(self->probe_count, sum, squares);
    return GB_OK;
}

gb_status gb_smooth_fit_trace(gb_smooth_fit *self, gb_error *err) {
    if (self->direct != NULL)
        trace_exactly(self);
    else
        GB_TRY(trace_by_probes(self, err));
    self->edf = self->problem->layout.parts[0].block->size +
                gb_sum(self->problem->knob_count, self->shares);
    return GB_OK;
}

gb_status gb_smooth_fit_settle(gb_smooth_fit *self, bool traced, gb_error *err) {
    if (self->direct == NULL)
        return gb_smooth_fit_draw(self, err);
    return traced ? GB_OK : gb_smooth_fit_trace(self, err);
}

gb_status gb_smooth_fit_variances(const gb_smooth_fit *self, const gb_layout *at, gb_arena *scratch,
                                  double *out, gb_error *err) {
    const gb_equations *eq = &self->equations;
    if (self->direct != NULL)
        return gb_direct_variances(self->direct, eq->on, at, scratch, out, err);
    double *by_row = at->rows <= eq->layout->rows ? eq->by_row : GB_NEW(scratch, double, at->rows),
           *work = at->work <= eq->layout->work ? eq->work : GB_NEW(scratch, double, at->work);
    GB_TRY(gb_arena_status(scratch, err));
    gb_fill(at->rows, 0, out);
    for (int d = 0; d < self->draw_count; d++) {
        for (int k = 0; k < at->size; k++)
            self->trial[k] = GB_AT(self->draws, d, at->size)[k];
        gb_layout_multiply(eq->on, at, self->trial, work, by_row);
        for (int i = 0; i < at->rows; i++)
            out[i] += by_row[i] * by_row[i] / self->draw_count;
    }
    return GB_OK;
}

double gb_smooth_fit_variance(const gb_smooth_fit *self, const double *loadings) {
    const int count = self->problem->layout.parts[0].block->size;
    double variance = 0;
    for (int i = 0; self->direct != NULL && i < count; i++)
        for (int j = 0; loadings[i] != 0 && j < count; j++)
            variance += loadings[i] * loadings[j] * gb_direct_covariance(self->direct, i, j);
    for (int d = 0; d < self->draw_count; d++) {
        double value = 0;
        for (int i = 0; i < count; i++)
            value += loadings[i] * GB_AT(self->draws, d, self->problem->layout.size)[i];
        variance += value * value / self->draw_count;
    }
    return variance;
}
