/* The report of a fit without draws. */
#include "core/vector.h"
#include "post/report/maps.h"
#include "post/report/report.h"
#include "post/report/sections.h"

#include <gibbous/version.h>

enum { LONG_TABLE = 20, MOST_FITTED_ROWS = 5000 };

static const double NORMAL_975 = 1.959963984540054;

static gb_status write_verdict(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    gb_verdict_begin(page, fit->problems.count == 0, gb_point_fit_headline(fit), &fit->problems);
    gb_html_element(page, "p",
                    "This judges the computation, not whether the model suits the data. The method "
                    "makes no draws, so there are no chains to check.");
    gb_verdict_end(page, fit->input, &fit->warnings, &(gb_strings){0});
    return gb_arena_status(page->arena, err);
}

/* The areas, or else the fitted rows, with their own intervals or else normal ones.
 * `count` is 0 if there are neither. */
static gb_status find_intervals(gb_page *page, const gb_point_fit *fit, gb_intervals *out,
                                const double **se, const double **direct, gb_error *err) {
    const bool of_areas = fit->areas.rows > 0;
    const gb_result_table *table = of_areas ? &fit->areas : &fit->fitted;
    const double *centre = gb_find_column(table, of_areas ? "mean" : "fit"),
                 *error = gb_find_column(table, of_areas ? "mse" : "se");
    const int n = centre == NULL ? 0 : table->rows;
    double *columns = gb_new_matrix(page->arena, n, 3);
    GB_TRY(gb_arena_status(page->arena, err));
    for (int i = 0; i < n; i++) {
        columns[i] = error == NULL ? NAN : of_areas ? sqrt(error[i]) : error[i];
        columns[n + i] = centre[i] - NORMAL_975 * columns[i];
        columns[2 * n + i] = centre[i] + NORMAL_975 * columns[i];
    }
    *se = columns;
    *direct = of_areas ? gb_find_column(table, "direct") : fit->observed;
    *out = (gb_intervals){"Estimates in order",
                          fit->model == NULL ? "estimate" : gb_estimate_name(page, fit->model),
                          "Intervals are 1.96 root mean squared errors each way. Where they "
                          "overlap widely, the order is largely chance.",
                          n,
                          table->labels,
                          centre,
                          columns + n,
                          columns + 2 * n,
                          NAN};
    if (gb_find_column(table, "q2.5") != NULL && gb_find_column(table, "q97.5") != NULL) {
        out->lower = gb_find_column(table, "q2.5"), out->upper = gb_find_column(table, "q97.5");
        out->caption = "Where intervals overlap widely, the order is largely chance.";
    }
    return GB_OK;
}

static gb_status write_maps(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    const double *se = NULL, *direct = NULL;
    gb_intervals all;
    gb_map_join join;
    if (fit->polygons == NULL)
        return GB_OK;
    GB_TRY(find_intervals(page, fit, &all, &se, &direct, err));
    GB_TRY(gb_map_join_init(&join, page->arena, fit->polygons, all.count, all.ids, err));
    if (join.cells == 0) {
        gb_html_element(
            page, "p",
            "There is no map, because few of the estimates' ids are among those of the polygons.");
        return GB_OK;
    }
    gb_plots_begin(page, "maps");
    gb_map_begin(page, &join,
                 (gb_map_style){
                     .title = "Estimates", .value_name = all.value_name, .palette = "sequential"});
    if (direct != NULL)
        gb_map_add(page, &join, GB_MAP_NOISY, "Raw", direct);
    gb_map_add(page, &join, GB_MAP_MAIN, "Model", all.centre);
    gb_figure_end(
        page, direct != NULL
                  ? "Raw values come from each area's own data alone. Both share one colour scale."
                  : NULL);
    gb_map_begin(page, &join,
                 (gb_map_style){.title = "Uncertainty",
                                .value_name = "root mean squared error",
                                .palette = "uncertainty"});
    gb_map_add(page, &join, GB_MAP_MAIN, "Error", se);
    gb_figure_end(page, "Darker areas are less well known.");
    gb_plots_end(page);
    gb_map_note_unmapped(page, &join);
    return GB_OK;
}

static void write_charts(gb_page *page, const gb_point_fit *fit, bool is_evidence) {
    for (int k = 0; k < fit->chart_count; k++)
        if (fit->charts[k].is_evidence == is_evidence)
            gb_plot_chart(page, &fit->charts[k]);
}

static gb_status write_curves(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    write_charts(page, fit, false);
    for (int k = 0; k < fit->surface_count; k++)
        gb_plot_surface(page, &fit->surfaces[k], 0, NULL, NULL);
    return gb_arena_status(page->arena, err);
}

/* None for whole numbers, and otherwise enough for four digits of a typical value, or three of the
 * spread. */
static int column_decimals(int rows, const double *values) {
    double low = INFINITY, high = -INFINITY;
    bool whole = true;
    for (int i = 0; i < rows; i++)
        if (isfinite(values[i])) {
            whole = whole && values[i] == floor(values[i]);
            low = fmin(low, values[i]), high = fmax(high, values[i]);
        }
    const double size = gb_typical_size(rows, values);
    return whole ? 0
                 : gb_decimals_for(
                       fmin(size / 100, high > low ? fmax(high - low, size / 1e3) / 10 : INFINITY));
}

static bool is_empty(int rows, const double *values) {
    while (rows > 0 && isnan(values[rows - 1]))
        rows--;
    return rows == 0;
}

/* Without the columns that are empty. */
static gb_status write_table(gb_page *page, const gb_result_table *table, const char *file,
                             gb_error *err) {
    const int rows = gb_min(table->rows, GB_MOST_TABLE_ROWS), most = table->column_count;
    const char **headings = GB_NEW(page->arena, const char *, most + 2);
    const double **columns = GB_NEW(page->arena, const double *, most);
    double *sizes = GB_NEW(page->arena, double, most);
    int *decimals = GB_NEW(page->arena, int, most), count = 0;
    GB_TRY(gb_arena_status(page->arena, err));
    headings[0] = table->label_name == NULL ? "id" : table->label_name;
    for (const gb_column *column = table->columns; column < table->columns + most; column++) {
        if (is_empty(rows, column->values))
            continue;
        columns[count] = column->values;
        decimals[count] = column_decimals(rows, column->values);
        sizes[count] = gb_typical_size(rows, column->values);
        for (int k = 0; k < count; k++) /* an estimate and its limits line up */
            if (decimals[count] > 0 && decimals[k] > 0 && fabs(log(sizes[count] / sizes[k])) < 1)
                decimals[count] = decimals[k];
        headings[++count] = column->name;
    }
    if (table->caption != NULL)
        gb_html_element(page, "p", "%s", table->caption);
    gb_html_table_begin(page, rows > LONG_TABLE ? "sortable" : "", headings);
    for (int i = 0; i < rows; i++) {
        gb_html_row(page, table->labels[i]);
        for (int c = 0; c < count; c++)
            gb_html_number(page, decimals[c], columns[c][i]);
    }
    gb_html_table_end(page);
    gb_html_table_rest(page, table->rows, file);
    return GB_OK;
}

/* The same table, with the limits of each interval after its first column. */
static gb_result_table with_limits(gb_arena *arena, gb_result_table table,
                                   const gb_intervals *all) {
    const gb_column *given = table.columns;
    const int count = table.column_count;
    table.columns = NULL, table.column_count = 0;
    for (int c = 0; c < count; c++) {
        if (given[c].values != all->lower && given[c].values != all->upper)
            gb_add_column(&table, arena, given[c].name, given[c].values);
        for (int side = 0; side < 2 && given[c].values == all->centre; side++)
            gb_add_column(&table, arena, side == 0 ? "2.5%" : "97.5%",
                          side == 0 ? all->lower : all->upper);
    }
    return table;
}

static gb_status write_areas(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    const double *se = NULL, *direct = NULL;
    gb_intervals all;
    if (fit->areas.rows == 0)
        return GB_OK;
    if (fit->areas.caption == NULL)
        gb_html_element(
            page, "p",
            "Each area's estimate (mean), its 95%% interval and its mean squared error (mse).");
    GB_TRY(find_intervals(page, fit, &all, &se, &direct, err));
    const gb_result_table table = with_limits(page->arena, fit->areas, &all);
    GB_TRY(write_table(page, &table, "estimates.csv", err));
    gb_plots_begin(page, "");
    if (all.count > 1)
        GB_TRY(gb_plot_caterpillar(page, &all, err));
    if (all.count > 1 && direct != NULL)
        gb_plot_shrinkage(page, &all, "direct estimate", direct);
    gb_plots_end(page);
    return GB_OK;
}

static gb_status write_tables(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    for (int t = 0; t < fit->table_count; t++) {
        const gb_result_table *table = &fit->tables[t];
        const bool folded = table->title == NULL && table->file != NULL;
        fputs(folded ? "<details>" : "", page->file);
        if (folded)
            gb_html_element(page, "summary", "The numbers in %s", table->file);
        if (table->title != NULL)
            gb_html_element(page, "h3", "%s", table->title);
        GB_TRY(write_table(page, table, table->file, err));
        fputs(folded ? "</details>\n" : "", page->file);
    }
    return GB_OK;
}

static gb_status write_parameters(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    if (fit->parameter_count == 0)
        return GB_OK;
    gb_html_table_begin(page, fit->parameter_count > LONG_TABLE ? "sortable" : "",
                        (const char *const[]){"Parameter", "Estimate", "Standard error",
                                              fit->intervals == NULL ? NULL : "2.5%", "97.5%",
                                              NULL});
    for (int k = 0; k < gb_min(fit->parameter_count, GB_MOST_TABLE_ROWS); k++) {
        const gb_parameter *p = &fit->parameters[k];
        const int decimals = gb_decimals_for(p->se > 0 ? p->se / 10 : fabs(p->estimate) / 100);
        gb_html_row(page, p->name);
        gb_html_number(page, decimals, p->estimate);
        gb_html_number(page, decimals, p->se);
        for (int side = 0; fit->intervals != NULL && side < 2; side++)
            gb_html_number(page, decimals, fit->intervals[2 * k + side]);
    }
    gb_html_table_end(page);
    gb_html_table_rest(page, fit->parameter_count, "summary.csv");
    return gb_arena_status(page->arena, err);
}

static gb_status write_checks(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    if (fit->fitted.rows == 0 && fit->chart_count == 0)
        return GB_OK;
    gb_plots_begin(page, "");
    if (fit->residuals != NULL)
        gb_plot_residuals(page, fit->fitted.rows, fit->fitted.labels,
                          gb_find_column(&fit->fitted, "fit"), fit->residuals, "residual");
    gb_plot_moran(page, &fit->moran);
    write_charts(page, fit, true);
    gb_plots_end(page);
    if (fit->fitted.rows == 0)
        return GB_OK;
    gb_html_element(page, "h3", "Fitted values");
    if (fit->fitted.rows <= MOST_FITTED_ROWS)
        return write_table(page, &fit->fitted, "fitted.csv", err);
    gb_html_element(page, "p", "The %d fitted values are in fitted.csv.", fit->fitted.rows);
    return GB_OK;
}

/* The numbers among the details, and those one level down, such as lambda by term. */
static void write_details(gb_page *page, json_t *object, const char *parent) {
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(object, key, value) {
        const char *name = parent == NULL ? key : gb_format(page->arena, "%s: %s", parent, key);
        if (json_is_object(value) && parent == NULL)
            write_details(page, value, name);
        if (!json_is_number(value) || strstr(key, "seconds") != NULL)
            continue;
        gb_html_row(page, name);
        gb_html_element(page, "td", "%.7g", json_number_value(value));
    }
}

static gb_status write_model(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    if (fit->model != NULL)
        gb_write_formulas(page, fit->model, false);
    gb_html_list(page, "parts", &fit->description);
    gb_html_element(page, "p",
                    "Fitted by %s, with gibbous " GB_VERSION
                    "; seed %d, where random numbers are used.",
                    fit->method, fit->seed);
    if (json_object_size(fit->details) == 0)
        return GB_OK;
    gb_html_table_begin(page, "", (const char *const[]){"Figure of the fit", "Value", NULL});
    write_details(page, fit->details, NULL);
    gb_html_table_end(page);
    return gb_arena_status(page->arena, err);
}

static gb_status write_inputs(gb_page *page, const void *subject, gb_error *err) {
    const gb_point_fit *fit = subject;
    gb_write_audit(page, fit->model, fit->input);
    return gb_arena_status(page->arena, err);
}

gb_status gb_write_point_report(const gb_run_folder *folder, const gb_point_fit *fit,
                                gb_error *err) {
    static const gb_section sections[] = {{"verdict", "Verdict", write_verdict},
                                          {"maps", "Maps", write_maps},
                                          {"curves", "Curves and trends", write_curves},
                                          {"areas", "Estimates", write_areas},
                                          {"parameters", "Parameters", write_parameters},
                                          {"tables", "Tables", write_tables},
                                          {"fit", "Fit to the data", write_checks},
                                          {"model", "Model", write_model},
                                          {"inputs", "Inputs", write_inputs}};
    return gb_write_page(folder, fit->title == NULL ? "A fit" : fit->title,
                         gb_format(folder->arena, "Fitted by %s", fit->method), GB_COUNT(sections),
                         sections, fit, err);
}
