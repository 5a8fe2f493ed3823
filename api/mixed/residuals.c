/* What a fit says of the correlation of its errors. */
#include "api/mixed/results.h"
#include "core/sort.h"
#include "post/checks/autocorrelation.h"

/* Without the key `errors`, a model's one curve gives the rows an order. `out->at` stays NULL if
 * there is none. */
static gb_status order_by_curve(gb_mixed_results *self, gb_errors *out, const char **name,
                                gb_error *err) {
    const gb_latent *model = self->model;
    const gb_node *x = NULL;
    int curves = 0, count = 0;
    for (const gb_term *term = model->terms; term < model->terms + model->term_count; term++)
        if (gb_term_is_spline(term))
            curves += gb_config_items(gb_config_get(term->node, "x"), &x);
    if (curves != 1 || model->averaging.rows > 0)
        return GB_OK;
    int *previous = GB_NEW(self->arena, int, model->rows);
    double *at = GB_NEW(self->arena, double, model->rows);
    const double *values = NULL;
    gb_frame data = model->data;
    gb_sorter sorter;
    data.input = &self->input;
    GB_TRY(gb_frame_numbers(&data, x, &values, err));
    GB_TRY(gb_sorter_init(&sorter, self->arena, model->rows, err));
    gb_sort(&sorter, model->rows, values);
    for (int k = 0, last = -1; k < model->rows; k++) {
        const int row = sorter.order[k];
        const bool has_response = model->response.size[row] > 0;
        previous[row] = has_response ? last : -1;
        at[row] = count;
        count += has_response;
        last = has_response ? row : last;
    }
    *out = (gb_errors){.at = at, .previous = previous};
    *name = x->text;
    return GB_OK;
}

static void add_series_table(gb_mixed_results *self) {
    static const char *const only[] = {"1"};
    const gb_errors *errors = self->model->errors;
    gb_result_table table = {
        .title = "The correlation in each series",
        .caption = "Each series was smoothed alone in time, and the whole fit "
                   "takes the median. Short series give values that are too low.",
        .file = "series.csv",
        .label_name = "series",
        .rows = errors->series_count,
        .labels = errors->series_labels == NULL ? only : errors->series_labels};
    gb_add_column(&table, self->arena, "phi", self->fit.series_phi);
    gb_add_table(self->out, self->arena, table);
}

gb_status gb_mixed_add_residuals(gb_mixed_results *self, gb_error *err) {
    const gb_latent *model = self->model;
    const gb_observations *working = &self->fit.observations;
    gb_errors along_curve = {0};
    gb_serial_residuals serial = {.model = model,
                                  .order = model->series != NULL ? model->series : &along_curve,
                                  .values = self->fit.rows[0],
                                  .weight = working->weight,
                                  .mix = working->mix};
    if (self->fit.series_phi != NULL)
        add_series_table(self);
    if (model->series == NULL)
        GB_TRY(order_by_curve(self, &along_curve, &serial.name, err));
    if (serial.order->at == NULL)
        return GB_OK;
    for (int i = 0; i < model->rows; i++)
        self->fit.rows[0][i] = working->value[i] + model->base[i] - self->fit.eta[i];
    return gb_check_autocorrelations(&serial, self->arena, self->out, err);
}
