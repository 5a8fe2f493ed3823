#include "estimators/survey/weights.h"

#include "core/vector.h"

gb_status gb_survey_weights_init(gb_survey_weights *self, gb_arena *arena,
                                 const gb_two_stage *design, const gb_auxiliary *auxiliary,
                                 gb_survey_weighting weighting, bool is_weighted, gb_error *err) {
    const bool curved = weighting >= GB_SPLINE_WEIGHTS;
    const int n = design->elements;
    const int size = curved                           ? auxiliary->size
                     : weighting == GB_LINEAR_WEIGHTS ? auxiliary->linear_size
                                                      : 0;
    const gb_rows rows = {n, size, gb_arena_alloc(arena, (size_t)n, (size_t)size * sizeof(int)),
                          gb_new_matrix(arena, n, size)};
    double *design_weights = GB_NEW(arena, double, n);
    *self = (gb_survey_weights){.design = design,
                                .auxiliary = auxiliary,
                                .weights = GB_NEW(arena, double, n),
                                .leverage = GB_NEW(arena, double, design->clusters),
                                .work = GB_NEW(arena, double, 6 * design->clusters + size)};
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < n; k++) {
        design_weights[k] = gb_design_weight(design, k);
        for (int j = 0; j < size; j++) {
            GB_AT(rows.columns, k, size)[j] = j;
            GB_AT(rows.values, k, size)[j] = GB_AT(auxiliary->rows, k, auxiliary->size)[j];
        }
    }
    const gb_nested_model model = {.size = size,
                                   .rows = rows,
                                   .weights = is_weighted ? design_weights : NULL,
                                   .group_count = design->clusters,
                                   .group = design->cluster,
                                   .penalty_count = curved ? auxiliary->penalty_count : 0,
                                   .penalties = auxiliary->penalties};
    GB_TRY(gb_nested_init(&self->system, arena, &model, err));
    self->fit = gb_nested_new_fit(&self->system, arena);
    return gb_arena_status(arena, err);
}

static const double *cluster_total(const gb_survey_weights *self, int cluster) {
    return GB_AT(self->auxiliary->cluster_totals, cluster, self->auxiliary->size);
}

/* The bracket of 5.13: what is known of the total of (f, the indicators), less its estimate. */
static void find_shortfall(const gb_survey_weights *self, double *of_f, double *of_clusters) {
    const gb_two_stage *design = self->design;
    const gb_nested *system = &self->system;
    const gb_survey_case known = self->auxiliary->known;
    const int size = system->model.size;
    for (int j = 0; j < size; j++)
        of_f[j] = known == GB_CASE_C ? 0 : self->auxiliary->totals[j];
    for (int i = 0; i < design->clusters; i++) {
        const double expansion = 1 / design->probability[i];
        if (known != GB_CASE_B)
            gb_axpy(size, known == GB_CASE_A ? -expansion : expansion, cluster_total(self, i),
                    of_f);
        if (known != GB_CASE_A)
            gb_axpy(size, -1, GB_AT(system->sums, i, size), of_f);
        of_clusters[i] = design->size[i] * (known == GB_CASE_C ? expansion : 1) -
                         (known == GB_CASE_A ? design->size[i] * expansion : system->mass[i]);
    }
}

bool gb_survey_calibrate(gb_survey_weights *self, const double *df, int *unreachable) {
    gb_nested *system = &self->system;
    const gb_two_stage *design = self->design;
    const int size = system->model.size;
    double *x = self->work, *u = self->work + size;
    gb_lambda_rule rule = {0};
    gb_lambda_choice choice;
    gb_copy(system->model.penalty_count, df, rule.df);
    /* No lambda is free, so any response will do. */
    const bool sound = gb_choose_lambdas(system, system->model.weights, &rule, &self->fit, &choice);
    *unreachable = choice.unreachable;
    if (!sound)
        return false;
    find_shortfall(self, x, u);
    gb_nested_solve(system, x, u);
    for (int k = 0; k < design->elements; k++)
        self->weights[k] = gb_design_weight(design, k) *
                           (1 + gb_row_dot(&system->model.rows, k, x) + u[design->cluster[k]]);
    /* How far the cluster's mean of f'a moves when all its responses move by 1. */
    for (int i = 0; i < design->clusters; i++)
        self->leverage[i] =
            (1 / system->mass[i] - system->shrink[i]) *
            gb_dot(size, GB_AT(system->sums, i, size), GB_AT(system->pulls, i, size));
    return true;
}

/* For each cluster, the value e_i that 5.24 takes as printed, and the one that we give it: the
 * residual total without the cluster's effect, times w / d, over 1 - the leverage. The effects
 * absorb nearly all of the first. In case C both are the cluster's estimated total. */
static void find_cluster_values(const gb_survey_weights *self, const double *y, double *printed,
                                double *corrected) {
    const gb_two_stage *design = self->design;
    const gb_nested_fit *fit = &self->fit;
    const gb_survey_case known = self->auxiliary->known;
    gb_fill(design->clusters, 0, printed);
    gb_fill(design->clusters, 0, corrected);
    for (int k = 0; k < design->elements; k++) {
        const int i = design->cluster[k];
        const double p = design->probability[i], expansion = 1 / design->within[k];
        /* In case A the model's total for a cluster has its size, not the estimate of that. */
        const double share = known == GB_CASE_A ? design->size[i] / (p * self->system.mass[i]) : 1;
        const double residual = y[k] - share * (y[k] - fit->residuals[k]);
        printed[i] += expansion * residual;
        corrected[i] += p * self->weights[k] * (residual + share * fit->effects[i]);
    }
    for (int i = 0; i < design->clusters; i++) {
        if (known == GB_CASE_C)
            corrected[i] = printed[i] +=
                gb_dot(self->system.model.size, cluster_total(self, i), fit->coefficients) +
                design->size[i] * fit->effects[i];
        else /* a cluster that has a coefficient to itself has no residual to speak of */
            corrected[i] /= fmax(1 - self->leverage[i], 1e-6);
    }
}

gb_survey_total gb_survey_estimate(gb_survey_weights *self, const double *y) {
    const gb_two_stage *design = self->design;
    double *printed = self->work, *corrected = printed + design->clusters;
    gb_nested_estimate(&self->system, y, &self->fit);
    find_cluster_values(self, y, printed, corrected);
    const double within =
        gb_within_variance(design, self->auxiliary->known == GB_CASE_A ? y : self->fit.residuals,
                           corrected + design->clusters);
    return (gb_survey_total){gb_dot(design->elements, self->weights, y),
                             gb_between_variance(design, corrected) + within,
                             gb_between_variance(design, printed) + within};
}

bool gb_survey_predict_total(gb_survey_weights *self, const double *y, gb_survey_total *out) {
    gb_nested *system = &self->system;
    const gb_two_stage *design = self->design;
    const int size = system->model.size, clusters = design->clusters;
    gb_lambda_rule rule = {.criterion = GB_NESTED_REML};
    gb_lambda_choice choice;
    for (int j = 0; j <= system->model.penalty_count; j++)
        rule.is_free[j] = true;
    *out = (gb_survey_total){NAN, NAN, NAN};
    if (!gb_choose_lambdas(system, y, &rule, &self->fit, &choice))
        return false;
    if (self->auxiliary->known == GB_CASE_C)
        return true;
    /* The sums of f and of the indicators over the elements that were not sampled. */
    double *of_f = self->work, *of_clusters = of_f + size;
    gb_copy(size, self->auxiliary->totals, of_f);
    for (int i = 0; i < clusters; i++) {
        gb_axpy(size, -1, GB_AT(system->sums, i, size), of_f);
        of_clusters[i] = design->size[i] - system->mass[i];
    }
    out->total = gb_sum(design->elements, y) + gb_dot(size, of_f, self->fit.coefficients) +
                 gb_dot(clusters, of_clusters, self->fit.effects);
    double spread = design->population - design->elements +
                    design->unsampled_squares / system->lambda[system->model.penalty_count];
    for (int i = 0; i < clusters; i++) {
        gb_axpy(size, -system->shrink[i] * of_clusters[i], GB_AT(system->sums, i, size), of_f);
        spread += system->shrink[i] * of_clusters[i] * of_clusters[i];
    }
    for (int j = 0; j < size; j++)
        spread += of_f[j] * gb_dot(size, GB_AT(system->inverse, j, size), of_f);
    out->variance = choice.variance * spread;
    return true;
}
