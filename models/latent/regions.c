/* Regions: weighted means of the areas. */
#include "core/vector.h"
#include "models/latent/views.h"

/* GCB for a region factorises a block that is dense in all its areas. */
enum { MOST_FOR_REGIONAL_GCB = 150 };

static gb_status find_regions(gb_builder *self, const gb_area_table *areas, const gb_node *by,
                              gb_labels *names, int **out, gb_error *err) {
    const gb_table *table = &areas->table->table;
    const char *const *labels = NULL;
    int *region = *out = GB_NEW(self->arena, int, areas->count);
    GB_TRY(gb_frame_labels(areas->table, by, &labels, err));
    GB_TRY(gb_labels_init(names, self->arena, table->rows, err));
    for (int i = 0, seen = 0; i < table->rows; i++) {
        const int area = areas->area == NULL ? i : areas->area[i],
                  own = gb_labels_add(names, labels[i]);
        if (area < seen && region[area] != own)
            return gb_refuse(err, gb_table_place(table, i),
                             "area '%s' is in both '%s' and '%s'; put each area in one region",
                             self->model->areas->ids[area], names->list.items[region[area]],
                             labels[i]);
        region[area] = own;
        seen += area == seen;
    }
    return GB_OK;
}

static gb_status design_regions(gb_builder *self, gb_latent *view, gb_error *err) {
    const gb_latent *areas = self->model->areas;
    const gb_pooling *pooling = &view->derivation.pooling;
    const int columns = areas->covariate_names.count;
    double *covariates = gb_new_matrix(self->arena, view->rows, columns + 1),
           *base = GB_NEW(self->arena, double, view->rows);
    const double *sizes = NULL;
    GB_TRY(gb_sum_by(self->arena, areas->rows, pooling->group, view->rows, NULL, &sizes, err));
    if (!view->family->is_gaussian)
        view->why_not_linear = "a regional mean is not normal on any scale, under this family";
    for (int k = 0; k < view->rows && view->family->is_gaussian; k++)
        if (sizes[k] > MOST_FOR_REGIONAL_GCB)
            view->why_not_linear =
                gb_format(self->arena, "a region has more than %d areas", MOST_FOR_REGIONAL_GCB);
    if (view->why_not_linear != NULL)
        return GB_OK;
    for (int b = 1; b < view->block_count; b++) {
        gb_block *block = view->blocks[b];
        bool own = false; /* regions' rows have variables of their own if the areas' had */
        GB_TRY(
            gb_design_pool(&block->design, self->arena, block->size, pooling, &block->design, err));
        GB_TRY(gb_design_is_one_to_one(&block->design, self->arena, block->size, &own, err));
        block->one_per_row = block->one_per_row || own;
    }
    for (int j = 0; j < columns; j++)
        gb_pool(pooling, GB_AT(areas->covariates, j, areas->rows),
                GB_AT(covariates, j, view->rows));
    double *offset = GB_AT(covariates, columns, view->rows);
    gb_pool(pooling, areas->base, base);
    gb_pool(pooling, areas->response.offset, offset);
    gb_axpy(view->rows, 1, offset, base);
    view->covariates = covariates;
    view->base = base;
    return GB_OK;
}

gb_status gb_build_regions(gb_builder *self, const gb_node *node, const gb_area_table *table,
                           gb_error *err) {
    const gb_latent *areas = self->model->areas;
    const gb_node *by = node;
    const double *weights = areas->weights != NULL ? areas->weights : table->mass;
    int *region = NULL, *variable = GB_NEW(self->arena, int, areas->rows);
    gb_labels names;
    gb_latent *view = NULL;
    if (node->kind == GB_NODE_MAP) {
        GB_TRY(
            gb_config_only(self->arena, node, (const char *const[]){"by", "weights", NULL}, err));
        GB_TRY(gb_config_require(node, "by", "region", &by, err));
    }
    GB_TRY(gb_area_weights(self, table, gb_config_get(node, "weights"), &weights, err));
    GB_TRY(find_regions(self, table, by, &names, &region, err));
    GB_TRY(gb_new_view(self, "theta_region", &names.list, &view, err));
    view->derivation = (gb_derivation){.units.rows = areas->rows, .offset = areas->response.offset};
    for (int i = 0; i < areas->rows; i++)
        variable[i] = areas->first_eta + i;
    gb_design_add(&view->derivation.units, self->arena, (gb_slot){.index = variable});
    GB_TRY(gb_pooling_init(&view->derivation.pooling, self->arena, areas->rows, view->rows, region,
                           weights, err));
    GB_TRY(gb_pool_raw(self, areas, region, weights, view, err));
    if (areas->weights != NULL)
        GB_TRY(gb_sum_by(self->arena, areas->rows, region, view->rows, areas->weights,
                         &view->weights, err));
    self->model->regions = view;
    return design_regions(self, view, err);
}
