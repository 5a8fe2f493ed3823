/* The description of a shaped fit, its parameters, its fitted values and its constraints. */
#include "api/shape/results.h"
#include "core/vector.h"
#include "io/output.h"

#include <gsl/gsl_cdf.h>

static const char *rule_name(const gb_shape_problem *problem) {
    static const char *const names[] = {"restricted maximum likelihood",
                                        "generalised cross-validation",
                                        "leave-one-out cross-validation", "Akaike's criterion"};
    if (gb_equal(problem->method, "fixed"))
        return "fixed smoothing";
    if (problem->rule.criterion == GB_NESTED_REML && !problem->model.latent->family->is_gaussian)
        return "penalized quasi-likelihood";
    return names[problem->rule.criterion];
}

const char *gb_estimator_name(const gb_shape_problem *problem) {
    if (problem->model.smooth_count == 0)
        return "bhf";
    if (problem->model.walls.count > 0)
        return "sopt_con";
    return gb_equal(problem->method, "reml") ? "slmm" : "sopt";
}

void gb_shape_describe_problem(const gb_shape_problem *problem, gb_arena *arena,
                               gb_strings *lines) {
    const gb_latent *latent = problem->model.latent;
    gb_strings_addf(lines, arena, "%d row%s; %s response with the %s link", latent->rows,
                    gb_plural(latent->rows), latent->family->name, latent->family->link_name);
    for (int b = 1; b < latent->block_count; b++)
        gb_strings_addf(lines, arena, "%s: %s", latent->blocks[b]->name,
                        latent->blocks[b]->description);
    gb_strings_addf(lines, arena, "%s; %d coefficients under %d constraints, by %s",
                    rule_name(problem), problem->size, problem->model.walls.count,
                    problem->is_dense ? "the active-set method"
                                      : "a matrix-free augmented Lagrangian");
    if (gb_config_get(problem->root, "areas") != NULL)
        gb_strings_addf(lines, arena, "area means by the estimator %s, with %d bootstrap refits",
                        gb_estimator_name(problem), problem->replicates);
}

static json_t *report_parameters(const gb_shape_fit *self, gb_point_fit *out) {
    const gb_shape_problem *problem = self->problem;
    const gb_latent *latent = problem->model.latent;
    gb_arena *arena = self->arena;
    json_t *lambdas = json_object();
    for (int k = 0; k < problem->plain_count; k++) {
        const int j = problem->size - problem->plain_count + k;
        const double variance = problem->is_dense
                                    ? GB_AT(self->system.inverse, j, problem->size)[j]
                                    : gb_large_coefficient_variance(self, problem->plain[k]);
        gb_add_parameter(out, arena,
                         (gb_parameter){latent->variables.items[problem->plain[k]],
                                        self->coefficients[j], sqrt(self->variance * variance)});
    }
    if (latent->family->is_gaussian)
        gb_add_parameter(out, arena, (gb_parameter){"sigma", sqrt(self->variance), NAN});
    for (int b = 1; b < latent->block_count; b++) {
        const gb_block *block = latent->blocks[b];
        const int count = gb_tensor_of(block) == NULL ? 1 : gb_tensor_of(block)->penalty.groups;
        for (int j = 0; j < count; j++) {
            const char *name = latent->hypers.items[block->scale + j].name;
            const double lambda = self->lambda[gb_lambda_of_block(problem, b) + j];
            gb_add_parameter(out, arena, (gb_parameter){name, sqrt(self->variance / lambda), NAN});
            lambdas = gb_json_put(lambdas, name + strlen("sd_"), gb_json_number(lambda));
        }
    }
    return lambdas;
}

static void warn_of_lambdas(const gb_shape_fit *self, gb_point_fit *out) {
    const gb_shape_problem *problem = self->problem;
    const gb_lambda_rule *rule = &problem->rule;
    for (int j = 0; j <= problem->lambda_count; j++) {
        if (!rule->is_free[j])
            continue;
        const char *term = gb_term_of_lambda(problem, j)->key;
        if (isinf(self->lambda[j]))
            gb_strings_addf(&out->warnings, self->arena,
                            "The variance of '%s' is estimated as 0, so its effects are 0 and the "
                            "MSEs leave them out.",
                            term);
        if (rule->grid_count > 0 &&
            (self->lambda[j] < rule->grid[0] * (1 + 1e-9) ||
             self->lambda[j] > rule->grid[rule->grid_count - 1] * (1 - 1e-9)))
            gb_strings_addf(
                &out->warnings, self->arena,
                "The lambda of '%s' is at an end of the grid, %g. Widen smoothing.grid, "
                "or use the method reml.",
                term, self->lambda[j]);
    }
}

/* Constraints that are true give up at most the noise that the free fit follows, which is roughly
 * chi-squared on twice its edf, and usually far less. */
static void warn_of_strain(const gb_shape_fit *self, gb_point_fit *out) {
    const bool has_shape = self->problem->model.walls.count > 0;
    const bool has_benchmark = self->problem->population.areas.benchmark != NULL;
    if (self->strain > 0 && gsl_cdf_chisq_Q(self->strain, 2 * self->edf) < 0.001)
        gb_strings_addf(
            &out->warnings, self->arena,
            "The data contradict the %s: the deviance is %.0f above that of the free fit, which "
            "has only %.1f degrees of freedom. Check the model file against the report's curves.",
            has_shape && has_benchmark ? "shape or the benchmark"
            : has_shape                ? "shape"
                                       : "benchmark",
            self->strain, self->edf);
}

/* Returns, in `totals`, the active rows and the worst violation. */
static gb_status report_walls(const gb_shape_fit *self, gb_point_fit *out, double *totals,
                              gb_error *err) {
    static const char *const columns[] = {"rows", "active", "free_violation", "violation"};
    const gb_inequalities *walls = &self->problem->model.walls;
    const int blocks = walls->block_count;
    double *cells = gb_new_matrix(self->arena, blocks, GB_COUNT(columns));
    double *slack = gb_new_matrix(self->arena, walls->count, 2), *free_slack = slack + walls->count;
    double *work = GB_NEW(self->arena, double, walls->work);
    const char **names = GB_NEW(self->arena, const char *, blocks);
    gb_result_table table = {
        .title = "Constraints",
        .caption =
            "Each shape is a set of rows of length 1 on the coefficients. An active row holds "
            "the fit back. free_violation is how far the fit without shapes breaks the worst "
            "row: if that is large beside the standard errors, the data contradict the shape.",
        .file = "constraints.csv",
        .label_name = "constraint",
        .rows = blocks,
        .labels = names};
    GB_TRY(gb_arena_status(self->arena, err));
    gb_inequalities_slack(walls, self->coefficients, work, slack);
    gb_inequalities_slack(walls, self->free_coefficients, work, free_slack);
    for (int b = 0; b < blocks; b++) {
        const gb_inequality_block *block = &walls->blocks[b];
        double row[] = {block->rows, 0, 0, 0};
        for (int j = block->first_row; j < block->first_row + block->rows; j++) {
            row[1] += self->multipliers[j] > 0;
            row[2] = fmax(row[2], 0 - free_slack[j]);
            row[3] = fmax(row[3], 0 - slack[j]);
        }
        for (int c = 0; c < GB_COUNT(columns); c++)
            GB_AT(cells, c, blocks)[b] = row[c];
        names[b] = block->name;
        totals[0] += row[1];
        totals[1] = fmax(totals[1], row[3]);
    }
    for (int c = 0; c < GB_COUNT(columns); c++)
        gb_add_column(&table, self->arena, columns[c], GB_AT(cells, c, blocks));
    if (blocks > 0)
        gb_add_table(out, self->arena, table);
    return GB_OK;
}

static gb_status report_fitted(const gb_shape_fit *self, gb_point_fit *out, gb_error *err) {
    const gb_latent *latent = self->problem->model.latent;
    gb_smooth_values values = {0};
    gb_arena scratch = {0};
    gb_input quiet = {.arena = &scratch};
    gb_frame data = latent->data;
    data.input = &quiet;
    const gb_status status = gb_shape_values(self, &data, self->arena, &values, err);
    gb_arena_free(&scratch);
    out->fitted = (gb_result_table){.rows = latent->rows, .labels = latent->ids};
    out->observed = latent->raw;
    gb_add_column(&out->fitted, self->arena, "fit", values.fit);
    gb_add_column(&out->fitted, self->arena, "se", values.se);
    return status;
}

gb_status gb_shape_report(const gb_shape_fit *self, gb_point_fit *out, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    double walls[2] = {0, 0};
    out->title = problem->model.latent->title;
    out->method = gb_format(self->arena, "%s%s", rule_name(problem),
                            problem->model.walls.count > 0 ? ", under shape constraints" : "");
    out->problems = self->problems;
    out->warnings = self->warnings;
    gb_shape_describe_problem(problem, self->arena, &out->description);
    warn_of_lambdas(self, out);
    warn_of_strain(self, out);
    GB_TRY(report_walls(self, out, walls, err));
    GB_TRY(report_fitted(self, out, err));
    json_t *constraints = GB_JSON(
        {"solver", gb_json_text(problem->is_dense ? "active_set" : "augmented_lagrangian")},
        {"coefficients", json_integer(problem->size)},
        {"rows", json_integer(problem->model.walls.count)},
        {"active", json_integer((json_int_t)walls[0])}, {"violation", gb_json_number(walls[1])},
        {"added_deviance", gb_json_number(self->strain)});
    if (!problem->is_dense) {
        constraints = gb_json_put(constraints, "rounds", json_integer(self->outcome.rounds));
        constraints =
            gb_json_put(constraints, "newton_steps", json_integer(self->outcome.newton_steps));
        constraints = gb_json_put(constraints, "gradient", gb_json_number(self->outcome.gradient));
    }
    out->details =
        GB_JSON({"lambda", report_parameters(self, out)}, {"edf", gb_json_number(self->edf)},
                {"iterations", json_integer(self->iterations)}, {"constraints", constraints});
    return gb_arena_status(self->arena, err);
}
