#include "api/mixed/results.h"
#include "core/vector.h"
#include "models/latent/terms/adaptive.h"

const char *gb_mixed_method_name(const gb_mixed_plan *plan) {
    static const char *const names[] = {
        "restricted maximum likelihood",       "maximum likelihood",
        "Fay and Herriot's method of moments", "generalized cross-validation",
        "leave-one-out cross-validation",      "Akaike's criterion",
        "the corrected Akaike criterion",      "Mallows's Cp"};
    if (gb_equal(plan->method, "fixed"))
        return "penalized likelihood with the smoothing given";
    if (plan->on_working_data)
        return "penalized quasi-likelihood";
    if (!plan->model->family->is_gaussian && gb_plan_has_likelihood(plan))
        return plan->criterion == GB_BY_ML
                   ? "maximum likelihood, with the Laplace approximation"
                   : "restricted maximum likelihood, with the Laplace approximation";
    return names[plan->criterion];
}

void gb_mixed_describe(gb_arena *arena, const gb_mixed_plan *plan, gb_strings *lines) {
    const gb_latent *model = plan->model;
    gb_strings_addf(lines, arena, "%d row%s; %s response with the %s link", model->rows,
                    gb_plural(model->rows), model->family->name, model->family->link_name);
    if (plan->fixed_count > 0)
        gb_strings_addf(lines, arena, "coefficients: %s",
                        gb_join(arena, &model->covariate_names, ", ", 12));
    for (int b = 1; b < model->block_count; b++)
        gb_strings_addf(lines, arena, "%s: %s", model->blocks[b]->name,
                        model->blocks[b]->description);
    for (int v = 0; v < model->scalar_count; v++)
        if (gb_variable_is_fixed(model, v))
            gb_strings_addf(lines, arena, "%s: %s", model->variables.items[v],
                            model->priors.items[v]);
}

void gb_add_columns(gb_result_table *table, gb_arena *arena, const char *const *names,
                    const double *matrix) {
    for (int c = 0; names[c] != NULL; c++)
        gb_add_column(table, arena, names[c], GB_AT(matrix, c, table->rows));
}

static void add(gb_mixed_results *self, const char *name, gb_hyper_estimate e) {
    gb_copy(2, (double[]){e.lower, e.upper}, GB_AT(self->intervals, self->out->parameter_count, 2));
    gb_add_parameter(self->out, self->arena, (gb_parameter){name, e.estimate, e.se});
}

static void add_coefficients(gb_mixed_results *self) {
    const gb_covariance *covariance = &self->covariance;
    for (int k = 0; k < self->model->covariate_count; k++) {
        double estimate = self->model->recipes[k].value, se = NAN;
        if (!self->model->recipes[k].is_fixed) {
            gb_mixed_coefficient(&self->fit, k, covariance->vector, &estimate);
            gb_covariance_apply(covariance);
            se = sqrt(
                gb_dot(self->plan->system.pattern.order, covariance->vector, covariance->product));
        }
        add(self, self->model->variables.items[k],
            (gb_hyper_estimate){estimate, se, estimate - GB_NORMAL_975 * se,
                                estimate + GB_NORMAL_975 * se});
    }
}

static void warn_of_boundary(gb_mixed_results *self, int k, double estimate, gb_strings *names) {
    const gb_hyper *hyper = &self->model->hypers.items[k];
    const char *meaning =
        hyper->is_scale
            ? "0, so its effects vanish and only what is not penalized is left. Standard errors "
              "take that as known; method: mcmc allows for other values"
        : k == self->model->family_hyper
            ? "infinite, as the counts vary no more than Poisson counts do. Use family: poisson"
            : gb_format(self->arena, "%.4g, an end of its range, so it has no standard error",
                        fabs(estimate) < 1e-5 ? 0 : estimate);
    gb_strings_add(names, self->arena, hyper->name);
    gb_strings_addf(&self->out->warnings, self->arena, "The estimate of %s is on its boundary: %s.",
                    hyper->name, meaning);
}

static void find_linear_variances(gb_mixed_results *self, gb_hyper_estimate *found,
                                  gb_strings *names) {
    for (int a = 0; a < self->fit.adaptation_count; a++) {
        const gb_block *block = self->fit.adaptations[a].placed->block;
        const char *name = self->model->hypers.items[block->adaptive->spread].name;
        if (!gb_adaptation_is_linear(&self->fit.adaptations[a]))
            continue;
        found[block->adaptive->spread].estimate = 0;
        gb_strings_add(names, self->arena, name);
        gb_strings_addf(&self->out->warnings, self->arena,
                        "The estimate of %s is on its boundary: 0, so the log variance of '%s' is "
                        "linear in its covariates.",
                        name, block->name);
    }
}

static gb_status add_hypers(gb_mixed_results *self, gb_error *err) {
    const gb_hypers *hypers = &self->model->hypers;
    const gb_errors *errors = self->model->errors;
    gb_hyper_estimate *found = GB_NEW(self->arena, gb_hyper_estimate, hypers->count + 1);
    gb_strings on_boundary = {0};
    GB_TRY(gb_estimate_hypers(&self->fit, self->arena, found, err));
    find_linear_variances(self, found, &on_boundary);
    for (int k = 0; k < hypers->count; k++) {
        const bool has_say = gb_mixed_is_estimated(&self->fit, k);
        if (!has_say && !self->fit.held[k])
            found[k].estimate = NAN;
        if (isfinite(hypers->items[k].least))
            add(self, hypers->items[k].name, found[k]);
        if (has_say && gb_mixed_at_boundary(&self->fit, k))
            warn_of_boundary(self, k, found[k].estimate, &on_boundary);
    }
    const gb_hyper_estimate root = found[hypers->count];
    if (self->plan->has_dispersion)
        add(self, "dispersion",
            (gb_hyper_estimate){root.estimate * root.estimate, 2 * root.estimate * root.se,
                                root.lower * root.lower, root.upper * root.upper});
    if (errors != NULL) {
        const double second = errors->order == 2 ? found[errors->phi[1]].estimate : 0;
        json_t *ar = gb_json_append(json_array(),
                                    gb_json_number(found[errors->phi[0]].estimate * (1 - second)));
        gb_mixed_detail(self, "ar",
                        errors->order == 2 ? gb_json_append(ar, gb_json_number(second)) : ar);
    }
    gb_mixed_detail(self, "boundary", gb_json_texts(&on_boundary));
    return GB_OK;
}

static gb_status add_smoothing(gb_mixed_results *self, gb_error *err) {
    const gb_latent *model = self->model;
    const gb_mixed *fit = &self->fit;
    const int count = model->block_count - 1;
    const char **labels = GB_NEW(self->arena, const char *, count);
    double *columns = gb_new_matrix(self->arena, count, 2);
    json_t *lambdas = NULL, *edfs = NULL;
    GB_TRY(gb_arena_status(self->arena, err));
    lambdas = json_object();
    edfs = json_object();
    for (int b = 0; b < count; b++) {
        const gb_block *block = model->blocks[b + 1];
        labels[b] = block->name;
        columns[b] =
            gb_mixed_at_boundary(fit, block->scale) ? INFINITY : pow(fit->values[block->scale], -2);
        columns[count + b] = fit->edf[b + 1] < 1e-9 ? 0 : fit->edf[b + 1];
        lambdas = gb_json_put(lambdas, block->name, gb_json_number(columns[b]));
    }
    for (int t = 0; t < model->term_count; t++)
        edfs =
            gb_json_put(edfs, model->terms[t].node->key, gb_json_number(gb_mixed_term_edf(fit, t)));
    gb_mixed_detail(self, "lambda", lambdas);
    gb_mixed_detail(self, "edf_by_term", edfs);
    gb_result_table table = {.title = "Smoothing",
                             .caption =
                                 "lambda is sigma^2 / sd^2, and is not shown where the sd is "
                                 "0. The edf is that of the penalized effects alone.",
                             .label_name = "term",
                             .rows = count,
                             .labels = labels};
    gb_add_columns(&table, self->arena, (const char *const[]){"lambda", "edf", NULL}, columns);
    if (count > 0)
        gb_add_table(self->out, self->arena, table);
    return GB_OK;
}

static void judge(gb_mixed_results *self, double edf) {
    const gb_mixed *fit = &self->fit;
    const gb_latent *model = self->model;
    gb_point_fit *out = self->out;
    int extreme = 0;
    if (!fit->converged)
        gb_strings_add(&out->problems, self->arena,
                       "The search for the variances did not converge. Remove terms that repeat "
                       "each other, use fewer knots, or use method: mcmc.");
    else if (fit->is_level)
        gb_strings_add(&out->warnings, self->arena,
                       "The likelihood is flat in some direction: the data do not tell all the "
                       "variances apart, so those have no standard errors.");
    if (gb_plan_estimates_sigma(self->plan) && self->plan->observed - edf < 0.5)
        gb_strings_add(&out->problems, self->arena,
                       "The fit passes through the data, so sigma is on its boundary, 0. Use fewer "
                       "knots or terms, or fix sigma under 'priors'.");
    for (int i = 0; i < model->rows && !model->family->is_gaussian; i++)
        extreme += model->response.size[i] > 0 &&
                   fit->observations.weight[i] < 1e-12 * fmin(1, model->response.size[i]);
    if (extreme > 0)
        gb_strings_addf(
            &out->warnings, self->arena,
            "In %d rows the fitted rate or probability is 0 or 1 to twelve digits. Some "
            "estimates may be infinite, and their standard errors are not to be trusted.",
            extreme);
    for (int t = 0; t < model->term_count; t++) {
        const gb_term *term = &model->terms[t];
        const gb_block *block = model->blocks[term->first_block];
        const int spare = block->is_turned ? gb_term_unpenalized(model, term) : 0;
        if (gb_term_is_spline(term) && term->block_count == 1 && !fit->held[block->scale] &&
            fit->edf[term->first_block] > 0.9 * (block->size - spare))
            gb_strings_addf(&out->warnings, self->arena,
                            "The spline '%s' uses nearly all the freedom that its knots give. Try "
                            "more knots, or 'errors' if the rows may be correlated.",
                            block->name);
    }
}

gb_status gb_mixed_add_summary(gb_mixed_results *self, gb_error *err) {
    gb_mixed *fit = &self->fit;
    const gb_mixed_plan *plan = self->plan;
    const gb_pattern *pattern = &plan->system.pattern;
    const bool is_likelihood = plan->criterion < GB_BY_GCV;
    self->out->intervals = self->intervals =
        gb_new_matrix(self->arena, 2, self->model->covariate_count + self->model->hypers.count + 1);
    GB_TRY(gb_arena_status(self->arena, err));
    gb_mixed_detail(self, "converged", json_boolean(fit->converged));
    gb_mixed_detail(self, "iterations", json_integer(gb_max(fit->newton.iterations, fit->rounds)));
    add_coefficients(self);
    GB_TRY(add_hypers(self, err));
    const double edf = gb_mixed_invert(fit), criterion = gb_mixed_usual_criterion(fit);
    gb_mixed_detail(self, "edf", gb_json_number(edf));
    if (4.0 * pattern->order * pattern->value_count < GB_MOST_OPTIONAL_WORK)
        gb_mixed_detail(self, "residual_df", gb_json_number(gb_mixed_residual_freedom(fit)));
    if (!is_likelihood)
        gb_mixed_detail(self, "criterion", gb_json_number(criterion));
    else if (!plan->on_working_data && !plan->has_adaptive && gb_plan_has_likelihood(plan))
        gb_mixed_detail(self, "minus_2_log_likelihood", gb_json_number(criterion));
    if (!self->model->family->is_gaussian && self->model->response.suppressed == 0)
        gb_mixed_detail(self, "deviance", gb_json_number(gb_mixed_deviance(fit)));
    gb_strings_addf(&self->out->description, self->arena, "%.5g effective degrees of freedom", edf);
    judge(self, edf);
    return add_smoothing(self, err);
}
