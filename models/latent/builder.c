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

static gb_status add_hyper(gb_builder *self, gb_hyper hyper, const char *fallback, int *index,
                           gb_error *err) {
    gb_hypers *hypers = &self->model->hypers;
    gb_prior prior;
    gb_place place;
    GB_TRY(gb_builder_prior(self, hyper.name, fallback, &prior, &place, err));
    GB_TRY(gb_hyper_apply_prior(&hyper, &prior, place, err));
    if (hypers->count == MOST_HYPERS)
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
    return add_hyper(self, hyper, gb_format(self->arena, "exponential(%.3g)", 1 / typical), index,
                     err);
}

gb_status gb_add_bounded(gb_builder *self, const char *name, double least, double most, int *index,
                         gb_error *err) {
    const gb_hyper hyper = {
        .name = name, .least = least, .most = most, .typical = (least + most) / 2};
    return add_hyper(self, hyper, "flat", index, err);
}

gb_status gb_add_block(gb_builder *self, const gb_node *term, int size, double effect,
                       gb_block **out, gb_error *err) {
    gb_latent *model = self->model;
    gb_block *block = GB_NEW(self->arena, gb_block, 1);
    model->blocks = gb_arena_grow(self->arena, model->blocks, model->block_count, sizeof(void *));
    GB_TRY(gb_arena_status(self->arena, err));
    *block = (gb_block){.name = term->key,
                        .size = size,
                        .design.rows = model->rows,
                        .precision = gb_scaled_precision,
                        .rank = size,
                        .variable_count = size};
    *out = model->blocks[model->block_count++] = block;
    return gb_add_scale(self, gb_format(self->arena, "sd_%s", term->key), self->unit / effect,
                        &block->scale, err);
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

void gb_add_covariate(gb_builder *self, gb_covariate covariate) {
    gb_covariate *list =
        gb_arena_grow(self->arena, self->covariates, self->covariate_count, sizeof covariate);
    if (list == NULL)
        return;
    list[self->covariate_count++] = covariate;
    self->covariates = list;
}
