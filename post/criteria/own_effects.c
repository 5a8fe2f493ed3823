#include "post/criteria/own_effects.h"

#include "core/vector.h"

/* Under a sum-to-zero constraint on n effects, one of them moves by t, the others by -t / n, and
 * the intercept makes up for that. What resists this is the intercept's prior and the rows outside
 * the constraint, with a precision that falls as 1 / n^2. It is ignored if it is under this share
 * of the effect's own, and otherwise the effect is not integrated out. */
static const double MOST_RESISTANCE = 0.005;

static bool is_own(const gb_block *block) {
    return block->one_per_row && !block->is_matrix_free && block->precision != NULL &&
           block->design.count == 1 && block->basis.count == 0 && block->report == NULL &&
           block->mean == NULL && block->size == block->variable_count;
}

/* Sets `diagonal`, and `product` to Q x. */
static void multiply(gb_own_effects *self, const gb_block *block, const double *draw) {
    const int *row = block->entries.row, *column = block->entries.column;
    const double *x = self->x, *values = self->entries;
    double *product = self->product;
    block->precision(block, draw + self->model->first_hyper, self->entries);
    gb_fill(block->size, 0, product);
    gb_fill(block->size, 0, self->diagonal);
    for (int e = 0; e < block->entries.count; e++) {
        product[row[e]] += values[e] * x[column[e]];
        if (row[e] == column[e])
            self->diagonal[row[e]] += values[e];
        else
            product[column[e]] += values[e] * x[row[e]];
    }
}

/* The precision of the intercept's prior, or infinity if the intercept cannot move. */
static double intercept_precision(gb_own_effects *self, const double *draw) {
    const gb_latent *model = self->model;
    const gb_block *block = model->blocks[0];
    if (model->covariate_count == 0 || model->recipes[0].column != NULL ||
        model->recipes[0].is_fixed || block->precision == NULL)
        return INFINITY;
    block->precision(block, draw + model->first_hyper, self->entries);
    return self->entries[0];
}

/* Marks the effects that the constraints hold too firmly. Only disjoint plain sums, along which the
 * prior is flat, can be slipped. */
static gb_status find_held(gb_own_effects *self, gb_arena *arena, const gb_block *block,
                           const double *draw, const double *information, bool *held,
                           gb_error *err) {
    const gb_constraints *sums = &block->constraints;
    const gb_slot *slot = block->design.slots;
    int *sum_of = GB_NEW(arena, int, block->size); /* from 1 */
    double *sizes = gb_new_matrix(arena, sums->count + 1, 3);
    GB_TRY(gb_arena_status(arena, err));
    double *inside = sizes + sums->count + 1, *value = inside + sums->count + 1;
    const double resistance =
        intercept_precision(self, draw) + gb_sum(self->model->rows, information);
    bool plain = slot->value == NULL;
    gb_fill(block->size, 1, self->x);
    multiply(self, block, draw);
    for (int e = 0; e < sums->entries.count; e++) {
        const int sum = sums->entries.row[e] + 1, j = sums->entries.column[e];
        plain = plain && sum_of[j] == 0 && fabs(self->product[j]) < 1e-8 * self->diagonal[j] &&
                (sizes[sum] == 0 || fabs(sums->values[e] / value[sum] - 1) < 1e-8);
        sum_of[j] = sum;
        value[sum] = sums->values[e];
        sizes[sum]++;
    }
    for (int i = 0; i < self->model->rows; i++)
        inside[sum_of[gb_slot_column(slot, i)]] += information[i];
    for (int j = 0; j < block->size; j++) {
        const double n = sizes[sum_of[j]];
        held[j] = n > 0 && !(plain && resistance - inside[sum_of[j]] <
                                          MOST_RESISTANCE * n * n * self->diagonal[j]);
    }
    return GB_OK;
}

static gb_status add_term(gb_own_effects *self, gb_arena *arena, int b, const int *rows,
                          const double *typical, const double *information, gb_error *err) {
    const gb_block *block = self->model->blocks[b];
    const gb_own_term term = {
        block, GB_NEW(arena, int, self->rows), GB_NEW(arena, double, self->rows),
        block->parent_of == NULL ? -1 : self->model->blocks[b + 1]->first_variable};
    bool *held = GB_NEW(arena, bool, block->size), used = false;
    GB_TRY(find_held(self, arena, block, typical, information, held, err));
    for (int i = 0; i < self->rows; i++) {
        term.column[i] = gb_slot_column(block->design.slots, rows[i]);
        term.weight[i] = held[term.column[i]] ? 0 : gb_slot_value(block->design.slots, rows[i]);
        used = used || term.weight[i] != 0;
    }
    if (used)
        self->terms[self->count++] = term;
    return GB_OK;
}

gb_status gb_own_effects_init(gb_own_effects *self, gb_arena *arena, const gb_latent *model,
                              int count, const int *rows, const double *typical,
                              const double *information, gb_error *err) {
    int size = 0, entries = model->blocks[0]->entries.count;
    for (int b = 1; b < model->block_count; b++)
        if (is_own(model->blocks[b])) {
            size = gb_max(size, model->blocks[b]->size);
            entries = gb_max(entries, model->blocks[b]->entries.count);
        }
    *self = (gb_own_effects){.model = model,
                             .rows = count,
                             .terms = GB_NEW(arena, gb_own_term, model->block_count),
                             .x = GB_NEW(arena, double, size),
                             .entries = GB_NEW(arena, double, entries),
                             .product = GB_NEW(arena, double, size),
                             .diagonal = GB_NEW(arena, double, size)};
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 1; b < model->block_count; b++)
        if (is_own(model->blocks[b]))
            GB_TRY(add_term(self, arena, b, rows, typical, information, err));
    return GB_OK;
}

/* Given the others, x_j is normal with variance 1 / Q_jj, and is (Q x)_j / Q_jj above its mean. */
GB_KERNEL void gb_own_effects_at(gb_own_effects *self, const double *draw, double *excess,
                                 double *variance) {
    gb_fill(self->rows, 0, excess);
    gb_fill(self->rows, 0, variance);
    for (const gb_own_term *term = self->terms; term < self->terms + self->count; term++) {
        const gb_block *block = term->block;
        const double *product = self->product, *diagonal = self->diagonal;
        gb_copy(block->size, draw + block->first_variable, self->x);
        for (int j = 0; term->first_parent >= 0 && j < block->size; j++)
            self->x[j] -= draw[term->first_parent + block->parent_of[j]];
        multiply(self, block, draw);
#pragma omp simd
        for (int i = 0; i < self->rows; i++) {
            const double share = term->weight[i] / diagonal[term->column[i]];
            excess[i] += share * product[term->column[i]];
            variance[i] += share * term->weight[i];
        }
    }
}
