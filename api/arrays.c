/* Arrays become CSV text that stands in for files, so that they meet the same checks and the run
 * folder can be reopened like any other. */
#include "api/model.h"
#include "api/support.h"
#include "io/table.h"

#include <gibbous/arrays.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char MODEL_NAME[] = "model.yaml";

typedef struct {
    const char *yaml;
    const gb_array_table *tables;
    int count;
} request;

static void write_text(FILE *file, const char *text) {
    fputc('"', file);
    for (const char *c = text; *c != '\0'; c++) {
        if (*c == '"')
            fputc('"', file);
        fputc(*c, file);
    }
    fputc('"', file);
}

/* With as few digits as read back exactly, but never as 1.234, which could pass for thousands. */
static void write_number(FILE *file, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.15g", value);
    if (strtod(text, NULL) != value)
        snprintf(text, sizeof text, "%.17g", value);
    const char *point = strchr(text, '.');
    fputs(text, file);
    if (point != NULL && strlen(point) == 4)
        fputc('0', file);
}

static void write_table(FILE *file, const void *what) {
    const gb_array_table *table = what;
    for (int i = -1; i < table->rows; i++)
        for (int j = 0; j < table->column_count; j++) {
            const gb_array *column = &table->columns[j];
            if (i < 0)
                write_text(file, column->name);
            else if (column->texts != NULL && column->texts[i] != NULL)
                write_text(file, column->texts[i]);
            else if (column->texts == NULL && !isnan(column->numbers[i]))
                write_number(file, column->numbers[i]);
            else /* an empty cell is an island's neighbour, but an empty row would be skipped */
                fputs(j == 0 ? "NA" : "", file);
            fputc(j + 1 < table->column_count ? ',' : '\n', file);
        }
}

static gb_status check_table(const request *r, int t, gb_error *err) {
    const gb_array_table *table = &r->tables[t];
    if (table->name == NULL || table->name[0] == '\0' || strpbrk(table->name, "/\\") != NULL ||
        gb_equal(table->name, MODEL_NAME) || gb_names_binary_table(table->name))
        return gb_fail(err, GB_EINVAL, "table %d needs a plain name, such as \"areas\"", t + 1);
    const gb_place place = {table->name, 0};
    for (int k = 0; k < t; k++)
        if (gb_equal(r->tables[k].name, table->name))
            return gb_refuse(err, place, "two tables have this name; give each its own");
    if (table->rows < 1 || table->column_count < 1 || table->columns == NULL)
        return gb_refuse(err, place, "the table is empty; give it rows and columns");
    for (int j = 0; j < table->column_count; j++) {
        const gb_array *column = &table->columns[j];
        if (column->name == NULL || column->name[0] == '\0' ||
            (column->numbers == NULL) == (column->texts == NULL))
            return gb_refuse(err, place, "column %d needs a name, and either numbers or texts",
                             j + 1);
    }
    return GB_OK;
}

static gb_status add_file(gb_input *input, const char *name, const char *text, gb_error *err) {
    const gb_bytes copy = {GB_COPY(input->arena, char, text, strlen(text) + 1), strlen(text)};
    return gb_input_add(input, gb_format(input->arena, "%s", name), copy, err);
}

static gb_status add_files(gb_input *input, const void *what, gb_error *err) {
    const request *r = what;
    if (r->yaml == NULL || (r->tables == NULL && r->count > 0))
        return gb_fail(err, GB_EINVAL, "the model's text or its tables are NULL; give both");
    GB_TRY(add_file(input, MODEL_NAME, r->yaml, err));
    for (int t = 0; t < r->count; t++) {
        char *text = NULL;
        GB_TRY(check_table(r, t, err));
        gb_status status = gb_capture(write_table, &r->tables[t], &text, err);
        if (status == GB_OK)
            status = add_file(input, r->tables[t].name, text, err);
        free(text);
        GB_TRY(status);
    }
    return GB_OK;
}

gb_status gb_model_from_arrays(const char *yaml, const gb_array_table *tables, int count,
                               gb_model **out, gb_error *err) {
    return gb_model_create(add_files, &(request){yaml, tables, count}, MODEL_NAME, &(gb_strings){0},
                           out, err);
}
