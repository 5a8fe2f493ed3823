/* From the records of any format to a table: its header, its rows, and how it writes numbers. */
#include "core/vector.h"
#include "io/cell.h"
#include "io/records.h"

#include <string.h>
#include <strings.h>

enum { MOST_TITLE_LINES = 20 };

static bool could_be_names(const gb_record *row) {
    for (int j = 0; j < gb_filled_width(row); j++)
        if (gb_parse_number(row->cells[j].text, &(double){0}) ||
            (j > 0 && row->cells[j].text[0] == '\0'))
            return false;
    return true;
}

/* A title or comment is a line of one cell, or one that starts with #, above a wider table. So are
 * any lines above a wider one of names, since that could not be one of their rows. */
static int find_header(gb_records records) {
    const gb_record *r = records.items;
    int header = -1;
    for (int k = 0; k < records.count - 1 && k <= MOST_TITLE_LINES; k++) {
        const int width = gb_filled_width(&r[k]);
        const bool comment =
            r[k].cells[0].text[0] == '#' && r[k].count != r[records.count - 1].count;
        if (header < 0 ? width > 1 && !comment
                       : width > gb_filled_width(&r[header]) && r[k + 1].count >= width &&
                             could_be_names(&r[k]) && !could_be_names(&r[k + 1]))
            header = k;
    }
    return gb_max(header, 0);
}

/* R's write.table leaves the quoted names of the rows out of the header. */
static bool has_row_names(gb_records rows, const gb_record *header) {
    for (int k = 0; k < rows.count; k++)
        if (rows.items[k].count != header->count + 1 || !rows.items[k].cells[0].quoted)
            return false;
    return header->cells[0].quoted && gb_filled_width(&rows.items[0]) > header->count;
}

static gb_status take_header(gb_input *input, gb_records *records, gb_table *table, gb_error *err) {
    if (records->count < 2)
        return gb_refuse(
            err, (gb_place){table->path, 1},
            "the table has no rows; it needs a line of column names and then the data");
    const int skipped = find_header(*records);
    const gb_record *header = &records->items[skipped];
    records->items += skipped + 1;
    records->count -= skipped + 1;
    table->header_line = header->line;
    if (skipped > 0)
        gb_note(input, "%s: the column names are on line %d; the lines above were skipped.",
                table->path, header->line);
    if (has_row_names(*records, header)) {
        gb_strings_add(&table->names, input->arena, "row.names");
        gb_note(input, "%s: the first column has no name, and is called 'row.names'.", table->path);
    }
    for (int j = 0, width = gb_filled_width(header); j < width; j++)
        gb_strings_add(&table->names, input->arena, header->cells[j].text);
    return gb_arena_status(input->arena, err);
}

/* Notes are lines of one cell that end a wider table. They start with a phrase after an empty line,
 * or with the mark of a comment or a code block. */
static void drop_footnotes(gb_input *input, const gb_table *table, gb_records *records) {
    const gb_record *r = records->items;
    int first = records->count;
    while (first > 1 && gb_filled_width(&r[first - 1]) == 1)
        first--;
    if (first == records->count || table->names.count < 2)
        return;
    const char *text = r[first].cells[0].text;
    const bool apart = r[first].line > r[first - 1].line + 1 && strchr(text, ' ') != NULL;
    if (!apart && !(r[first].count == 1 && (text[0] == '#' || text[0] == '`')))
        return;
    gb_note(input, "%s: the notes from line %d on were skipped.", table->path, r[first].line);
    records->count = first;
}

static gb_status check_width(const gb_table *table, const gb_record *row, gb_error *err) {
    const int columns = table->names.count, filled = gb_filled_width(row);
    if (row->count >= columns && filled <= columns)
        return GB_OK;
    const int count = filled > columns ? filled : row->count;
    return gb_refuse(err, (gb_place){table->path, row->line},
                     "this row has %d cell%s but the header on line %d has %d; %s", count,
                     gb_plural(count), table->header_line, columns,
                     count > columns
                         ? "name every column, and put quotes round a cell that holds the separator"
                         : "complete the row, leaving missing cells empty, or delete it");
}

void gb_table_warn_of_total(gb_input *input, const gb_table *table) {
    const int last = table->rows - 1;
    const bool follows_rows = table->lines[last] > table->header_line + 1;
    for (int j = 0; j < table->names.count && follows_rows; j++) {
        const char *text = table->cells[last][j].text;
        const bool unique = last == 0 || strcasecmp(text, table->cells[last - 1][j].text) != 0;
        if (unique && (strcasecmp(text, "total") == 0 || strcasecmp(text, "grand total") == 0))
            gb_warn(input,
                    "%s:%d: the last row is labelled '%s'. If it sums the others, delete it.",
                    table->path, table->lines[last], text);
    }
}

gb_status gb_table_take(gb_input *input, gb_records records, bool last, gb_table *table,
                        gb_error *err) {
    if (table->names.count == 0)
        GB_TRY(take_header(input, &records, table, err));
    if (last)
        drop_footnotes(input, table, &records);
    table->cells = GB_NEW(input->arena, const gb_cell *, records.count);
    table->lines = GB_NEW(input->arena, int, records.count);
    GB_TRY(gb_arena_status(input->arena, err));
    for (int k = 0; k < records.count; k++) {
        GB_TRY(check_width(table, &records.items[k], err));
        table->cells[k] = records.items[k].cells;
        table->lines[k] = records.items[k].line;
    }
    table->rows = records.count;
    table->has_points = records.has_points;
    gb_find_date_order(table);
    if (table->decimal_mark == 0)
        table->decimal_mark = gb_find_decimal_mark(table);
    if (table->decimal_mark == ',')
        gb_note(input, "%s: numbers were read with a decimal comma.", table->path);
    return gb_arena_status(input->arena, err);
}

static bool ends_with(const char *path, const char *end) {
    return strlen(path) >= strlen(end) && strcasecmp(path + strlen(path) - strlen(end), end) == 0;
}

/* The # of "book.xlsx#sheet", or NULL. */
static const char *sheet_mark(const char *path) {
    const char *found = strcasestr(path, ".xlsx#");
    found = found != NULL ? found : strcasestr(path, ".xlsm#");
    return found == NULL ? NULL : found + strlen(".xlsx");
}

bool gb_names_binary_table(const char *path) {
    return sheet_mark(path) != NULL || ends_with(path, ".xlsx") || ends_with(path, ".xlsm") ||
           ends_with(path, ".dbf");
}

gb_status gb_table_read(gb_input *input, const char *path, gb_place named_at, gb_table *out,
                        gb_error *err) {
    const char *mark = sheet_mark(path);
    const char *file =
        mark == NULL ? path : gb_substring(input->arena, path, (size_t)(mark - path));
    gb_records records = {0};
    gb_bytes raw;
    char *text = NULL;
    *out = (gb_table){.path = path, .separator = ','};
    GB_TRY(gb_input_bytes(input, file, named_at, &raw, err));
    if (mark != NULL || strncmp(raw.data, "PK\x03\x04", 4) == 0) {
        GB_TRY(gb_read_workbook(input, file, raw, mark == NULL ? NULL : mark + 1, &records, err));
        if (records.sheet != NULL)
            out->path = gb_format(input->arena, "%s#%s", path, records.sheet);
        GB_TRY(gb_table_take(input, records, true, out, err));
    } else if (ends_with(path, ".dbf")) {
        GB_TRY(gb_read_dbase(input, path, &records, err));
        GB_TRY(gb_table_take(input, records, true, out, err));
    } else {
        GB_TRY(gb_input_text(input, path, named_at, &text, err));
        GB_TRY(gb_table_parse(input, path, text, out, err));
    }
    gb_table_warn_of_total(input, out);
    return gb_arena_status(input->arena, err);
}
