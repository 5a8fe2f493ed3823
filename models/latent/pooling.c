/* Designs made from other designs. */
#include "core/vector.h"
#include "models/latent/design.h"

gb_status gb_pooling_init(gb_pooling *self, gb_arena *arena, int rows, int groups, const int *group,
                          const double *weight, gb_error *err) {
    double *share = GB_NEW(arena, double, rows), *totals = GB_NEW(arena, double, groups);
    double *counts = GB_NEW(arena, double, groups);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        totals[group[i]] += weight == NULL ? 0 : weight[i];
        counts[group[i]]++;
    }
    for (int i = 0; i < rows; i++)
        share[i] = weight != NULL && totals[group[i]] > 0 ? weight[i] / totals[group[i]]
                                                          : 1 / counts[group[i]];
    *self = (gb_pooling){rows, groups, group, share};
    return GB_OK;
}

void gb_pool(const gb_pooling *self, const double *values, double *means) {
    gb_fill(self->groups, values == NULL, means);
    for (int i = 0; values != NULL && i < self->rows; i++)
        means[self->group[i]] += self->share[i] * values[i];
}

/* The indexed slots of a design, being merged group by group. */
typedef struct {
    const gb_design *design;
    const gb_pooling *pooling;
    int *last_row, *previous_row; /* each group's rows as a list, counted from 1 */
    int *slot_of, *seen_in;       /* by column: its slot in the group last seen to use it */
    int *index;
    double *value;
} merger;

/* Returns how many columns the group uses, and writes them once there is room. */
static int merge_group(const merger *m, int group, int stamp) {
    const int groups = m->pooling->groups;
    int used = 0;
    for (int row = m->last_row[group] - 1; row >= 0; row = m->previous_row[row] - 1)
        for (const gb_slot *slot = m->design->slots; slot < m->design->slots + m->design->count;
             slot++) {
            if (slot->index == NULL)
                continue;
            const int column = slot->index[row];
            m->slot_of[column] = m->seen_in[column] == stamp ? m->slot_of[column] : used++;
            m->seen_in[column] = stamp;
            if (m->index == NULL)
                continue;
            const size_t at = (size_t)m->slot_of[column] * (size_t)groups + (size_t)group;
            m->index[at] = column;
            m->value[at] += m->pooling->share[row] * gb_slot_value(slot, row);
        }
    return used;
}

/* NULL if they are all 1, but for rounding. */
static const double *unless_ones(int n, const double *values) {
    for (int i = 0; i < n; i++)
        if (fabs(values[i] - 1) > 1e-10)
            return values;
    return NULL;
}

gb_status gb_design_pool(const gb_design *self, gb_arena *arena, int columns,
                         const gb_pooling *pooling, gb_design *out, gb_error *err) {
    const int groups = pooling->groups;
    merger m = {self,
                pooling,
                GB_NEW(arena, int, groups),
                GB_NEW(arena, int, self->rows),
                GB_NEW(arena, int, columns),
                GB_NEW(arena, int, columns),
                NULL,
                NULL};
    gb_design pooled = {.rows = groups};
    int widest = 0;
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < self->rows; i++) {
        m.previous_row[i] = m.last_row[pooling->group[i]];
        m.last_row[pooling->group[i]] = i + 1;
    }
    for (int g = 0; g < groups; g++)
        widest = gb_max(widest, merge_group(&m, g, g + 1));
    m.index = gb_arena_alloc(arena, (size_t)widest, (size_t)groups * sizeof(int));
    m.value = gb_new_matrix(arena, groups, widest);
    GB_TRY(gb_arena_status(arena, err));
    for (int g = 0; g < groups; g++) /* unused slots repeat a column, with the value 0 */
        for (int s = merge_group(&m, g, -g - 1); s < widest; s++)
            GB_AT(m.index, s, groups)[g] = m.index[g];
    for (int s = 0; s < widest; s++)
        gb_design_add(&pooled, arena,
                      (gb_slot){0, GB_AT(m.index, s, groups),
                                unless_ones(groups, GB_AT(m.value, s, groups))});
    for (int s = 0; s < self->count; s++) {
        if (self->slots[s].index != NULL)
            continue;
        double *means = GB_NEW(arena, double, groups);
        GB_TRY(gb_arena_status(arena, err));
        gb_pool(pooling, self->slots[s].value, means);
        gb_design_add(&pooled, arena, (gb_slot){self->slots[s].column, NULL, means});
    }
    *out = pooled;
    return gb_arena_status(arena, err);
}

gb_status gb_design_compose(const gb_design *self, gb_arena *arena, const gb_design *right,
                            gb_design *out, gb_error *err) {
    const gb_slot left = self->slots[0];
    gb_design product = {.rows = self->rows};
    for (int s = 0; s < right->count; s++) {
        int *index = GB_NEW(arena, int, product.rows);
        double *value = GB_NEW(arena, double, product.rows);
        GB_TRY(gb_arena_status(arena, err));
        for (int i = 0; i < product.rows; i++) {
            index[i] = gb_slot_column(&right->slots[s], gb_slot_column(&left, i));
            value[i] =
                gb_slot_value(&left, i) * gb_slot_value(&right->slots[s], gb_slot_column(&left, i));
        }
        gb_design_add(&product, arena, (gb_slot){0, index, value});
    }
    *out = product;
    return gb_arena_status(arena, err);
}

gb_status gb_design_turn(const gb_design *self, gb_arena *arena, const gb_design *right,
                         gb_design *out, gb_error *err) {
    gb_design product = {.rows = self->rows};
    for (int s = 0; s < right->count; s++) {
        double *value = GB_NEW(arena, double, product.rows);
        GB_TRY(gb_arena_status(arena, err));
        gb_design_multiply(self, right->slots[s].value, value);
        gb_design_add(&product, arena, (gb_slot){right->slots[s].column, NULL, value});
    }
    *out = product;
    return gb_arena_status(arena, err);
}

gb_status gb_design_is_one_to_one(const gb_design *self, gb_arena *arena, int columns, bool *out,
                                  gb_error *err) {
    bool *used = GB_NEW(arena, bool, columns);
    GB_TRY(gb_arena_status(arena, err));
    *out = self->count == 1;
    for (int i = 0; *out && i < self->rows; i++) {
        const int column = gb_slot_column(self->slots, i);
        *out = !used[column] && gb_slot_value(self->slots, i) != 0;
        used[column] = true;
    }
    return GB_OK;
}
