/* The order in which a model is put together, and the names of its variables. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/stages.h"

gb_status gb_design_block(gb_block *block, const gb_frame *table, const gb_pooling *pooling,
                          gb_error *err) {
    gb_arena *arena = table->input->arena;
    gb_placement placed;
    if (block->is_matrix_free)
        return GB_OK;
    GB_TRY(gb_place_block(block, table, NULL, &placed, err));
    gb_design own = block->design = placed.design;
    if (block->turn != NULL && !block->is_turned)
        GB_TRY(gb_design_turn(&own, arena, &block->basis, &block->design, err));
    else if (block->turn == NULL && block->basis.count > 0)
        GB_TRY(gb_design_compose(&own, arena, &block->basis, &block->design, err));
    if (pooling->rows > 0) {
        GB_TRY(gb_design_pool(&own, arena, block->variable_count, pooling, &own, err));
        GB_TRY(gb_design_pool(&block->design, arena, block->size, pooling, &block->design, err));
    }
    return gb_design_is_one_to_one(&own, arena, block->variable_count, &block->one_per_row, err);
}

static gb_status check_term_name(const gb_node *term, gb_error *err) {
    const char *c = term->key;
    while (gb_is_name_character(*c) && *c != '.')
        c++;
    if (*c != '\0' || c == term->key || gb_equal(term->key, "eta") ||
        gb_equal(term->key, "theta") || gb_equal(term->key, "theta_region"))
        return gb_refuse(
            err, term->place,
            "a term cannot be named '%s'; use letters, digits and _, and not 'eta' or 'theta'",
            term->key);
    return GB_OK;
}

static gb_status read_by(gb_builder *self, const gb_node *term, gb_error *err) {
    const int rows = self->data.table.rows;
    const double *by = NULL;
    self->by = gb_config_get(term, "by");
    self->by_size = 1;
    if (self->by == NULL)
        return GB_OK;
    GB_TRY(gb_frame_numbers(&self->data, self->by, &by, err));
    self->by_size = sqrt(gb_dot(rows, by, by) / rows);
    if (self->by_size == 0)
        return gb_refuse(err, self->by->place,
                         "'%s' is 0 in every row, so the term '%s' is too; remove it",
                         self->by->text, term->key);
    for (int k = 0; k < self->model->covariate_count; k++)
        if (gb_equal(self->model->recipes[k].name, self->by->text))
            return GB_OK;
    gb_warn(self->input,
            "The term '%s' lets the slope of '%s' vary about zero. To estimate its mean too, list "
            "it under 'fixed'.",
            term->key, self->by->text);
    return GB_OK;
}

static gb_status build_term(gb_builder *self, const gb_node *term, gb_error *err) {
    const gb_term_type *type = NULL;
    gb_latent *model = self->model;
    const int first = model->block_count, covariates = model->covariate_count,
              hypers = model->hypers.count;
    GB_TRY(check_term_name(term, err));
    GB_TRY(gb_find_term_type(self, term, &type, err));
    GB_TRY(read_by(self, term, err));
    GB_TRY(type->build(self, term, err));
    for (int b = first; b < self->model->block_count; b++) {
        gb_block *block = self->model->blocks[b];
        if (self->by != NULL)
            block->description =
                gb_format(self->arena, "%s, times '%s'", block->description, self->by->text);
        GB_TRY(gb_design_block(block, &self->data, &self->averaging, err));
    }
    model->terms = gb_arena_grow(self->arena, model->terms, model->term_count, sizeof(gb_term));
    GB_TRY(gb_arena_status(self->arena, err));
    model->terms[model->term_count++] = (gb_term){term,
                                                  first,
                                                  model->block_count - first,
                                                  covariates,
                                                  model->covariate_count - covariates,
                                                  hypers,
                                                  model->hypers.count - hypers};
    return GB_OK;
}

static gb_status build_terms(gb_builder *self, gb_error *err) {
    const gb_node *terms = gb_config_get(self->root, "terms");
    if (terms != NULL && terms->kind != GB_NODE_MAP)
        return gb_refuse(err, terms->place,
                         "'terms' takes a name for each term; write, for example, "
                         "noise: {type: iid, group: id}");
    for (int t = 0; terms != NULL && t < terms->count; t++)
        GB_TRY(build_term(self, &terms->items[t], err));
    return GB_OK;
}

static const char *hyper_prior_text(gb_arena *arena, const gb_hyper *hyper) {
    if (gb_hyper_is_fixed(hyper))
        return gb_format(arena, "fixed at %s", hyper->prior.text);
    if (gb_prior_is(&hyper->prior, "flat"))
        return gb_format(arena, "uniform(%.6g, %.6g)", hyper->lower, hyper->upper);
    if (isinf(hyper->most))
        return hyper->prior.text;
    return gb_format(arena, "%s, between %.6g and %.6g", hyper->prior.text, hyper->lower,
                     hyper->upper);
}

/* The coefficients have been named already. */
static gb_status name_variables(gb_builder *self, gb_error *err) {
    gb_latent *model = self->model;
    gb_strings *names = &model->variables, prior_keys = {0};
    model->first_hyper = names->count;
    for (int k = 0; k < model->hypers.count; k++) {
        gb_strings_add(names, self->arena, model->hypers.items[k].name);
        gb_strings_add(&model->priors, self->arena,
                       hyper_prior_text(self->arena, &model->hypers.items[k]));
    }
    model->scalar_count = names->count;
    for (int b = 1; b < model->block_count; b++) {
        gb_block *block = model->blocks[b];
        block->first_variable = names->count;
        for (int k = 0;
             k < block->variable_count && !self->options.without_draws && !model->is_classical; k++)
            gb_strings_addf(names, self->arena, "%s[%d]", block->name, k + 1);
    }
    model->first_eta = names->count;
    for (int i = 0; i < model->rows && !self->options.without_draws && !model->is_classical; i++)
        gb_strings_addf(names, self->arena, "eta[%d]", i + 1);
    gb_strings_add(&prior_keys, self->arena, "b");
    for (int k = 0; k < model->scalar_count; k++)
        gb_strings_add(&prior_keys, self->arena, names->items[k]);
    GB_TRY(gb_arena_status(self->arena, err));
    return gb_config_keys(self->arena, gb_config_get(self->root, "priors"), &prior_keys, err);
}

/* The default priors keep the scale that the data gave them. */
static gb_status forget_data(gb_builder *self, const gb_node *request, gb_error *err) {
    gb_latent *model = self->model;
    for (int k = 0; k < model->covariate_count; k++)
        if (model->recipes[k].is_flat)
            return gb_refuse(err, request->place,
                             "b_%s has a flat prior, which cannot be sampled; give it a normal one",
                             model->recipes[k].name);
    gb_fill(model->rows, 0, model->response.y);
    gb_fill(model->rows, 0, model->response.size);
    model->response.suppressed = 0;
    gb_warn(self->input,
            "The responses were left out: these are draws of the prior, not estimates.");
    return GB_OK;
}

gb_status gb_latent_build(gb_input *input, const gb_node *root, const char *folder, gb_latent *out,
                          gb_error *err) {
    return gb_latent_build_with(input, root, folder, &(gb_build_options){0}, out, err);
}

gb_status gb_latent_build_with(gb_input *input, const gb_node *root, const char *folder,
                               const gb_build_options *options, gb_latent *out, gb_error *err) {
    gb_builder self = {.options = *options,
                       .input = input,
                       .arena = input->arena,
                       .root = root,
                       .folder = folder,
                       .model = out};
    const char *slash = strrchr(root->place.source, '/');
    gb_block *coefficients = GB_NEW(self.arena, gb_block, 1);
    *out = (gb_latent){.title = slash == NULL ? root->place.source : slash + 1,
                       .root = root,
                       .areas = out,
                       .blocks = gb_arena_grow(self.arena, NULL, 0, sizeof(void *)),
                       .block_count = 1,
                       .family_hyper = -1,
                       .is_classical = options->is_classical};
    GB_TRY(gb_arena_status(self.arena, err));
    out->blocks[0] = coefficients;
    const gb_node *sampler = gb_config_get(root, "sampler");
    bool prior_only = false;
    GB_TRY(gb_config_flag(gb_config_get(sampler, "prior_only"), &prior_only, err));
    GB_TRY(gb_config_text(gb_config_get(root, "title"), &out->title, err));
    GB_TRY(gb_read_rows(&self, err));
    GB_TRY(gb_read_population(&self, err));
    GB_TRY(gb_read_response(&self, err));
    out->data = self.data;
    out->averaging = self.averaging;
    GB_TRY(gb_read_errors(&self, err));
    GB_TRY(gb_read_covariates(&self, err));
    out->first_term_hyper = out->hypers.count;
    GB_TRY(build_terms(&self, err));
    out->term_hyper_count = out->hypers.count - out->first_term_hyper;
    GB_TRY(gb_build_coefficients(&self, coefficients, err));
    GB_TRY(name_variables(&self, err));
    GB_TRY(gb_check_identified(&self, err));
    GB_TRY(gb_build_areas(&self, err));
    return prior_only ? forget_data(&self, gb_config_get(sampler, "prior_only"), err) : GB_OK;
}
