/* The order in which a model is put together, and the names of its variables. */
#include "core/labels.h"
#include "models/latent/registry.h"

#include <string.h>

static gb_status read_data(gb_builder *self, gb_error *err) {
    const gb_node *data = NULL, *where = gb_config_get(self->root, "where");
    const char *path = NULL;
    GB_TRY(gb_config_require(self->root, "data", "areas.csv", &data, err));
    GB_TRY(gb_config_path(self->arena, self->folder, data, &path, err));
    GB_TRY(gb_frame_read(&self->data, self->input, path, data->place, err));
    if (where != NULL)
        GB_TRY(gb_frame_filter(&self->data, where, err));
    self->model->rows = self->data.table.rows;
    return GB_OK;
}

static gb_status number_rows(gb_builder *self, gb_error *err) {
    const char **ids = GB_NEW(self->arena, const char *, self->model->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < self->model->rows; i++)
        ids[i] = gb_format(self->arena, "%d", i + 1);
    self->model->ids = ids;
    return GB_OK;
}

static gb_status read_ids(gb_builder *self, gb_error *err) {
    const gb_node *id = gb_config_get(self->root, "id");
    const gb_table *table = &self->data.table;
    gb_latent *model = self->model;
    gb_labels seen;
    if (id == NULL)
        return number_rows(self, err);
    GB_TRY(gb_frame_labels(&self->data, id, &model->ids, err));
    GB_TRY(gb_labels_init(&seen, self->arena, model->rows, err));
    for (int i = 0; i < model->rows; i++) {
        const int first = gb_labels_add(&seen, model->ids[i]);
        if (first != i)
            return gb_refuse(err, gb_table_place(table, i),
                             "the id '%s' also labels line %d; give each row its own, or remove "
                             "the key 'id' to number the rows",
                             model->ids[i], table->lines[first]);
    }
    return GB_OK;
}

static gb_status check_term_name(const gb_node *term, gb_error *err) {
    const char *c = term->key;
    while (gb_is_name_character(*c) && *c != '.')
        c++;
    if (*c != '\0' || c == term->key || gb_equal(term->key, "eta"))
        return gb_refuse(err, term->place,
                         "a term cannot be named '%s'; use letters, digits and _, and not 'eta'",
                         term->key);
    return GB_OK;
}

static gb_status build_terms(gb_builder *self, gb_error *err) {
    const gb_node *terms = gb_config_get(self->root, "terms");
    if (terms != NULL && terms->kind != GB_NODE_MAP)
        return gb_refuse(err, terms->place,
                         "'terms' takes a name for each term; write, for example, "
                         "noise: {type: iid, group: id}");
    for (int t = 0; terms != NULL && t < terms->count; t++) {
        const gb_term_type *type = NULL;
        GB_TRY(check_term_name(&terms->items[t], err));
        GB_TRY(gb_find_term_type(self->arena, &terms->items[t], &type, err));
        GB_TRY(type->build(self, &terms->items[t], err));
    }
    return GB_OK;
}

static const char *hyper_prior_text(gb_arena *arena, const gb_hyper *hyper) {
    if (gb_hyper_is_fixed(hyper))
        return gb_format(arena, "fixed at %s", hyper->prior.text);
    if (gb_prior_is(&hyper->prior, "flat"))
        return gb_format(arena, "uniform(%.6g, %.6g)", hyper->lower, hyper->upper);
    if (hyper->is_scale)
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
        for (int k = 0; k < block->variable_count; k++)
            gb_strings_addf(names, self->arena, "%s[%d]", block->name, k + 1);
    }
    model->first_eta = names->count;
    for (int i = 0; i < model->rows; i++)
        gb_strings_addf(names, self->arena, "eta[%d]", i + 1);
    gb_strings_add(&prior_keys, self->arena, "b");
    for (int k = 0; k < model->scalar_count; k++)
        gb_strings_add(&prior_keys, self->arena, names->items[k]);
    GB_TRY(gb_arena_status(self->arena, err));
    return gb_config_keys(self->arena, gb_config_get(self->root, "priors"), &prior_keys, err);
}

gb_status gb_latent_build(gb_input *input, const gb_node *root, const char *folder, gb_latent *out,
                          gb_error *err) {
    gb_builder self = {
        .input = input, .arena = input->arena, .root = root, .folder = folder, .model = out};
    const char *slash = strrchr(root->place.source, '/');
    gb_block *coefficients = GB_NEW(self.arena, gb_block, 1);
    *out = (gb_latent){.title = slash == NULL ? root->place.source : slash + 1,
                       .blocks = gb_arena_grow(self.arena, NULL, 0, sizeof(void *)),
                       .block_count = 1,
                       .family_hyper = -1};
    GB_TRY(gb_arena_status(self.arena, err));
    out->blocks[0] = coefficients;
    GB_TRY(gb_config_text(gb_config_get(root, "title"), &out->title, err));
    GB_TRY(read_data(&self, err));
    GB_TRY(read_ids(&self, err));
    GB_TRY(gb_read_response(&self, err));
    GB_TRY(gb_read_covariates(&self, err));
    out->first_term_hyper = out->hypers.count;
    GB_TRY(build_terms(&self, err));
    out->term_hyper_count = out->hypers.count - out->first_term_hyper;
    GB_TRY(gb_build_coefficients(&self, coefficients, err));
    return name_variables(&self, err);
}
