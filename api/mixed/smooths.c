/* Each spline on a grid: curves with their bands, and surfaces with slices through them. */
#include "api/mixed/results.h"
#include "core/vector.h"
#include "models/latent/registry.h"

enum { POINTS = 101, SIDE = 31, SLICES = 3, MOST_DATA_POINTS = 3000 };
/* The columns of curves.csv. */
enum { X, FIT, SE, LOWER, UPPER, ALL_LOWER, ALL_UPPER, NEW_LOWER, NEW_UPPER, COLUMNS };

typedef struct {
    gb_mixed_results *results;
    const gb_term *term;
    /* It is the model's only part besides the intercept, so that the whole fit can be shown, on
     * the scale of the estimates. Otherwise it is shown centred, on that of the link. */
    bool is_whole;
    const gb_node *x;
    const double *data[2];
    double range[2][2];
    const char *y_name;
} smooth;

/* A table with a column named as each covariate, which then stands for it even if that name is an
 * expression. A `by` is 1. */
static gb_status place(const smooth *self, int rows, const double *first, const double *second,
                       gb_targets *out, gb_error *err) {
    gb_arena *arena = self->results->arena;
    const gb_node *by = gb_config_get(self->term->node, "by");
    const double *const axes[] = {first, second};
    gb_cell *cells = GB_NEW(arena, gb_cell, 3 * rows);
    gb_frame grid = {.input = &self->results->input,
                     .table = {.path = "the grid",
                               .rows = rows,
                               .cells = GB_NEW(arena, const gb_cell *, rows),
                               .lines = GB_NEW(arena, int, rows),
                               .separator = ',',
                               .decimal_mark = '.'}};
    const int dimension = second == NULL ? 1 : 2;
    bool has_by = by != NULL;
    for (int axis = 0; axis < dimension; axis++) {
        gb_strings_add(&grid.table.names, arena, self->x[axis].text);
        has_by = has_by && !gb_equal(by->text, self->x[axis].text);
    }
    if (has_by)
        gb_strings_add(&grid.table.names, arena, by->text);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        for (int c = 0; c < 3; c++)
            cells[3 * i + c].text = c < dimension ? gb_format(arena, "%.17g", axes[c][i]) : "1";
        grid.table.cells[i] = cells + 3 * i;
    }
    return gb_place_targets(&self->results->fit, &grid, self->is_whole ? NULL : self->term, out,
                            err);
}

static double along(const double *range, int step, int count) {
    return range[0] + (range[1] - range[0]) * step / (count - 1);
}

/* Fills a column of fits, and one of standard errors after it. */
static void evaluate(const smooth *self, const gb_targets *targets, double *columns) {
    const gb_mixed_results *results = self->results;
    gb_target_values(&results->fit, targets, results->fit.local, columns);
    gb_target_errors(&results->covariance, targets, columns + targets->design.rows);
}

static void leave_link(const smooth *self, int rows, double *columns) {
    gb_leave_link(self->is_whole ? self->results->model->family : &gb_gaussian, rows, columns);
}

/* `table` has the COLUMNS, of which X is set. A NaN multiplier leaves out the simultaneous band. */
static void fill_bands(const smooth *self, const gb_targets *targets, double multiplier,
                       double *table) {
    const gb_mixed_results *results = self->results;
    const gb_family *family = results->model->family;
    const bool has_new = self->is_whole && family->is_gaussian &&
                         gb_config_get(results->model->root, "variance") == NULL;
    evaluate(self, targets, GB_AT(table, FIT, POINTS));
    for (double *at = table; at < table + POINTS; at++) {
        const double fit = at[FIT * POINTS], se = at[SE * POINTS];
        const double reach = has_new ? GB_NORMAL_975 * hypot(se, results->fit.sigma) : NAN;
        at[ALL_LOWER * POINTS] = fit - multiplier * se;
        at[ALL_UPPER * POINTS] = fit + multiplier * se;
        at[NEW_LOWER * POINTS] = fit - reach;
        at[NEW_UPPER * POINTS] = fit + reach;
    }
    if (self->is_whole)
        family->inverse_link(2 * POINTS, GB_AT(table, ALL_LOWER, POINTS));
    leave_link(self, POINTS, GB_AT(table, FIT, POINTS));
}

static void add_band(gb_chart *chart, gb_arena *arena, const char *name, const double *table,
                     int lower) {
    if (!isnan(*GB_AT(table, lower, POINTS)))
        gb_add_series(chart, arena,
                      (gb_series){name, GB_AS_BAND, POINTS, table, GB_AT(table, lower, POINTS),
                                  GB_AT(table, lower + 1, POINTS)});
}

/* Working residuals are too wild to draw where a row says as little as this. */
static bool has_partial_residuals(const smooth *self) {
    const gb_latent *model = self->results->model;
    bool tame = gb_config_get(self->term->node, "by") == NULL;
    for (int i = 0; i < model->rows && !model->family->is_gaussian; i++)
        tame &= model->response.size[i] == 0 || self->results->fit.observations.weight[i] > 0.1;
    return tame;
}

/* Beside one term of a sum, the data are its partial residuals. */
static gb_status add_data(const smooth *self, gb_chart *chart, gb_error *err) {
    const gb_latent *model = self->results->model;
    const gb_mixed *fit = &self->results->fit;
    double *x = gb_new_matrix(self->results->arena, MOST_DATA_POINTS, 3);
    const int every = (model->rows + MOST_DATA_POINTS - 1) / MOST_DATA_POINTS;
    int count = 0;
    GB_TRY(gb_arena_status(self->results->arena, err));
    double *y = x + MOST_DATA_POINTS, *curve = y + MOST_DATA_POINTS;
    for (int i = 0; i < model->rows; i += every)
        if (isfinite(model->raw[i])) {
            x[count] = self->data[0][i];
            y[count++] = self->is_whole ? model->raw[i]
                                        : fit->observations.value[i] + model->base[i] - fit->eta[i];
        }
    if (!self->is_whole && count > 0) {
        gb_targets targets;
        GB_TRY(place(self, count, x, NULL, &targets, err));
        gb_target_values(fit, &targets, fit->local, curve);
        gb_axpy(count, 1, curve, y);
    }
    const char *name = gb_format(self->results->arena, "%s%s", every == 1 ? "" : "some of the ",
                                 self->is_whole ? "data" : "partial residuals");
    gb_add_series(chart, self->results->arena, (gb_series){name, GB_AS_POINTS, count, x, y, NULL});
    return GB_OK;
}

static gb_status add_curve(const smooth *self, double *table, double *multiplier, gb_error *err) {
    gb_mixed_results *results = self->results;
    gb_chart chart = {.title = gb_format(results->arena, "The curve '%s'", self->term->node->key),
                      .caption =
                          "The pointwise band holds each value of the curve with probability "
                          "0.95, and the simultaneous band all of it at once.",
                      .x_name = self->x->text,
                      .y_name = self->y_name};
    gb_targets targets;
    for (int g = 0; g < POINTS; g++)
        table[g] = along(self->range[0], g, POINTS);
    GB_TRY(place(self, POINTS, table, NULL, &targets, err));
    GB_TRY(gb_simultaneous_multiplier(&results->covariance, results->arena, &targets,
                                      results->bootstrap.seed, multiplier, err));
    fill_bands(self, &targets, *multiplier, table);
    add_band(&chart, results->arena, "a new response", table, NEW_LOWER);
    add_band(&chart, results->arena, "simultaneous", table, ALL_LOWER);
    add_band(&chart, results->arena, "pointwise", table, LOWER);
    if (results->model->averaging.rows == 0 && (self->is_whole || has_partial_residuals(self)))
        GB_TRY(add_data(self, &chart, err));
    gb_add_series(&chart, results->arena,
                  (gb_series){"fit", GB_AS_LINE, POINTS, table, GB_AT(table, FIT, POINTS), NULL});
    gb_add_chart(results->out, results->arena, chart);
    return GB_OK;
}

static gb_status add_slices(const smooth *self, int axis, gb_error *err) {
    gb_arena *arena = self->results->arena;
    gb_chart chart = {.title = gb_format(arena, "Slices of '%s' along %s", self->term->node->key,
                                         self->x[axis].text),
                      .x_name = self->x[axis].text,
                      .y_name = self->y_name};
    gb_series lines[SLICES];
    for (int s = 0; s < SLICES; s++) {
        double *table = gb_new_matrix(arena, POINTS, COLUMNS), other[POINTS];
        gb_targets targets;
        GB_TRY(gb_arena_status(arena, err));
        gb_fill(POINTS, along(self->range[1 - axis], 2 * s + 1, 2 * SLICES + 1), other);
        for (int g = 0; g < POINTS; g++)
            table[g] = along(self->range[axis], g, POINTS);
        GB_TRY(place(self, POINTS, axis == 0 ? table : other, axis == 0 ? other : table, &targets,
                     err));
        fill_bands(self, &targets, NAN, table);
        const bool has_new = !isnan(*GB_AT(table, NEW_LOWER, POINTS));
        chart.caption = has_new ? "Each band holds a new response with probability 0.95."
                                : "The bands are pointwise, with probability 0.95.";
        add_band(&chart, arena, NULL, table, has_new ? NEW_LOWER : LOWER);
        lines[s] = (gb_series){gb_format(arena, "%s = %.4g", self->x[1 - axis].text, other[0]),
                               GB_AS_LINE,
                               POINTS,
                               table,
                               GB_AT(table, FIT, POINTS),
                               NULL};
    }
    for (int s = 0; s < SLICES; s++)
        gb_add_series(&chart, arena, lines[s]);
    gb_add_chart(self->results->out, arena, chart);
    return GB_OK;
}

static gb_status add_surface(const smooth *self, gb_error *err) {
    enum { CELLS = SIDE * SIDE };
    gb_arena *arena = self->results->arena;
    double *columns = gb_new_matrix(arena, CELLS, 4);
    gb_targets targets;
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < CELLS; k++) {
        columns[k] = along(self->range[0], k / SIDE, SIDE);
        columns[CELLS + k] = along(self->range[1], k % SIDE, SIDE);
    }
    GB_TRY(place(self, CELLS, columns, columns + CELLS, &targets, err));
    evaluate(self, &targets, columns);
    leave_link(self, CELLS, columns);
    gb_add_surface(self->results->out, arena,
                   (gb_surface){gb_format(arena, "The surface '%s'", self->term->node->key),
                                gb_format(arena, "The colour is the %s.", self->y_name),
                                self->x[0].text,
                                self->x[1].text,
                                SIDE,
                                SIDE,
                                {self->range[0][0], self->range[0][1]},
                                {self->range[1][0], self->range[1][1]},
                                columns,
                                columns + CELLS});
    GB_TRY(add_slices(self, 0, err));
    return add_slices(self, 1, err);
}

static gb_status read_smooth(gb_mixed_results *results, const gb_term *term, smooth *out,
                             int *dimension, gb_error *err) {
    const gb_latent *model = results->model;
    const gb_node *by = gb_config_get(term->node, "by");
    gb_frame data = model->data;
    data.input = &results->input;
    *out = (smooth){.results = results, .term = term};
    *dimension = gb_min(gb_config_items(gb_config_get(term->node, "x"), &out->x), 2);
    out->is_whole = model->term_count == 1 && by == NULL &&
                    gb_config_get(model->root, "offset") == NULL &&
                    (term->first_covariate == 0 ||
                     (term->first_covariate == 1 && model->recipes[0].column == NULL));
    out->y_name = out->is_whole ? model->family->estimate_name
                  : by != NULL  ? gb_format(results->arena, "slope of %s", by->text)
                                : "centred effect on the linear predictor";
    for (int axis = 0; axis < *dimension; axis++) {
        double *range = out->range[axis];
        GB_TRY(gb_frame_numbers(&data, &out->x[axis], &out->data[axis], err));
        range[0] = range[1] = out->data[axis][0];
        for (const double *x = out->data[axis]; x < out->data[axis] + data.table.rows; x++) {
            range[0] = *x < range[0] ? *x : range[0];
            range[1] = *x > range[1] ? *x : range[1];
        }
    }
    return GB_OK;
}

static gb_status add_file(gb_mixed_results *self, const gb_strings *names, const double *tables,
                          gb_error *err) {
    static const char *const headers[] = {"x",
                                          "fit",
                                          "se",
                                          "q2.5",
                                          "q97.5",
                                          "simultaneous_lower",
                                          "simultaneous_upper",
                                          "response_q2.5",
                                          "response_q97.5",
                                          NULL};
    const int rows = names->count * POINTS;
    const char **labels = GB_NEW(self->arena, const char *, rows);
    double *columns = gb_new_matrix(self->arena, rows, COLUMNS);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < rows; i++) {
        labels[i] = names->items[i / POINTS];
        for (int c = 0; c < COLUMNS; c++)
            GB_AT(columns, c, rows)
        [i] = GB_AT(tables, i / POINTS * COLUMNS + c, POINTS)[i % POINTS];
    }
    gb_result_table table = {
        .file = "curves.csv", .label_name = "term", .rows = rows, .labels = labels};
    gb_add_columns(&table, self->arena, headers, columns);
    gb_add_table(self->out, self->arena, table);
    return GB_OK;
}

gb_status gb_mixed_add_smooths(gb_mixed_results *self, gb_error *err) {
    const gb_latent *model = self->model;
    double *tables = gb_new_matrix(self->arena, POINTS * COLUMNS, model->term_count),
           *multipliers = GB_NEW(self->arena, double, model->term_count);
    gb_strings names = {0};
    GB_TRY(gb_arena_status(self->arena, err));
    for (const gb_term *term = model->terms; term < model->terms + model->term_count; term++) {
        smooth own;
        int dimension = 0;
        if (!gb_term_is_spline(term))
            continue;
        GB_TRY(read_smooth(self, term, &own, &dimension, err));
        if (dimension == 2) {
            GB_TRY(add_surface(&own, err));
            continue;
        }
        GB_TRY(add_curve(&own, GB_AT(tables, names.count, POINTS * COLUMNS),
                         &multipliers[names.count], err));
        gb_strings_add(&names, self->arena, term->node->key);
    }
    if (names.count == 0)
        return GB_OK;
    json_t *json = json_object();
    for (int k = 0; k < names.count; k++)
        json = gb_json_put(json, names.items[k], gb_json_number(multipliers[k]));
    gb_mixed_detail(self, "simultaneous_multiplier", json);
    return add_file(self, &names, tables, err);
}
