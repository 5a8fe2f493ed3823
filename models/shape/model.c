#include "models/shape/model.h"

#include "core/dense.h"
#include "core/vector.h"

static gb_node *own_items(gb_arena *arena, gb_node *map) {
    gb_node *items = GB_NEW(arena, gb_node, map->count + 1);
    if (items != NULL && map->count > 0)
        memcpy(items, map->items, (size_t)map->count * sizeof *items);
    return map->items = items;
}

static bool is_text(const gb_node *node, const char *text) {
    return node != NULL && node->kind == GB_NODE_SCALAR && gb_equal(node->text, text);
}

/* A spline is read as a tensor term in one covariate, which is the same model. */
static gb_status retype(gb_arena *arena, gb_node *term, bool is_sampled, gb_error *err) {
    const gb_node *type = gb_config_get(term, "type"), *shape = gb_config_get(term, "shape");
    const gb_node *basis = gb_config_get(term, "basis"), *by = gb_config_get(term, "by");
    const bool is_spline = is_text(type, "spline");
    if (shape != NULL && type != NULL && !is_spline && !is_text(type, "tensor"))
        return gb_refuse(err, shape->place,
                         "only a spline or a tensor term takes 'shape'; remove it");
    if (shape != NULL && by != NULL)
        return gb_refuse(err, by->place, "a term cannot have both 'shape' and 'by'; remove one");
    if (gb_config_get(term, "adaptive") != NULL)
        return gb_refuse(
            err, gb_config_get(term, "adaptive")->place,
            "'adaptive' cannot be used beside shapes or small-area bootstraps; remove it");
    if (!is_spline || (is_sampled && shape == NULL))
        return GB_OK;
    if (gb_config_items(gb_config_get(term, "x"), &(const gb_node *){NULL}) > 1)
        return gb_refuse(err, term->place,
                         "'%s' is a thin plate, which has no place here; write type: tensor",
                         term->key);
    if (basis != NULL && !is_text(basis, "bspline"))
        return gb_refuse(err, basis->place,
                         "shapes and small-area bootstraps need the basis bspline; remove 'basis'");
    const ptrdiff_t at = type - term->items;
    if (own_items(arena, term) != NULL)
        term->items[at].text = "tensor";
    return gb_arena_status(arena, err);
}

/* Without draws there are no priors on the coefficients, and the areas are streamed. */
static gb_status rewrite_root(gb_shaped_model *self, gb_arena *arena, bool is_sampled,
                              gb_error *err) {
    own_items(arena, &self->root);
    GB_TRY(gb_arena_status(arena, err));
    for (gb_node *node = self->root.items; node < self->root.items + self->root.count; node++) {
        if (!is_sampled && (gb_equal(node->key, "areas") || gb_equal(node->key, "ensemble")))
            node->kind = GB_NODE_EMPTY;
        if (!gb_equal(node->key, "terms") || node->kind != GB_NODE_MAP)
            continue;
        own_items(arena, node);
        GB_TRY(gb_arena_status(arena, err));
        for (int t = 0; t < node->count; t++)
            GB_TRY(retype(arena, &node->items[t], is_sampled, err));
    }
    return GB_OK;
}

gb_status gb_shaped_model_unshaped(const gb_shaped_model *self, gb_arena *arena,
                                   const gb_node **out, gb_error *err) {
    gb_node *root = GB_COPY(arena, gb_node, &self->root, 1);
    *out = root;
    if (root == NULL || own_items(arena, root) == NULL)
        return gb_arena_status(arena, err);
    gb_node *terms = (gb_node *)gb_config_get(root, "terms");
    if (own_items(arena, terms) == NULL)
        return gb_arena_status(arena, err);
    for (gb_node *term = terms->items; term < terms->items + terms->count; term++) {
        const gb_node given = *term;
        if (own_items(arena, term) == NULL)
            break;
        term->count = 0;
        for (int k = 0; k < given.count; k++)
            if (!gb_equal(given.items[k].key, "shape"))
                term->items[term->count++] = given.items[k];
    }
    return gb_arena_status(arena, err);
}

/* Least squares on columns that gb_orthonormalise has been through. Leaves the residual in y. */
static void regress(int rows, int columns, const double *basis, const double *triangle, double *y,
                    double *out) {
    for (int k = 0; k < columns; k++) {
        out[k] = gb_dot(rows, GB_AT(basis, k, rows), y);
        gb_axpy(rows, -out[k], GB_AT(basis, k, rows), y);
    }
    for (int k = columns - 1; k >= 0; k--) {
        const double *column = GB_AT(triangle, k, columns);
        out[k] = column[k] == 0 ? 0 : out[k] / column[k];
        gb_axpy(k, -out[k], column, out);
    }
}

/* A covariate belongs to the term if, at the data, it is one of the functions that go free. */
static gb_status find_polynomials(const gb_latent *latent, gb_smooth *smooth, gb_arena *scratch,
                                  gb_error *err) {
    const gb_penalty *penalty = &smooth->tensor->penalty;
    const gb_compute on = gb_compute_on(1);
    const int rows = smooth->points.at.count, count = penalty->polynomial_count;
    double *basis = gb_new_matrix(scratch, rows, count),
           *triangle = gb_new_matrix(scratch, count, count);
    double *spline = GB_NEW(scratch, double, smooth->block->size);
    double *work =
        GB_NEW(scratch, double, gb_penalty_work(penalty) + gb_points_work(&smooth->points));
    gb_frame data = latent->data;
    data.input = &(gb_input){.arena = scratch};
    GB_TRY(gb_arena_status(scratch, err));
    for (int k = 0; k < count; k++) {
        double unit[GB_MOST_POLYNOMIALS] = {0};
        int degrees[GB_MOST_AXES];
        gb_penalty_degrees(penalty, k, degrees);
        unit[k] = gb_penalty_is_free(penalty, degrees);
        gb_fill(smooth->block->size, 0, spline);
        gb_penalty_add_free(on, penalty, 1, unit, work, spline);
        gb_points_multiply(on, &smooth->points, spline, work, GB_AT(basis, k, rows));
    }
    if (gb_orthonormalise(rows, count, basis, triangle) < penalty->nullity)
        return gb_refuse(
            err, smooth->node->place,
            "the data cannot settle the polynomials that '%s' leaves free, because its "
            "covariates depend on each other; remove one",
            smooth->node->key);
    for (int k = 0; k < latent->covariate_count; k++) {
        double *values = NULL;
        GB_TRY(gb_covariate_values(&latent->recipes[k], &data, &values, err));
        const double squares = gb_dot(rows, values, values);
        regress(rows, count, basis, triangle, values,
                GB_AT(smooth->loadings, k, GB_MOST_POLYNOMIALS));
        smooth->holds[k] = squares > 0 && gb_dot(rows, values, values) <= 1e-20 * squares;
    }
    return GB_OK;
}

static gb_status add_smooth(gb_shaped_model *self, gb_arena *arena, const gb_node *term,
                            gb_block *block, gb_error *err) {
    const gb_tensor *tensor = gb_tensor_of(block);
    const int covariates = self->latent->covariate_count;
    gb_smooth *smooth = &self->smooths[self->smooth_count++];
    gb_arena scratch = {0};
    *smooth = (gb_smooth){.node = term,
                          .block = block,
                          .tensor = tensor,
                          .first = self->walls.size,
                          .holds = GB_NEW(arena, bool, covariates + 1),
                          .loadings = gb_new_matrix(arena, GB_MOST_POLYNOMIALS, covariates)};
    self->walls.size += block->size;
    GB_TRY(gb_points_init(&smooth->points, arena, &tensor->space, tensor->data, err));
    GB_TRY(gb_shape_read(arena, term, tensor->x, &tensor->space, &smooth->shape, err));
    const gb_status status = find_polynomials(self->latent, smooth, &scratch, err);
    gb_arena_free(&scratch);
    if (status != GB_OK || smooth->shape.node == NULL)
        return status;
    block->description =
        gb_format(arena, "%s; %s", block->description,
                  gb_shape_describe(&smooth->shape, arena, tensor->x, tensor->space.axes));
    return gb_shape_add_walls(&smooth->shape, arena, term->key, tensor->x, &tensor->space,
                              smooth->first, &self->walls, err);
}

static gb_status check_overlap(const gb_shaped_model *self, const gb_smooth *a, const gb_smooth *b,
                               gb_error *err) {
    if (gb_shape_is_bounded(&a->shape) && gb_shape_is_bounded(&b->shape))
        return gb_refuse(err, b->shape.node->place,
                         "'%s' and '%s' both have bounds, but a constant can pass from one to the "
                         "other; bound only one, or join them in a tensor term",
                         a->node->key, b->node->key);
    for (int k = 1; k < self->latent->covariate_count; k++)
        if (a->holds[k] && b->holds[k])
            return gb_refuse(err, b->node->place,
                             "'%s' and '%s' share the trend in '%s', so neither has a shape of its "
                             "own; use each covariate in one smooth term",
                             a->node->key, b->node->key, self->latent->recipes[k].name);
    return GB_OK;
}

static gb_status find_level(gb_shaped_model *self, gb_error *err) {
    const gb_latent *latent = self->latent;
    const gb_node *intercept = gb_config_get(&self->root, "intercept");
    if (self->smooth_count > 0 &&
        (latent->covariate_count == 0 || latent->recipes[0].column != NULL))
        return gb_refuse(err, intercept == NULL ? self->root.place : intercept->place,
                         "a smooth term's shape includes its level; remove 'intercept'");
    for (const gb_smooth *s = self->smooths; s < self->smooths + self->smooth_count; s++) {
        if (s->holds[0] && (self->level == NULL || gb_shape_is_bounded(&s->shape)))
            self->level = s;
        for (const gb_smooth *earlier = self->smooths; earlier < s; earlier++)
            GB_TRY(check_overlap(self, earlier, s, err));
        for (int k = 0; k < latent->covariate_count; k++)
            if (s->holds[k] && latent->recipes[k].is_fixed)
                return gb_refuse(err, gb_config_get(&self->root, "priors")->place,
                                 "b_%s is part of the shaped term '%s', and cannot be fixed; give "
                                 "it a distribution",
                                 latent->recipes[k].name, s->node->key);
    }
    return GB_OK;
}

static gb_status build(gb_shaped_model *self, gb_input *input, const gb_node *root,
                       const char *folder, int chains, gb_latent *latent, gb_error *err) {
    static const char *const sampled_keys[] = {"shape", NULL};
    static const char *const fitted_keys[] = {"shape", "lambda", "df", NULL};
    gb_arena *arena = input->arena;
    *self = (gb_shaped_model){.root = *root, .latent = latent, .walls = gb_inequalities_on(0)};
    GB_TRY(gb_read_solver(arena, root, &self->solver, err));
    self->solver.chains = chains;
    if (chains > 0 && self->solver.method == GB_SOLVE_CG)
        return gb_refuse(err, self->solver.place,
                         "shapes are sampled with a direct factor; remove 'solver'");
    self->solver.method = chains > 0 ? GB_SOLVE_DIRECT : self->solver.method;
    GB_TRY(rewrite_root(self, arena, chains > 0, err));
    const gb_build_options options = {.term_keys = chains > 0 ? sampled_keys : fitted_keys,
                                      .term_type = &gb_tensor_type,
                                      .context = &self->solver};
    GB_TRY(gb_latent_build_with(input, &self->root, folder, &options, latent, err));
    self->smooths = GB_NEW(arena, gb_smooth, latent->block_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 1; b < latent->block_count; b++) {
        gb_block *block = latent->blocks[b];
        const gb_node *term = gb_config_get(gb_config_get(&self->root, "terms"), block->name);
        if (gb_tensor_of(block) != NULL && (chains == 0 || gb_config_get(term, "shape") != NULL))
            GB_TRY(add_smooth(self, arena, term, block, err));
    }
    return find_level(self, err);
}

/* The sampler's walls reach only as far as a term's range, so that must cover the population. */
gb_status gb_shaped_model_build(gb_shaped_model *self, gb_input *input, const gb_node *root,
                                const char *folder, int chains, gb_latent *latent, gb_error *err) {
    const int notes = input->notes.count, warnings = input->warnings.count;
    bool widened = false;
    GB_TRY(build(self, input, root, folder, chains, latent, err));
    if (chains == 0 || latent->areas->population.table == NULL)
        return GB_OK;
    for (int s = 0; s < self->smooth_count; s++) {
        gb_node *term = (gb_node *)self->smooths[s].node, range; /* rewrite_root made it ours */
        GB_TRY(gb_covering_range(self, s, input->arena, &range, err));
        if (range.kind == GB_NODE_EMPTY || own_items(input->arena, term) == NULL)
            continue;
        term->items[term->count++] = range;
        widened = true;
    }
    if (widened) {
        const gb_node wider = self->root;
        input->notes.count = notes;
        input->warnings.count = warnings;
        GB_TRY(build(self, input, &wider, folder, chains, latent, err));
        gb_note(
            input,
            "The range of each shaped term covers the population, so that the shape holds there.");
    }
    return gb_warn_of_unsampled_range(self, input, err);
}

gb_status gb_shaped_polynomials(const gb_shaped_model *self, gb_arena *arena, double **out,
                                gb_error *err) {
    *out = gb_new_matrix(arena, self->walls.size, self->latent->covariate_count);
    for (const gb_smooth *s = self->smooths; s < self->smooths + self->smooth_count; s++) {
        double *work = GB_NEW(arena, double, gb_penalty_work(&s->tensor->penalty));
        GB_TRY(gb_arena_status(arena, err));
        for (int k = 0; k < self->latent->covariate_count; k++)
            if (s->holds[k])
                gb_penalty_add_free(self->walls.on, &s->tensor->penalty, 1,
                                    GB_AT(s->loadings, k, GB_MOST_POLYNOMIALS), work,
                                    GB_AT(*out, k, self->walls.size) + s->first);
    }
    return GB_OK;
}

static gb_status place_inside(const gb_shaped_model *self, const gb_smooth *s, gb_arena *arena,
                              double level, double size, double *rest, double *coefficients,
                              gb_error *err) {
    const gb_penalty *penalty = &s->tensor->penalty;
    const int count = self->latent->covariate_count;
    double *work = GB_NEW(arena, double, gb_penalty_work(penalty)),
           *own = GB_NEW(arena, double, count);
    double *columns = GB_COPY(arena, double, s->loadings, GB_MOST_POLYNOMIALS *count);
    double *triangle = gb_new_matrix(arena, count, count), loadings[GB_MOST_POLYNOMIALS] = {0};
    GB_TRY(gb_arena_status(arena, err));
    size = fmin(size, (s->shape.most - s->shape.least) / 4);
    level = gb_clamp(level, s->shape.least + size, s->shape.most - size);
    gb_shape_inside(&s->shape, &s->tensor->space, size, rest);
    gb_penalty_loadings(self->walls.on, penalty, rest, work, loadings);
    gb_penalty_add_free(self->walls.on, penalty, -1, loadings, work, rest);
    for (int k = 0; k < count; k++)
        gb_scale(GB_MOST_POLYNOMIALS, s->holds[k], GB_AT(columns, k, GB_MOST_POLYNOMIALS));
    gb_orthonormalise(GB_MOST_POLYNOMIALS, count, columns, triangle);
    regress(GB_MOST_POLYNOMIALS, count, columns, triangle, loadings, own);
    own[0] = s == self->level ? own[0] + level : 0;
    gb_axpy(count, 1, own, coefficients);
    return GB_OK;
}

gb_status gb_shaped_inside(const gb_shaped_model *self, gb_arena *arena, double level, double size,
                           double **rest, double **coefficients, gb_error *err) {
    *rest = GB_NEW(arena, double, self->walls.size);
    *coefficients = GB_NEW(arena, double, self->latent->covariate_count);
    GB_TRY(gb_arena_status(arena, err));
    for (const gb_smooth *s = self->smooths; s < self->smooths + self->smooth_count; s++)
        GB_TRY(place_inside(self, s, arena, level, size, *rest + s->first, *coefficients, err));
    return GB_OK;
}
