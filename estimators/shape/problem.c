/* Reads what a fit without draws needs beyond the model: the smoothing, and the bootstrap. */
#include "estimators/shape/problem.h"

#include "core/dense.h"
#include "core/memory.h"
#include "core/vector.h"

/* The dense solver is the faster up to the first size, and is still used up to the second for what
 * only it can do. It keeps this many square matrices. */
enum { FAST_DENSE = 600, MOST_DENSE = 4000, DENSE_MATRICES = 12, DEFAULT_REPLICATES = 499 };

static gb_status refuse_priors(const gb_node *root, const char *method, gb_error *err) {
    const gb_node *priors = gb_config_get(root, "priors"),
                  *ensemble = gb_config_get(root, "ensemble");
    const gb_node *other = gb_config_get(root, "suppressed");
    double number = 0;
    other = other != NULL ? other : gb_config_get(root, "average_by");
    for (int k = 0; priors != NULL && priors->kind == GB_NODE_MAP && k < priors->count; k++) {
        const gb_node *prior = &priors->items[k];
        if (!gb_equal(prior->key, "sigma") || prior->kind != GB_NODE_SCALAR ||
            !gb_parse_number(prior->text, &number))
            return gb_refuse(err, prior->place,
                             "the method %s has no priors, but for a number that fixes sigma; fix "
                             "a term's smoothing with 'lambda' or 'df', or use the method mcmc",
                             method);
    }
    for (int k = 0; ensemble != NULL && ensemble->kind == GB_NODE_MAP && k < ensemble->count; k++)
        if (!gb_equal(ensemble->items[k].key, "benchmark") &&
            ensemble->items[k].kind != GB_NODE_EMPTY)
            other = &ensemble->items[k];
    other =
        other != NULL ? other : gb_config_get(gb_config_get(ensemble, "benchmark"), "estimator");
    if (other != NULL)
        return gb_refuse(err, other->place, "'%s' needs draws; remove it, or use the method mcmc",
                         other->key);
    return GB_OK;
}

static gb_status find_effects(gb_shape_problem *self, gb_error *err) {
    const gb_latent *latent = self->model.latent;
    const gb_node *terms = gb_config_get(self->root, "terms");
    for (int t = 0, b = 1; terms != NULL && t < terms->count; t++, b++) {
        const gb_node *term = &terms->items[t];
        if (gb_tensor_of(latent->blocks[b]) != NULL)
            continue;
        if (self->effects != NULL || !gb_equal(gb_config_get(term, "type")->text, "iid") ||
            latent->blocks[b]->by != NULL)
            return gb_refuse(
                err, term->place,
                "with shapes or the key 'small_area', the method %s takes smooth terms "
                "and one plain term of type iid; remove '%s', or use the method mcmc",
                self->method, term->key);
        self->effects = latent->blocks[b];
    }
    return GB_OK;
}

static gb_status lay_out(gb_shape_problem *self, gb_arena *arena, gb_error *err) {
    const gb_shaped_model *model = &self->model;
    const gb_latent *latent = model->latent;
    self->plain = GB_NEW(arena, int, latent->covariate_count);
    self->row = GB_NEW(arena, int, latent->rows);
    self->group = GB_NEW(arena, int, latent->rows);
    GB_TRY(
        gb_labels_init(&self->groups, arena, self->effects == NULL ? 0 : self->effects->size, err));
    for (int k = 0; k < latent->covariate_count; k++) {
        bool held = false;
        for (int s = 0; s < model->smooth_count; s++)
            held = held || model->smooths[s].holds[k];
        if (!held)
            self->plain[self->plain_count++] = k;
    }
    self->size = self->model.walls.size += self->width = self->plain_count;
    for (int s = 0; s < model->smooth_count; s++) {
        self->width += model->smooths[s].tensor->space.width;
        self->axes += model->smooths[s].tensor->space.axes;
    }
    for (int i = 0; i < latent->rows; i++) {
        if (latent->response.size[i] <= 0)
            continue;
        if (self->effects != NULL)
            self->group[self->observed] = gb_labels_add(
                &self->groups,
                self->effects->labels[gb_slot_column(self->effects->design.slots, i)]);
        self->row[self->observed++] = i;
    }
    return GB_OK;
}

/* Without bounds any solution can be moved to meet a pin. A bound pushes against it, so the pin
 * then becomes a pair of walls. */
static gb_status pin_smooth(gb_shape_problem *self, gb_arena *arena, const gb_smooth *smooth,
                            gb_error *err) {
    const gb_latent *latent = self->model.latent;
    const int size = smooth->block->size;
    double *pin = GB_AT(self->pins, self->pin_count++, self->size) + smooth->first;
    double *observed = GB_NEW(arena, double, latent->rows);
    double *work = GB_NEW(arena, double, gb_points_work(&smooth->points));
    gb_kronecker row = {.axes = 1};
    GB_TRY(gb_axis_matrix_init(row.factors, arena, 1, size, err));
    for (int i = 0; i < self->observed; i++)
        observed[self->row[i]] = 1.0 / self->observed;
    gb_points_transposed(self->model.walls.on, &smooth->points, observed, work, pin);
    gb_copy(size, pin, row.factors[0].values);
    gb_axis_matrix_trim(row.factors);
    for (int sign = 1; sign >= -1 && gb_shape_is_bounded(&self->model.level->shape); sign -= 2)
        GB_TRY(gb_inequalities_add(
            &self->model.walls, arena,
            gb_format(arena, "%s: mean %s 0", smooth->node->key, sign > 0 ? "at least" : "at most"),
            smooth->first, &row, sign, 0, err));
    return GB_OK;
}

static gb_status pin_smooths(gb_shape_problem *self, gb_arena *arena, gb_error *err) {
    const gb_shaped_model *model = &self->model;
    self->pins = gb_new_matrix(arena, self->size, gb_max(0, model->smooth_count - 1));
    GB_TRY(gb_arena_status(arena, err));
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++)
        if (s->holds[0] && s != model->level)
            GB_TRY(pin_smooth(self, arena, s, err));
    return GB_OK;
}

/* With no priors, nothing else could settle a column that the others span. */
static gb_status check_rank(const gb_shape_problem *self, gb_arena *scratch, gb_error *err) {
    const gb_latent *latent = self->model.latent;
    const int count = latent->covariate_count, n = self->observed;
    double *columns = gb_new_matrix(scratch, n, count),
           *triangle = gb_new_matrix(scratch, count, count);
    GB_TRY(gb_arena_status(scratch, err));
    for (int k = 0; k < count; k++)
        for (int i = 0; i < n; i++)
            GB_AT(columns, k, n)[i] = GB_AT(latent->covariates, k, latent->rows)[self->row[i]];
    gb_orthonormalise(n, count, columns, triangle);
    for (int k = 0; k < count; k++)
        if (GB_AT(triangle, k, count)[k] == 0)
            return gb_refuse(err, latent->recipes[k].place,
                             "in the rows with a response, '%s' is a combination of the columns "
                             "before it; remove one of them",
                             latent->recipes[k].name);
    if (n <= count)
        return gb_refuse(
            err, gb_config_get(self->root, "response")->place,
            "%d responses leave nothing to spare after %d free coefficients; give more "
            "data, or use the method mcmc",
            n, count);
    return GB_OK;
}

int gb_lambda_of_block(const gb_shape_problem *self, int block) {
    int first = 0;
    for (int s = 0; s < self->model.smooth_count; s++) {
        if (self->model.smooths[s].block == self->model.latent->blocks[block])
            break;
        first += self->model.smooths[s].tensor->penalty.groups;
    }
    return first;
}

const gb_node *gb_term_of_lambda(const gb_shape_problem *self, int lambda) {
    for (int s = 0; s < self->model.smooth_count; s++)
        if ((lambda -= self->model.smooths[s].tensor->penalty.groups) < 0)
            return self->model.smooths[s].node;
    return gb_config_get(gb_config_get(self->root, "terms"), self->effects->name);
}

static gb_status read_lambdas(gb_shape_problem *self, const gb_node *term, int first, int count,
                              gb_error *err) {
    const gb_node *lambda = gb_config_get(term, "lambda"), *df = gb_config_get(term, "df");
    const gb_node *given = lambda != NULL ? lambda : df, *items = NULL;
    const int listed = gb_config_items(given, &items);
    if (given == NULL && gb_equal(self->method, "fixed"))
        return gb_refuse(err, term->place,
                         "the method fixed needs 'lambda' or 'df' for '%s'; add one, or use the "
                         "method reml",
                         term->key);
    if (df != NULL && (lambda != NULL || count > 1))
        return gb_refuse(err, df->place, "'df' sets one lambda for the whole term; remove '%s'",
                         lambda != NULL ? "lambda" : "isotropic");
    if (given != NULL && listed != 1 && listed != count)
        return gb_refuse(err, given->place, "'%s' has %d values; give %d", given->key, listed,
                         count);
    for (int j = 0; j < count; j++) {
        double *value = lambda != NULL ? &self->lambda[first + j] : &self->rule.df[first + j];
        self->rule.is_free[first + j] = given == NULL;
        GB_TRY(gb_config_number(given == NULL ? NULL : &items[listed == 1 ? 0 : j], value, err));
        if (given != NULL && *value <= 0)
            return gb_refuse(err, given->place, "'%s' is %g; give a positive number", given->key,
                             *value);
    }
    return GB_OK;
}

static gb_status read_grid(gb_lambda_rule *rule, gb_arena *arena, const gb_node *node,
                           gb_error *err) {
    const gb_node *from = NULL, *to = NULL, *count = NULL;
    double least = 0, most = 0;
    GB_TRY(gb_config_only(arena, node, (const char *const[]){"from", "to", "count", NULL}, err));
    GB_TRY(gb_config_require(node, "from", "0.01", &from, err));
    GB_TRY(gb_config_require(node, "to", "10000", &to, err));
    GB_TRY(gb_config_require(node, "count", "25", &count, err));
    GB_TRY(gb_config_number(from, &least, err));
    GB_TRY(gb_config_number(to, &most, err));
    GB_TRY(gb_config_integer(count, 2, 1000, &rule->grid_count, err));
    if (least <= 0 || most <= least)
        return gb_refuse(err, node->place,
                         "the grid runs from %g to %g; give two rising positive numbers", least,
                         most);
    double *grid = GB_NEW(arena, double, rule->grid_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < rule->grid_count; k++)
        grid[k] = least * pow(most / least, k / (rule->grid_count - 1.0));
    rule->grid = grid;
    return GB_OK;
}

static gb_status read_smoothing(gb_shape_problem *self, gb_arena *arena, gb_error *err) {
    static const char *const searches[] = {"simultaneous", "sequential", "identical", NULL};
    const gb_latent *latent = self->model.latent;
    const gb_node *node = gb_config_get(self->root, "smoothing");
    gb_lambda_rule *rule = &self->rule;
    int search = GB_SIMULTANEOUS;
    if (node != NULL && gb_equal(self->method, "fixed"))
        return gb_refuse(err, node->place,
                         "the method fixed searches for nothing; remove 'smoothing'");
    GB_TRY(gb_config_only(arena, node, (const char *const[]){"search", "grid", NULL}, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(node, "search"), searches, &search, err));
    if (gb_config_get(node, "grid") != NULL)
        GB_TRY(read_grid(rule, arena, gb_config_get(node, "grid"), err));
    rule->search = (gb_lambda_search)search;
    rule->criterion = gb_equal(self->method, "gcv")   ? GB_NESTED_GCV
                      : gb_equal(self->method, "cv")  ? GB_NESTED_CV
                      : gb_equal(self->method, "aic") ? GB_NESTED_AIC
                                                      : GB_NESTED_REML;
    if (!latent->family->is_gaussian)
        rule->known_variance = 1;
    else if (gb_hyper_is_fixed(&latent->hypers.items[latent->family_hyper]))
        rule->known_variance = pow(latent->hypers.items[latent->family_hyper].typical, 2);
    for (int s = 0; s < self->model.smooth_count; s++) {
        const gb_smooth *smooth = &self->model.smooths[s];
        const int count = smooth->tensor->penalty.groups;
        if (self->lambda_count + count >= GB_MOST_LAMBDAS)
            return gb_refuse(err, smooth->node->place,
                             "the smooths have more than %d lambdas; use fewer terms",
                             GB_MOST_LAMBDAS - 1);
        GB_TRY(read_lambdas(self, smooth->node, self->lambda_count, count, err));
        self->lambda_count += count;
    }
    self->lambda[self->lambda_count] = INFINITY;
    if (self->effects == NULL)
        return GB_OK;
    return read_lambdas(self, gb_term_of_lambda(self, self->lambda_count), self->lambda_count, 1,
                        err);
}

static gb_status read_bootstrap(gb_shape_problem *self, gb_arena *arena, gb_error *err) {
    static const char *const kinds[] = {"scaled", "pred", "thesis", NULL};
    const gb_node *node = gb_config_get(self->root, "small_area");
    const gb_node *areas = gb_config_get(self->root, "areas");
    const gb_node *asking =
        node != NULL ? node : gb_config_get(gb_config_get(self->root, "ensemble"), "benchmark");
    const gb_family *family = self->model.latent->family;
    int kind = GB_MSE_SCALED;
    if (asking != NULL && areas == NULL)
        return gb_refuse(err, asking->place,
                         "'%s' needs areas; add areas: {file: population.csv, id: area}",
                         asking->key);
    if (!family->is_gaussian && (areas != NULL || family->own_name != NULL))
        return gb_refuse(err, gb_config_get(self->root, "family")->place,
                         "with shapes, the family %s needs the method mcmc%s", family->name,
                         areas != NULL ? " to estimate areas" : "");
    self->replicates = areas == NULL ? 0 : DEFAULT_REPLICATES;
    GB_TRY(gb_config_only(arena, node, (const char *const[]){"mse", "replicates", NULL}, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(node, "mse"), kinds, &kind, err));
    self->mse = (gb_mse_kind)kind;
    return gb_config_integer(gb_config_get(node, "replicates"), 0, 10000000, &self->replicates,
                             err);
}

/* What only the dense solver can do, or NULL. */
static const char *needs_dense(const gb_shape_problem *self) {
    if (self->rule.criterion == GB_NESTED_CV)
        return "the method cv";
    if (gb_config_get(self->root, "smoothing") != NULL)
        return "the key 'smoothing'";
    if (gb_config_get(gb_config_get(self->root, "ensemble"), "benchmark") != NULL)
        return "a benchmark";
    if (self->replicates > 0)
        return "the bootstrap (small_area: {replicates: 0} leaves it out)";
    return self->model.smooth_count == 0 ? "a model with no smooth term" : NULL;
}

static gb_status choose_solver(gb_shape_problem *self, gb_error *err) {
    const gb_solver_settings *solver = &self->model.solver;
    const char *need = needs_dense(self);
    const double bytes =
        8.0 * DENSE_MATRICES * self->size * self->size + 12.0 * self->observed * self->width;
    self->is_dense = solver->method == GB_SOLVE_AUTO
                         ? self->size <= (need == NULL ? FAST_DENSE : MOST_DENSE)
                         : solver->method == GB_SOLVE_DIRECT;
    if (!self->is_dense && need != NULL)
        return gb_refuse(err, solver->place,
                         "%s needs the direct solver; write solver: direct, which with %d "
                         "coefficients takes about %.2g GB, or do without it",
                         need, self->size, bytes / 1e9);
    if (self->is_dense && bytes > gb_memory_limit())
        return gb_refuse(err, solver->place,
                         "with %d coefficients the direct solver needs %.1f GB; choose solver: cg, "
                         "or reduce 'knots'",
                         self->size, bytes / 1e9);
    return GB_OK;
}

gb_status gb_shape_problem_read(gb_shape_problem *self, gb_input *input, const gb_node *root,
                                const char *folder, const char *method, gb_latent *latent,
                                gb_error *err) {
    gb_arena scratch = {0};
    *self = (gb_shape_problem){.root = root, .folder = folder, .method = method};
    GB_TRY(refuse_priors(root, method, err));
    GB_TRY(gb_shaped_model_build(&self->model, input, root, folder, 0, latent, err));
    GB_TRY(find_effects(self, err));
    GB_TRY(lay_out(self, input->arena, err));
    const gb_status status = check_rank(self, &scratch, err);
    gb_arena_free(&scratch);
    GB_TRY(status);
    GB_TRY(pin_smooths(self, input->arena, err));
    GB_TRY(read_smoothing(self, input->arena, err));
    GB_TRY(read_bootstrap(self, input->arena, err));
    return choose_solver(self, err);
}
