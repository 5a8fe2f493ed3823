/* The things that are estimated: the rows, or the areas of the key `areas`, and the regions of
 * `ensemble.aggregate`. Each is a view of the model with rows of its own. */
#include "core/vector.h"
#include "models/latent/stages.h"
#include "models/latent/terms/spatial.h"

/* GCB for a region factorises a block that is dense in all its areas. */
enum { MOST_FOR_REGIONAL_GCB = 150 };

/* The table that describes the areas, and the area of each of its rows. */
typedef struct {
    const gb_frame *table;
    const int *area; /* NULL if each row is one */
    int count;
    const double *mass; /* of each area, when no weights are given */
} area_table;

static gb_status check_keys(gb_builder *self, const gb_node *node, const char *const *keys,
                            gb_error *err) {
    const gb_strings allowed = gb_strings_of(keys);
    return gb_config_keys(self->arena, node, &allowed, err);
}

gb_status gb_read_population(gb_builder *self, gb_error *err) {
    const gb_node *node = gb_config_get(self->root, "areas"), *file = gb_config_get(node, "file");
    const char *path = NULL;
    GB_TRY(check_keys(self, node, (const char *const[]){"file", "id", "weights", NULL}, err));
    if (file == NULL)
        return GB_OK;
    self->population = GB_NEW(self->arena, gb_frame, 1);
    GB_TRY(gb_config_path(self->arena, self->folder, file, &path, err));
    return gb_frame_read(self->population, self->input, path, file->place, err);
}

static gb_status read_weights(const gb_frame *table, const gb_node *node, const double **out,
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

static gb_status sum_by(gb_arena *arena, int rows, const int *group, int groups,
                        const double *values, const double **out, gb_error *err) {
    double *sums = GB_NEW(arena, double, groups);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++)
        sums[group == NULL ? i : group[i]] += values == NULL ? 1 : values[i];
    *out = sums;
    return GB_OK;
}

/* An area's weight is the sum over its rows. Leaves *out alone if there is no node. */
static gb_status area_weights(gb_builder *self, const area_table *areas, const gb_node *node,
                              const double **out, gb_error *err) {
    const double *values = NULL;
    if (node == NULL)
        return GB_OK;
    GB_TRY(read_weights(areas->table, node, &values, err));
    return sum_by(self->arena, areas->table->table.rows, areas->area, areas->count, values, out,
                  err);
}

/* A copy of the model with new rows, which have variables but as yet no design. */
static gb_status new_view(gb_builder *self, const char *name, const gb_strings *ids,
                          gb_latent **out, gb_error *err) {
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

/* The weighted mean of the raw estimates that there are. */
static gb_status pool_raw(gb_builder *self, const gb_latent *from, const int *group,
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

/* Gives each area the raw estimate of its sample, after checking that the two files' ids agree. */
static gb_status match_sample(gb_builder *self, const gb_levels *ids, const char *path,
                              gb_latent *view, gb_error *err) {
    const gb_latent *model = self->model;
    int *area = NULL, unused = 0;
    if (gb_frame_has(&self->data, ids->column) || self->population == NULL) {
        gb_strings unsampled = {0};
        GB_TRY(gb_match_ids(&self->data, ids->column, path, &ids->labels, &unsampled, err));
        if (unsampled.count > 0)
            gb_note(self->input, "Areas with no sample are predicted (%d): %s.", unsampled.count,
                    gb_join(self->arena, &unsampled, ", ", 10));
        GB_TRY(gb_find_levels(ids, &self->data, &area, &unused, err));
    }
    for (int i = 0; area != NULL && i < self->averaging.rows; i++)
        area[self->averaging.group[i]] = area[i]; /* groups are numbered as they first appear */
    return pool_raw(self, model, area, model->response.size, view, err);
}

static gb_status design_view(gb_builder *self, const gb_frame *table, const gb_pooling *pooling,
                             gb_latent *view, gb_error *err) {
    gb_derivation *from = &view->derivation;
    gb_placement units;
    int *unused = NULL;
    double *covariates = NULL, *base = NULL, *offset = GB_NEW(self->arena, double, view->rows);
    GB_TRY(gb_place_model(self->model, table, &units, &unused, err));
    GB_TRY(gb_place_offset(self->model, table, &from->offset, err));
    from->units = units.design;
    for (int i = 0; i < pooling->rows; i++)
        if (units.extrapolated[i]) {
            gb_warn(self->input,
                    "%s:%d: this row, at least, lies outside the range of a smooth term, which is "
                    "continued as a line.",
                    table->table.path, table->table.lines[i]);
            break;
        }
    if (!view->family->is_gaussian && pooling->rows > pooling->groups) {
        from->pooling = *pooling;
        view->why_not_linear =
            "a mean of several rows is not normal on any scale, under this family";
        return GB_OK;
    }
    gb_pool(pooling, from->offset, offset);
    from->offset = offset;
    GB_TRY(gb_design_pool(&from->units, self->arena, self->model->variables.count, pooling,
                          &from->units, err));
    for (int b = 1; b < view->block_count; b++)
        GB_TRY(gb_design_block(view->blocks[b], table, pooling, err));
    GB_TRY(gb_design_covariates(view, table, pooling, &covariates, &base, err));
    gb_axpy(view->rows, 1, offset, base);
    view->covariates = covariates;
    view->base = base;
    return GB_OK;
}

/* With no file, the data's own rows are the population, weighted by their exposure or trials. */
static gb_status build_areas(gb_builder *self, const gb_node *node, area_table *out,
                             gb_error *err) {
    const gb_frame *table = self->population != NULL ? self->population : &self->data;
    const int rows = table->table.rows;
    const double *weights =
        self->population == NULL && self->averaging.rows == 0 ? self->mass : NULL;
    const char *const *labels = NULL;
    int *area = GB_NEW(self->arena, int, rows);
    gb_levels ids = {0};
    gb_pooling pooling;
    gb_latent *view = NULL;
    GB_TRY(gb_config_require(node, "id", "area", &ids.column, err));
    GB_TRY(gb_frame_labels(table, ids.column, &labels, err));
    GB_TRY(gb_labels_init(&ids.labels, self->arena, rows, err));
    for (int i = 0; i < rows; i++)
        area[i] = gb_labels_add(&ids.labels, labels[i]);
    if (gb_config_get(node, "weights") != NULL)
        GB_TRY(read_weights(table, gb_config_get(node, "weights"), &weights, err));
    *out = (area_table){table, area, ids.labels.list.count, NULL};
    GB_TRY(sum_by(self->arena, rows, area, out->count, weights, &out->mass, err));
    GB_TRY(gb_pooling_init(&pooling, self->arena, rows, out->count, area, weights, err));
    GB_TRY(new_view(self, "theta", &ids.labels.list, &view, err));
    GB_TRY(match_sample(self, &ids, table->table.path, view, err));
    gb_note(self->input, "The estimates are means over the %d rows of %s, in %d areas.", rows,
            table->table.path, out->count);
    self->model->areas = view;
    return design_view(self, table, &pooling, view, err);
}

static gb_status find_regions(gb_builder *self, const area_table *areas, const gb_node *by,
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
    GB_TRY(sum_by(self->arena, areas->rows, pooling->group, view->rows, NULL, &sizes, err));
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

static gb_status build_regions(gb_builder *self, const gb_node *node, const area_table *table,
                               gb_error *err) {
    const gb_latent *areas = self->model->areas;
    const gb_node *by = node;
    const double *weights = areas->weights != NULL ? areas->weights : table->mass;
    int *region = NULL, *variable = GB_NEW(self->arena, int, areas->rows);
    gb_labels names;
    gb_latent *view = NULL;
    if (node->kind == GB_NODE_MAP) {
        GB_TRY(check_keys(self, node, (const char *const[]){"by", "weights", NULL}, err));
        GB_TRY(gb_config_require(node, "by", "region", &by, err));
    }
    GB_TRY(area_weights(self, table, gb_config_get(node, "weights"), &weights, err));
    GB_TRY(find_regions(self, table, by, &names, &region, err));
    GB_TRY(new_view(self, "theta_region", &names.list, &view, err));
    view->derivation = (gb_derivation){.units.rows = areas->rows, .offset = areas->response.offset};
    for (int i = 0; i < areas->rows; i++)
        variable[i] = areas->first_eta + i;
    gb_design_add(&view->derivation.units, self->arena, (gb_slot){.index = variable});
    GB_TRY(gb_pooling_init(&view->derivation.pooling, self->arena, areas->rows, view->rows, region,
                           weights, err));
    GB_TRY(pool_raw(self, areas, region, weights, view, err));
    if (areas->weights != NULL)
        GB_TRY(sum_by(self->arena, areas->rows, region, view->rows, areas->weights, &view->weights,
                      err));
    self->model->regions = view;
    return design_regions(self, view, err);
}

gb_status gb_build_areas(gb_builder *self, gb_error *err) {
    const gb_node *node = gb_config_get(self->root, "areas"),
                  *ensemble = gb_config_get(self->root, "ensemble");
    const gb_node *aggregate = gb_config_get(ensemble, "aggregate"),
                  *benchmark = gb_config_get(ensemble, "benchmark");
    area_table table = {&self->data, self->averaging.group, self->model->rows, self->mass};
    if (node != NULL)
        GB_TRY(build_areas(self, node, &table, err));
    gb_latent *areas = (gb_latent *)self->model->areas; /* still ours */
    GB_TRY(area_weights(self, &table, gb_config_get(ensemble, "weights"), &areas->weights, err));
    areas->total_weights = benchmark == NULL        ? NULL
                           : areas->weights != NULL ? areas->weights
                                                    : table.mass;
    GB_TRY(area_weights(self, &table, gb_config_get(benchmark, "weights"), &areas->total_weights,
                        err));
    return aggregate == NULL ? GB_OK : build_regions(self, aggregate, &table, err);
}
