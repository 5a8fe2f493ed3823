#include "models/tensor/assembly.h"

#include "core/tensor/portion.h"
#include "core/vector.h"

gb_status gb_border_design(const gb_layout *layout, gb_arena *arena, gb_design *out,
                           gb_error *err) {
    const gb_part *main = gb_layout_largest(layout);
    *out = (gb_design){.rows = layout->rows};
    for (const gb_part *part = layout->parts; part < layout->parts + layout->count; part++) {
        const int first = gb_border_index(main, part->first);
        gb_design own = part->tensor == NULL ? part->design : (gb_design){0};
        if (part->tensor != NULL && part != main)
            GB_TRY(gb_tensor_slots(&part->points, arena, &own, err));
        for (int s = 0; s < own.count; s++) {
            const gb_slot *slot = &own.slots[s];
            int *index = slot->index == NULL ? NULL : GB_NEW(arena, int, layout->rows);
            for (int i = 0; index != NULL && i < layout->rows; i++)
                index[i] = first + slot->index[i];
            gb_design_add(out, arena, (gb_slot){first + slot->column, index, slot->value});
        }
    }
    return gb_arena_status(arena, err);
}

gb_status gb_assembly_init(gb_assembly *self, gb_arena *arena, const gb_layout *layout,
                           gb_error *err) {
    const gb_part *main = gb_layout_largest(layout);
    const int size = main->block->size, border = layout->size - size;
    *self = (gb_assembly){
        .layout = layout,
        .main = main,
        .size = size,
        .border = border,
        .cross = gb_new_matrix(arena, size, border),
        .corner = gb_new_matrix(arena, border, border),
        .work = GB_NEW(arena, double,
                       gb_stencil_work(main->points.space) + gb_points_work(&main->points)),
        .by_row = GB_NEW(arena, double, layout->rows)};
    GB_TRY(gb_border_design(layout, arena, &self->rest, err));
    return gb_stencil_init(&self->gram, arena, main->points.space, err);
}

/* For the slots whose column varies from row to row. */
static void cross_scattered(gb_assembly *self, const double *weight) {
    const gb_points *points = &self->main->points;
    double row[GB_MOST_WIDTH] = {0};
    for (int cell = 0; cell < points->cells; cell++)
        for (int point = points->first[cell]; point < points->first[cell + 1]; point++) {
            const int i = points->row[point];
            gb_points_row(points, point, row);
            for (const gb_slot *slot = self->rest.slots; slot < self->rest.slots + self->rest.count;
                 slot++) {
                if (slot->index == NULL)
                    continue;
                double *column =
                    GB_AT(self->cross, slot->index[i], self->size) + points->corner[cell];
                const double times = weight[i] * gb_slot_value(slot, i);
                for (int k = 0; k < points->space->width; k++)
                    column[points->offset[k]] += times * row[k];
            }
        }
}

void gb_assembly_weigh(gb_assembly *self, gb_compute on, const double *weight) {
    const gb_design *rest = &self->rest;
    bool scattered = false;
    gb_stencil_clear(&self->gram);
    gb_shared_add_gram(on, &self->gram, &self->main->points, weight, self->work);
    for (int c = 0; c < self->border; c++) {
        gb_fill(self->size, 0, GB_AT(self->cross, c, self->size));
        gb_fill(self->border, 0, GB_AT(self->corner, c, self->border));
    }
    for (const gb_slot *slot = rest->slots; slot < rest->slots + rest->count; slot++) {
        for (int i = 0; i < rest->rows; i++)
            self->by_row[i] = weight[i] * gb_slot_value(slot, i);
        scattered = scattered || slot->index != NULL;
        if (slot->index == NULL) {
            gb_points_transposed(on, &self->main->points, self->by_row, self->work,
                                 GB_AT(self->cross, slot->column, self->size));
            gb_design_add_transposed(rest, self->by_row,
                                     GB_AT(self->corner, slot->column, self->border));
        }
        for (int t = 0; slot->index != NULL && t < rest->count; t++) {
            const gb_slot other = rest->slots[t];
            for (int i = 0; i < rest->rows; i++)
                GB_AT(self->corner, slot->index[i], self->border)
            [gb_slot_column(&other, i)] += self->by_row[i] * gb_slot_value(&other, i);
        }
    }
    if (scattered)
        cross_scattered(self, weight);
}

void gb_assembly_multiply(const gb_assembly *self, gb_compute on, double scale, const double *in,
                          double *out) {
    const int size = self->size, border = self->border;
    gb_fill(size, 0, out + border);
    gb_stencil_apply(on, &self->gram, in + border, out + border);
    for (int c = 0; c < border; c++) {
        gb_axpy(size, in[c], GB_AT(self->cross, c, size), out + border);
        out[c] = gb_dot(size, GB_AT(self->cross, c, size), in + border) +
                 gb_dot(border, GB_AT(self->corner, c, border), in);
    }
    gb_scale(size + border, scale, out);
}
