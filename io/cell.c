#include "io/cell.h"

#include "core/date.h"

#include <math.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_NUMBER = 400 };

static bool spells_missing(const char *text) {
    static const char *const spellings[] = {"", "NA", "N/A", "#N/A", "NaN", "null", "."};
    for (int k = 0; k < GB_COUNT(spellings); k++)
        if ((*text | 0x20) == (*spellings[k] | 0x20) && strcasecmp(text, spellings[k]) == 0)
            return true;
    return false;
}

/* These could be labels, but not numbers. */
static bool spells_no_number(const char *text) {
    static const char *const spellings[] = {"<NA>",    "n.a.", "#NULL!", "\\N", "None",
                                            "missing", "?",    "..",     ":"};
    for (int k = 0; k < GB_COUNT(spellings); k++)
        if ((*text | 0x20) == (*spellings[k] | 0x20) && strcasecmp(text, spellings[k]) == 0)
            return true;
    return spells_missing(text);
}

bool gb_cell_is_missing(gb_cell cell) {
    return cell.text[0] == '\0' || (!cell.quoted && spells_missing(cell.text));
}

/* Copies the whole part of a number without its thousands separators, which must be one character
 * used throughout, before groups of three digits. Returns what follows, or NULL. */
static const char *copy_whole_part(const char *text, char decimal_mark, char **out) {
    const char *digits = text;
    while (gb_is_digit(*text))
        *(*out)++ = *text++;
    const char group = *text;
    if (group == '\0' || group == decimal_mark || strchr(".,' ", group) == NULL)
        return text;
    if (text == digits || text - digits > 3 || *digits == '0')
        return NULL;
    for (; *text == group; text += 4) {
        if (strspn(text + 1, "0123456789") != 3)
            return NULL;
        memcpy(*out, text + 1, 3);
        *out += 3;
    }
    return text;
}

static bool parse_with_mark(const char *text, char decimal_mark, double *value) {
    static const char minus_sign[] = "\xE2\x88\x92";
    char plain[LONGEST_NUMBER + 1], *out = plain;
    if (strlen(text) > LONGEST_NUMBER)
        return false;
    if (strncmp(text, minus_sign, 3) == 0) {
        *out++ = '-';
        text += 3;
    } else if (*text == '-' || *text == '+') {
        *out++ = *text++;
    }
    text = copy_whole_part(text, decimal_mark, &out);
    if (text == NULL || (*text == '.' && decimal_mark != '.'))
        return false;
    memcpy(out, text, strlen(text) + 1);
    if (*out == decimal_mark)
        *out = '.';
    return gb_parse_number(plain, value);
}

char gb_find_decimal_mark(const gb_table *table) {
    long points = table->has_points, commas = 0, doubtful = 0;
    for (int i = 0; i < table->rows; i++)
        for (int j = 0; j < table->names.count; j++) {
            const char *text = table->cells[i][j].text;
            if (strpbrk(text, points > 0 ? "," : ".,") == NULL)
                continue;
            double value = 0;
            const bool with_point = parse_with_mark(text, '.', &value);
            const bool with_comma = parse_with_mark(text, ',', &value);
            points += with_point && !with_comma;
            commas += with_comma && !with_point;
            doubtful += with_point && with_comma;
        }
    /* One mistyped "5,9" must not turn a column of values like 5.892 into thousands. */
    if (points == 0 && commas > doubtful / 4)
        return ',';
    return points > 0 && commas == 0 ? '.' : 0;
}

/* Most cells are a sign and up to 15 digits, with perhaps the decimal mark. The digits and the
 * power of ten are then exact, so their quotient is the nearest double (Clinger 1990). */
static bool parse_plain(const char *text, char decimal_mark, double *value) {
    static const double powers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *first = text + (*text == '-'), *c = first, *mark = NULL;
    uint64_t digits = 0;
    for (;; c++) {
        if (*c >= '0' && *c <= '9')
            digits = 10 * digits + (uint64_t)(*c - '0');
        else if (*c == decimal_mark && *c != '\0' && mark == NULL)
            mark = c;
        else
            break;
    }
    const ptrdiff_t count = c - first - (mark != NULL);
    if (*c != '\0' || count == 0 || count >= GB_COUNT(powers))
        return false;
    const double size = (double)(int64_t)digits / powers[mark == NULL ? 0 : c - mark - 1];
    *value = first == text ? size : -size;
    return true;
}

gb_cell_kind gb_cell_number(const gb_table *table, gb_cell cell, double *value) {
    if (parse_plain(cell.text, table->decimal_mark, value))
        return GB_CELL_NUMBER;
    double with_point = NAN, with_comma = NAN;
    const bool point = table->decimal_mark != ',' && parse_with_mark(cell.text, '.', &with_point);
    /* Where commas separate the cells, a bare point is taken as the decimal mark. */
    const bool settled = point && table->separator == ',' && strchr(cell.text, ',') == NULL;
    const bool comma =
        table->decimal_mark != '.' && !settled && parse_with_mark(cell.text, ',', &with_comma);
    *value = NAN;
    if (comma && table->decimal_mark == 0 && with_point != with_comma)
        return GB_CELL_AMBIGUOUS;
    if (point || comma)
        *value = point ? with_point : with_comma;
    else if (strcasecmp(cell.text, "true") == 0 || strcasecmp(cell.text, "false") == 0)
        *value = strcasecmp(cell.text, "true") == 0;
    else
        return spells_no_number(cell.text) ? GB_CELL_MISSING : GB_CELL_TEXT;
    return GB_CELL_NUMBER;
}

void gb_find_date_order(gb_table *table) {
    for (int j = 0; j < table->names.count; j++)
        for (int i = 0; i < table->rows; i++) {
            const char *text = table->cells[i][j].text;
            gb_date date;
            if (spells_no_number(text))
                continue;
            if (!gb_parse_date(text, &date))
                break;
            table->days_first = table->days_first || isnan(date.month_first);
            table->months_first = table->months_first || isnan(date.day_first);
        }
}

const char *gb_tidy_number(gb_arena *arena, const char *text) {
    double value = 0, again = 0;
    if (strchr(text, '.') == NULL || (strlen(text) < 16 && text[strlen(text) - 1] != '0') ||
        !gb_parse_number(text, &value))
        return text;
    const char *shorter = gb_format(arena, "%.15g", value);
    return gb_parse_number(shorter, &again) && again == value ? shorter : text;
}

char *gb_trim(char *text) {
    char *start = (char *)gb_skip_spaces(text), *end = start + strlen(start);
    while (end > start && gb_is_space(end[-1]))
        *--end = '\0';
    return start;
}
