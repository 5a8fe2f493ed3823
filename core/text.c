#include "core/text.h"

#include <ctype.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *gb_format(gb_arena *arena, const char *format, ...) {
    char first_try[256];
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(first_try, sizeof first_try, format, arguments);
    va_end(arguments);
    char *text = length < 0 ? NULL : gb_arena_text(arena, (size_t)length + 1);
    if (text == NULL)
        return "";
    if ((size_t)length < sizeof first_try)
        return memcpy(text, first_try, (size_t)length);
    va_start(arguments, format);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

const char *gb_substring(gb_arena *arena, const char *start, size_t length) {
    char *text = gb_arena_text(arena, length + 1);
    return text == NULL ? "" : memcpy(text, start, length);
}

void gb_strings_add(gb_strings *list, gb_arena *arena, const char *item) {
    const char **items = gb_arena_grow(arena, list->items, list->count, sizeof *items);
    if (items == NULL)
        return;
    items[list->count++] = item;
    list->items = items;
}

gb_strings gb_strings_of(const char *const *items) {
    gb_strings list = {.items = (const char **)items};
    while (items[list.count] != NULL)
        list.count++;
    return list;
}

const char *gb_join(gb_arena *arena, const gb_strings *list, const char *separator, int most) {
    const int shown = list->count < most ? list->count : most;
    size_t length = 1;
    for (int k = 0; k < shown; k++) // NOLINTNEXTLINE(*NonNullParamChecker): no item is NULL
        length += strlen(list->items[k]) + strlen(separator);
    char *text = GB_NEW(arena, char, length);
    if (text == NULL)
        return "";
    for (size_t k = 0, used = 0; k < (size_t)shown; k++)
        used += (size_t)snprintf(text + used, length - used, "%s%s", k == 0 ? "" : separator,
                                 list->items[k]);
    return shown == list->count ? text
                                : gb_format(arena, "%s and %d more", text, list->count - shown);
}

enum { LONGEST_COMPARED = 64 };

static int smaller(int a, int b) {
    return a < b ? a : b;
}

/* Edits, with a swap of neighbours counted as one and letter case ignored. */
static int edit_distance(const char *a, const char *b) {
    const int rows = (int)strnlen(a, LONGEST_COMPARED), columns = (int)strnlen(b, LONGEST_COMPARED);
    int cost[LONGEST_COMPARED + 1][LONGEST_COMPARED + 1] = {{0}};
    for (int i = 0; i <= rows; i++)
        for (int j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            const int differs =
                tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            cost[i][j] =
                smaller(cost[i - 1][j - 1] + differs, smaller(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = smaller(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    return cost[rows][columns];
}

const char *gb_nearest(const char *word, const gb_strings *candidates) {
    const char *best = NULL;
    int least = smaller(1 + ((int)strnlen(word, LONGEST_COMPARED) + 1) / 3, 4);
    for (int k = 0; k < candidates->count; k++) {
        const int distance = edit_distance(word, candidates->items[k]);
        if (distance < least) {
            least = distance;
            best = candidates->items[k];
        }
    }
    return best;
}

const char *gb_suggest(gb_arena *arena, const char *word, const gb_strings *candidates) {
    const char *nearest = gb_nearest(word, candidates);
    return nearest != NULL
               ? gb_format(arena, "did you mean '%s'?", nearest)
               : gb_format(arena, "choose from %s", gb_join(arena, candidates, ", ", 30));
}

/* A whole number below 2^53 and a power of ten up to 10^22 are both exact, so one division rounds
 * correctly (Clinger 1990). NULL for any other number. */
static const char *scan_plain(const char *c, double *value) {
    uint64_t whole = 0;
    double divisor = 1;
    int digits = 0;
    for (; gb_is_digit(*c); c++, digits++)
        whole = 10 * whole + (uint64_t)(*c - '0');
    if (*c == '.')
        for (c++; gb_is_digit(*c); c++, digits++) {
            whole = 10 * whole + (uint64_t)(*c - '0');
            divisor *= 10;
        }
    *value = (double)whole / divisor;
    return digits <= 19 && whole < 1ULL << 53 && *c != 'e' && *c != 'E' ? c : NULL;
}

const char *gb_scan_number(const char *text, double *value) {
    const char *digits = text + (*text == '-' || *text == '+');
    const bool hexadecimal = digits[0] == '0' && (digits[1] == 'x' || digits[1] == 'X');
    if (hexadecimal || !gb_is_digit(digits[digits[0] == '.']))
        return NULL;
    const char *after = scan_plain(digits, value);
    if (after != NULL) {
        *value = *text == '-' ? -*value : *value;
        return after;
    }
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (plain == (locale_t)0)
        return NULL;
    char *end = NULL;
    *value = strtod_l(text, &end, plain);
    freelocale(plain);
    return isfinite(*value) ? end : NULL;
}

bool gb_parse_number(const char *text, double *value) {
    const char *end = gb_scan_number(text, value);
    return end != NULL && *end == '\0';
}

bool gb_is_space(char c) {
    return c == ' ' || c == '\t' || c == '\n';
}

bool gb_is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool gb_is_name_character(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || gb_is_digit(c) || c == '_' ||
           c == '.' || (unsigned char)c >= 0x80;
}

const char *gb_skip_spaces(const char *text) {
    while (gb_is_space(*text))
        text++;
    return text;
}

bool gb_equal(const char *a, const char *b) {
    return strcmp(a, b) == 0;
}

const char *gb_plural(long count) {
    return count == 1 ? "" : "s";
}

void gb_make_printable(char *text) {
    for (unsigned char *c = (unsigned char *)text; *c != '\0'; c++) {
        if (c[0] == 0xC2 && c[1] >= 0x80 && c[1] < 0xA0) /* the C1 controls, in UTF-8 */
            c[0] = c[1] = '?';
        else if (*c < 0x20 || *c == 0x7F)
            *c = gb_is_space((char)*c) ? ' ' : '?';
    }
}
