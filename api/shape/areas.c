/* The areas' estimates and MSEs, and the thesis's other estimators beside them. */
#include "api/shape/results.h"
#include "core/vector.h"
#include "io/output.h"

/* Past this size, a second search for the smoothing costs more than a comparison is worth. */
enum { MOST_COMPARED = 400 };
static const char *const MSE_NAMES[] = {"scaled", "pred", "thesis"};

static const double *means_of(const gb_shape_fit *self, const double *a, const double *u) {
    const gb_areas *areas = &self->problem->population.areas;
    double *means = GB_NEW(self->arena, double, areas->count);
    if (means != NULL)
        gb_nested_area_means(areas, self->problem->size, a, u, means);
    return means;
}

static gb_status bootstrap(const gb_shape_fit *self, uint64_t seed, double *mse, gb_point_fit *out,
                           gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const int count = problem->population.areas.count;
    const gb_area_resampling job = {&self->estimator, &problem->model.walls, self->edf,
                                    problem->mse,     problem->replicates,   seed};
    gb_fill(count, NAN, mse);
    if (problem->replicates == 0)
        return GB_OK;
    GB_TRY(gb_area_mse(&job, self->with, self->arena, mse, err));
    if (isnan(mse[0]))
        gb_strings_add(&out->problems, self->arena,
                       "A bootstrap refit failed, so there are no MSEs. Use a larger lambda.");
    if (problem->mse != GB_MSE_SCALED)
        gb_strings_addf(
            &out->warnings, self->arena, "The MSE '%s' is %s. Publish the default, 'scaled'.",
            MSE_NAMES[problem->mse], problem->mse == GB_MSE_PRED ? "too small" : "far too large");
    else if (problem->effects != NULL && !(problem->rule.is_free[problem->lambda_count] &&
                                           problem->rule.criterion == GB_NESTED_REML))
        gb_strings_addf(&out->warnings, self->arena,
                        "The MSEs take the lambda of '%s' for sigma^2 / sd^2. REML estimates that "
                        "ratio; this one came from elsewhere.",
                        problem->effects->name);
    return GB_OK;
}

static gb_status compare_estimators(const gb_shape_fit *self, const double *chosen,
                                    gb_point_fit *out, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_area_population *population = &problem->population;
    const double *bhf = NULL,
                 *unshaped = means_of(self, self->free_coefficients, self->free_effects);
    const double *slmm = unshaped;
    bool is_reml =
        gb_equal(problem->method, "reml") && gb_config_get(problem->root, "smoothing") == NULL;
    gb_result_table table = {
        .title = "The estimators side by side",
        .caption =
            "direct is the mean of the area's own sample. bhf has a line for each smooth, and "
            "slmm a free spline, both by REML. sopt is the free spline at this fit's lambdas, "
            "and sopt_con the one with the shape. Only the last column is benchmarked, if any.",
        .file = "estimators.csv",
        .label_name = "id",
        .rows = population->areas.count,
        .labels = population->ids};
    for (int j = 0; j < problem->lambda_count + (problem->effects != NULL); j++)
        is_reml = is_reml && problem->rule.is_free[j];
    if (!problem->is_dense || problem->size > MOST_COMPARED || problem->model.level == NULL)
        return GB_OK;
    GB_TRY(gb_bhf_means(self, &bhf, err));
    if (!is_reml)
        GB_TRY(gb_slmm_means(self, &slmm, err));
    const char *last = problem->model.walls.count > 0        ? "sopt_con"
                       : population->areas.benchmark != NULL ? "benchmarked"
                                                             : NULL;
    const gb_column columns[] = {{"direct", population->direct},
                                 {"bhf", bhf},
                                 {"slmm", slmm},
                                 {"sopt", unshaped},
                                 {last, chosen}};
    for (int c = 0; c < GB_COUNT(columns); c++)
        if (columns[c].name != NULL && columns[c].values != NULL)
            gb_add_column(&table, self->arena, columns[c].name, columns[c].values);
    gb_add_table(out, self->arena, table);
    return GB_OK;
}

static void warn_of_bounds(const gb_shape_fit *self, const double *means, gb_point_fit *out) {
    const gb_area_population *population = &self->problem->population;
    const gb_smooth *level = self->problem->model.level;
    gb_strings beyond = {0};
    for (int d = 0; level != NULL && d < population->areas.count; d++) {
        const double rounding = 1e-9 * sqrt(self->variance);
        if (means[d] < level->shape.least - rounding || means[d] > level->shape.most + rounding)
            gb_strings_add(&beyond, self->arena, population->ids[d]);
    }
    if (beyond.count > 0)
        gb_strings_addf(&out->warnings, self->arena,
                        "The bounds bind the curve '%s' and not what is added to it, so some "
                        "estimates lie beyond them (%d): %s.",
                        level->node->key, beyond.count, gb_join(self->arena, &beyond, ", ", 10));
}

gb_status gb_shape_report_areas(const gb_shape_fit *self, uint64_t seed, gb_point_fit *out,
                                gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_area_population *population = &problem->population;
    const int count = population->areas.count;
    if (count == 0)
        return GB_OK;
    double *means = (double *)means_of(self, self->coefficients, self->effects);
    double *mse = GB_NEW(self->arena, double, count), *totals = GB_NEW(self->arena, double, count);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int d = 0; d < count && problem->model.level != NULL; d++) { /* -1e-17 is no estimate */
        const gb_shape *shape = &problem->model.level->shape;
        const double inside = gb_clamp(means[d], shape->least, shape->most);
        means[d] = fabs(inside - means[d]) <= 1e-6 * sqrt(self->variance) ? inside : means[d];
    }
    GB_TRY(bootstrap(self, seed, mse, out, err));
    gb_multiply(count, means, population->size, totals);
    const gb_column columns[] = {{"mean", means},
                                 {"mse", mse},
                                 {"direct", population->direct},
                                 {"sampled", population->sampled},
                                 {"population", population->size},
                                 {"total", totals},
                                 {"outside", population->outside}};
    out->areas = (gb_result_table){.rows = count, .labels = population->ids};
    for (int c = 0; c < GB_COUNT(columns); c++)
        gb_add_column(&out->areas, self->arena, columns[c].name, columns[c].values);
    warn_of_bounds(self, means, out);
    out->details =
        gb_json_put(out->details, "small_area",
                    GB_JSON({"estimator", gb_json_text(gb_estimator_name(problem))},
                            {"mse", gb_json_text(MSE_NAMES[problem->mse])},
                            {"replicates", json_integer(problem->replicates)},
                            {"benchmark", gb_json_number(population->areas.benchmark == NULL
                                                             ? NAN
                                                             : population->areas.total)},
                            {"population_sha256", gb_json_text(population->hash)}));
    return compare_estimators(self, means, out, err);
}
