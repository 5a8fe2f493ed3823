/* Reads and checks the response, its size and its offset, and takes the scale of eta from them. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/stages.h"

enum { MOST_SUPPRESSED = 1000 };

static gb_status check_size_keys(const gb_builder *self, gb_error *err) {
    static const char *const keys[] = {"variance", "exposure", "trials"};
    const gb_family *family = self->model->family;
    for (int k = 0; k < GB_COUNT(keys); k++) {
        const gb_node *node = gb_config_get(self->root, keys[k]);
        if (node != NULL && !gb_equal(keys[k], family->size_key))
            return gb_refuse(err, node->place,
                             "the %s family takes '%s', not '%s'; change this key or the key "
                             "'family'",
                             family->name, family->size_key, keys[k]);
    }
    return GB_OK;
}

static gb_status refuse_value(const gb_builder *self, int row, const gb_node *node, double value,
                              const char *fault, gb_error *err) {
    return gb_refuse(err, gb_table_place(&self->data.table, row), "%s '%s' is %.15g: %s", node->key,
                     node->text, value, fault);
}

/* Leaves the sizes as the user gave them. An area with no sample has no sampling variance either,
 * which is taken as infinite. */
static gb_status read_sizes(gb_builder *self, gb_response *data, gb_error *err) {
    const gb_family *family = self->model->family;
    const gb_node *size = gb_config_get(self->root, family->size_key);
    const gb_node *offset = gb_config_get(self->root, "offset");
    const double *values = NULL;
    gb_fill(data->rows, 1, data->size);
    if (size != NULL) {
        GB_TRY(family->is_gaussian && self->averaging.rows == 0
                   ? gb_frame_numbers_or_missing(&self->data, size, &values, err)
                   : gb_frame_numbers(&self->data, size, &values, err));
        for (int i = 0; i < data->rows; i++)
            data->size[i] = isnan(values[i]) ? INFINITY : values[i];
        for (int i = 0; i < data->rows - self->data.added_rows; i++)
            if (!isnan(values[i]) && family->size_fault(values[i]) != NULL)
                return refuse_value(self, i, size, values[i], family->size_fault(values[i]), err);
    }
    if (offset == NULL)
        return GB_OK;
    GB_TRY(gb_frame_numbers(&self->data, offset, &values, err));
    for (int i = 0; i < data->rows - self->data.added_rows; i++) {
        if (family->offset_is_exposure && fabs(values[i]) > 300)
            return refuse_value(self, i, offset, values[i],
                                "an offset is on the log scale; give a size as 'exposure'", err);
        data->size[i] *= family->offset_is_exposure ? exp(values[i]) : 1;
        data->offset[i] = family->offset_is_exposure ? 0 : values[i];
    }
    return GB_OK;
}

/* Counts that are marked as withheld are suppressed. If none is, the empty ones are. */
static gb_status read_suppression(gb_builder *self, const gb_node *response, gb_response *data,
                                  bool *marked, gb_error *err) {
    static const char *const keys[] = {"below", "from", NULL};
    const gb_node *node = gb_config_get(self->root, "suppressed"), *below = node;
    if (self->model->family->is_gaussian)
        return gb_refuse(err, node->place,
                         "only counts can be suppressed; choose a family for counts");
    if (node->kind == GB_NODE_MAP) {
        GB_TRY(gb_config_only(self->arena, node, keys, err));
        GB_TRY(gb_config_require(node, "below", "5", &below, err));
    }
    GB_TRY(gb_config_integer(below, 1, MOST_SUPPRESSED, &data->below, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "from"), 0, data->below - 1, &data->from, err));
    return gb_frame_take_marks(&self->data, response, data->below, marked, err);
}

static gb_status suppress(gb_builder *self, const gb_node *response, const double *y,
                          const bool *marked, gb_response *data, gb_error *err) {
    const bool any_marked = memchr(marked, true, (size_t)data->rows) != NULL;
    for (int i = 0; i < data->rows - self->data.added_rows; i++) {
        if (y[i] >= data->from && y[i] < data->below && data->size[i] > 0)
            return refuse_value(self, i, response, y[i],
                                gb_format(self->arena,
                                          "counts from %d to %d are said to be suppressed; if "
                                          "zeros are shown, write suppressed: {below: %d, from: 1}",
                                          data->from, data->below - 1, data->below),
                                err);
        if (!(any_marked ? marked[i] : isnan(y[i])))
            continue;
        const char *fault = self->model->family->response_fault(data->from, data->size[i]);
        if (fault != NULL)
            return refuse_value(self, i, response, data->from, fault, err);
        data->suppressed_row[data->suppressed] = i;
        data->suppressed_size[data->suppressed] = data->size[i];
        data->suppressed += data->size[i] > 0;
    }
    gb_note(self->input, "%d %s counts are fitted as lying between %d and %d.", data->suppressed,
            any_marked ? "marked" : "empty", data->from, data->below - 1);
    return GB_OK;
}

/* Leaves NaN in `y` for a row with no response, and the sizes as the user gave them. */
static gb_status read_values(gb_builder *self, gb_response *data, gb_error *err) {
    const bool suppressed = gb_config_get(self->root, "suppressed") != NULL;
    const gb_node *response = NULL;
    const double *y = NULL;
    bool *marked = GB_NEW(self->arena, bool, data->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    GB_TRY(gb_config_require(self->root, "response", "observed", &response, err));
    if (suppressed)
        GB_TRY(read_suppression(self, response, data, marked, err));
    GB_TRY(gb_frame_numbers_or_missing(&self->data, response, &y, err));
    for (int i = 0; i < data->rows; i++) {
        data->y[i] = i < data->rows - self->data.added_rows ? y[i] : NAN;
        const char *fault =
            isnan(data->y[i]) ? NULL : self->model->family->response_fault(y[i], data->size[i]);
        if (!isnan(data->y[i]) && isinf(data->size[i]) && self->model->family->is_gaussian)
            return gb_refuse(err, gb_table_place(&self->data.table, i),
                             "'variance' (%s) has no value here, and a row with a response needs "
                             "one; fill it in, or leave the row out with 'where'",
                             gb_config_get(self->root, "variance")->text);
        if (fault != NULL)
            return refuse_value(self, i, response, y[i], fault, err);
    }
    return suppressed ? suppress(self, response, y, marked, data, err) : GB_OK;
}

/* Each group becomes the mean of its rows that have a response, with that mean's variance. */
static gb_status average(gb_builder *self, gb_response *data, gb_error *err) {
    gb_pooling *pooling = &self->averaging;
    const int groups = pooling->groups;
    double *answered = GB_NEW(self->arena, double, data->rows),
           *means = gb_new_matrix(self->arena, groups, 3);
    if (!self->model->family->is_gaussian)
        return gb_refuse(
            err, gb_config_get(self->root, "average_by")->place,
            "only a gaussian response can be averaged; for counts, use the key 'areas'");
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < data->rows; i++)
        answered[i] = !isnan(data->y[i]);
    GB_TRY(
        gb_pooling_init(pooling, self->arena, data->rows, groups, pooling->group, answered, err));
    for (int i = 0; i < data->rows; i++) {
        data->y[i] = pooling->share[i] > 0 ? data->y[i] : 0;
        data->size[i] *= pooling->share[i];
        self->mass[pooling->group[i]]++;
    }
    gb_pool(pooling, data->y, means);
    gb_pool(pooling, data->size, GB_AT(means, 1, groups));
    gb_pool(pooling, data->offset, GB_AT(means, 2, groups));
    *data = (gb_response){.rows = groups,
                          .y = means,
                          .size = GB_AT(means, 1, groups),
                          .offset = GB_AT(means, 2, groups)};
    return GB_OK;
}

/* Brings the response to the form that the families read. */
static gb_status settle(gb_builder *self, gb_response *data, gb_error *err) {
    const gb_family *family = self->model->family;
    double *raw = GB_NEW(self->arena, double, data->rows),
           *missing_size = GB_NEW(self->arena, double, data->rows);
    gb_strings missing = {0}, empty = {0};
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0, k = 0; i < data->rows; i++) {
        const bool absent = isnan(data->y[i]),
                   suppressed = k < data->suppressed && data->suppressed_row[k] == i;
        k += suppressed;
        if (!suppressed && (absent || data->size[i] == 0))
            gb_strings_add(absent ? &missing : &empty, self->arena, self->model->ids[i]);
        if (self->averaging.rows == 0)
            self->mass[i] = family->is_gaussian ? 1 : fmax(data->size[i], 0);
        raw[i] = family->is_gaussian ? data->y[i] : data->y[i] / data->size[i];
        data->y[i] = absent ? 0 : family->is_gaussian ? data->y[i] : round(data->y[i]);
        const double size = family->is_gaussian ? 1 / data->size[i] : data->size[i];
        missing_size[i] = absent && !suppressed ? size : 0;
        data->size[i] = absent ? 0 : size;
    }
    self->model->raw = raw;
    self->model->missing_size = missing_size;
    if (missing.count + empty.count + data->suppressed == data->rows)
        return gb_refuse(err, gb_config_get(self->root, "response")->place,
                         "no row has a usable response; check the column");
    if (missing.count > 0)
        gb_note(self->input, "Rows with no response are predicted (%d): %s.", missing.count,
                gb_join(self->arena, &missing, ", ", 10));
    if (empty.count > 0)
        gb_note(self->input, "Rows with zero %s say nothing and are predicted (%d): %s.",
                family->size_key, empty.count, gb_join(self->arena, &empty, ", ", 10));
    return GB_OK;
}

/* On a log or logit scale a spread of 1 is large whatever the data. A Gaussian response brings its
 * own units. */
static gb_status find_scale(gb_builder *self, const gb_response *data, gb_arena *scratch,
                            gb_error *err) {
    const gb_family *family = self->model->family;
    double *values = GB_NEW(scratch, double, data->rows);
    double total_weight = 0, total = 0, mean = 0, sd = 0, variance = 0;
    int observed = 0;
    GB_TRY(gb_arena_status(scratch, err));
    for (int i = 0; i < data->rows; i++)
        if (data->size[i] > 0) {
            double weight = 0;
            family->guess(data->y[i], data->size[i], &values[observed], &weight);
            values[observed] -= data->offset[i];
            total += weight * values[observed++];
            total_weight += weight;
            variance += 1 / data->size[i];
        }
    gb_mean_sd(observed, values, &mean, &sd);
    self->centre = family->is_gaussian ? mean : total / total_weight;
    self->unit = family->is_gaussian && sd > 0 ? sd : 1;
    if (family->own_name != NULL)
        return gb_add_hyper(self,
                            (gb_hyper){.name = family->own_name, .most = INFINITY, .typical = 4},
                            family->own_prior, &self->model->family_hyper, err);
    if (!family->is_gaussian)
        return GB_OK;
    GB_TRY(gb_add_scale(self, "sigma", self->unit / sqrt(variance / observed),
                        &self->model->family_hyper, err));
    if (sd == 0 && observed > 1 && !gb_has_prior(self, "sigma"))
        return gb_refuse(err, gb_config_get(self->root, "response")->place,
                         "the response is %g in every row, so sigma has no posterior; check the "
                         "column",
                         mean);
    return GB_OK;
}

gb_status gb_read_response(gb_builder *self, gb_error *err) {
    gb_latent *model = self->model;
    const int rows = self->data.table.rows,
              most_suppressed = gb_config_get(self->root, "suppressed") != NULL ? rows : 0;
    gb_response *data = &model->response;
    *data = (gb_response){.rows = rows,
                          .y = GB_NEW(self->arena, double, rows),
                          .size = GB_NEW(self->arena, double, rows),
                          .offset = GB_NEW(self->arena, double, rows),
                          .suppressed_row = GB_NEW(self->arena, int, most_suppressed),
                          .suppressed_size = GB_NEW(self->arena, double, most_suppressed)};
    self->mass = GB_NEW(self->arena, double, rows);
    GB_TRY(gb_arena_status(self->arena, err));
    model->family = self->options.family;
    if (model->family == NULL)
        GB_TRY(gb_find_family(self->arena, self->root, &model->family, err));
    GB_TRY(check_size_keys(self, err));
    GB_TRY(read_sizes(self, data, err));
    GB_TRY(read_values(self, data, err));
    if (self->averaging.rows > 0)
        GB_TRY(average(self, data, err));
    GB_TRY(settle(self, data, err));
    gb_arena scratch = {0};
    const gb_status status = find_scale(self, data, &scratch, err);
    gb_arena_free(&scratch);
    return status;
}
