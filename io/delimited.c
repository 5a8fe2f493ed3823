/* RFC 4180, with the separator found from the file. A space stands for any run of spaces. */
#include "core/vector.h"
#include "io/records.h"

#include <string.h>
#include <strings.h>

enum { LINES_SAMPLED = 50 };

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

/* Counts the words of a line, or returns 0 if it has another separator, and moves to the next. */
static int count_words(const char **line, bool *has_number) {
    const char *c = *line;
    int words = 0;
    for (c += strspn(c, " "); *c != '\n' && *c != '\0'; c += strspn(c, " "), words++) {
        const char *number = gb_scan_number(c, &(double){0});
        c += *c == '"' ? 1 + strcspn(c + 1, "\"\n") : 0;
        c += strcspn(c, " \n\t;|,");
        if (strchr(" \n", *c) == NULL)
            return 0;
        *has_number = *has_number || number == c;
    }
    *line = gb_skip_spaces(c);
    return words;
}

/* Whether the rows all have numbers, and as many words as the names, or one more if it is quoted.
 */
static bool is_spaced(const char *text) {
    bool has_number = false;
    text = gb_skip_spaces(text);
    const int names = count_words(&text, &(bool){0}), words = names + (*text == '"');
    for (int line = 0; line < LINES_SAMPLED && *text != '\0' && names > 1; line++) {
        const int found = count_words(&text, &has_number);
        if ((found != names && found != words) || !has_number)
            return false;
    }
    return has_number;
}

/* The comma comes last, because it is the one that also occurs inside numbers. */
static char find_separator(const char *text) {
    char found = ',';
    double best = 0;
    if (is_spaced(text))
        return ' ';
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

/* Spaces, tabs and line ends, without a call for the usual character. */
static bool is_blank(char c) {
    return (unsigned char)c <= ' ' && gb_is_space(c);
}

static gb_status scan_record(scanner *s, gb_record *out, gb_error *err) {
    const char separator = s->separator;
    gb_cell *cell = s->free_cells;
    char *at = s->at;
    *out = (gb_record){s->line, 0, cell};
    at += separator == ' ' ? strspn(at, " ") : 0;
    for (char after = separator; after == separator;) {
        while (is_padding(s, *at))
            at++;
        char *start = at, *end = start;
        const bool quoted = *start == '"';
        if (quoted) {
            s->at = at;
            GB_TRY(scan_quoted(s, &end, err));
            at = s->at;
        }
        while (*at != separator && *at != '\n' && *at != '\0')
            end = ++at;
        while (separator == ' ' && at[0] == ' ' && strchr(" \n", at[1]) != NULL)
            at++;
        after = *at;
        at += after != '\0';
        while (end > start && is_blank(end[-1]))
            end--;
        *end = '\0';
        *cell++ = (gb_cell){quoted ? gb_skip_spaces(start) : start, quoted};
    }
    out->count = (int)(cell - out->cells);
    *s = (scanner){at, s->line + 1, separator, s->path, cell};
    return GB_OK;
}

/* Excel's hint, as in "sep=;". */
static bool names_separator(const char *text) {
    return strncasecmp(text, "sep=", 4) == 0 && strchr("\"\n", text[4]) == NULL && text[5] == '\n';
}

char gb_table_separator(const char *text) {
    if (names_separator(text))
        return text[4];
    return find_separator(text);
}

size_t gb_table_whole_rows(const char *text, char separator) {
    const scanner s = {.separator = separator};
    const char *row = text, *c = text;
    if (strchr(text, '"') == NULL)
        return strlen(text);
    for (; *c != '\0'; c++) { /* a cell at a time */
        while (is_padding(&s, *c))
            c++;
        while (*c == '"' && (c = strchr(c + 1, '"')) != NULL)
            c++;
        if (c == NULL)
            return (size_t)(row - text);
        while (*c != separator && *c != '\n' && *c != '\0')
            c++;
        if (*c == '\0')
            break;
        row = *c == '\n' ? c + 1 : row;
    }
    return (size_t)(c - text);
}

GB_KERNEL static size_t count_of(char wanted, size_t length, const char *text) {
    size_t count = 0;
    for (size_t k = 0; k < length; k++)
        count += text[k] == wanted;
    return count;
}

static gb_status scan_records(gb_arena *arena, gb_arena *scratch, scanner *s, gb_records *out,
                              gb_error *err) {
    const size_t length = strlen(s->at), lines = 1 + count_of('\n', length, s->at);
    *out = (gb_records){.items = GB_NEW(scratch, gb_record, lines)};
    s->free_cells = GB_NEW(arena, gb_cell, lines + count_of(s->separator, length, s->at));
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_arena_status(arena, err));
    for (; *s->at != '\0'; out->count += gb_filled_width(&out->items[out->count]) > 0)
        GB_TRY(scan_record(s, &out->items[out->count], err));
    return GB_OK;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the scanner writes to the text
gb_status gb_table_continue(gb_input *input, char *text, bool last, gb_table *table,
                            gb_error *err) {
    const bool first = table->separator == 0, hinted = first && names_separator(text);
    gb_arena scratch = {0};
    gb_records records;
    if (first) {
        table->separator = gb_table_separator(text);
        table->next_line = 1 + hinted;
    }
    scanner s = {text + (hinted ? 6 : 0), table->next_line, table->separator, table->path, NULL};
    gb_status status = scan_records(input->arena, &scratch, &s, &records, err);
    table->next_line = s.line;
    if (status == GB_OK)
        status = gb_table_take(input, records, last, table, err);
    gb_arena_free(&scratch);
    return status;
}

gb_status gb_table_parse(gb_input *input, const char *path, char *text, gb_table *out,
                         gb_error *err) {
    *out = (gb_table){.path = path};
    return gb_table_continue(input, text, true, out, err);
}
