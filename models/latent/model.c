#include "models/latent/model.h"

#include "core/vector.h"

double gb_scaled_precision(const gb_block *self, const double *hyper, double *values) {
    const double sd = hyper[self->scale];
    gb_copy(self->entries.count, self->structure, values);
    gb_scale(self->entries.count, 1 / (sd * sd), values);
    return -2 * self->rank * log(sd);
}

static bool row_is_empty(const gb_latent *model, int row) {
    for (int b = 0; b < model->block_count; b++)
        for (int s = 0; s < model->blocks[b]->design.count; s++)
            if (gb_slot_value(&model->blocks[b]->design.slots[s], row) != 0)
                return false;
    return true;
}

bool gb_variable_is_fixed(const gb_latent *model, int variable) {
    if (variable < model->first_hyper)
        return model->is_fixed_coefficient[variable];
    if (variable < model->scalar_count)
        return gb_hyper_is_fixed(&model->hypers.items[variable - model->first_hyper]);
    return variable >= model->first_eta && row_is_empty(model, variable - model->first_eta);
}

const char *gb_variable_label(const gb_latent *model, int variable) {
    if (variable >= model->first_eta)
        return model->ids[variable - model->first_eta];
    for (int b = 0; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        const int k = variable - block->first_variable;
        if (block->labels != NULL && k >= 0 && k < block->variable_count)
            return block->labels[k];
    }
    return NULL;
}
