#include "estimators/mixed/targets.h"

#include "core/vector.h"
#include "models/latent/placement.h"

static gb_status place_covariates(const gb_mixed *fit, const gb_frame *table, const gb_term *term,
                                  gb_targets *out, double *base, gb_error *err) {
    const gb_latent *model = fit->model;
    const int rows = table->table.rows;
    for (int k = 0, unknown = -1; k < model->covariate_count; k++) {
        unknown += !model->recipes[k].is_fixed;
        if (term != NULL &&
            (k < term->first_covariate || k >= term->first_covariate + term->covariate_count))
            continue;
        double *values = NULL;
        GB_TRY(gb_covariate_values(&model->recipes[k], table, &values, err));
        if (model->recipes[k].is_fixed) {
            gb_axpy(rows, model->recipes[k].value, values, base);
            continue;
        }
        for (int i = 0; term == NULL && i < rows; i++)
            values[i] -= model->centres[unknown];
        gb_design_add(&out->design, table->input->arena,
                      (gb_slot){fit->system->blocks[0].position[unknown], NULL, values});
    }
    return GB_OK;
}

/* A level that is new gets no coefficient, and adds its prior variance. */
static gb_status place_block(const gb_mixed *fit, const gb_placed_block *placed,
                             const gb_frame *table, gb_targets *out, gb_error *err) {
    const gb_block *block = placed->block;
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows;
    const double sd = fit->sigma * fit->values[block->scale];
    double *fresh = (double *)out->fresh_variance; /* still ours */
    gb_placement own;
    GB_TRY(gb_place_block(block, table, (bool *)out->extrapolated, &own, err));
    if (block->turn == NULL && block->basis.count > 0)
        GB_TRY(gb_design_compose(&own.design, arena, &block->basis, &own.design, err));
    for (const gb_slot *slot = own.design.slots; slot < own.design.slots + own.design.count;
         slot++) {
        int *index = (int *)slot->index; /* made for this call */
        double *known = own.new_levels > 0 ? GB_NEW(arena, double, rows) : NULL;
        GB_TRY(gb_arena_status(arena, err));
        for (int i = 0; index != NULL && i < rows; i++) {
            const bool is_new = index[i] >= block->size;
            if (known != NULL) {
                known[i] = is_new ? 0 : gb_slot_value(slot, i);
                fresh[i] += is_new ? pow(sd * gb_slot_value(slot, i), 2) : 0;
            }
            index[i] = placed->position[is_new ? 0 : index[i]];
        }
        gb_design_add(
            &out->design, arena,
            (gb_slot){placed->position[slot->column], index, known != NULL ? known : slot->value});
    }
    return gb_arena_status(arena, err);
}

/* Minus the means of the term's columns over the data. */
static gb_status centre_term(const gb_mixed *fit, gb_arena *arena, const gb_term *term,
                             gb_targets *out, gb_error *err) {
    const gb_latent *model = fit->model;
    double *shift = GB_NEW(arena, double, fit->system->pattern.order), *means = fit->vectors[0];
    GB_TRY(gb_arena_status(arena, err));
    gb_fill(model->rows, 1.0 / model->rows, fit->rows[0]);
    gb_fill(fit->system->pattern.order, 0, means);
    gb_design_add_transposed(&fit->system->design, fit->rows[0], means);
    for (int k = 0, unknown = -1; k < term->first_covariate + term->covariate_count; k++) {
        unknown += !model->recipes[k].is_fixed;
        if (k >= term->first_covariate && !model->recipes[k].is_fixed) {
            const int at = fit->system->blocks[0].position[unknown];
            shift[at] = -means[at] - model->centres[unknown];
        }
    }
    for (int b = term->first_block; b < term->first_block + term->block_count; b++)
        for (int k = 0; k < model->blocks[b]->size; k++)
            shift[fit->system->blocks[b].position[k]] = -means[fit->system->blocks[b].position[k]];
    out->shift = shift;
    return GB_OK;
}

gb_status gb_place_targets(const gb_mixed *fit, const gb_frame *table, const gb_term *term,
                           gb_targets *out, gb_error *err) {
    const gb_latent *model = fit->model;
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows, first = term == NULL ? 1 : term->first_block;
    const int end = term == NULL ? model->block_count : first + term->block_count;
    const double *offset = NULL;
    double *base = GB_NEW(arena, double, rows);
    *out = (gb_targets){.design.rows = rows,
                        .base = base,
                        .fresh_variance = GB_NEW(arena, double, rows),
                        .extrapolated = GB_NEW(arena, bool, rows)};
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(place_covariates(fit, table, term, out, base, err));
    for (int b = first; b < end; b++)
        GB_TRY(place_block(fit, &fit->system->blocks[b], table, out, err));
    if (term != NULL)
        return model->blocks[first]->by != NULL ? GB_OK : centre_term(fit, arena, term, out, err);
    GB_TRY(gb_place_offset(model, table, &offset, err));
    for (int i = 0; i < rows; i++)
        base[i] += model->level + offset[i];
    return GB_OK;
}

gb_status gb_own_targets(const gb_mixed *fit, gb_arena *arena, gb_targets *out, gb_error *err) {
    const gb_latent *model = fit->model;
    double *base = GB_COPY(arena, double, model->base, model->rows);
    GB_TRY(gb_arena_status(arena, err));
    gb_axpy(model->rows, 1, model->response.offset, base);
    *out = (gb_targets){.design = fit->system->design, .base = base};
    return GB_OK;
}

void gb_target_values(const gb_mixed *fit, const gb_targets *targets, const double *local,
                      double *out) {
    const double shared =
        targets->shift == NULL ? 0 : gb_dot(fit->system->pattern.order, targets->shift, local);
    gb_design_multiply(&targets->design, local, out);
    for (int i = 0; i < targets->design.rows; i++)
        out[i] += targets->base[i] + shared;
}

void gb_target_vector(const gb_mixed *fit, const gb_targets *targets, int row, double *out) {
    const gb_design *design = &targets->design;
    if (targets->shift == NULL)
        gb_fill(fit->system->pattern.order, 0, out);
    else
        gb_copy(fit->system->pattern.order, targets->shift, out);
    for (const gb_slot *slot = design->slots; slot < design->slots + design->count; slot++)
        out[gb_slot_column(slot, row)] += gb_slot_value(slot, row);
    gb_system_turn_vector(fit->system, true, out, fit->work);
}

void gb_link_slopes(const gb_family *family, int count, const double *values, double *work,
                    double *out) {
    const double span = 1e-5;
    if (family->is_gaussian) {
        gb_fill(count, 1, out);
        return;
    }
    for (int i = 0; i < count; i++) {
        work[i] = values[i] - span;
        out[i] = values[i] + span;
    }
    family->inverse_link(count, work);
    family->inverse_link(count, out);
    gb_axpy(count, -1, work, out);
    gb_scale(count, 1 / (2 * span), out);
}
