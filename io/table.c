/* RFC 4180, with the separator, the header line and the decimal mark found from the file. */
#include "io/table.h"

#include "io/cell.h"

#include <string.h>
#include <strings.h>

enum { LINES_SAMPLED = 50, MOST_TITLE_LINES = 20 };

typedef struct {
    int line, count;
    gb_cell *cells;
} record;

typedef struct {
    char *at;
    int line;
    char separator;
    const char *path;
    gb_cell *free_cells;
} scanner;

/* The share of sampled lines, from 0 to 1, that have the commonest non-zero count
 * of `separator`. */
static double regularity(const char *text, char separator) {
    int counts[LINES_SAMPLED + 1] = {0}, lines = 0, best = 0;
    bool quoted = false, blank = true;
    for (const char *c = text; *c != '\0' && lines < LINES_SAMPLED; c++) {
        quoted = quoted != (*c == '"');
        counts[lines] += !quoted && *c == separator;
        blank = blank && *c != separator && gb_is_space(*c);
        if (c[1] == '\0' || (*c == '\n' && !quoted)) {
            lines += !blank;
            blank = true;
        }
    }
    for (int i = 0; i < lines; i++) {
        int alike = 0;
        for (int j = 0; j < lines; j++)
            alike += counts[i] > 0 && counts[j] == counts[i];
        best = alike > best ? alike : best;
    }
    return lines == 0 ? 0 : (double)best / lines;
}

/* The comma comes last, because it is the one that also occurs inside numbers. */
static char find_separator(const char *text) {
    char found = ',';
    double best = 0;
    for (const char *candidate = "\t;|,"; *candidate != '\0'; candidate++) {
        const double score = regularity(text, *candidate);
        if (score > best && score > 0.3) {
            best = score;
            found = *candidate;
        }
    }
    return found;
}

static bool is_padding(const scanner *s, char c) {
    return (c == ' ' || c == '\t') && c != s->separator;
}

static bool ends_cell(const scanner *s) {
    return *s->at == s->separator || *s->at == '\n' || *s->at == '\0';
}

/* Unquotes in place, and sets `end` to the end of the text. */
static gb_status scan_quoted(scanner *s, char **end, gb_error *err) {
    const gb_place opened = {s->path, s->line};
    for (s->at++; s->at[0] != '"' || s->at[1] == '"'; s->at++) {
        if (*s->at == '\0')
            return gb_refuse(err, opened,
                             "a quote opens here and never closes; add the closing \"");
        s->line += *s->at == '\n';
        s->at += *s->at == '"';
        *(*end)++ = *s->at;
    }
    for (s->at++; is_padding(s, *s->at);)
        s->at++;
    if (!ends_cell(s))
        return gb_refuse(err, opened,
                         "text follows the closing quote of a cell; write a quote inside a quoted "
                         "cell as \"\"");
    return GB_OK;
}

static gb_status scan_record(scanner *s, record *out, gb_error *err) {
    *out = (record){s->line, 0, s->free_cells};
    for (char after = s->separator; after == s->separator;) {
        while (is_padding(s, *s->at))
            s->at++;
        char *start = s->at, *end = start;
        const bool quoted = *start == '"';
        if (quoted)
            GB_TRY(scan_quoted(s, &end, err));
        while (!ends_cell(s))
            end = ++s->at;
        after = *s->at;
        s->at += after != '\0';
        while (end > start && gb_is_space(end[-1]))
            end--;
        *end = '\0';
        out->cells[out->count++] = (gb_cell){gb_skip_spaces(start), quoted};
    }
    s->line++;
    s->free_cells += out->count;
    return GB_OK;
}

/* The number of cells up to the last one with something in it. */
static int filled_width(const record *row) {
    int width = row->count;
    while (width > 0 && row->cells[width - 1].text[0] == '\0')
        width--;
    return width;
}

static gb_status scan_records(gb_arena *arena, char *text, gb_table *table, record **out,
                              int *count, gb_error *err) {
    scanner s = {text, 1, find_separator(text), table->path, NULL};
    if (strncasecmp(text, "sep=", 4) == 0 && text[4] != '\0' && text[5] == '\n')
        s = (scanner){text + 6, 2, text[4], table->path, NULL}; /* Excel's hint */
    size_t lines = 1, separators = 0;
    for (const char *c = s.at; *c != '\0'; c++) {
        lines += *c == '\n';
        separators += *c == s.separator;
    }
    record *records = GB_NEW(arena, record, lines);
    s.free_cells = GB_NEW(arena, gb_cell, lines + separators);
    GB_TRY(gb_arena_status(arena, err));
    for (*count = 0; *s.at != '\0'; *count += filled_width(&records[*count]) > 0)
        GB_TRY(scan_record(&s, &records[*count], err));
    table->separator = s.separator;
    *out = records;
    return GB_OK;
}

/* A title or comment is a line of one cell, or one that starts with #, above a wider table. */
static int find_header(const record *records, int count) {
    for (int k = 0; k < count - 1 && k <= MOST_TITLE_LINES; k++) {
        const bool comment =
            records[k].cells[0].text[0] == '#' && records[k].count != records[count - 1].count;
        if (filled_width(&records[k]) > 1 && !comment)
            return k;
    }
    return 0;
}

static gb_status check_width(const gb_table *table, const record *row, gb_error *err) {
    const int columns = table->names.count;
    if (row->count >= columns && filled_width(row) <= columns)
        return GB_OK;
    return gb_refuse(err, (gb_place){table->path, row->line},
                     "this row has %d cell%s but the header on line %d has %d; %s", row->count,
                     gb_plural(row->count), table->header_line, columns,
                     row->count > columns
                         ? "put quotes round a cell that holds the separator"
                         : "complete the row, leaving missing cells empty, or delete it");
}

static void warn_of_total(gb_input *input, const gb_table *table) {
    const int last = table->rows - 1;
    for (int j = 0; j < table->names.count; j++) {
        const char *text = table->cells[last][j].text;
        const bool unique = last > 0 && strcasecmp(text, table->cells[last - 1][j].text) != 0;
        if (unique && (strcasecmp(text, "total") == 0 || strcasecmp(text, "grand total") == 0))
            gb_warn(input,
                    "%s:%d: the last row is labelled '%s'. If it sums the others, delete it.",
                    table->path, table->lines[last], text);
    }
}

gb_status gb_table_read(gb_input *input, const char *path, gb_place named_at, gb_table *out,
                        gb_error *err) {
    char *text = NULL;
    record *records = NULL;
    int count = 0;
    *out = (gb_table){.path = path};
    GB_TRY(gb_input_text(input, path, named_at, &text, err));
    GB_TRY(scan_records(input->arena, text, out, &records, &count, err));
    if (count < 2)
        return gb_refuse(
            err, (gb_place){path, 1},
            "the table has no rows; it needs a line of column names and then the data");
    const int header = find_header(records, count);
    out->header_line = records[header].line;
    if (header > 0)
        gb_note(input, "%s: the column names are on line %d; the lines above were skipped.", path,
                out->header_line);
    for (int j = 0; j < filled_width(&records[header]); j++)
        gb_strings_add(&out->names, input->arena, records[header].cells[j].text);
    out->cells = GB_NEW(input->arena, const gb_cell *, count);
    out->lines = GB_NEW(input->arena, int, count);
    GB_TRY(gb_arena_status(input->arena, err));
    for (int k = header + 1; k < count; k++) {
        GB_TRY(check_width(out, &records[k], err));
        out->cells[out->rows] = records[k].cells;
        out->lines[out->rows++] = records[k].line;
    }
    warn_of_total(input, out);
    out->decimal_mark = gb_find_decimal_mark(out);
    if (out->decimal_mark == ',')
        gb_note(input, "%s: numbers were read with a decimal comma.", path);
    return gb_arena_status(input->arena, err);
}
