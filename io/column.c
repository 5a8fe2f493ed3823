#include "io/column.h"

#include "core/date.h"
#include "io/cell.h"

#include <math.h>
#include <string.h>

/* 20240131 as a day, or NaN. */
static double packed_day(double number) {
    if (!(number > 1e7 && number < 1e8) || number != floor(number))
        return NAN;
    const int digits = (int)number;
    return gb_day_number(digits / 10000, digits / 100 % 100, digits % 100);
}

static gb_status read_date(const gb_table *table, int row, int column, const char *order,
                           bool *short_year, double *out, gb_error *err) {
    const char *name = table->names.items[column], *text = table->cells[row][column].text;
    const char first = (char)(order != NULL                              ? order[0]
                              : table->days_first == table->months_first ? 0
                              : table->days_first                        ? 'd'
                                                                         : 'm');
    gb_date date;
    const bool is_date = gb_parse_date(text, &date);
    if (is_date && date.day_first != date.month_first && first != 'd' && first != 'm')
        return gb_refuse(err, gb_table_place(table, row),
                         "column '%s' holds '%s', and the file does not show whether the day or "
                         "the month comes first; write dmy(%s) or mdy(%s) in the model file",
                         name, text, name, name);
    if (!is_date)
        *out = first == 'y' ? packed_day(*out) : NAN;
    else
        *out = first == 'm' ? date.month_first : date.day_first;
    if (isnan(*out))
        return gb_refuse(err, gb_table_place(table, row),
                         "column '%s' holds dates, but '%s' is not one%s; write it as 2024-01-31, "
                         "or leave the cell empty if it is missing",
                         name, text, is_date ? " in that order of day and month" : "");
    *short_year = *short_year || date.short_year;
    return GB_OK;
}

gb_status gb_column_dates(gb_input *input, const gb_table *table, int column, const char *order,
                          const double **out, gb_error *err) {
    const char *name = table->names.items[column];
    double *values = GB_NEW(input->arena, double, table->rows);
    bool short_year = false;
    GB_TRY(gb_arena_status(input->arena, err));
    for (int i = 0; i < table->rows; i++)
        if (gb_cell_number(table, table->cells[i][column], &values[i]) != GB_CELL_MISSING)
            GB_TRY(read_date(table, i, column, order, &short_year, &values[i], err));
    gb_note(input, "%s: the dates in '%s' count as days since 1970-01-01.", table->path, name);
    if (short_year)
        gb_note(input, "%s: years of two digits in '%s' were taken to lie from 1969 to 2068.",
                table->path, name);
    *out = values;
    return GB_OK;
}

static gb_status refuse_cell(const gb_table *table, int row, int column, gb_cell_kind kind,
                             gb_error *err) {
    const char *name = table->names.items[column], *text = table->cells[row][column].text;
    const gb_place place = gb_table_place(table, row);
    if (kind == GB_CELL_AMBIGUOUS)
        return gb_refuse(err, place,
                         "column '%s' holds '%s', and the file does not show whether its "
                         "decimal mark is a point or a comma; use one mark throughout, with no "
                         "thousands separators",
                         name, text);
    if (gb_equal(text, "-") || gb_equal(text, "\xE2\x80\x93") || gb_equal(text, "\xE2\x80\x94"))
        return gb_refuse(err, place,
                         "column '%s' holds a dash, which may mean zero or a missing value; write "
                         "0, or leave the cell empty",
                         name);
    return gb_refuse(err, place,
                     "column '%s' holds '%s', which is not a number; correct it, or leave the cell "
                     "empty if it is missing%s",
                     name, text, text[0] == '<' ? ", or use the key 'suppressed'" : "");
}

/* As numbers, 20240131 and 20240201 lie 70 apart. */
static void warn_of_packed_days(gb_input *input, const gb_table *table, int column,
                                const double *values) {
    const char *name = table->names.items[column];
    int days = 0;
    for (int i = 0; i < table->rows; i++) {
        if (!isnan(values[i]) && (isnan(packed_day(values[i])) || fabs(values[i] - 2e7) > 1e6))
            return;
        days += !isnan(values[i]);
    }
    if (days > 2)
        gb_input_warn_once(input, gb_format(input->arena,
                                            "%s: '%s' was read as plain numbers. If it holds dates "
                                            "such as 20240131, write ymd(%s).",
                                            table->path, name, name));
}

gb_status gb_column_numbers(gb_input *input, const gb_table *table, int column, const double **out,
                            gb_error *err) {
    double *values = GB_NEW(input->arena, double, table->rows);
    const char *word = NULL;
    bool has_numbers = false;
    GB_TRY(gb_arena_status(input->arena, err));
    for (int i = 0; i < table->rows; i++) {
        const gb_cell cell = table->cells[i][column];
        const gb_cell_kind kind = gb_cell_number(table, cell, &values[i]);
        if (kind == GB_CELL_NUMBER)
            has_numbers = true;
        else if (kind == GB_CELL_MISSING)
            word = gb_cell_is_missing((gb_cell){cell.text, false}) ? word : cell.text;
        else if (kind == GB_CELL_TEXT && !has_numbers && gb_parse_date(cell.text, &(gb_date){0}))
            return gb_column_dates(input, table, column, NULL, out, err);
        else
            return refuse_cell(table, i, column, kind, err);
    }
    if (word != NULL)
        gb_note(input, "%s: '%s' in column '%s' was read as a missing value.", table->path, word,
                table->names.items[column]);
    warn_of_packed_days(input, table, column, values);
    *out = values;
    return GB_OK;
}
