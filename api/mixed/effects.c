/* effects.csv: the predicted effect of each group, area or time. */
#include "api/mixed/results.h"
#include "core/vector.h"

/* A block's variables, which include those of the blocks that it stands for. */
static gb_status design_variables(gb_mixed_results *self, int b, gb_design *out, gb_error *err) {
    const int count = self->model->blocks[b]->variable_count;
    int *variable = GB_NEW(self->arena, int, count);
    GB_TRY(gb_arena_status(self->arena, err));
    *out = (gb_design){.rows = count};
    for (int k = 0; k < count; k++)
        variable[k] = k;
    for (;; b++) {
        const gb_block *block = self->model->blocks[b];
        gb_slot own = {.index = GB_COPY(self->arena, int, variable, count)};
        gb_design part = {count, 1, &own};
        GB_TRY(gb_arena_status(self->arena, err));
        if (block->basis.count > 0)
            GB_TRY(gb_design_compose(&part, self->arena, &block->basis, &part, err));
        for (int s = 0; s < part.count; s++) {
            int *index = (int *)part.slots[s].index; /* made here */
            for (int k = 0; k < count; k++)
                index[k] = self->plan->system.blocks[b].position[index[k]];
            gb_design_add(out, self->arena, part.slots[s]);
        }
        if (block->parent_of == NULL)
            return gb_arena_status(self->arena, err);
        for (int k = 0; k < count; k++)
            variable[k] = block->parent_of[variable[k]];
    }
}

/* Needs the selected inverse. */
static gb_status add_block(gb_mixed_results *self, int b, double *estimates, double *errors,
                           gb_error *err) {
    const gb_pattern *pattern = &self->plan->system.pattern;
    const int count = self->model->blocks[b]->variable_count;
    gb_targets targets = {.base = GB_NEW(self->arena, double, count)};
    GB_TRY(design_variables(self, b, &targets.design, err));
    gb_target_values(&self->fit, &targets, self->fit.local, estimates);
    const gb_slot *first = targets.design.slots;
    gb_fill(count, NAN, errors);
    if (targets.design.count == 1 && first->value == NULL && self->plan->bands == GB_BANDS_BIAS)
        for (int k = 0; k < count; k++)
            errors[k] = self->fit.sigma *
                        sqrt(fmax(self->fit.inverse[pattern->diagonal[first->index[k]]], 0));
    else if ((double)count * pattern->value_count < 10 * GB_MOST_OPTIONAL_WORK)
        gb_target_errors(&self->covariance, &targets, errors);
    return GB_OK;
}

gb_status gb_mixed_add_effects(gb_mixed_results *self, gb_error *err) {
    const gb_latent *model = self->model;
    gb_strings labels = {0};
    for (int b = 1; b < model->block_count; b++)
        for (int k = 0; model->blocks[b]->labels != NULL && k < model->blocks[b]->variable_count;
             k++)
            gb_strings_addf(&labels, self->arena, "%s[%s]", model->blocks[b]->name,
                            model->blocks[b]->labels[k]);
    double *columns = gb_new_matrix(self->arena, labels.count, 2), *next = columns;
    GB_TRY(gb_arena_status(self->arena, err));
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b]->labels != NULL) {
            GB_TRY(add_block(self, b, next, next + labels.count, err));
            next += model->blocks[b]->variable_count;
        }
    gb_result_table table = {
        .title = "Predicted effects",
        .caption = "Each is shrunk towards zero, and its se is that of its prediction error.",
        .file = "effects.csv",
        .label_name = "effect",
        .rows = labels.count,
        .labels = labels.items};
    gb_add_columns(&table, self->arena, (const char *const[]){"estimate", "se", NULL}, columns);
    if (labels.count > 0)
        gb_add_table(self->out, self->arena, table);
    return GB_OK;
}
