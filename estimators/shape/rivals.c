/* The simpler estimators of the areas, to set beside the model file's. */
#include "core/vector.h"
#include "estimators/shape/fit.h"

/* A model's free area means at the lambdas of REML, or NULL if it cannot be fitted. */
static gb_status fit_by_reml(const gb_shape_fit *self, const gb_nested_model *model,
                             const gb_areas *areas, const double **out, gb_error *err) {
    gb_lambda_rule rule = {.known_variance = self->problem->rule.known_variance};
    gb_nested system;
    GB_TRY(gb_nested_init(&system, self->arena, model, err));
    const gb_nested_fit fit = {GB_NEW(self->arena, double, model->size),
                               GB_NEW(self->arena, double, areas->group_count),
                               GB_NEW(self->arena, double, model->rows.count)};
    double *means = GB_NEW(self->arena, double, areas->count);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int j = 0; j <= model->penalty_count; j++)
        rule.is_free[j] = true;
    *out = gb_choose_lambdas(&system, self->y, &rule, &fit, &(gb_lambda_choice){0}) ? means : NULL;
    gb_nested_area_means(areas, model->size, fit.coefficients, fit.effects, means);
    return GB_OK;
}

/* The covariates are measured from the first row. */
gb_status gb_bhf_means(const gb_shape_fit *self, const double **out, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_area_population *population = &problem->population;
    const int n = problem->observed, plain = problem->plain_count, size = 1 + problem->axes + plain;
    const gb_rows *full = &self->system.model.rows;
    const gb_rows rows = {n, size,
                          gb_arena_alloc(self->arena, (size_t)n, (size_t)size * sizeof(int)),
                          gb_new_matrix(self->arena, n, size)};
    double *means = gb_new_matrix(self->arena, size, population->areas.count);
    gb_areas areas = population->areas;
    GB_TRY(gb_arena_status(self->arena, err));
    areas.means = means;
    for (int i = 0; i < n + areas.count; i++) {
        const int d = i - n;
        double *values = d < 0 ? GB_AT(rows.values, i, size) : GB_AT(means, d, size);
        int k = 0;
        values[k++] = 1;
        for (int s = 0; s < problem->model.smooth_count; s++) {
            const gb_tensor *tensor = problem->model.smooths[s].tensor;
            for (int p = 0; p < tensor->space.axes; p++, k++)
                values[k] = (d < 0 ? tensor->data.x[p][problem->row[i]]
                                   : GB_AT(population->covariate_means, d, problem->axes)[k - 1]) -
                            tensor->data.x[p][0];
        }
        gb_copy(plain,
                d < 0 ? GB_AT(full->values, i + 1, full->width) - plain
                      : GB_AT(population->areas.means, d + 1, problem->size) - plain,
                values + k);
        for (k = 0; k < size && d < 0; k++)
            GB_AT(rows.columns, i, size)[k] = k;
    }
    const gb_nested_model model = {.size = size,
                                   .rows = rows,
                                   .weights = self->weight,
                                   .group_count = problem->groups.list.count,
                                   .group = problem->group};
    return fit_by_reml(self, &model, &areas, out, err);
}

gb_status gb_slmm_means(const gb_shape_fit *self, const double **out, gb_error *err) {
    return fit_by_reml(self, &self->system.model, &self->problem->population.areas, out, err);
}
