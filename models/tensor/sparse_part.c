#include "models/tensor/sparse_part.h"

#include "core/vector.h"

enum { MOST_DENSE = 400 };

static gb_status analyse(gb_sparse_part *self, gb_arena *arena, gb_error *err) {
    const gb_block *block = self->block;
    const gb_constraints *c = &block->constraints;
    const int size = block->size;
    gb_role *roles = GB_NEW(arena, gb_role, size + c->count);
    gb_entries all;
    GB_TRY(gb_entries_init(
        &all, arena,
        (long)block->entries.count + c->entries.count + size * (self->is_dense ? size : 1L), err));
    for (int e = 0; e < block->entries.count; e++)
        gb_entries_add(&all, block->entries.row[e], block->entries.column[e]);
    for (int e = 0; e < c->entries.count; e++)
        gb_entries_add(&all, size + c->entries.row[e], c->entries.column[e]);
    for (int i = 0; i < size; i++)
        for (int j = self->is_dense ? 0 : i; j <= i; j++)
            gb_entries_add(&all, i, j);
    for (int k = 0; k < c->count; k++) {
        roles[size + k] = GB_ROLE_CONSTRAINT;
        roles[c->pinned[k]] = GB_ROLE_LAST;
    }
    return gb_pattern_analyse(&self->pattern, arena, size + c->count, roles, &all, err);
}

static double *diagonal(const gb_sparse_part *self, const gb_factor *factor, int k) {
    return &factor->values[self->pattern.diagonal[self->pattern.position[k]]];
}

gb_status gb_sparse_part_init(gb_sparse_part *self, gb_arena *arena, const gb_block *block,
                              gb_error *err) {
    const gb_constraints *c = &block->constraints;
    const gb_pattern *pattern = &self->pattern;
    *self = (gb_sparse_part){.block = block,
                             .is_dense = block->size <= MOST_DENSE && block->design.count > 1};
    if (block->size == 0)
        return GB_OK;
    GB_TRY(analyse(self, arena, err));
    self->entry_at = GB_NEW(arena, int, block->entries.count);
    self->values = GB_NEW(arena, double, block->entries.count);
    self->constraints = GB_NEW(arena, double, pattern->value_count);
    self->gram = gb_new_matrix(arena, block->size, self->is_dense ? block->size : 1);
    self->work = GB_NEW(arena, double, pattern->order);
    self->draw = GB_NEW(arena, double, block->size);
    GB_TRY(gb_factor_init(&self->prior, arena, pattern, err));
    GB_TRY(gb_factor_init(&self->posterior, arena, pattern, err));
    GB_TRY(gb_factor_init(&self->projector, arena, pattern, err));
    for (int e = 0; e < block->entries.count; e++)
        self->entry_at[e] =
            gb_pattern_locate(pattern, block->entries.row[e], block->entries.column[e]);
    for (int e = 0; e < c->entries.count; e++)
        self->constraints[gb_pattern_locate(pattern, block->size + c->entries.row[e],
                                            c->entries.column[e])] += c->values[e];
    /* The constrained covariance of a standard normal is the projection. */
    gb_copy(pattern->value_count, self->constraints, self->projector.values);
    for (int k = 0; k < block->size; k++)
        *diagonal(self, &self->projector, k) = 1;
    return gb_factorise(&self->projector)
               ? GB_OK
               : gb_fail(
                     err, GB_ENUMERIC,
                     "the constraints of the term '%s' cannot be computed; choose solver: direct",
                     block->name);
}

void gb_sparse_part_weigh(gb_sparse_part *self, const double *weight) {
    const gb_design *design = &self->block->design;
    const int size = self->block->size;
    gb_fill(size * (self->is_dense ? size : 1), 0, self->gram);
    for (int s = 0; s < design->count; s++)
        for (int t = self->is_dense ? 0 : s; t <= s; t++) {
            const gb_slot a = design->slots[s], b = design->slots[t];
            for (int i = 0; i < design->rows; i++) {
                const int row = gb_slot_column(&a, i), column = gb_slot_column(&b, i);
                self->gram[self->is_dense ? gb_max(row, column) * size + gb_min(row, column)
                                          : row] +=
                    weight[i] * gb_slot_value(&a, i) * gb_slot_value(&b, i);
            }
        }
}

static void load(const gb_sparse_part *self, const gb_factor *factor) {
    gb_copy(self->pattern.value_count, self->constraints, factor->values);
    for (int e = 0; e < self->block->entries.count; e++)
        factor->values[self->entry_at[e]] += self->values[e];
}

/* A coefficient with a flat prior has a row of zeros, which a 1 on the diagonal leaves apart. */
static bool factorise_prior(gb_sparse_part *self) {
    if (self->prior_is_current)
        return true;
    load(self, &self->prior);
    for (int k = 0; k < self->block->size; k++)
        *diagonal(self, &self->prior, k) += *diagonal(self, &self->prior, k) == 0;
    return self->prior_is_current = gb_factorise(&self->prior);
}

void gb_sparse_part_set(gb_sparse_part *self, const double *hyper) {
    if (self->block->size == 0)
        return;
    self->log_determinant = self->block->precision(self->block, hyper, self->values);
    self->prior_is_current = false;
    if (self->block->needs_factorising)
        self->log_determinant += factorise_prior(self) ? self->prior.log_determinant : NAN;
}

bool gb_sparse_part_prepare(gb_sparse_part *self, double scale) {
    const int size = self->block->size;
    if (size == 0)
        return true;
    load(self, &self->posterior);
    for (int i = 0; i < size; i++) {
        for (int j = 0; self->is_dense && j < i; j++)
            self->posterior.values[gb_pattern_locate(&self->pattern, i, j)] +=
                scale * self->gram[i * size + j];
        /* The slight excess keeps nearly collinear columns from failing a mere preconditioner. */
        *diagonal(self, &self->posterior, i) +=
            (1 + 1e-9) * scale * self->gram[self->is_dense ? i * (size + 1) : i];
    }
    return gb_factorise(&self->posterior);
}

void gb_sparse_part_apply(const gb_sparse_part *self, const double *in, double *out) {
    const gb_entries *entries = &self->block->entries;
    for (int e = 0; e < entries->count; e++) {
        const int i = entries->row[e], j = entries->column[e];
        out[i] += self->values[e] * in[j];
        out[j] += i == j ? 0 : self->values[e] * in[i];
    }
}

static void take_root(const gb_sparse_part *self, const gb_factor *factor, double *out) {
    gb_factor_root(factor, self->work);
    for (int k = 0; k < self->block->size; k++)
        out[k] = self->work[self->pattern.position[k]];
}

/* If u has the prior's covariance, Qu has covariance Q. */
bool gb_sparse_part_noise(gb_sparse_part *self, gb_random *random, double *out) {
    if (self->block->size == 0)
        return true;
    if (!factorise_prior(self))
        return false;
    gb_random_normals(random, self->pattern.order, self->work);
    take_root(self, &self->prior, self->draw);
    gb_sparse_part_apply(self, self->draw, out);
    return true;
}

static void apply_covariance(const gb_sparse_part *self, const gb_factor *factor, const double *in,
                             double *out) {
    gb_fill(self->pattern.order, 0, self->work);
    for (int k = 0; k < self->block->size; k++)
        self->work[self->pattern.position[k]] = in[k];
    gb_factor_root_transposed(factor, self->work);
    take_root(self, factor, out);
}

void gb_sparse_part_project(const gb_sparse_part *self, double *x) {
    if (self->block->constraints.count > 0)
        apply_covariance(self, &self->projector, x, x);
}

void gb_sparse_part_precondition(const gb_sparse_part *self, const double *in, double *out) {
    if (self->block->size > 0)
        apply_covariance(self, &self->posterior, in, out);
}
