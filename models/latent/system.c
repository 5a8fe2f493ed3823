#include "models/latent/system.h"

#include "core/vector.h"

/* The system while its indices are still the original ones. */
typedef struct {
    gb_arena *arena;
    int order;
    int *start; /* of each block's unknowns; its constraints follow them */
    gb_role *roles;
    bool *is_full;
    gb_entries entries;
    int located; /* those before the ones that the gram locates itself */
} draft;

static bool is_row_effect(const gb_block *block) {
    const gb_design *design = &block->design;
    return block->independent && block->one_per_row && block->size == design->rows &&
           design->count == 1 && design->slots[0].value == NULL;
}

static gb_status choose_blocks(gb_system *self, draft *d, int first_block, gb_error *err) {
    const gb_latent *model = self->model;
    self->blocks = GB_NEW(d->arena, gb_placed_block, model->block_count);
    d->start = GB_NEW(d->arena, int, model->block_count);
    GB_TRY(gb_arena_status(d->arena, err));
    for (int b = first_block; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        self->most_entries = gb_max(self->most_entries, block->entries.count);
        if (self->gram == NULL && self->row_effect == NULL && is_row_effect(block)) {
            self->row_effect = block;
            continue;
        }
        d->start[self->block_count] = d->order;
        self->blocks[self->block_count++].block = block;
        d->order += block->size + block->constraints.count;
    }
    return GB_OK;
}

static gb_status join_designs(gb_system *self, draft *d, gb_error *err) {
    const int rows = self->design.rows;
    d->roles = GB_NEW(d->arena, gb_role, d->order);
    d->is_full = GB_NEW(d->arena, bool, d->order);
    for (int b = 0; b < self->block_count; b++) {
        const gb_block *block = self->blocks[b].block;
        for (int s = 0; s < block->design.count; s++) {
            gb_slot slot = block->design.slots[s];
            int *index = slot.index == NULL ? NULL : GB_NEW(d->arena, int, rows);
            GB_TRY(gb_arena_status(d->arena, err));
            for (int i = 0; index != NULL && i < rows; i++)
                index[i] = d->start[b] + slot.index[i];
            slot = (gb_slot){d->start[b] + slot.column, index, slot.value};
            if (index == NULL)
                d->is_full[slot.column] = true;
            gb_design_add(&self->design, d->arena, slot);
        }
        GB_TRY(gb_arena_status(d->arena, err));
        for (int j = d->start[b]; j < d->start[b] + block->size; j++) {
            d->is_full[j] |= block->is_turned;
            d->roles[j] = d->is_full[j] ? GB_ROLE_LAST : GB_ROLE_FREE;
        }
        for (int c = 0; c < block->constraints.count; c++) {
            d->roles[d->start[b] + block->size + c] = GB_ROLE_CONSTRAINT;
            d->roles[d->start[b] + block->constraints.pinned[c]] = GB_ROLE_LAST;
        }
    }
    return GB_OK;
}

static int pair_length(const gb_system *self, const gb_slot_pair *pair) {
    return pair->first->index == NULL && pair->second->index == NULL ? 1 : self->design.rows;
}

static void add_shifted(gb_entries *to, const gb_entries *from, int row_shift, int column_shift) {
    for (int e = 0; e < from->count; e++)
        gb_entries_add(to, row_shift + from->row[e], column_shift + from->column[e]);
}

/* Lists the entries of K: each block's precision and constraints, and then each pair. */
static gb_status list_entries(gb_system *self, draft *d, gb_error *err) {
    const int slots = self->gram == NULL ? self->design.count : 0;
    long total = self->gram == NULL ? 0 : gb_gram_entry_count(self->gram);
    self->pairs = GB_NEW(d->arena, gb_slot_pair, (long)slots * (slots + 1) / 2);
    GB_TRY(gb_arena_status(d->arena, err));
    for (int s = 0; s < slots; s++)
        for (int t = 0; t <= s; t++) {
            gb_slot_pair *pair = &self->pairs[self->pair_count++];
            *pair = (gb_slot_pair){&self->design.slots[s], &self->design.slots[t], NULL};
            total += pair_length(self, pair);
        }
    for (int b = 0; b < self->block_count; b++)
        total +=
            self->blocks[b].block->entries.count + self->blocks[b].block->constraints.entries.count;
    GB_TRY(gb_entries_init(&d->entries, d->arena, total, err));
    for (int b = 0; b < self->block_count; b++) {
        const gb_block *block = self->blocks[b].block;
        add_shifted(&d->entries, &block->entries, d->start[b], d->start[b]);
        add_shifted(&d->entries, &block->constraints.entries, d->start[b] + block->size,
                    d->start[b]);
    }
    for (int p = 0; p < self->pair_count; p++)
        for (int i = 0; i < pair_length(self, &self->pairs[p]); i++)
            gb_entries_add(&d->entries, gb_slot_column(self->pairs[p].first, i),
                           gb_slot_column(self->pairs[p].second, i));
    d->located = d->entries.count;
    if (self->gram != NULL)
        gb_gram_list_entries(self->gram, d->roles, &d->entries);
    return GB_OK;
}

/* Reuses the list's rows to hold where each entry lands. */
static void locate_entries(gb_system *self, draft *d) {
    int *at = d->entries.row;
    for (int e = 0; e < d->located; e++)
        at[e] = gb_pattern_locate(&self->pattern, at[e], d->entries.column[e]);
    for (int b = 0; b < self->block_count; b++) {
        gb_placed_block *placed = &self->blocks[b];
        placed->position = self->pattern.position + d->start[b];
        placed->entry_at = at;
        placed->constraint_at = at + placed->block->entries.count;
        at = placed->constraint_at + placed->block->constraints.entries.count;
    }
    for (int p = 0; p < self->pair_count; p++) {
        self->pairs[p].at = at;
        at += pair_length(self, &self->pairs[p]);
    }
    for (int s = 0; s < self->design.count; s++) {
        gb_slot *slot = &self->design.slots[s];
        int *index = (int *)slot->index; /* our own copy */
        slot->column = self->pattern.position[slot->column];
        for (int i = 0; index != NULL && i < self->design.rows; i++)
            index[i] = self->pattern.position[index[i]];
    }
}

static gb_status analyse_alone(gb_placed_block *placed, gb_arena *arena, gb_error *err) {
    const gb_entries *entries = &placed->block->entries;
    const gb_role *roles = GB_NEW(arena, gb_role, placed->block->size);
    placed->own_entry_at = GB_NEW(arena, int, entries->count);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(
        gb_pattern_analyse(&placed->own_pattern, arena, placed->block->size, roles, entries, err));
    for (int e = 0; e < entries->count; e++)
        placed->own_entry_at[e] =
            gb_pattern_locate(&placed->own_pattern, entries->row[e], entries->column[e]);
    return GB_OK;
}

gb_status gb_system_init(gb_system *self, gb_arena *arena, const gb_latent *model, int first_block,
                         gb_error *err) {
    draft d = {.arena = arena};
    *self = (gb_system){.model = model, .design.rows = model->rows};
    if (first_block == 0 && (model->is_classical || model->errors != NULL))
        self->gram = GB_NEW(arena, gb_gram, 1);
    GB_TRY(choose_blocks(self, &d, first_block, err));
    GB_TRY(join_designs(self, &d, err));
    if (self->gram != NULL)
        GB_TRY(
            gb_gram_init(self->gram, arena, &self->design, model->errors, d.order, d.is_full, err));
    GB_TRY(list_entries(self, &d, err));
    GB_TRY(gb_pattern_analyse(&self->pattern, arena, d.order, d.roles, &d.entries, err));
    locate_entries(self, &d);
    if (self->gram != NULL)
        GB_TRY(gb_gram_locate(self->gram, arena, &self->pattern, err));
    for (int b = 0; b < self->block_count; b++)
        if (self->blocks[b].block->needs_factorising)
            GB_TRY(analyse_alone(&self->blocks[b], arena, err));
    self->whitened = d.order + (self->row_effect == NULL ? 0 : model->rows);
    return GB_OK;
}

GB_KERNEL void gb_system_add_gram(const gb_system *self, const double *weight, double *work,
                                  double *values) {
    const int rows = self->design.rows;
    const double *weighted = weight;
    for (int p = 0; p < self->pair_count; p++) {
        const gb_slot_pair pair = self->pairs[p];
        const double *other = pair.second->value;
        if (p == 0 || pair.first != self->pairs[p - 1].first) {
            weighted = pair.first->value == NULL ? weight : work;
            if (pair.first->value != NULL)
                gb_multiply(rows, weight, pair.first->value, work);
        }
        if (pair.first->index == NULL && pair.second->index == NULL)
            values[pair.at[0]] +=
                other == NULL ? gb_sum(rows, weighted) : gb_dot(rows, weighted, other);
        else if (other == NULL)
            for (int i = 0; i < rows; i++)
                values[pair.at[i]] += weighted[i];
        else
            for (int i = 0; i < rows; i++)
                values[pair.at[i]] += weighted[i] * other[i];
    }
}
