/* The first step of the two-step fit of a panel (Krivobokova 2006, section 4.3): each series is
 * smoothed alone in time, with errors of order 1. */
#include "core/sort.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

enum { FEWEST_ROWS = 20, ROWS_PER_KNOT = 6, MOST_DEFAULT_KNOTS = 40 };

/* A series as a table of its own, with the columns that its model reads. */
static gb_status make_table(const gb_latent *model, gb_arena *arena, int count, const int *rows,
                            gb_table *out, gb_error *err) {
    static const char *const names[] = {"t", "y", "v", NULL};
    const gb_response *data = &model->response;
    gb_cell *cells = GB_NEW(arena, gb_cell, 3 * count);
    *out = (gb_table){.path = model->data.table.path,
                      .names = gb_strings_of(names),
                      .rows = count,
                      .cells = GB_NEW(arena, const gb_cell *, count),
                      .lines = GB_NEW(arena, int, count),
                      .separator = ',',
                      .decimal_mark = '.'};
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < count; k++) {
        const int i = rows[k];
        const double values[] = {model->errors->at[i], data->y[i] - data->offset[i],
                                 1 / data->size[i]};
        for (int c = 0; c < 3; c++)
            cells[3 * k + c].text = values[c] == round(values[c]) && fabs(values[c]) < 1e9
                                        ? gb_format(arena, "%d", (int)values[c])
                                        : gb_format(arena, "%.15g", values[c]);
        out->cells[k] = cells + 3 * k;
        out->lines[k] = model->data.table.lines[i];
    }
    return gb_arena_status(arena, err);
}

static gb_status fit_series(const gb_mixed_plan *whole, gb_arena *arena, int count, const int *rows,
                            int knots, double *phi, gb_error *err) {
    const char *const settings[] = {
        "response=y", "variance=v", "errors={ar: 1, time: t, step: 1}",
        gb_format(arena,
                  "terms.trend={type: spline, x: t, basis: truncated, placement: even, knots: %d}",
                  knots)};
    gb_node root = {.kind = GB_NODE_MAP, .place = whole->root.place, .key = whole->root.key};
    gb_input input = {.arena = arena};
    gb_table table;
    gb_latent model;
    gb_mixed_plan plan;
    gb_mixed fit;
    for (int k = 0; k < GB_COUNT(settings); k++)
        GB_TRY(gb_config_set(arena, &root, settings[k], err));
    GB_TRY(make_table(whole->model, arena, count, rows, &table, err));
    GB_TRY(gb_mixed_plan_read(&plan, &input, &root, "", "reml", &table, &model, err));
    GB_TRY(gb_mixed_first_fit(&fit, arena, &plan, err));
    *phi = fit.values[model.errors->phi[0]];
    return GB_OK;
}

static gb_status fit_each(const gb_mixed_plan *plan, gb_arena *scratch, double *each,
                          double *median, gb_error *err) {
    const gb_errors *errors = plan->model->errors;
    const gb_node *node = gb_config_get(&plan->root, "errors");
    int *rows = GB_NEW(scratch, int, errors->rows),
        *last = GB_NEW(scratch, int, errors->series_count); /* counted from 1 */
    double *found = GB_NEW(scratch, double, errors->series_count);
    gb_sorter sorter;
    int knots = 0, fitted = 0;
    GB_TRY(gb_config_integer(gb_config_get(node, "knots"), 1, 1000, &knots, err));
    GB_TRY(gb_sorter_init(&sorter, scratch, errors->series_count, err));
    for (const int *row = errors->in_order; row < errors->in_order + errors->rows; row++)
        if (plan->model->response.size[*row] > 0)
            last[errors->series[*row]] = *row + 1;
    for (int s = 0; s < errors->series_count; s++) {
        gb_arena arena = {0};
        int count = 0;
        for (int row = last[s] - 1; row >= 0; row = errors->previous[row])
            rows[count++] = row;
        const int own = knots > 0 ? knots : gb_min(count / ROWS_PER_KNOT, MOST_DEFAULT_KNOTS);
        const gb_status status = count < FEWEST_ROWS
                                     ? GB_EINVAL
                                     : fit_series(plan, &arena, count, rows, own, &each[s], err);
        gb_arena_free(&arena);
        if (status == GB_ENOMEM)
            return status;
        each[s] = found[fitted] = status == GB_OK ? each[s] : NAN; /* too short, or constant */
        fitted += status == GB_OK;
    }
    if (fitted == 0)
        return gb_refuse(err, node->place,
                         "phi: by_series needs a series with at least %d responses that vary; "
                         "remove it, to estimate phi from all the series together",
                         FEWEST_ROWS);
    gb_sort(&sorter, fitted, found);
    *median = fmax(gb_quantile(fitted, sorter.sorted, 0.5),
                   plan->model->hypers.items[errors->phi[0]].least);
    return GB_OK;
}

gb_status gb_phi_by_series(const gb_mixed_plan *plan, double *each, double *median, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = fit_each(plan, &scratch, each, median, err);
    gb_arena_free(&scratch);
    return status;
}
