/* What the dense and the matrix-free fit share. */
#include "estimators/shape/fit.h"

#include "core/vector.h"

enum { MOST_REWEIGHTINGS = 100 };
/* On a log or logit scale, the longest step that the weights are trusted for. */
static const double LONGEST_STEP = 3;

/* Fisher's working response at `eta`, which has no offset. */
static void set_working_data(gb_shape_fit *self, const double *eta) {
    const gb_latent *latent = self->problem->model.latent;
    const gb_response *data = &latent->response;
    for (int i = 0; i < self->problem->observed; i++) {
        const int row = self->problem->row[i];
        const gb_row_terms terms =
            latent->family->row(data->y[row], data->size[row], eta[i] + data->offset[row], 0);
        self->weight[i] = fmax(terms.curvature, 1e-10);
        self->y[i] = eta[i] + terms.gradient / self->weight[i];
    }
}

gb_status gb_shape_reweigh(gb_shape_fit *self, gb_status (*solve)(gb_shape_fit *, gb_error *),
                           gb_error *err) {
    const int n = self->problem->observed;
    if (self->problem->model.latent->family->is_gaussian)
        return solve(self, err);
    double *at = GB_COPY(self->arena, double, self->eta, n);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int round = 0; round < MOST_REWEIGHTINGS; round++) {
        double longest = 0, squares = 0;
        set_working_data(self, at);
        GB_TRY(solve(self, err));
        for (int i = 0; i < n; i++) {
            longest = fmax(longest, fabs(self->eta[i] - at[i]));
            squares += self->weight[i] * pow(self->eta[i] - at[i], 2);
        }
        /* Newton's method leaves about the square of this. */
        if (squares <= 1e-10 * gb_sum(n, self->weight))
            return GB_OK;
        for (int i = 0; i < n; i++)
            at[i] += fmin(1, LONGEST_STEP / longest) * (self->eta[i] - at[i]);
    }
    return gb_fail(
        err, GB_ENUMERIC,
        "the fit did not converge in %d reweightings; some region may have no events, so "
        "give a larger 'lambda', or use the method mcmc",
        MOST_REWEIGHTINGS);
}

gb_status gb_shape_fit_free(gb_shape_fit *self, gb_arena *arena, const gb_shape_problem *problem,
                            gb_workforce with, const double *lambda, gb_error *err) {
    const gb_latent *latent = problem->model.latent;
    const gb_response *data = &latent->response;
    const int n = problem->observed;
    const int groups = gb_max(problem->groups.list.count, problem->population.areas.group_count);
    *self = (gb_shape_fit){.problem = problem,
                           .arena = arena,
                           .with = with,
                           .coefficients = GB_NEW(arena, double, problem->size),
                           .effects = GB_NEW(arena, double, groups),
                           .free_coefficients = GB_NEW(arena, double, problem->size),
                           .free_effects = GB_NEW(arena, double, groups),
                           .multipliers = GB_NEW(arena, double, problem->model.walls.count),
                           .y = GB_NEW(arena, double, n),
                           .weight = GB_NEW(arena, double, n),
                           .eta = GB_NEW(arena, double, n)};
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < n; i++) {
        const int row = problem->row[i];
        latent->family->guess(data->y[row], data->size[row], &self->y[i], &self->weight[i]);
        self->eta[i] = self->y[i] -= data->offset[row];
    }
    return problem->is_dense ? gb_dense_choose(self, lambda, err)
                             : gb_large_choose(self, lambda, err);
}

/* Up to a constant. */
static double scaled_deviance(const gb_shape_fit *self) {
    const gb_latent *latent = self->problem->model.latent;
    const gb_response *data = &latent->response;
    double sum = 0;
    for (int i = 0; i < self->problem->observed; i++) {
        const int row = self->problem->row[i];
        sum +=
            latent->family->is_gaussian
                ? self->weight[i] * pow(self->y[i] - self->eta[i], 2) / self->variance
                : -2 * latent->family
                           ->row(data->y[row], data->size[row], self->eta[i] + data->offset[row], 0)
                           .value;
    }
    return sum;
}

gb_status gb_shape_fit_run(gb_shape_fit *self, gb_arena *arena, const gb_shape_problem *problem,
                           gb_workforce with, gb_error *err) {
    GB_TRY(gb_shape_fit_free(self, arena, problem, with, NULL, err));
    gb_copy(problem->size, self->free_coefficients, self->coefficients);
    gb_copy(problem->groups.list.count, self->free_effects, self->effects);
    const double unconstrained = scaled_deviance(self);
    GB_TRY(
        gb_shape_reweigh(self, problem->is_dense ? gb_dense_constrain : gb_large_constrain, err));
    self->strain = scaled_deviance(self) - unconstrained;
    return GB_OK;
}

gb_status gb_shape_values(const gb_shape_fit *self, const gb_frame *table, gb_arena *arena,
                          gb_smooth_values *out, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_family *family = problem->model.latent->family;
    const int rows = table->table.rows;
    gb_shape_table placed;
    GB_TRY(gb_shape_table_init(&placed, problem, table, err));
    GB_TRY(gb_smooth_values_init(out, arena, rows, err));
    double *fit = out->fit, *se = out->se;
    if (!problem->is_dense)
        GB_TRY(gb_large_variances(self, table, se, err));
    for (int i = 0; i < rows; i++) {
        const int group =
            placed.groups == NULL ? -1 : gb_labels_find(&problem->groups, placed.groups[i]);
        gb_shape_table_place(&placed, i);
        fit[i] = placed.offset[i] + gb_row_dot(&placed.row, 0, self->coefficients) +
                 (group < 0 ? 0 : self->effects[group]);
        if (problem->is_dense)
            se[i] = gb_nested_variance(&self->system, &placed.row, 0, group) +
                    (group < 0 ? 1 / self->lambda[problem->lambda_count] : 0);
        se[i] = sqrt(self->variance * se[i]);
    }
    gb_smooth_values_finish(out, rows, family->is_gaussian ? NULL : family->inverse_link);
    out->extrapolated = placed.extrapolated;
    return GB_OK;
}
