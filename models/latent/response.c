/* Reads and checks the response, its size and its offset, and takes the scale of eta from them. */
#include "core/vector.h"
#include "models/latent/registry.h"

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
    return gb_refuse(err, gb_table_place(&self->data.table, row),
                     "%s '%s' is %.15g in row '%s': %s", node->key, node->text, value,
                     self->model->ids[row], fault);
}

/* Leaves the sizes as the user gave them. */
static gb_status read_sizes(gb_builder *self, gb_response *data, gb_error *err) {
    const gb_family *family = self->model->family;
    const gb_node *size = gb_config_get(self->root, family->size_key);
    const gb_node *offset = gb_config_get(self->root, "offset");
    const double *values = NULL;
    gb_fill(data->rows, 1, data->size);
    if (size != NULL) {
        GB_TRY(gb_frame_numbers(&self->data, size, &values, err));
        gb_copy(data->rows, values, data->size);
        for (int i = 0; i < data->rows; i++)
            if (family->size_fault(values[i]) != NULL)
                return refuse_value(self, i, size, values[i], family->size_fault(values[i]), err);
    }
    if (offset == NULL)
        return GB_OK;
    GB_TRY(gb_frame_numbers(&self->data, offset, &values, err));
    for (int i = 0; i < data->rows; i++) {
        if (family->offset_is_exposure && fabs(values[i]) > 300)
            return refuse_value(self, i, offset, values[i],
                                "an offset is on the log scale; give a size as 'exposure'", err);
        data->size[i] *= family->offset_is_exposure ? exp(values[i]) : 1;
        data->offset[i] = family->offset_is_exposure ? 0 : values[i];
    }
    return GB_OK;
}

static gb_status read_values(gb_builder *self, gb_response *data, gb_error *err) {
    const gb_family *family = self->model->family;
    const gb_node *response = NULL;
    const double *y = NULL;
    gb_strings missing = {0}, empty = {0};
    GB_TRY(gb_config_require(self->root, "response", "observed", &response, err));
    GB_TRY(gb_frame_numbers_or_missing(&self->data, response, &y, err));
    for (int i = 0; i < data->rows; i++) {
        const char *fault = isnan(y[i]) ? NULL : family->response_fault(y[i], data->size[i]);
        if (fault != NULL)
            return refuse_value(self, i, response, y[i], fault, err);
        if (isnan(y[i]) || data->size[i] == 0)
            gb_strings_add(isnan(y[i]) ? &missing : &empty, self->arena, self->model->ids[i]);
        data->y[i] = isnan(y[i]) ? 0 : y[i];
        data->size[i] = isnan(y[i]) ? 0 : family->is_gaussian ? 1 / data->size[i] : data->size[i];
    }
    if (missing.count + empty.count == data->rows)
        return gb_refuse(err, response->place,
                         "no row has a usable response '%s'; check the column", response->text);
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
static gb_status find_scale(gb_builder *self, const gb_response *data, gb_error *err) {
    const gb_family *family = self->model->family;
    double *values = GB_NEW(self->arena, double, data->rows);
    double total_weight = 0, total = 0, mean = 0, sd = 0, variance = 0;
    int observed = 0;
    GB_TRY(gb_arena_status(self->arena, err));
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
    if (!family->is_gaussian)
        return GB_OK;
    GB_TRY(gb_add_scale(self, "sigma", self->unit / sqrt(variance / observed),
                        &self->model->family_hyper, err));
    const gb_node *given = gb_config_get(gb_config_get(self->root, "priors"), "sigma");
    if (sd == 0 && observed > 1 && given == NULL)
        return gb_refuse(err, gb_config_get(self->root, "response")->place,
                         "the response is %g in every row, so sigma has no posterior; check the "
                         "column",
                         mean);
    return GB_OK;
}

gb_status gb_read_response(gb_builder *self, gb_error *err) {
    gb_latent *model = self->model;
    const int rows = model->rows;
    model->response =
        (gb_response){rows, GB_NEW(self->arena, double, rows), GB_NEW(self->arena, double, rows),
                      GB_NEW(self->arena, double, rows)};
    GB_TRY(gb_arena_status(self->arena, err));
    GB_TRY(gb_find_family(self->arena, self->root, &model->family, err));
    GB_TRY(check_size_keys(self, err));
    GB_TRY(read_sizes(self, &model->response, err));
    GB_TRY(read_values(self, &model->response, err));
    return find_scale(self, &model->response, err);
}
