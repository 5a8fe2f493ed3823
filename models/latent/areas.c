/* The areas: the model's own rows, or the means over a population that the key `areas` asks for. */
#include "core/vector.h"
#include "models/latent/stages.h"
#include "models/latent/terms/spatial.h"
#include "models/latent/views.h"

gb_status gb_read_population(gb_builder *self, gb_error *err) {
    const gb_node *node = gb_config_get(self->root, "areas"), *file = gb_config_get(node, "file");
    static const char *const keys[] = {"file", "id", "weights", "finite", NULL};
    const char *path = NULL;
    GB_TRY(gb_config_only(self->arena, node, keys, err));
    const gb_node *finite = gb_config_get(node, "finite");
    if (finite != NULL && !self->model->is_classical)
        return gb_refuse(err, finite->place,
                         "areas.finite is for a method such as reml; remove it");
    if (file == NULL)
        return GB_OK;
    self->population = GB_NEW(self->arena, gb_frame, 1);
    GB_TRY(gb_config_path(self->arena, self->folder, file, &path, err));
    return gb_frame_read(self->population, self->input, path, file->place, err);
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
    view->population.area_of = area;
    return gb_pool_raw(self, model, area, model->response.size, view, err);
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
static gb_status build_areas(gb_builder *self, const gb_node *node, gb_area_table *out,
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
        GB_TRY(gb_read_weights(table, gb_config_get(node, "weights"), &weights, err));
    *out = (gb_area_table){table, area, ids.labels.list.count, NULL};
    GB_TRY(gb_sum_by(self->arena, rows, area, out->count, weights, &out->mass, err));
    GB_TRY(gb_pooling_init(&pooling, self->arena, rows, out->count, area, weights, err));
    GB_TRY(gb_new_view(self, "theta", &ids.labels.list, &view, err));
    GB_TRY(match_sample(self, &ids, table->table.path, view, err));
    gb_note(self->input, "The estimates are means over the %d rows of %s, in %d areas.", rows,
            table->table.path, out->count);
    self->model->areas = view;
    view->population = (gb_population){self->population != NULL ? table : &self->model->data,
                                       pooling, out->mass, view->population.area_of};
    return self->model->is_classical ? GB_OK : design_view(self, table, &pooling, view, err);
}

gb_status gb_build_areas(gb_builder *self, gb_error *err) {
    const gb_node *node = gb_config_get(self->root, "areas"),
                  *ensemble = gb_config_get(self->root, "ensemble");
    const gb_node *aggregate = gb_config_get(ensemble, "aggregate"),
                  *benchmark = gb_config_get(ensemble, "benchmark");
    gb_area_table table = {&self->data, self->averaging.group, self->model->rows, self->mass};
    if (node != NULL)
        GB_TRY(build_areas(self, node, &table, err));
    gb_latent *areas = (gb_latent *)self->model->areas; /* still ours */
    GB_TRY(gb_area_weights(self, &table, gb_config_get(ensemble, "weights"), &areas->weights, err));
    areas->total_weights = benchmark == NULL        ? NULL
                           : areas->weights != NULL ? areas->weights
                                                    : table.mass;
    GB_TRY(gb_area_weights(self, &table, gb_config_get(benchmark, "weights"), &areas->total_weights,
                           err));
    return aggregate == NULL ? GB_OK : gb_build_regions(self, aggregate, &table, err);
}
