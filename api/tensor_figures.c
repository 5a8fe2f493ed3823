/* Slices of the fit: a real row of the data, with one or two of its covariates run over a grid. */
#include "api/tensor_results.h"
#include "core/vector.h"
#include "estimators/tensor/predict.h"

enum { CURVE_POINTS = 200, SURFACE_SIDE = 48, MOST_DATA_POINTS = 2000 };

typedef struct {
    const char *name;
    int column;
    double range[2];
    const double *values;
} axis;

typedef struct {
    const gb_smooth_fit *fit;
    gb_arena *arena, *scratch;
    const char *term;
    int count, row;
    axis axes[GB_MOST_AXES];
} slicer;

/* Finds the covariates, and the row nearest to their middle. An expression cannot be set to a
 * value, so a term that has one gets no figure. */
static gb_status find_axes(slicer *self, const gb_frame *data, const gb_node *x, int count,
                           gb_error *err) {
    const int rows = data->table.rows;
    double *distance = GB_NEW(self->scratch, double, rows);
    GB_TRY(gb_arena_status(self->scratch, err));
    for (int p = 0; p < count; p++) {
        const gb_tensor *tensor = NULL;
        const double *values = NULL;
        axis own = {x[p].text, data->table.names.count - 1, {INFINITY, -INFINITY}, NULL};
        while (own.column >= 0 && !gb_equal(data->table.names.items[own.column], own.name))
            own.column--;
        if (own.column < 0)
            return GB_OK;
        for (int b = 1; b < self->fit->problem->layout.count; b++)
            if (gb_equal(self->fit->problem->layout.parts[b].block->name, self->term))
                tensor = self->fit->problem->layout.parts[b].tensor;
        if (tensor != NULL)
            values = tensor->data.x[p];
        else
            GB_TRY(gb_frame_numbers(data, &x[p], &values, err));
        for (int i = 0; i < rows; i++) {
            own.range[0] = values[i] < own.range[0] ? values[i] : own.range[0];
            own.range[1] = values[i] > own.range[1] ? values[i] : own.range[1];
        }
        const double middle = gb_sum(rows, values) / rows, unit = 1 / (own.range[1] - own.range[0]);
        for (int i = 0; i < rows; i++)
            distance[i] += (values[i] - middle) * unit * (values[i] - middle) * unit;
        own.values = values;
        self->axes[p] = own;
    }
    for (int i = 0; i < rows; i++)
        self->row = distance[i] < distance[self->row] ? i : self->row;
    self->count = count;
    return GB_OK;
}

static double grid_value(const axis *along, int k, int count) {
    return along->range[0] + (along->range[1] - along->range[0]) * k / (count - 1);
}

static gb_cell number_cell(const slicer *self, const gb_table *table, double value) {
    char *text = (char *)gb_format(self->scratch, "%.12e", value), *point = strchr(text, '.');
    if (point != NULL && table->decimal_mark == ',')
        *point = ',';
    return (gb_cell){text, false};
}

/* `second` is NULL for a curve. */
static gb_status evaluate(const slicer *self, const gb_frame *data, const axis *first,
                          const axis *second, gb_smooth_values *out, gb_error *err) {
    const int side = second == NULL ? 1 : SURFACE_SIDE,
              lines = second == NULL ? CURVE_POINTS : side, rows = lines * side;
    const int columns = data->table.names.count;
    gb_cell *cells = gb_arena_alloc(self->scratch, (size_t)rows, (size_t)columns * sizeof *cells),
            across[SURFACE_SIDE];
    gb_frame grid = *data;
    gb_layout at;
    grid.table.rows = rows;
    grid.table.cells = GB_NEW(self->scratch, const gb_cell *, rows);
    grid.table.lines = GB_NEW(self->scratch, int, rows);
    GB_TRY(gb_arena_status(self->scratch, err));
    for (int j = 0; second != NULL && j < side; j++)
        across[j] = number_cell(self, &data->table, grid_value(second, j, side));
    for (int i = 0; i < rows; i++) {
        gb_cell *row = memcpy(GB_AT(cells, i, columns), data->table.cells[self->row],
                              (size_t)columns * sizeof *cells);
        row[first->column] =
            i % side > 0 ? row[first->column - columns]
                         : number_cell(self, &data->table, grid_value(first, i / side, lines));
        if (second != NULL)
            row[second->column] = across[i % side];
        grid.table.cells[i] = row;
        grid.table.lines[i] = data->table.lines[self->row];
    }
    GB_TRY(gb_layout_place(&self->fit->problem->layout, &grid, &at, err));
    return gb_smooth_values_at(self->fit, &at, self->arena, out, err);
}

static const char *caption(const slicer *self) {
    const gb_latent *model = self->fit->problem->layout.model;
    return gb_format(self->arena,
                     "The fitted %s. Any other covariates are held as they are in the row '%s'.",
                     model->family->estimate_name, model->ids[self->row]);
}

/* Each row's residual, laid on the curve at its own covariate. */
static void add_data(const slicer *self, const gb_point_fit *fit, const double *curve,
                     gb_chart *chart) {
    const axis *along = self->axes;
    const int rows = fit->fitted.rows, every = 1 + (rows - 1) / MOST_DATA_POINTS;
    const double *fitted = gb_find_column(&fit->fitted, "fit");
    double *x = GB_NEW(self->arena, double, MOST_DATA_POINTS),
           *y = GB_NEW(self->arena, double, MOST_DATA_POINTS);
    int count = 0;
    for (int i = 0; y != NULL && fitted != NULL && i < rows; i += every) {
        const double at = (along->values[i] - along->range[0]) /
                          (along->range[1] - along->range[0]) * (CURVE_POINTS - 1);
        const int k = gb_min((int)at, CURVE_POINTS - 2);
        x[count] = along->values[i];
        y[count] = fit->observed[i] - fitted[i] + curve[k] + (at - k) * (curve[k + 1] - curve[k]);
        count += isfinite(y[count]);
    }
    gb_add_series(chart, self->arena,
                  (gb_series){"Data, less the other terms", GB_AS_POINTS, count, x, y, NULL});
}

static gb_status add_curve(const slicer *self, const gb_frame *data, gb_point_fit *out,
                           gb_error *err) {
    gb_chart chart = {gb_format(self->arena, "%s, by %s", self->term, self->axes[0].name),
                      caption(self),
                      self->axes[0].name,
                      self->fit->problem->layout.model->family->estimate_name,
                      false,
                      0,
                      NULL};
    double *x = GB_NEW(self->arena, double, CURVE_POINTS);
    gb_smooth_values values;
    GB_TRY(evaluate(self, data, self->axes, NULL, &values, err));
    for (int k = 0; k < CURVE_POINTS; k++)
        x[k] = grid_value(self->axes, k, CURVE_POINTS);
    gb_add_series(&chart, self->arena,
                  (gb_series){"95% band", GB_AS_BAND, CURVE_POINTS, x, values.lower, values.upper});
    add_data(self, out, values.fit, &chart);
    gb_add_series(&chart, self->arena,
                  (gb_series){"Fit", GB_AS_LINE, CURVE_POINTS, x, values.fit, NULL});
    gb_add_chart(out, self->arena, chart);
    return GB_OK;
}

static gb_status add_term(slicer *self, const gb_node *term, gb_point_fit *out, gb_error *err) {
    gb_input input = {.arena = self->scratch};
    gb_frame data = self->fit->problem->layout.model->data;
    const gb_node *x = NULL;
    const int count = gb_config_items(gb_config_get(term, "x"), &x);
    data.input = &input;
    GB_TRY(find_axes(self, &data, x, count, err));
    if (self->count == 1)
        return add_curve(self, &data, out, err);
    for (const axis *first = self->axes; first < self->axes + self->count; first++)
        for (const axis *second = first + 1; second < self->axes + self->count; second++) {
            gb_smooth_values values;
            GB_TRY(evaluate(self, &data, first, second, &values, err));
            gb_add_surface(out, self->arena,
                           (gb_surface){gb_format(self->arena, "%s, by %s and %s", self->term,
                                                  first->name, second->name),
                                        caption(self),
                                        first->name,
                                        second->name,
                                        SURFACE_SIDE,
                                        SURFACE_SIDE,
                                        {first->range[0], first->range[1]},
                                        {second->range[0], second->range[1]},
                                        values.fit,
                                        values.se});
        }
    return GB_OK;
}

gb_status gb_tensor_figures(const gb_smooth_fit *fit, gb_arena *arena, gb_point_fit *out,
                            gb_error *err) {
    const gb_node *terms = gb_config_get(fit->problem->layout.model->root, "terms");
    for (int t = 0; t < terms->count; t++) {
        gb_arena scratch = {0};
        slicer self = {
            .fit = fit, .arena = arena, .scratch = &scratch, .term = terms->items[t].key};
        const gb_status status = add_term(&self, &terms->items[t], out, err);
        gb_arena_free(&scratch);
        /* Another term may know a covariate only at its levels. That is no reason to lose a fit. */
        if (status == GB_EINVAL)
            gb_strings_addf(&out->description, arena,
                            "'%s' has no figure, as the rest of the model is not defined between "
                            "the values of its covariates",
                            self.term);
        else
            GB_TRY(status);
    }
    return GB_OK;
}
