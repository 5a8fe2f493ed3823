#include "models/latent/placement.h"

#include "core/vector.h"
#include "models/latent/stages.h"

gb_status gb_level_labels(const gb_levels *levels, const gb_frame *table, const char *const **out,
                          gb_error *err) {
    gb_node column = *levels->column;
    const double *unused = NULL;
    if (levels->numeric && gb_frame_has(table, &column)) { /* as an expression, it gives values */
        GB_TRY(gb_frame_numbers(table, &column, &unused, err));
        column.text = gb_format(table->input->arena, "`%s`", column.text);
    }
    return gb_frame_labels(table, &column, out, err);
}

gb_status gb_find_levels(const gb_levels *levels, const gb_frame *table, int **index,
                         int *new_levels, gb_error *err) {
    gb_arena *arena = table->input->arena;
    const char *const *labels = NULL;
    gb_labels fresh;
    *index = GB_NEW(arena, int, table->table.rows);
    GB_TRY(gb_level_labels(levels, table, &labels, err));
    GB_TRY(gb_labels_init(&fresh, arena, table->table.rows, err));
    for (int i = 0; i < table->table.rows; i++) {
        const int known = gb_labels_find(&levels->labels, labels[i]);
        if (known < 0 && !levels->open)
            return gb_refuse(err, gb_table_place(&table->table, i),
                             "the model has no level '%s' of '%s'; correct it, or fit again with a "
                             "row of data for it, whose response may be empty",
                             labels[i], levels->column->text);
        (*index)[i] =
            known >= 0 ? known : levels->labels.list.count + gb_labels_add(&fresh, labels[i]);
    }
    if (fresh.list.count > 0)
        gb_note(table->input,
                "Values of '%s' that the model has not seen get a fresh effect (%d): %s.",
                levels->column->text, fresh.list.count, gb_join(arena, &fresh.list, ", ", 10));
    *new_levels = fresh.list.count;
    return GB_OK;
}

gb_status gb_place_levels(const gb_block *block, const gb_frame *table, gb_placement *out,
                          gb_error *err) {
    int *index = NULL;
    GB_TRY(gb_find_levels(block->levels, table, &index, &out->new_levels, err));
    gb_design_add(&out->design, table->input->arena, (gb_slot){.index = index});
    return GB_OK;
}

gb_status gb_place_block(const gb_block *block, const gb_frame *table, bool *extrapolated,
                         gb_placement *out, gb_error *err) {
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows;
    const double *by = NULL;
    *out = (gb_placement){.design.rows = rows};
    out->extrapolated = extrapolated != NULL ? extrapolated : GB_NEW(arena, bool, rows);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(block->place(block, table, out, err));
    if (block->by != NULL)
        GB_TRY(gb_frame_numbers(table, block->by, &by, err));
    for (int s = 0; by != NULL && s < out->design.count; s++) {
        gb_slot *slot = &out->design.slots[s];
        double *product = GB_NEW(arena, double, rows);
        GB_TRY(gb_arena_status(arena, err));
        for (int i = 0; i < rows; i++)
            product[i] = by[i] * gb_slot_value(slot, i);
        slot->value = product;
    }
    return gb_arena_status(arena, err);
}

static double continued_power(const gb_covariate *self, double x) {
    if (self->power <= 1)
        return self->power == 0 ? 1 : (x - self->origin) / self->length;
    const double inside = gb_clamp(x, self->low, self->high),
                 t = (inside - self->origin) / self->length;
    double lower_power = 1;
    for (int k = 1; k < self->power; k++)
        lower_power *= t;
    return lower_power * (t + self->power * (x - inside) / self->length);
}

gb_status gb_fill_covariate(const gb_covariate *covariate, const gb_frame *table, bool is_data,
                            double *values, gb_error *err) {
    const int rows = table->table.rows;
    const double *x = NULL;
    int *level = NULL, unused = 0;
    if (covariate->factor != NULL)
        GB_TRY(gb_find_levels(covariate->factor, table, &level, &unused, err));
    for (int i = 0; i < rows; i++)
        values[i] = level == NULL || level[i] == covariate->level;
    for (const gb_covariate *each = covariate;
         level == NULL && each != NULL && each->column != NULL; each = each->times) {
        x = is_data ? each->at_data : NULL;
        if (x == NULL)
            GB_TRY(gb_frame_numbers(table, each->column, &x, err));
        for (int i = 0; i < rows; i++)
            values[i] *= continued_power(each, x[i]);
    }
    if (covariate->by == NULL)
        return GB_OK;
    GB_TRY(gb_frame_numbers(table, covariate->by, &x, err));
    gb_multiply(rows, x, values, values);
    return GB_OK;
}

gb_status gb_covariate_values(const gb_covariate *covariate, const gb_frame *table, double **out,
                              gb_error *err) {
    *out = GB_NEW(table->input->arena, double, table->table.rows);
    GB_TRY(gb_arena_status(table->input->arena, err));
    return gb_fill_covariate(covariate, table, false, *out, err);
}

/* Moves the block's slots to its variables' place in a draw, and its new levels to the end. */
static gb_status add_block(const gb_latent *model, const gb_block *block, const gb_frame *table,
                           gb_placement *out, int **new_scales, gb_error *err) {
    gb_arena *arena = table->input->arena;
    const int first_new = model->variables.count + out->new_levels - block->variable_count;
    gb_placement own;
    GB_TRY(gb_place_block(block, table, out->extrapolated, &own, err));
    for (int s = 0; s < own.design.count; s++) {
        gb_slot slot = own.design.slots[s];
        int *index = (int *)slot.index; /* made for this call */
        for (int i = 0; index != NULL && i < own.design.rows; i++)
            index[i] += index[i] < block->variable_count ? block->first_variable : first_new;
        slot.column += block->first_variable;
        gb_design_add(&out->design, arena, slot);
    }
    for (int k = 0; k < own.new_levels; k++) {
        *new_scales = gb_arena_grow(arena, *new_scales, out->new_levels, sizeof(int));
        GB_TRY(gb_arena_status(arena, err));
        (*new_scales)[out->new_levels++] = block->scale;
    }
    return gb_arena_status(arena, err);
}

gb_status gb_place_model(const gb_latent *model, const gb_frame *table, gb_placement *out,
                         int **new_scales, gb_error *err) {
    gb_arena *arena = table->input->arena;
    *out = (gb_placement){.design.rows = table->table.rows,
                          .extrapolated = GB_NEW(arena, bool, table->table.rows)};
    *new_scales = NULL;
    for (int k = 0; k < model->covariate_count; k++) {
        double *values = NULL;
        GB_TRY(gb_covariate_values(&model->recipes[k], table, &values, err));
        gb_design_add(&out->design, arena, (gb_slot){k, NULL, values});
    }
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b - 1]->parent_of == NULL)
            GB_TRY(add_block(model, model->blocks[b], table, out, new_scales, err));
    return gb_arena_status(arena, err);
}

gb_status gb_place_offset(const gb_latent *model, const gb_frame *table, const double **out,
                          gb_error *err) {
    const gb_node *offset = gb_config_get(model->root, "offset");
    if (offset != NULL && !model->family->offset_is_exposure)
        return gb_frame_numbers(table, offset, out, err);
    *out = GB_NEW(table->input->arena, double, table->table.rows);
    return gb_arena_status(table->input->arena, err);
}
