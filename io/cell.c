#include "io/cell.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_NUMBER = 400 };

static bool spells_missing(const char *text) {
    static const char *const spellings[] = {"", "NA", "N/A", "#N/A", "NaN", "null", "."};
    for (int k = 0; k < GB_COUNT(spellings); k++)
        if (strcasecmp(text, spellings[k]) == 0)
            return true;
    return false;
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
    long points = 0, commas = 0, doubtful = 0;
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

gb_cell_kind gb_cell_number(const gb_table *table, gb_cell cell, double *value) {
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
        return spells_missing(cell.text) ? GB_CELL_MISSING : GB_CELL_TEXT;
    return GB_CELL_NUMBER;
}
