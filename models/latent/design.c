#include "models/latent/design.h"

#include "core/vector.h"

void gb_design_add(gb_design *self, gb_arena *arena, gb_slot slot) {
    gb_slot *slots = gb_arena_grow(arena, self->slots, self->count, sizeof slot);
    if (slots == NULL)
        return;
    slots[self->count++] = slot;
    self->slots = slots;
}

GB_KERNEL void gb_design_multiply(const gb_design *self, const double *restrict x,
                                  double *restrict out) {
    const int rows = self->rows;
    double level = 0;
    for (int s = 0; s < self->count; s++)
        if (self->slots[s].index == NULL && self->slots[s].value == NULL)
            level += x[self->slots[s].column];
    gb_fill(rows, level, out);
    for (int s = 0; s < self->count; s++) {
        const gb_slot slot = self->slots[s];
        if (slot.index == NULL && slot.value != NULL)
            gb_axpy(rows, x[slot.column], slot.value, out);
        else if (slot.index != NULL && slot.value == NULL)
            for (int i = 0; i < rows; i++)
                out[i] += x[slot.index[i]];
        else if (slot.index != NULL)
            for (int i = 0; i < rows; i++)
                out[i] += slot.value[i] * x[slot.index[i]];
    }
}

GB_KERNEL void gb_design_add_transposed(const gb_design *self, const double *restrict v,
                                        double *restrict out) {
    const int rows = self->rows;
    for (int s = 0; s < self->count; s++) {
        const gb_slot slot = self->slots[s];
        if (slot.index == NULL)
            out[slot.column] += slot.value == NULL ? gb_sum(rows, v) : gb_dot(rows, slot.value, v);
        else if (slot.value == NULL)
            for (int i = 0; i < rows; i++)
                out[slot.index[i]] += v[i];
        else
            for (int i = 0; i < rows; i++)
                out[slot.index[i]] += slot.value[i] * v[i];
    }
}
