/* The cells of one sheet, as the text that a CSV file would have. */
#include "core/date.h"
#include "core/vector.h"
#include "io/cell.h"
#include "io/words.h"
#include "io/workbook/book.h"

#include <string.h>

enum { MOST_COLUMNS = 16384, MOST_CELLS = 50000000 };

/* A cell with something in it. */
typedef struct {
    int row, column;
    const char *text;
} entry;

typedef struct {
    const gb_book *book;
    gb_arena *arena;
    int count, rows, first_column, last_column;
    entry *entries;
    bool has_points;

    /* The cell being read. */
    int row, column, style;
    char type; /* the first letter of its attribute, but 't' for str, and 'n' with none */
    bool has_formula;
    const char *value;
    gb_rich_text rich;
} reading;

static gb_status damaged(const reading *r, gb_error *err) {
    return gb_package_damaged(&r->book->package, gb_format(r->arena, "at row %d", r->row), err);
}

static gb_status start_cell(reading *r, const char **attributes, gb_error *err) {
    const char *place = gb_xml_attribute(attributes, "r"),
               *type = gb_xml_attribute(attributes, "t");
    int column = 0;
    for (; *place >= 'A' && *place <= 'Z' && column <= MOST_COLUMNS; place++)
        column = 26 * column + (*place - 'A' + 1);
    r->column = column == 0 ? r->column + 1 : column;
    r->type = (char)(gb_equal(type, "str") ? 't' : type[0] == '\0' ? 'n' : type[0]);
    r->value = NULL;
    r->has_formula = false;
    if (!gb_parse_count(gb_xml_attribute(attributes, "s"), &r->style))
        r->style = 0;
    return r->column > MOST_COLUMNS ? damaged(r, err) : GB_OK;
}

static gb_status start(void *context, const char *name, const char **attributes, gb_error *err) {
    reading *r = context;
    if (gb_equal(name, "c"))
        return start_cell(r, attributes, err);
    if (gb_equal(name, "row")) {
        const int before = r->row++;
        gb_parse_count(gb_xml_attribute(attributes, "r"), &r->row);
        r->column = 0;
        return r->row > before ? GB_OK : damaged(r, err);
    }
    gb_rich_text_add(&r->rich, r->arena, name, NULL);
    return GB_OK;
}

static const char *number_text(reading *r) {
    enum {
        DAYS_FROM_1900 = 25569,
        DAYS_FROM_1904 = 24107,
        LAST_DAY = 2957000,
        FALSE_LEAP_DAY = 60
    };
    const gb_book *book = r->book;
    const gb_number_format format =
        r->style < book->style_count ? book->styles[r->style] : (gb_number_format){0};
    double value = 0;
    const bool special =
        (format.is_date || format.digits > 1) && gb_parse_number(r->value, &value) && value >= 0;
    if (special && format.is_date && value < LAST_DAY)
        return gb_format_date(r->arena, book->counts_from_1904
                                            ? value - DAYS_FROM_1904
                                            : value - DAYS_FROM_1900 + (value < FALSE_LEAP_DAY));
    if (special && value == floor(value))
        return gb_format(r->arena, "%0*.0f", format.digits, value);
    r->has_points = r->has_points || strchr(r->value, '.') != NULL;
    return gb_tidy_number(r->arena, r->value);
}

static gb_status cell_text(reading *r, const char **out, gb_error *err) {
    int index = 0;
    if (r->type == 'i' || (r->type == 't' && r->value != NULL))
        return gb_rich_text_take(&r->rich, r->book, out, err);
    if (r->value == NULL || r->value[0] == '\0')
        *out = r->has_formula ? "a formula that was never calculated" : "";
    else if (r->type == 'n')
        *out = number_text(r);
    else if (r->type == 'b')
        *out = r->value[0] == '0' ? "FALSE" : "TRUE";
    else if (r->type != 's')
        *out = r->value;
    else if (gb_parse_count(r->value, &index) && index < r->book->strings.count)
        *out = r->book->strings.items[index];
    else
        return damaged(r, err);
    return GB_OK;
}

static gb_status end_cell(reading *r, gb_error *err) {
    const char *text = "";
    GB_TRY(cell_text(r, &text, err));
    r->rich = (gb_rich_text){0};
    if (text[0] == '\0')
        return GB_OK;
    r->rows += r->count == 0 || r->entries[r->count - 1].row != r->row;
    r->first_column = gb_min(r->first_column, r->column);
    r->last_column = gb_max(r->last_column, r->column);
    if ((double)r->rows * (r->last_column - r->first_column + 1) > MOST_CELLS)
        return gb_refuse(
            err, (gb_place){r->book->package.path, r->row},
            "the sheet spans more than %d cells; delete stray cells, or save it as CSV",
            MOST_CELLS);
    r->entries = gb_arena_grow(r->arena, r->entries, r->count, sizeof *r->entries);
    GB_TRY(gb_arena_status(r->arena, err));
    r->entries[r->count++] = (entry){r->row, r->column, text};
    return GB_OK;
}

static gb_status end(void *context, const char *name, const char *text, gb_error *err) {
    reading *r = context;
    if (gb_equal(name, "c"))
        return end_cell(r, err);
    const bool is_value = gb_equal(name, "v");
    if (is_value)
        r->value = gb_substring(r->arena, text, strlen(text));
    r->has_formula = r->has_formula || gb_equal(name, "f");
    gb_rich_text_add(&r->rich, r->arena, is_value && r->type == 't' ? "t" : name, text);
    return gb_arena_status(r->arena, err);
}

gb_status gb_read_sheet(const gb_book *book, const char *part, gb_records *out, gb_error *err) {
    reading r = {book, book->input->arena, .first_column = MOST_COLUMNS};
    GB_TRY(gb_package_read(&book->package, part, (gb_xml_reader){&r, start, end}, err));
    const int width = gb_max(0, r.last_column - r.first_column + 1);
    gb_cell *cells = GB_NEW(r.arena, gb_cell, r.rows * width);
    *out = (gb_records){0, GB_NEW(r.arena, gb_record, r.rows), r.has_points, NULL};
    GB_TRY(gb_arena_status(r.arena, err));
    for (int k = 0; k < r.rows * width; k++)
        cells[k].text = "";
    for (int k = 0; k < r.count; k++) {
        const entry *e = &r.entries[k];
        if (k == 0 || e->row != e[-1].row) {
            out->items[out->count] = (gb_record){e->row, width, cells + out->count * width};
            out->count++;
        }
        out->items[out->count - 1].cells[e->column - r.first_column].text = e->text;
    }
    return GB_OK;
}
