/* Which rows the model has, and what they are called. */
#include "models/latent/registry.h"
#include "models/latent/stages.h"
#include "models/latent/terms/spatial.h"

static const gb_node *first_term_with(const gb_builder *self, const char *key) {
    const gb_node *terms = gb_config_get(self->root, "terms");
    for (int t = 0; terms != NULL && terms->kind == GB_NODE_MAP && t < terms->count; t++)
        if (gb_config_get(&terms->items[t], key) != NULL)
            return &terms->items[t];
    return NULL;
}

static bool is_column(const gb_node *node, const gb_node *column) {
    return node != NULL && node->kind == GB_NODE_SCALAR && gb_equal(node->text, column->text);
}

/* Whether an area's id is all that the model needs to estimate it. */
static bool needs_only(const gb_builder *self, const gb_node *area) {
    static const char *const in_root[] = {"fixed", "average_by", "areas", "offset"};
    static const char *const in_ensemble[] = {"weights", "aggregate", "benchmark"};
    static const char *const in_terms[] = {"by", "x", "time", "variance", "within"};
    const gb_node *terms = gb_config_get(self->root, "terms"),
                  *id = gb_config_get(self->root, "id");
    bool only = gb_frame_has(&self->data, area) && (id == NULL || is_column(id, area));
    for (int k = 0; k < GB_COUNT(in_root); k++)
        only = only && gb_config_get(self->root, in_root[k]) == NULL;
    for (int k = 0; k < GB_COUNT(in_ensemble); k++)
        only = only && gb_config_get(gb_config_get(self->root, "ensemble"), in_ensemble[k]) == NULL;
    for (int k = 0; k < GB_COUNT(in_terms); k++)
        only = only && first_term_with(self, in_terms[k]) == NULL;
    for (int t = 0; only && t < terms->count; t++)
        only = is_column(gb_config_get(&terms->items[t], "area"), area) ||
               is_column(gb_config_get(&terms->items[t], "group"), area);
    return only;
}

/* With one row an area, the areas label the rows, and those of the map that have no row get an
 * empty one if that is enough to estimate them. */
static gb_status use_map(gb_builder *self, const gb_node **id, gb_error *err) {
    const gb_node *term = first_term_with(self, "neighbours"), *area = gb_config_get(term, "area");
    const gb_term_type *type = NULL;
    gb_levels *areas = NULL;
    gb_map map;
    if (area == NULL)
        return GB_OK;
    GB_TRY(gb_find_term_type(self, term, &type, err));
    GB_TRY(gb_read_levels(self, area, false, &areas, err));
    if (areas->labels.list.count < self->data.table.rows)
        return GB_OK;
    *id = *id == NULL ? area : *id;
    if (!needs_only(self, area))
        return GB_OK;
    GB_TRY(gb_join_map(self, term, &map, err));
    const gb_strings *all = &map.graph.ids.list;
    return gb_frame_append(&self->data, area,
                           &(gb_strings){all->count - map.with_rows, all->items + map.with_rows},
                           err);
}

static gb_status number_rows(gb_builder *self, gb_error *err) {
    const char **ids = GB_NEW(self->arena, const char *, self->model->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < self->model->rows; i++)
        ids[i] = gb_format(self->arena, "%d", i + 1);
    self->model->ids = ids;
    return GB_OK;
}

static gb_status label_rows(gb_builder *self, const gb_node *id, gb_error *err) {
    const gb_table *table = &self->data.table;
    gb_latent *model = self->model;
    gb_labels seen;
    model->id = id;
    GB_TRY(gb_frame_labels(&self->data, id, &model->ids, err));
    GB_TRY(gb_labels_init(&seen, self->arena, model->rows, err));
    for (int i = 0; i < model->rows; i++) {
        const int first = gb_labels_add(&seen, model->ids[i]);
        if (first != i)
            return gb_refuse(
                err, gb_table_place(table, i),
                "the id '%s' also labels line %d; give each row its own, as with "
                "id: [area, year], or for one estimate an area write areas: {id: ...} instead",
                model->ids[i], table->lines[first]);
    }
    return GB_OK;
}

static gb_status group_rows(gb_builder *self, const gb_node *by, gb_error *err) {
    const gb_node *id = gb_config_get(self->root, "id");
    gb_levels *groups = NULL;
    int *group = NULL, unused = 0;
    GB_TRY(gb_config_require(self->root, "average_by", "area", &by, err));
    if (id != NULL && !is_column(id, by))
        return gb_refuse(err, id->place, "averaged rows are labelled by '%s'; remove the key 'id'",
                         by->text);
    GB_TRY(gb_read_levels(self, by, false, &groups, err));
    GB_TRY(gb_find_levels(groups, &self->data, &group, &unused, err));
    self->model->rows = groups->labels.list.count;
    self->model->id = by;
    self->model->ids = groups->labels.list.items;
    self->averaging = (gb_pooling){self->data.table.rows, self->model->rows, group, NULL};
    gb_note(self->input, "The %d rows were averaged into %d by '%s'.", self->data.table.rows,
            self->model->rows, by->text);
    return GB_OK;
}

static gb_status read_table(gb_builder *self, gb_error *err) {
    const gb_node *data = NULL, *where = gb_config_get(self->root, "where");
    const char *path = NULL;
    if (self->options.table != NULL) {
        self->data = (gb_frame){.input = self->input, .table = *self->options.table};
        return GB_OK;
    }
    GB_TRY(gb_config_require(self->root, "data", "areas.csv", &data, err));
    GB_TRY(gb_config_path(self->arena, self->folder, data, &path, err));
    GB_TRY(gb_frame_read(&self->data, self->input, path, data->place, err));
    return where == NULL ? GB_OK : gb_frame_filter(&self->data, where, err);
}

gb_status gb_read_rows(gb_builder *self, gb_error *err) {
    const gb_node *id = gb_config_get(self->root, "id"),
                  *by = gb_config_get(self->root, "average_by");
    GB_TRY(read_table(self, err));
    if (by != NULL)
        return group_rows(self, by, err);
    GB_TRY(use_map(self, &id, err));
    self->model->rows = self->data.table.rows;
    return id == NULL ? number_rows(self, err) : label_rows(self, id, err);
}
