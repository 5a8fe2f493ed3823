/* Reads the key `errors`: puts the rows of each series in order of time, and adds the
 * correlations. */
#include "core/vector.h"
#include "models/latent/stages.h"
#include "models/latent/terms/times.h"

static gb_status read_series(gb_builder *self, const gb_node *column, gb_errors *out,
                             gb_error *err) {
    int *series = GB_NEW(self->arena, int, out->rows);
    const char *const *labels = NULL;
    gb_labels seen;
    out->series = series;
    out->series_count = 1;
    if (column == NULL)
        return gb_arena_status(self->arena, err);
    GB_TRY(gb_frame_labels(&self->data, column, &labels, err));
    GB_TRY(gb_labels_init(&seen, self->arena, out->rows, err));
    for (int i = 0; i < out->rows; i++)
        series[i] = gb_labels_add(&seen, labels[i]);
    out->series_count = seen.list.count;
    out->series_labels = seen.list.items;
    return GB_OK;
}

/* Without a column, a row's time is its place in its series. */
static gb_status read_times(gb_builder *self, const gb_node *column, const gb_errors *errors,
                            double *times, gb_error *err) {
    const double *given = NULL;
    double *counts = GB_NEW(self->arena, double, errors->series_count);
    if (column != NULL)
        GB_TRY(gb_frame_numbers(&self->data, column, &given, err));
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < errors->rows; i++)
        times[i] = given == NULL ? counts[errors->series[i]]++ : given[i];
    return GB_OK;
}

/* Links each row with a response to the one before it, and lists the gaps between all rows. */
static gb_status link_rows(gb_builder *self, gb_arena *scratch, const int *order, gb_errors *out,
                           double *gaps, int *count, gb_error *err) {
    int *previous = GB_NEW(self->arena, int, out->rows);
    int *latest = GB_NEW(scratch, int, out->series_count),
        *answered = GB_NEW(scratch, int, out->series_count); /* rows, counted from 1 */
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_arena_status(self->arena, err));
    for (int k = 0; k < out->rows; k++) {
        const int row = order[k], series = out->series[row], before = latest[series] - 1;
        if (before >= 0 && out->at[row] == out->at[before])
            return gb_refuse(err, gb_table_place(&self->data.table, row),
                             "the time %.15g is also that of line %d, in the same series; give "
                             "errors.series the column that tells them apart",
                             out->at[row], self->data.table.lines[before]);
        if (before >= 0)
            gaps[(*count)++] = out->at[row] - out->at[before];
        latest[series] = row + 1;
        const bool has_response = self->model->response.size[row] > 0;
        previous[row] = has_response ? answered[series] - 1 : -1;
        answered[series] = has_response ? row + 1 : answered[series];
    }
    out->previous = previous;
    return GB_OK;
}

static gb_status put_in_order(gb_builder *self, gb_arena *scratch, const gb_node *node,
                              gb_errors *out, bool *on_grid, gb_error *err) {
    double *at = GB_NEW(self->arena, double, out->rows), *gaps = GB_NEW(scratch, double, out->rows);
    double *first = GB_NEW(scratch, double, out->series_count);
    gb_sorter sorter;
    int count = 0;
    out->at = at;
    GB_TRY(read_times(self, gb_config_get(node, "time"), out, at, err));
    GB_TRY(gb_sorter_init(&sorter, scratch, out->rows, err));
    gb_sort(&sorter, out->rows, at);
    GB_TRY(link_rows(self, scratch, sorter.order, out, gaps, &count, err));
    if (count == 0)
        return gb_refuse(err, node->place,
                         "every series has a single row, so there is no correlation to estimate; "
                         "check errors.series");
    out->in_order = GB_COPY(self->arena, int, sorter.order, out->rows);
    for (int k = out->rows - 1; k >= 0; k--)
        first[out->series[sorter.order[k]]] = sorter.sorted[k];
    GB_TRY(gb_read_step(node, count, gaps, &sorter, &out->step, on_grid, err));
    for (int i = 0; i < out->rows; i++) {
        const double steps = (at[i] - first[out->series[i]]) / out->step;
        at[i] = *on_grid ? round(steps) : steps;
    }
    return GB_OK;
}

/* An autoregression of order 2 forgets all that came before two adjacent times. */
static gb_status find_depths(gb_builder *self, gb_errors *out, gb_error *err) {
    int *depth = GB_NEW(self->arena, int, out->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < out->rows && out->order > 0; i++) {
        for (int later = i, row = out->previous[i]; row >= 0;
             later = row, row = out->previous[row]) {
            if (++depth[i] > GB_DEEPEST)
                return gb_refuse(err, gb_table_place(&self->data.table, i),
                                 "none of the %d rows before this one are adjacent in time, which "
                                 "errors of order 2 need; use ar: 1, or a longer errors.step",
                                 GB_DEEPEST);
            if (out->order == 1 || (later != i && out->at[later] - out->at[row] == 1))
                break;
        }
        out->deepest = gb_max(out->deepest, depth[i]);
    }
    out->depth = depth;
    return GB_OK;
}

/* `phi` holds the coefficients of the autoregression. Their partial autocorrelations are
 * phi1 / (1 - phi2) and phi2. */
static gb_status read_given(gb_builder *self, const gb_node *node, int order, double *partial,
                            gb_error *err) {
    const gb_node *items = NULL;
    if (node->kind == GB_NODE_SCALAR && gb_equal(node->text, "by_series")) {
        if (self->options.is_classical && order == 1)
            return GB_OK;
        return gb_refuse(err, node->place,
                         "phi: by_series needs ar: 1 and a method such as reml; remove it");
    }
    if (gb_config_items(node, &items) != order)
        return gb_refuse(err, node->place, "errors of order %d take %d number%s as 'phi'", order,
                         order, gb_plural(order));
    for (int k = 0; k < order; k++)
        GB_TRY(gb_config_number(&items[k], &partial[k], err));
    partial[0] /= order == 2 ? 1 - partial[1] : 1;
    if (!(fabs(partial[0]) < 1) || fabs(partial[1]) >= 1)
        return gb_refuse(err, node->place,
                         "with this 'phi' the errors are not stationary; keep it between -1 and 1, "
                         "and for order 2 keep |phi1| below 1 - phi2");
    return GB_OK;
}

static gb_status add_correlations(gb_builder *self, const gb_node *node, bool on_grid,
                                  gb_errors *out, gb_error *err) {
    static const char *const names[] = {"phi_errors", "phi2_errors"};
    const gb_node *given = gb_config_get(node, "phi");
    double partial[GB_MOST_AR_ORDER] = {NAN, NAN};
    if (given != NULL)
        GB_TRY(read_given(self, given, out->order, partial, err));
    for (int k = 0; k < gb_min(out->order, GB_MOST_AR_ORDER); k++) {
        const gb_hyper hyper = {
            .name = names[k], .least = on_grid ? -1 : 0, .most = 1, .typical = k == 0 ? 0.2 : 0};
        if (given != NULL && gb_has_prior(self, names[k]))
            return gb_refuse(err, given->place, "%s is under 'priors' too; remove one", names[k]);
        GB_TRY(gb_add_hyper(
            self, hyper, isnan(partial[k]) ? "flat" : gb_format(self->arena, "%.15g", partial[k]),
            &out->phi[k], err));
    }
    return GB_OK;
}

static gb_status check_model(const gb_builder *self, const gb_node *node, int order,
                             gb_error *err) {
    const gb_node *phi = gb_config_get(node, "phi"), *knots = gb_config_get(node, "knots");
    if (self->averaging.rows > 0 || self->data.added_rows > 0)
        return gb_refuse(err, node->place,
                         "'errors' needs the table's own rows; remove 'average_by', and give every "
                         "area of the map a row");
    if (order > 0 && !self->model->family->is_gaussian && !self->options.is_classical)
        return gb_refuse(err, node->place,
                         "the method mcmc takes 'errors' only with the gaussian family; add a term "
                         "of type ar1 instead, or use method: pql");
    if (knots != NULL &&
        (phi == NULL || phi->kind != GB_NODE_SCALAR || !gb_equal(phi->text, "by_series")))
        return gb_refuse(err, knots->place, "errors.knots is for phi: by_series; remove it");
    return GB_OK;
}

gb_status gb_read_errors(gb_builder *self, gb_error *err) {
    static const char *const keys[] = {"ar", "time", "series", "step", "phi", "knots", NULL};
    const gb_node *node = gb_config_get(self->root, "errors"), *order = NULL;
    if (node == NULL)
        return GB_OK;
    gb_errors *errors = GB_NEW(self->arena, gb_errors, 1);
    gb_arena scratch = {0};
    bool on_grid = false;
    GB_TRY(gb_arena_status(self->arena, err));
    GB_TRY(gb_config_only(self->arena, node, keys, err));
    GB_TRY(gb_config_require(node, "ar", "1", &order, err));
    GB_TRY(gb_config_integer(order, 0, GB_MOST_AR_ORDER, &errors->order, err));
    GB_TRY(check_model(self, node, errors->order, err));
    errors->rows = self->model->rows;
    GB_TRY(read_series(self, gb_config_get(node, "series"), errors, err));
    const gb_status status = put_in_order(self, &scratch, node, errors, &on_grid, err);
    gb_arena_free(&scratch);
    GB_TRY(status);
    if (errors->order == 2 && !on_grid)
        return gb_refuse(err, order->place,
                         "errors of order 2 need times that are whole steps of %g apart; round "
                         "them, give errors.step, or use ar: 1",
                         errors->step);
    GB_TRY(find_depths(self, errors, err));
    errors->description =
        gb_format(self->arena, "autoregressive errors of order %d in %d series, in steps of %.6g",
                  errors->order, errors->series_count, errors->step);
    self->model->series = errors;
    self->model->errors = errors->order > 0 ? errors : NULL;
    if (errors->order > 0)
        gb_note(self->input, "The model has %s.", errors->description);
    return add_correlations(self, node, on_grid, errors, err);
}
