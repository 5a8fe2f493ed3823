#include "models/tensor/layout.h"

#include "core/vector.h"
#include "models/latent/stages.h"

#include <limits.h>

static gb_status add_points(gb_layout *self, gb_arena *arena, gb_part *part, gb_locations at,
                            gb_error *err) {
    GB_TRY(gb_points_init(&part->points, arena, &part->tensor->space, at, err));
    if (gb_points_work(&part->points) > self->work)
        self->work = gb_points_work(&part->points);
    return GB_OK;
}

gb_status gb_layout_init(gb_layout *self, gb_arena *arena, const gb_latent *model, gb_error *err) {
    *self = (gb_layout){.model = model,
                        .rows = model->rows,
                        .count = model->block_count,
                        .parts = GB_NEW(arena, gb_part, model->block_count),
                        .base = model->base};
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 0; b < self->count; b++) {
        const gb_block *block = model->blocks[b];
        gb_part *part = &self->parts[b];
        if (block->size > INT_MAX / 4 - self->size)
            return gb_refuse(err, model->root->place,
                             "the model has too many coefficients; reduce 'knots'");
        *part = (gb_part){.block = block,
                          .first = self->size,
                          .tensor = gb_tensor_of(block),
                          .design = block->design};
        self->size += block->size;
        if (part->tensor == NULL)
            continue;
        GB_TRY(add_points(self, arena, part, part->tensor->data, err));
        if (gb_penalty_work(&part->tensor->penalty) > self->work)
            self->work = gb_penalty_work(&part->tensor->penalty);
    }
    return GB_OK;
}

/* The unknowns are for centred columns, with the data's level in the base. The first row of the
 * data shows how far each was moved. */
static gb_status place_coefficients(const gb_layout *data, const gb_frame *table, gb_layout *out,
                                    gb_error *err) {
    const gb_latent *model = data->model;
    const gb_block *block = model->blocks[0];
    gb_arena *arena = table->input->arena;
    const double *offset = NULL;
    double *columns = NULL, *base = NULL, *zeros = GB_NEW(arena, double, block->size),
           *at_zero = GB_NEW(arena, double, block->variable_count + 1);
    GB_TRY(gb_design_covariates(model, table, &(gb_pooling){0}, &columns, &base, err));
    GB_TRY(gb_place_offset(model, table, &offset, err));
    block->report(block, zeros, at_zero);
    const double level = block->variable_count > 0 && !model->recipes[0].is_fixed ? at_zero[0] : 0;
    for (int i = 0; i < out->rows; i++)
        base[i] += offset[i] + level;
    out->base = base;
    out->parts[0].design = (gb_design){.rows = out->rows};
    for (int k = 0; k < block->size; k++) {
        const double centre =
            *GB_AT(model->covariates, k, model->rows) - gb_slot_value(&block->design.slots[k], 0);
        double *column = GB_AT(columns, k, out->rows);
        for (int i = 0; i < out->rows; i++)
            column[i] -= centre;
        gb_design_add(&out->parts[0].design, arena, (gb_slot){k, NULL, column});
    }
    return gb_arena_status(arena, err);
}

static gb_status place_part(gb_part *part, const gb_frame *table, bool *extrapolated,
                            gb_error *err) {
    gb_arena *arena = table->input->arena;
    const gb_block *block = part->block;
    const int rows = table->table.rows;
    gb_placement placed;
    GB_TRY(gb_place_block(block, table, extrapolated, &placed, err));
    part->design = placed.design;
    if (block->basis.count > 0)
        return gb_design_compose(&placed.design, arena, &block->basis, &part->design, err);
    if (placed.new_levels == 0)
        return GB_OK;
    gb_slot *slot = part->design.slots;
    int *index = GB_COPY(arena, int, slot->index, rows);
    double *known = GB_NEW(arena, double, rows), *fresh = GB_NEW(arena, double, rows);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        (index[i] < block->size ? known : fresh)[i] = gb_slot_value(slot, i);
        index[i] = gb_min(index[i], block->size - 1);
    }
    *slot = (gb_slot){0, index, known};
    part->fresh = fresh;
    return GB_OK;
}

gb_status gb_layout_place(const gb_layout *data, const gb_frame *table, gb_layout *out,
                          gb_error *err) {
    gb_arena *arena = table->input->arena;
    *out = *data;
    out->rows = table->table.rows;
    out->work = 0;
    out->parts = GB_COPY(arena, gb_part, data->parts, data->count);
    out->extrapolated = GB_NEW(arena, bool, out->rows);
    GB_TRY(gb_arena_status(arena, err));
    for (gb_part *part = out->parts + 1; part < out->parts + out->count; part++) {
        gb_locations at;
        if (part->tensor == NULL) {
            GB_TRY(place_part(part, table, out->extrapolated, err));
            continue;
        }
        GB_TRY(gb_tensor_locate(part->tensor, table, part->block->by, out->extrapolated, &at, err));
        GB_TRY(add_points(out, arena, part, at, err));
    }
    return place_coefficients(data, table, out, err);
}

void gb_layout_multiply(gb_compute on, const gb_layout *self, const double *x, double *work,
                        double *by_row) {
    gb_design_multiply(&self->parts[0].design, x, by_row);
    for (const gb_part *part = self->parts + 1; part < self->parts + self->count; part++) {
        const double *own = x + part->first;
        if (part->tensor != NULL)
            gb_points_multiply(on, &part->points, own, work, by_row);
        for (int s = 0; part->tensor == NULL && s < part->design.count; s++) {
            const gb_slot slot = part->design.slots[s];
            for (int i = 0; i < self->rows; i++)
                by_row[i] += gb_slot_value(&slot, i) * own[gb_slot_column(&slot, i)];
        }
    }
}

void gb_layout_transposed(gb_compute on, const gb_layout *self, const double *by_row, double *work,
                          double *out) {
    for (const gb_part *part = self->parts; part < self->parts + self->count; part++)
        if (part->tensor != NULL)
            gb_points_transposed(on, &part->points, by_row, work, out + part->first);
        else
            gb_design_add_transposed(&part->design, by_row, out + part->first);
}

const gb_part *gb_layout_largest(const gb_layout *self) {
    const gb_part *largest = self->parts;
    for (const gb_part *part = self->parts; part < self->parts + self->count; part++)
        if (part->tensor != NULL &&
            (largest->tensor == NULL || part->block->size > largest->block->size))
            largest = part;
    return largest;
}
