#include "models/latent/views.h"

#include "core/vector.h"

gb_status gb_read_weights(const gb_frame *table, const gb_node *node, const double **out,
                          gb_error *err) {
    GB_TRY(gb_frame_numbers(table, node, out, err));
    for (int i = 0; i < table->table.rows; i++)
        if ((*out)[i] < 0)
            return gb_refuse(err, gb_table_place(&table->table, i),
                             "the weight '%s' is %g; it cannot be negative", node->text, (*out)[i]);
    if (gb_sum(table->table.rows, *out) == 0)
        return gb_refuse(err, node->place, "the weight '%s' is 0 in every row; choose another",
                         node->text);
    return GB_OK;
}

gb_status gb_sum_by(gb_arena *arena, int rows, const int *group, int groups, const double *values,
                    const double **out, gb_error *err) {
    double *sums = GB_NEW(arena, double, groups);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++)
        sums[group == NULL ? i : group[i]] += values == NULL ? 1 : values[i];
    *out = sums;
    return GB_OK;
}

gb_status gb_area_weights(gb_builder *self, const gb_area_table *areas, const gb_node *node,
                          const double **out, gb_error *err) {
    const double *values = NULL;
    if (node == NULL)
        return GB_OK;
    GB_TRY(gb_read_weights(areas->table, node, &values, err));
    return gb_sum_by(self->arena, areas->table->table.rows, areas->area, areas->count, values, out,
                     err);
}

gb_status gb_new_view(gb_builder *self, const char *name, const gb_strings *ids, gb_latent **out,
                      gb_error *err) {
    gb_latent *model = self->model, *view = *out = GB_COPY(self->arena, gb_latent, model, 1);
    gb_block *blocks = GB_NEW(self->arena, gb_block, model->block_count);
    gb_block **list = GB_NEW(self->arena, gb_block *, model->block_count);
    double *zeros = GB_NEW(self->arena, double, ids->count);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int b = 0; b < model->block_count; b++)
        *(list[b] = &blocks[b]) = *model->areas->blocks[b];
    view->blocks = list;
    view->rows = ids->count;
    view->ids = ids->items;
    view->response = (gb_response){.rows = ids->count, .y = zeros, .size = zeros, .offset = zeros};
    view->weights = view->total_weights = NULL;
    view->first_eta = model->variables.count;
    for (int k = 0; k < ids->count; k++)
        gb_strings_addf(&model->variables, self->arena, "%s[%d]", name, k + 1);
    return gb_arena_status(self->arena, err);
}

gb_status gb_pool_raw(gb_builder *self, const gb_latent *from, const int *group,
                      const double *weight, gb_latent *view, gb_error *err) {
    double *raw = GB_NEW(self->arena, double, view->rows),
           *totals = GB_NEW(self->arena, double, view->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; group != NULL && i < from->rows; i++)
        if (isfinite(from->raw[i])) {
            raw[group[i]] += weight[i] * from->raw[i];
            totals[group[i]] += weight[i];
        }
    for (int k = 0; k < view->rows; k++)
        raw[k] /= totals[k];
    view->raw = raw;
    return GB_OK;
}
