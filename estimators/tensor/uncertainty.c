/* Degrees of freedom and variances: exact from the direct solver, or else stochastic. */
#include "core/vector.h"
#include "estimators/tensor/fit.h"

enum { DEFAULT_PROBES = 10, FEWEST_DRAWS = 16, MOST_DRAWS = 400, FIRST_DRAW_STREAM = 1 << 20 };
/* Far below the random error of the traces. A search that is still far off needs less. */
static const double PROBE_TOLERANCE = 1e-5, ROUGHEST_PROBE = 1e-2;
/* The multiplications that one iteration of all the draws may cost, unless the user says. */
static const double DRAW_BUDGET = 3.7e8;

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

static double standard_error(int count, double sum, double squares) {
    return sqrt(fmax(0, squares - sum * sum / count) / (count - 1) / count);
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
    self->edf_se = standard_error(self->probe_count, sum, squares);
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

static int count_draws(const gb_smooth_fit *self) {
    const gb_smooth_problem *problem = self->problem;
    double cost = problem->layout.rows;
    for (int b = 1; b < problem->layout.count; b++) {
        const gb_space *space = problem->layout.parts[b].points.space;
        const double passes = self->iterative.terms[b].multigrid == NULL ? 1 : 3;
        if (space != NULL)
            cost += passes *
                    (20.0 * space->axes * space->size + 1.0 * problem->layout.rows * space->width);
    }
    return problem->settings.draws > 0
               ? problem->settings.draws
               : (int)gb_clamp(DRAW_BUDGET / cost, FEWEST_DRAWS, MOST_DRAWS);
}

/* Perturb and solve: H^-1 times noise of covariance H. Each draw u also gives u'Z'WZu, whose mean
 * is the edf. */
static gb_status draw(gb_smooth_fit *self, gb_error *err) {
    gb_equations *eq = &self->equations;
    const int size = eq->layout->size, count = self->draw_count = count_draws(self);
    double sum = 0, squares = 0;
    self->draws = gb_arena_alloc(self->arena, (size_t)count, (size_t)size * sizeof(float));
    GB_TRY(gb_arena_status(self->arena, err));
    for (int d = 0; d < count; d++) {
        gb_random random;
        double edf = 0;
        gb_random_init(&random, (uint64_t)self->problem->seed, FIRST_DRAW_STREAM + (uint64_t)d);
        gb_fill(size, 0, self->spare);
        if (!gb_equations_noise(eq, &random, self->spare))
            return gb_fail(err, GB_ENUMERIC,
                           "a term's penalty cannot be factorised; use fewer knots in a spline, or "
                           "solver: direct");
        GB_TRY(gb_smooth_fit_iterate(self, self->spare, 0, self->trial, err));
        for (int k = 0; k < size; k++)
            GB_AT(self->draws, d, size)[k] = (float)self->trial[k];
        gb_layout_multiply(eq->on, eq->layout, self->trial, eq->work, eq->by_row);
        for (int i = 0; i < eq->layout->rows; i++)
            edf += self->weight[i] * eq->by_row[i] * eq->by_row[i];
        sum += edf, squares += edf * edf;
    }
    self->edf = sum / count;
    self->edf_se = standard_error(count, sum, squares);
    return GB_OK;
}

gb_status gb_smooth_fit_settle(gb_smooth_fit *self, bool traced, gb_error *err) {
    if (self->direct == NULL)
        return draw(self, err);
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
