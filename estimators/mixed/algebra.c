/* Products, traces and variances of a fit, none of which forms a dense matrix. */
#include "core/selected_inverse.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

void gb_mixed_apply_prior(const gb_mixed *self, const double *values, const double *v,
                          double *out) {
    double *q = self->conditional.entries;
    gb_fill(self->system->pattern.order, 0, out);
    for (int b = 1; b < self->system->block_count; b++) {
        const gb_block *block = self->system->blocks[b].block;
        const int *position = self->system->blocks[b].position;
        block->precision(block, values, q);
        for (int e = 0; e < block->entries.count; e++) {
            const int i = position[block->entries.row[e]], j = position[block->entries.column[e]];
            out[i] += q[e] * v[j];
            out[j] += i == j ? 0 : q[e] * v[i];
        }
    }
}

void gb_mixed_apply_gram(const gb_mixed *self, const double *v, double *out) {
    const gb_pattern *pattern = &self->system->pattern;
    gb_fill(pattern->order, 0, out);
    for (int j = 0; j < pattern->order; j++) {
        const gb_supernode *node = &pattern->supernodes[pattern->supernode_of[j]];
        const int own = j - node->first, *rows = pattern->row + node->rows;
        const double *column = self->observations.gram + node->values + own * node->height;
        const int adjacent = node->width - own; /* the supernode's own rows follow j in order */
        double total = gb_dot(adjacent, column + own, v + j);
        gb_axpy(adjacent - 1, v[j], column + own + 1, out + j + 1);
        for (int i = node->width; i < node->height; i++) {
            total += column[i] * v[rows[i]];
            out[rows[i]] += column[i] * v[j];
        }
        out[j] += total;
    }
}

double gb_mixed_penalty(const gb_mixed *self, const double *x) {
    gb_mixed_apply_prior(self, self->values, x, self->work);
    return gb_dot(self->system->pattern.order, x, self->work);
}

void gb_apply_inverse(const gb_factor *factor, double *v) {
    gb_multiply(factor->pattern->order, factor->pattern->is_unknown, v, v);
    gb_factor_root_transposed(factor, v);
    gb_factor_root(factor, v);
}

/* A block's edf is its dimension less tr(Q M^-1) over it. */
double gb_mixed_invert(gb_mixed *self) {
    double *q = self->conditional.entries;
    gb_selected_inverse(&self->conditional.factor, self->work, self->inverse);
    for (int b = 0; b < self->system->block_count; b++) {
        const gb_placed_block *placed = &self->system->blocks[b];
        const gb_block *block = placed->block;
        double edf = block->size - block->constraints.count;
        block->precision(block, self->values, q);
        for (int e = 0; e < block->entries.count; e++)
            edf -= (block->entries.row[e] == block->entries.column[e] ? 1 : 2) * q[e] *
                   self->inverse[placed->entry_at[e]];
        self->edf[b] = fmax(edf, 0);
    }
    return gb_sum(self->system->block_count, self->edf);
}

void gb_mixed_row_variances(gb_mixed *self, bool whitened, double *out) {
    double *work = self->observations.work;
    gb_system_turn_matrix(self->system, false, self->inverse, work);
    gb_gram_variances(self->system->gram, whitened ? self->observations.mix : NULL, self->inverse,
                      work, out);
}

bool gb_mixed_factor_effects(const gb_mixed *self, bool with_data, double *values,
                             gb_conditional *out) {
    const gb_system *system = self->system;
    const gb_gram *gram = system->gram;
    gb_observations observations = self->observations;
    gb_fill(system->pattern.value_count, 0, values);
    if (with_data)
        gb_copy(system->pattern.value_count, observations.gram, values);
    for (int k = 0; k < self->plan->fixed_count; k++) {
        const int column = system->blocks[0].position[k];
        const int *at = GB_AT(gram->full_at, gram->full_number[column], gram->order);
        for (int j = 0; j < gram->order; j++)
            if (at[j] >= 0)
                values[at[j]] = j == column;
    }
    observations.gram = values;
    observations.log_correlation = 0;
    return gb_condition(out, &observations, 1, self->values);
}
