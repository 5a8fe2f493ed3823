#include "post/point_fit.h"

#include "io/output.h"

#include <math.h>

enum { MOST_COLUMNS = 64 };

/* Appends to an array that only this macro has grown. */
#define APPEND(arena, items, count, item)                                                          \
    do {                                                                                           \
        void *grown_ = gb_arena_grow(arena, items, count, sizeof(item));                           \
        if (grown_ != NULL)                                                                        \
            ((items) = grown_)[(count)++] = (item);                                                \
    } while (0)

void gb_add_parameter(gb_point_fit *self, gb_arena *arena, gb_parameter parameter) {
    APPEND(arena, self->parameters, self->parameter_count, parameter);
}

void gb_add_column(gb_result_table *self, gb_arena *arena, const char *name, const double *values) {
    const gb_column column = {name, values};
    APPEND(arena, self->columns, self->column_count, column);
}

void gb_add_table(gb_point_fit *self, gb_arena *arena, gb_result_table table) {
    APPEND(arena, self->tables, self->table_count, table);
}

void gb_add_series(gb_chart *self, gb_arena *arena, gb_series series) {
    APPEND(arena, self->series, self->series_count, series);
}

void gb_add_chart(gb_point_fit *self, gb_arena *arena, gb_chart chart) {
    APPEND(arena, self->charts, self->chart_count, chart);
}

void gb_add_surface(gb_point_fit *self, gb_arena *arena, gb_surface surface) {
    APPEND(arena, self->surfaces, self->surface_count, surface);
}

const double *gb_find_column(const gb_result_table *self, const char *name) {
    for (int c = 0; c < self->column_count; c++)
        if (gb_equal(self->columns[c].name, name))
            return self->columns[c].values;
    return NULL;
}

/* Where the model is known, each residual is divided by its sd, but for a common factor. */
gb_status gb_check_point_fit(gb_point_fit *self, gb_arena *arena, gb_error *err) {
    const int rows = self->fitted.rows;
    const double *fit = gb_find_column(&self->fitted, "fit");
    const gb_latent *model = self->model != NULL && self->model->rows == rows ? self->model : NULL;
    if (fit == NULL || self->observed == NULL)
        return gb_arena_status(arena, err);
    double *residuals = GB_NEW(arena, double, rows);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        residuals[i] = self->observed[i] - fit[i];
        if (model != NULL)
            residuals[i] *= sqrt(model->response.size[i] / (model->family->is_gaussian ? 1
                                                            : model->family->offset_is_exposure
                                                                ? fit[i]
                                                                : fit[i] * (1 - fit[i])));
    }
    self->residuals = residuals;
    GB_TRY(gb_residual_moran(&self->moran, arena, model, self->polygons, rows, self->fitted.labels,
                             residuals, err));
    const char *caution = gb_moran_caution(&self->moran, arena);
    if (caution != NULL)
        gb_strings_add(&self->warnings, arena, caution);
    return gb_arena_status(arena, err);
}

const char *gb_point_fit_headline(const gb_point_fit *self) {
    return self->problems.count == 0 ? "The fit converged." : "Do not use this fit yet.";
}

static gb_status write_table(FILE *file, const void *what, gb_error *err) {
    const gb_result_table *table = what;
    double row[MOST_COLUMNS];
    if (table->column_count > MOST_COLUMNS)
        return gb_fail(err, GB_EINVAL, "a table of results has more than %d columns", MOST_COLUMNS);
    gb_csv_text(file, table->label_name == NULL ? "id" : table->label_name);
    for (int c = 0; c < table->column_count; c++) {
        fputc(',', file);
        gb_csv_text(file, table->columns[c].name);
    }
    fputc('\n', file);
    for (int i = 0; i < table->rows; i++) {
        for (int c = 0; c < table->column_count; c++)
            row[c] = table->columns[c].values[i];
        gb_csv_text(file, table->labels[i]);
        gb_csv_numbers(file, table->column_count, row);
    }
    return GB_OK;
}

/* The columns are those of a sampled run, so that one script reads both. */
static gb_status write_summary(FILE *file, const void *what, gb_error *err) {
    const gb_point_fit *fit = what;
    (void)err;
    fputs("variable,mean,sd,mcse_mean,q2.5,q50,q97.5,rhat,ess_bulk,ess_tail\n", file);
    for (int k = 0; k < fit->parameter_count; k++) {
        const gb_parameter *p = &fit->parameters[k];
        const double *limits =
            fit->intervals == NULL ? (const double[]){NAN, NAN} : fit->intervals + 2 * k;
        const double row[] = {p->estimate, p->se, NAN, limits[0], NAN, limits[1], NAN, NAN, NAN};
        gb_csv_text(file, p->name);
        gb_csv_numbers(file, GB_COUNT(row), row);
    }
    return GB_OK;
}

static json_t *fit_json(const gb_point_fit *fit) {
    json_t *json = fit->details == NULL ? json_object() : json_incref(fit->details);
    json = gb_json_put(json, "warnings", gb_json_texts(&fit->warnings));
    json = gb_json_put(json, "notes", gb_json_texts(&fit->input->notes));
    json = gb_json_put(json, "morans_i", gb_moran_json(&fit->moran));
    return gb_json_put(json, "verdict",
                       GB_JSON({"passed", json_boolean(fit->problems.count == 0)},
                               {"headline", gb_json_text(gb_point_fit_headline(fit))},
                               {"problems", gb_json_texts(&fit->problems)}));
}

gb_status gb_write_point_fit(const gb_run_folder *folder, const gb_point_fit *fit, gb_error *err) {
    GB_TRY(gb_run_folder_write(folder, "summary.csv", write_summary, fit, err));
    if (fit->fitted.rows > 0)
        GB_TRY(gb_run_folder_write(folder, "fitted.csv", write_table, &fit->fitted, err));
    if (fit->areas.rows > 0)
        GB_TRY(gb_run_folder_write(folder, "estimates.csv", write_table, &fit->areas, err));
    for (int t = 0; t < fit->table_count; t++)
        if (fit->tables[t].file != NULL)
            GB_TRY(gb_run_folder_write(folder, fit->tables[t].file, write_table, &fit->tables[t],
                                       err));
    return gb_run_folder_write_json(folder, "fit.json", fit_json(fit), err);
}
