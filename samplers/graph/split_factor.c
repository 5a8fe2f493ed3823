#include "samplers/graph/split_factor.h"

#include "core/vector.h"

/* A pivot this small beside its diagonal entry has fewer than four correct digits. */
static const double LEAST_PIVOT_SHARE = 1e-12;

gb_status gb_split_factor_init(gb_split_factor *self, gb_arena *arena,
                               const gb_split_pattern *pattern, int more, gb_error *err) {
    const gb_design *design = &pattern->leaves;
    gb_pattern longer = pattern->rest;
    longer.value_count = pattern->value_count + more;
    *self = (gb_split_factor){
        .pattern = pattern,
        .leaves.design = {design->rows, design->count,
                          GB_COPY(arena, gb_slot, design->slots, design->count)},
        .leaves.pairs = GB_NEW(arena, gb_slot_pair, design->count * (design->count + 1) / 2),
        .root = GB_NEW(arena, double, design->rows),
        .diagonal = GB_NEW(arena, double, pattern->rest.order),
        .work = GB_NEW(arena, double, design->rows)};
    GB_TRY(gb_factor_init(&self->rest, arena, &longer, err));
    self->rest.pattern = &pattern->rest;
    self->values = self->rest.values;
    gb_slot *slots = self->leaves.design.slots;
    for (int s = 0; s < design->count; s++) {
        slots[s].value = GB_AT(self->values + pattern->leaf_start, s + 1, pattern->stride);
        for (int t = 0; t <= s; t++, self->leaves.pair_count++)
            self->leaves.pairs[self->leaves.pair_count] =
                (gb_slot_pair){&slots[s], &slots[t], pattern->at[self->leaves.pair_count]};
    }
    return GB_OK;
}

/* Leaves -D^-1 B in place of B, and returns log|D|, or NaN. */
GB_KERNEL static double eliminate_leaves(gb_split_factor *self) {
    const gb_split_pattern *pattern = self->pattern;
    const int count = pattern->leaves.rows;
    double *diagonal = self->values + pattern->leaf_start, *root = self->root;
#pragma omp simd
    for (int i = 0; i < count; i++) {
        diagonal[i] = -1 / diagonal[i];
        root[i] = sqrt(-diagonal[i]);
    }
    gb_system_add_gram(&self->leaves, diagonal, self->work, self->values);
    for (int s = 1; s <= pattern->leaves.count; s++)
        gb_multiply(count, diagonal, GB_AT(diagonal, s, pattern->stride),
                    GB_AT(diagonal, s, pattern->stride));
    return -2 * gb_sum_log(count, root);
}

static int checked_pivots(const gb_split_factor *self) {
    return self->pattern->leaves.rows > 0 ? self->pattern->rest.order : 0;
}

bool gb_split_begin(gb_split_factor *self) {
    const int checked = checked_pivots(self), *places = self->pattern->rest.diagonal;
    for (int j = 0; j < checked; j++)
        self->diagonal[j] = LEAST_PIVOT_SHARE * self->values[places[j]];
    self->log_determinant = checked > 0 ? eliminate_leaves(self) : 0;
    return isfinite(self->log_determinant);
}

/* The leaves may have taken digits that the sparse factor does not know of. */
GB_KERNEL bool gb_split_end(gb_split_factor *self) {
    const int checked = checked_pivots(self);
    int unsound = 0;
    for (int j = 0; j < checked; j++)
        unsound += fabs(self->rest.pivots[j]) < self->diagonal[j];
    self->log_determinant += self->rest.log_determinant;
    return unsound == 0;
}

void gb_split_root(const gb_split_factor *self, double *x) {
    const int count = self->pattern->leaves.rows;
    double *leaves = x + self->pattern->rest.order;
    gb_factor_root(&self->rest, x);
    if (count == 0)
        return;
    gb_design_multiply(&self->leaves.design, x, self->work);
    gb_multiply(count, self->root, leaves, leaves);
    gb_axpy(count, 1, self->work, leaves);
}

void gb_split_root_transposed(const gb_split_factor *self, double *x) {
    const int count = self->pattern->leaves.rows;
    double *leaves = x + self->pattern->rest.order;
    if (count > 0) {
        gb_design_add_transposed(&self->leaves.design, leaves, x);
        gb_multiply(count, self->root, leaves, leaves);
    }
    gb_factor_root_transposed(&self->rest, x);
}
