/* The exact fit: dense equations, and the active-set solver. */
#include "core/vector.h"
#include "estimators/shape/fit.h"

static gb_status place_rows(const gb_shape_fit *self, gb_rows *rows, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const int n = problem->observed, width = problem->width;
    gb_frame data = problem->model.latent->data;
    gb_input quiet = {.arena = self->arena};
    gb_shape_table table;
    data.input = &quiet;
    *rows = (gb_rows){n, width, gb_arena_alloc(self->arena, (size_t)n, (size_t)width * sizeof(int)),
                      gb_new_matrix(self->arena, n, width)};
    GB_TRY(gb_shape_table_init(&table, problem, &data, err));
    for (int i = 0; i < n; i++) {
        table.row.columns = GB_AT(rows->columns, i, width);
        table.row.values = GB_AT(rows->values, i, width);
        gb_shape_table_place(&table, problem->row[i]);
    }
    return GB_OK;
}

static gb_status write_penalty(const gb_smooth *smooth, int group, gb_arena *arena,
                               gb_dense_penalty *out, gb_error *err) {
    const gb_penalty *penalty = &smooth->tensor->penalty;
    const int size = smooth->block->size;
    double *matrix = gb_new_matrix(arena, size, size), *unit = GB_NEW(arena, double, size);
    double *work = GB_NEW(arena, double, gb_penalty_work(penalty)), lambda[GB_MOST_AXES] = {0};
    double *spectrum = penalty->groups == 1 ? NULL : GB_NEW(arena, double, size);
    GB_TRY(gb_arena_status(arena, err));
    lambda[group] = 1;
    for (int k = 0; k < size; k++) {
        unit[k] = 1;
        gb_penalty_apply(gb_compute_on(1), penalty, lambda, unit, work, GB_AT(matrix, k, size));
        unit[k] = 0;
        if (spectrum != NULL)
            spectrum[k] = penalty->eigenvalues[group][gb_space_index(penalty->space, k, group)];
    }
    *out = (gb_dense_penalty){smooth->first, size, matrix, size - penalty->nullity, spectrum};
    return GB_OK;
}

static gb_status build_system(gb_shape_fit *self, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    gb_dense_penalty *penalties = GB_NEW(self->arena, gb_dense_penalty, problem->lambda_count);
    gb_nested_model model = {.size = problem->size,
                             .weights = self->weight,
                             .group_count = problem->groups.list.count,
                             .group = problem->group,
                             .penalties = penalties,
                             .pin_count = problem->pin_count,
                             .pins = problem->pins};
    GB_TRY(place_rows(self, &model.rows, err));
    for (int s = 0; s < problem->model.smooth_count; s++)
        for (int j = 0; j < problem->model.smooths[s].tensor->penalty.groups; j++)
            GB_TRY(write_penalty(&problem->model.smooths[s], j, self->arena,
                                 &penalties[model.penalty_count++], err));
    return gb_nested_init(&self->system, self->arena, &model, err);
}

static void take_eta(gb_shape_fit *self, const double *residuals) {
    for (int i = 0; i < self->problem->observed; i++)
        self->eta[i] = self->y[i] - residuals[i];
}

static gb_status refuse_choice(const gb_shape_problem *problem, int unreachable, gb_error *err) {
    if (unreachable < 0)
        return gb_fail(err, GB_ENUMERIC,
                       "the equations are singular; the data may not spread along every axis, or a "
                       "lambda is far too small or too large");
    const gb_node *term = gb_term_of_lambda(problem, unreachable);
    return gb_refuse(err, gb_config_get(term, "df")->place,
                     "these data and knots cannot give '%s' %g degrees of freedom, counting its "
                     "unpenalized part; change 'df'",
                     term->key, problem->rule.df[unreachable]);
}

static gb_status fit_freely(gb_shape_fit *self, const gb_lambda_rule *rule, gb_error *err) {
    const gb_nested_fit fit = {self->free_coefficients, self->free_effects, self->eta};
    gb_lambda_choice choice;
    if (!self->problem->model.latent->family->is_gaussian)
        gb_nested_weigh(&self->system);
    if (!gb_choose_lambdas(&self->system, self->y, rule, &fit, &choice))
        return refuse_choice(self->problem, choice.unreachable, err);
    take_eta(self, fit.residuals);
    gb_copy(self->problem->lambda_count + 1, self->system.lambda, self->lambda);
    self->edf = choice.edf;
    self->variance = choice.variance;
    return GB_OK;
}

static gb_status fit_by_rule(gb_shape_fit *self, gb_error *err) {
    return fit_freely(self, &self->problem->rule, err);
}

static gb_status fit_as_given(gb_shape_fit *self, gb_error *err) {
    const gb_lambda_rule *rule = &self->problem->rule;
    return fit_freely(
        self,
        &(gb_lambda_rule){.criterion = rule->criterion, .known_variance = rule->known_variance},
        err);
}

gb_status gb_dense_choose(gb_shape_fit *self, const double *lambda, gb_error *err) {
    GB_TRY(build_system(self, err));
    gb_copy(self->problem->lambda_count + 1, lambda != NULL ? lambda : self->problem->lambda,
            self->system.lambda);
    return gb_shape_reweigh(self, lambda != NULL ? fit_as_given : fit_by_rule, err);
}

static gb_status refuse_conflict(const gb_shape_fit *self, gb_error *err) {
    const gb_active_set *solver = &self->estimator.solver;
    const gb_inequalities *walls = solver->walls;
    const gb_node *ensemble = gb_config_get(self->problem->root, "ensemble");
    gb_strings names = {0};
    for (const gb_inequality_block *b = walls->blocks; b < walls->blocks + walls->block_count;
         b++) {
        bool involved = false;
        for (int k = 0; k < solver->count; k++)
            involved = involved || gb_inequality_block_of(walls, solver->rows[k]) == b;
        if (involved)
            gb_strings_add(&names, self->arena, b->name);
    }
    return gb_refuse(err, (ensemble != NULL ? ensemble : self->problem->root)->place,
                     "'%s' contradict each other: no fit meets them all; change one",
                     gb_join(self->arena, &names, "' and '", names.count));
}

gb_status gb_dense_constrain(gb_shape_fit *self, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_areas *areas = &problem->population.areas;
    gb_area_estimator *estimator = &self->estimator;
    if (!problem->model.latent->family->is_gaussian) { /* the inverse stays the free fit's */
        gb_nested_weigh(&self->system);
        if (!gb_nested_factorise(&self->system))
            return refuse_choice(problem, -1, err);
    }
    if (estimator->system == NULL)
        GB_TRY(gb_area_estimator_init(estimator, self->arena, &self->system, &problem->model.walls,
                                      areas, err));
    const gb_qp_outcome outcome = gb_area_estimator_fit(estimator, self->y, areas->total);
    if (outcome == GB_QP_INFEASIBLE)
        return refuse_conflict(self, err);
    if (outcome == GB_QP_STALLED)
        return gb_fail(err, GB_ENUMERIC,
                       "the active-set solver did not finish; use a larger lambda, or solver: cg");
    self->iterations += estimator->solver.steps;
    gb_copy(problem->size, estimator->fit.coefficients, self->coefficients);
    gb_copy(gb_max(problem->groups.list.count, areas->group_count), estimator->fit.effects,
            self->effects);
    gb_fill(problem->model.walls.count, 0, self->multipliers);
    for (int k = 0; k < estimator->solver.count; k++)
        if (estimator->solver.rows[k] < problem->model.walls.count)
            self->multipliers[estimator->solver.rows[k]] = estimator->solver.multipliers[k];
    take_eta(self, estimator->fit.residuals);
    return GB_OK;
}
