#include "models/latent/builder.h"

#include "core/vector.h"

/* Far above real use; the proposal for the hyperparameters is dense. */
enum { MOST_HYPERS = 40 };

gb_status gb_builder_prior(const gb_builder *self, const char *name, const char *fallback,
                           gb_prior *out, gb_place *place, gb_error *err) {
    const gb_node *node = gb_config_get(gb_config_get(self->root, "priors"), name);
    const char *text = fallback;
    *place = node == NULL ? self->root->place : node->place;
    GB_TRY(gb_arena_status(self->arena, err));
    GB_TRY(gb_config_text(node, &text, err));
    return gb_prior_parse(self->arena, text, *place, out, err);
}

bool gb_has_prior(const gb_builder *self, const char *name) {
    return gb_config_get(gb_config_get(self->root, "priors"), name) != NULL;
}

gb_status gb_add_hyper(gb_builder *self, gb_hyper hyper, const char *default_prior, int *index,
                       gb_error *err) {
    gb_hypers *hypers = &self->model->hypers;
    gb_prior prior;
    gb_place place;
    GB_TRY(gb_builder_prior(self, hyper.name, default_prior, &prior, &place, err));
    GB_TRY(gb_hyper_apply_prior(&hyper, &prior, place, err));
    int bounded = 0; /* the others are the coefficients of adaptive terms */
    for (int k = 0; k < hypers->count; k++)
        bounded += isfinite(hypers->items[k].least);
    if (bounded == MOST_HYPERS)
        return gb_refuse(err, place, "the model has more than %d hyperparameters; use fewer terms",
                         MOST_HYPERS);
    hypers->items = gb_arena_grow(self->arena, hypers->items, hypers->count, sizeof hyper);
    GB_TRY(gb_arena_status(self->arena, err));
    *index = hypers->count++;
    hypers->items[*index] = hyper;
    hypers->free_count += !gb_hyper_is_fixed(&hyper);
    return GB_OK;
}

gb_status gb_add_scale(gb_builder *self, const char *name, double typical, int *index,
                       gb_error *err) {
    const gb_hyper hyper = {
        .name = name, .is_scale = true, .most = INFINITY, .typical = typical / 2};
    /* Defaults are rounded, so that the printed prior is exactly the one used. */
    return gb_add_hyper(self, hyper, gb_format(self->arena, "exponential(%.3g)", 1 / typical),
                        index, err);
}

gb_status gb_add_phi(gb_builder *self, const char *name, double least, double most,
                     gb_distance distance, int *index, gb_error *err) {
    const gb_hyper hyper = {.name = gb_format(self->arena, "phi_%s", name),
                            .least = least,
                            .most = most,
                            .typical = (least + most) / 2,
                            .distance = distance};
    return gb_add_hyper(self, hyper, "flat", index, err);
}

gb_status gb_add_block(gb_builder *self, const char *name, const gb_levels *levels, int size,
                       gb_block **out, gb_error *err) {
    gb_latent *model = self->model;
    gb_block *block = GB_NEW(self->arena, gb_block, 1);
    model->blocks = gb_arena_grow(self->arena, model->blocks, model->block_count, sizeof(void *));
    GB_TRY(gb_arena_status(self->arena, err));
    for (int b = 1; b < model->block_count; b++)
        if (gb_equal(model->blocks[b]->name, name))
            return gb_refuse(err, gb_config_get(self->root, "terms")->place,
                             "two terms would both write '%s'; rename one", name);
    size = levels == NULL ? size : levels->labels.list.count;
    *block = (gb_block){.name = name,
                        .size = size,
                        .precision = gb_scaled_precision,
                        .rank = size,
                        .variable_count = size,
                        .labels = levels == NULL ? NULL : levels->labels.list.items,
                        .place = gb_place_levels,
                        .levels = levels,
                        .by = self->by};
    *out = model->blocks[model->block_count++] = block;
    return GB_OK;
}

gb_status gb_add_block_scale(gb_builder *self, gb_block *block, double effect, gb_error *err) {
    return gb_add_scale(self, gb_format(self->arena, "sd_%s", block->name),
                        self->unit / (effect * self->by_size), &block->scale, err);
}

gb_status gb_make_independent(gb_arena *arena, gb_block *block, gb_error *err) {
    double *ones = GB_NEW(arena, double, block->size);
    GB_TRY(gb_entries_init(&block->entries, arena, block->size, err));
    for (int k = 0; k < block->size; k++)
        ones[gb_entries_add(&block->entries, k, k)] = 1;
    block->structure = ones;
    block->independent = true;
    return GB_OK;
}

gb_status gb_constraints_init(gb_constraints *self, gb_arena *arena, int count, long entries,
                              gb_error *err) {
    *self = (gb_constraints){.count = count,
                             .values = GB_NEW(arena, double, entries),
                             .pinned = GB_NEW(arena, int, count)};
    return gb_entries_init(&self->entries, arena, entries, err);
}

gb_status gb_read_levels(gb_builder *self, const gb_node *column, bool numeric, gb_levels **out,
                         gb_error *err) {
    const gb_frame *tables[] = {&self->data, self->population};
    const int most =
        self->data.table.rows + (self->population == NULL ? 0 : self->population->table.rows);
    gb_levels *levels = *out = GB_NEW(self->arena, gb_levels, 1);
    GB_TRY(gb_arena_status(self->arena, err));
    *levels = (gb_levels){.column = column, .numeric = numeric};
    GB_TRY(gb_labels_init(&levels->labels, self->arena, most, err));
    for (int t = 0; t < GB_COUNT(tables) && tables[t] != NULL; t++) {
        const char *const *labels = NULL;
        GB_TRY(gb_level_labels(levels, tables[t], &labels, err));
        for (int i = 0; i < tables[t]->table.rows; i++)
            gb_labels_add(&levels->labels, labels[i]);
    }
    return GB_OK;
}

gb_covariate gb_covariate_of(const gb_node *column) {
    return (gb_covariate){.name = column->text,
                          .place = column->place,
                          .column = column,
                          .length = 1,
                          .low = -INFINITY,
                          .high = INFINITY,
                          .power = 1,
                          .spread = 1};
}

void gb_add_covariate(gb_builder *self, gb_covariate covariate) {
    gb_latent *model = self->model;
    gb_covariate *list =
        gb_arena_grow(self->arena, model->recipes, model->covariate_count, sizeof covariate);
    if (list == NULL)
        return;
    list[model->covariate_count++] = covariate;
    model->recipes = list;
}

void gb_add_term_covariate(gb_builder *self, const gb_node *term, gb_covariate covariate) {
    covariate.by = self->by;
    if (covariate.power > 1)
        covariate.name = gb_format(self->arena, "%s^%d", covariate.name, covariate.power);
    if (covariate.times != NULL)
        covariate.name = gb_format(self->arena, "%s:%s", covariate.name, covariate.times->name);
    if (covariate.times != NULL && covariate.times->power > 1)
        covariate.name = gb_format(self->arena, "%s^%d", covariate.name, covariate.times->power);
    if (self->by != NULL)
        covariate.name = gb_format(self->arena, "%s:%s", covariate.name, self->by->text);
    for (int k = 0; k < self->model->covariate_count; k++)
        if (gb_equal(self->model->recipes[k].name, covariate.name))
            covariate.name = gb_format(self->arena, "%s_%s", covariate.name, term->key);
    gb_add_covariate(self, covariate);
}
