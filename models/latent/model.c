#include "models/latent/model.h"

#include "core/vector.h"

double gb_scaled_precision(const gb_block *self, const double *hyper, double *values) {
    const double sd = hyper[self->scale];
    gb_copy(self->entries.count, self->structure, values);
    gb_scale(self->entries.count, 1 / (sd * sd), values);
    return -2 * self->rank * log(sd);
}

int gb_draw_work(const gb_latent *model) {
    return gb_max(model->areas->derivation.units.rows, model->areas->rows);
}

static void derive(const gb_latent *view, double *work, double *variables) {
    const gb_derivation *from = &view->derivation;
    double *out = variables + view->first_eta;
    gb_design_multiply(&from->units, variables, work);
    gb_axpy(from->units.rows, 1, from->offset, work);
    if (from->pooling.rows == 0) {
        gb_copy(view->rows, work, out);
        return;
    }
    view->family->inverse_link(from->units.rows, work);
    gb_pool(&from->pooling, work, out);
    for (int i = 0; i < view->rows; i++)
        out[i] = view->family->link(out[i]);
}

void gb_complete_draw(const gb_latent *model, double *work, double *variables) {
    for (int b = model->block_count - 2; b > 0; b--) {
        const gb_block *block = model->blocks[b];
        const double *parents = variables + model->blocks[b + 1]->first_variable;
        for (int k = 0; block->parent_of != NULL && k < block->variable_count; k++)
            variables[block->first_variable + k] += parents[block->parent_of[k]];
    }
    if (model->areas != model)
        derive(model->areas, work, variables);
    if (model->regions != NULL)
        derive(model->regions, work, variables);
}

static bool row_is_empty(const gb_latent *model, int row) {
    for (int b = 0; b < model->block_count; b++) {
        if (model->blocks[b]->is_matrix_free)
            return false;
        for (int s = 0; s < model->blocks[b]->design.count; s++)
            if (gb_slot_value(&model->blocks[b]->design.slots[s], row) != 0)
                return false;
    }
    return true;
}

bool gb_variable_is_fixed(const gb_latent *model, int variable) {
    if (variable < model->first_hyper)
        return model->recipes[variable].is_fixed;
    if (variable < model->scalar_count)
        return gb_hyper_is_fixed(&model->hypers.items[variable - model->first_hyper]);
    const int row = variable - model->first_eta;
    return row >= 0 && row < model->rows && row_is_empty(model, row);
}

const char *gb_variable_label(const gb_latent *model, int variable) {
    const gb_latent *views[] = {model->regions, model->areas, model};
    for (int k = 0; k < GB_COUNT(views); k++)
        if (views[k] != NULL && variable >= views[k]->first_eta)
            return views[k]->ids[variable - views[k]->first_eta];
    for (int b = 0; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        const int k = variable - block->first_variable;
        if (block->labels != NULL && k >= 0 && k < block->variable_count)
            return block->labels[k];
    }
    return NULL;
}
