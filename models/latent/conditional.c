#include "models/latent/conditional.h"

#include "core/vector.h"

/* Past this size, a difference of two sums of squares is no longer good to 1e-7. */
static const double LARGEST_SAFE_SQUARE = 1e9;

gb_status gb_observations_init(gb_observations *self, gb_arena *arena, const gb_system *system,
                               gb_error *err) {
    const int rows = system->design.rows;
    const bool cached = system->row_effect == NULL;
    const long by_rows = system->gram == NULL ? 0 : gb_gram_work(system->gram),
               mixed = system->gram == NULL ? 0 : gb_errors_stride(system->gram->errors);
    *self = (gb_observations){
        .system = system,
        .weight = GB_NEW(arena, double, rows),
        .value = GB_NEW(arena, double, rows),
        .gram = GB_NEW(arena, double, cached ? system->pattern.value_count : 0),
        .right_side = GB_NEW(arena, double, system->pattern.order),
        .work = GB_NEW(arena, double, rows + by_rows + gb_system_turn_work(system)),
        .mix = GB_NEW(arena, double, mixed *rows)};
    return gb_arena_status(arena, err);
}

/* Sets gram = A'WA and right_side = A'Wy, and returns y'Wy. */
static double assemble(const gb_system *system, const double *weight, const double *value,
                       double *work, double *gram, double *right_side) {
    gb_fill(system->pattern.value_count, 0, gram);
    gb_fill(system->pattern.order, 0, right_side);
    gb_system_add_gram(system, weight, work, gram);
    gb_multiply(system->design.rows, weight, value, work);
    gb_design_add_transposed(&system->design, work, right_side);
    return gb_dot(system->design.rows, work, value);
}

static void assemble_by_rows(gb_observations *self) {
    const gb_system *system = self->system;
    const gb_errors *errors = system->gram->errors;
    if (errors != NULL && self->hyper == NULL)
        return;
    self->log_correlation =
        gb_errors_mix(errors, self->hyper, system->design.rows, self->weight, self->mix);
    gb_fill(system->pattern.value_count, 0, self->gram);
    gb_fill(system->pattern.order, 0, self->right_side);
    self->square =
        gb_gram_add(system->gram, self->mix, self->value, self->work, self->gram, self->right_side);
    gb_system_turn_matrix(system, true, self->gram, self->work);
    gb_system_turn_vector(system, true, self->right_side, self->work);
}

void gb_observations_refresh(gb_observations *self) {
    if (self->system->gram != NULL)
        assemble_by_rows(self);
    else if (self->system->row_effect == NULL)
        self->square = assemble(self->system, self->weight, self->value, self->work, self->gram,
                                self->right_side);
}

gb_status gb_conditional_init(gb_conditional *self, gb_arena *arena, const gb_system *system,
                              gb_error *err) {
    const int rows = system->design.rows, order = system->pattern.order;
    *self = (gb_conditional){.system = system,
                             .shift = GB_NEW(arena, double, order),
                             .weight = GB_NEW(arena, double, rows),
                             .kept = GB_NEW(arena, double, rows),
                             .row_sd = GB_NEW(arena, double, rows),
                             .own_factors = GB_NEW(arena, gb_factor, system->block_count),
                             .entries = GB_NEW(arena, double, system->most_entries),
                             .row_work = GB_NEW(arena, double, rows),
                             .work = GB_NEW(arena, double, 4 * order)};
    GB_TRY(gb_factor_init(&self->factor, arena, &system->pattern, err));
    for (int b = 0; b < system->block_count; b++)
        if (system->blocks[b].block->needs_factorising)
            GB_TRY(
                gb_factor_init(&self->own_factors[b], arena, &system->blocks[b].own_pattern, err));
    return GB_OK;
}

/* An effect of precision t under an observation of precision w leaves w t / (w + t) for the rest
 * of the model. Returns its share of log|Q| - log|H|. */
GB_KERNEL static double integrate_row_effect(gb_conditional *self, const double *weight,
                                             double weight_scale, const double *hyper) {
    const gb_block *block = self->system->row_effect;
    const double *prior = self->entries;
    double *kept = self->kept, *row_sd = self->row_sd, *left = self->weight;
    const int rows = block->size;
    block->precision(block, hyper, self->entries);
#pragma omp simd
    for (int i = 0; i < rows; i++) {
        const double w = weight_scale * weight[i], variance = 1 / (w + prior[i]);
        kept[i] = prior[i] * variance;
        left[i] = w * kept[i];
        row_sd[i] = sqrt(variance);
    }
    return gb_sum_log(rows, kept);
}

GB_KERNEL static void copy_scaled(int n, double scale, const double *from, double *to) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        to[i] = scale * from[i];
}

/* Adds Q mean to the right side, and returns mean' Q mean. */
static double add_prior_mean(const gb_placed_block *placed, const double *q, double *right_side) {
    const gb_block *block = placed->block;
    double square = 0;
    for (int e = 0; e < block->entries.count; e++) {
        const int i = block->entries.row[e], j = block->entries.column[e];
        right_side[placed->position[i]] += q[e] * block->mean[j];
        right_side[placed->position[j]] += i == j ? 0 : q[e] * block->mean[i];
        square += (i == j ? 1 : 2) * q[e] * block->mean[i] * block->mean[j];
    }
    return square;
}

static void add_entries(int count, const double *from, const int *at, double *values) {
    for (int e = 0; e < count; e++)
        values[at[e]] += from[e];
}

/* Adds block b to K and to the right side, and returns its log|Q|, or NaN. */
static double add_block(gb_conditional *self, int b, const double *hyper, double *square) {
    const gb_placed_block *placed = &self->system->blocks[b];
    const gb_block *block = placed->block;
    const double log_determinant = block->precision(block, hyper, self->entries);
    add_entries(block->entries.count, self->entries, placed->entry_at, self->factor.values);
    add_entries(block->constraints.entries.count, block->constraints.values, placed->constraint_at,
                self->factor.values);
    if (block->mean != NULL)
        *square += add_prior_mean(placed, self->entries, self->shift);
    if (!block->needs_factorising)
        return log_determinant;
    gb_factor *own = &self->own_factors[b];
    gb_fill(own->pattern->value_count, 0, own->values);
    add_entries(block->entries.count, self->entries, placed->own_entry_at, own->values);
    return gb_factorise(own) ? own->log_determinant : NAN;
}

/* An error in the mode changes it only to second order. */
double gb_square_at_mode(gb_conditional *self, const gb_observations *observations,
                         double weight_scale, const double *hyper) {
    const gb_system *system = self->system;
    const int rows = system->design.rows, order = system->pattern.order;
    double *x = self->work, *outer = x + order, *residual = self->row_work, total = 0;
    gb_copy(order, self->shift, x);
    gb_factor_root(&self->factor, x);
    gb_copy(order, x, outer);
    gb_system_turn_vector(system, false, outer, outer + order);
    gb_design_multiply(&system->design, outer, residual);
    gb_axpy(rows, -1, observations->value, residual);
    if (system->gram != NULL) { /* with no row effect, `kept` is spare */
        gb_errors_apply(system->gram->errors, rows, observations->mix, residual, self->kept);
        total = weight_scale * gb_dot(rows, self->kept, self->kept);
    }
    for (int i = 0; system->gram == NULL && i < rows; i++)
        total += self->weight[i] * residual[i] * residual[i];
    for (int b = 0; b < system->block_count; b++) {
        const gb_block *block = system->blocks[b].block;
        const int *position = system->blocks[b].position;
        block->precision(block, hyper, self->entries);
        for (int k = 0; block->mean != NULL && k < block->size; k++)
            x[position[k]] -= block->mean[k];
        for (int e = 0; e < block->entries.count; e++) {
            const int i = block->entries.row[e], j = block->entries.column[e];
            total += (i == j ? 1 : 2) * self->entries[e] * x[position[i]] * x[position[j]];
        }
    }
    return total;
}

bool gb_condition_assemble(gb_conditional *self, const gb_observations *observations,
                           double weight_scale, const double *hyper) {
    const gb_system *system = self->system;
    const int order = system->pattern.order;
    double log_determinant = 0, square = weight_scale * observations->square;
    if (system->row_effect != NULL) {
        log_determinant = integrate_row_effect(self, observations->weight, weight_scale, hyper);
        square = assemble(system, self->weight, observations->value, self->row_work,
                          self->factor.values, self->shift);
    } else {
        copy_scaled(system->gram == NULL ? system->design.rows : 0, weight_scale,
                    observations->weight, self->weight);
        copy_scaled(system->pattern.value_count, weight_scale, observations->gram,
                    self->factor.values);
        copy_scaled(order, weight_scale, observations->right_side, self->shift);
    }
    for (int b = 0; b < system->block_count; b++)
        log_determinant += add_block(self, b, hyper, &square);
    self->square = square;
    self->log_determinant = observations->log_correlation - log_determinant;
    return isfinite(log_determinant);
}

bool gb_condition_conclude(gb_conditional *self, const gb_observations *observations,
                           double weight_scale, const double *hyper) {
    const gb_system *system = self->system;
    const int order = system->pattern.order;
    const double square = self->square;
    gb_factor_root_transposed(&self->factor, self->shift);
    /* A classical fit's weights are relative, so it judges the digits itself. */
    self->square = square < LARGEST_SAFE_SQUARE || system->model->is_classical
                       ? square - gb_dot(order, self->shift, self->shift)
                       : gb_square_at_mode(self, observations, weight_scale, hyper);
    self->log_determinant += self->factor.log_determinant;
    self->log_marginal = -(self->log_determinant + self->square) / 2;
    return isfinite(self->log_marginal);
}

bool gb_condition(gb_conditional *self, const gb_observations *observations, double weight_scale,
                  const double *hyper) {
    return gb_condition_assemble(self, observations, weight_scale, hyper) &&
           gb_factorise(&self->factor) &&
           gb_condition_conclude(self, observations, weight_scale, hyper);
}

gb_status gb_field_init(gb_field *self, gb_arena *arena, const gb_system *system, gb_error *err) {
    *self = (gb_field){GB_NEW(arena, double, system->pattern.order),
                       GB_NEW(arena, double, system->design.rows),
                       GB_NEW(arena, double, system->design.rows)};
    return gb_arena_status(arena, err);
}

GB_KERNEL void gb_conditional_field(const gb_conditional *self, const gb_observations *observations,
                                    const double *z, gb_field *field) {
    const gb_system *system = self->system;
    const int order = system->pattern.order, rows = system->design.rows;
    const double *base = system->model->base, *value = observations->value, *shift = self->shift;
    const double *kept = self->kept, *row_sd = self->row_sd;
    double *x = field->x, *effect = field->row_effect, *eta = field->eta;
#pragma omp simd
    for (int j = 0; j < order; j++)
        x[j] = shift[j] + z[j];
    gb_factor_root(&self->factor, x);
    gb_design_multiply(&system->design, x, eta);
    if (system->row_effect == NULL) {
        gb_axpy(rows, 1, base, eta);
        return;
    }
    z += order;
#pragma omp simd
    for (int i = 0; i < rows; i++) {
        effect[i] = (1 - kept[i]) * (value[i] - eta[i]) + row_sd[i] * z[i];
        eta[i] += base[i] + effect[i];
    }
}

void gb_conditional_gradient(const gb_conditional *self, const double *in_eta, double *in_z) {
    const gb_system *system = self->system;
    const int order = system->pattern.order, rows = system->design.rows;
    if (system->row_effect != NULL) {
        gb_multiply(rows, self->row_sd, in_eta, in_z + order);
        gb_multiply(rows, self->kept, in_eta, self->row_work);
        in_eta = self->row_work;
    }
    gb_fill(order, 0, in_z);
    gb_design_add_transposed(&system->design, in_eta, in_z);
    gb_factor_root_transposed(&self->factor, in_z);
}
