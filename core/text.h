/* Strings: building, parsing and suggesting. */
#ifndef GB_CORE_TEXT_H
#define GB_CORE_TEXT_H

#include "core/arena.h"

/* These return "" when memory runs out, and the arena remembers the failure. */
const char *gb_format(gb_arena *arena, const char *format, ...) GB_PRINTF(2, 3);
const char *gb_substring(gb_arena *arena, const char *start, size_t length);

/* A growing list of strings. Starts as {0}. */
typedef struct {
    int count;
    const char **items;
} gb_strings;

void gb_strings_add(gb_strings *list, gb_arena *arena, const char *item);
#define gb_strings_addf(list, arena, ...) gb_strings_add(list, arena, gb_format(arena, __VA_ARGS__))

/* The first `most` items, then " and N more". */
const char *gb_join(gb_arena *arena, const gb_strings *list, const char *separator, int most);

/* The candidate that `word` is likely a slip for, or NULL. */
const char *gb_nearest(const char *word, const gb_strings *candidates);
/* "did you mean 'x'?" or "choose from a, b, c". */
const char *gb_suggest(gb_arena *arena, const char *word, const gb_strings *candidates);
/* A view of a NULL-terminated array. */
gb_strings gb_strings_of(const char *const *items);

/* Reads a finite decimal number at the start of `text`, whatever the locale. Returns the first
 * character after it, or NULL if there is none. */
const char *gb_scan_number(const char *text, double *value);
/* True if the whole of `text` is such a number. */
bool gb_parse_number(const char *text, double *value);

bool gb_is_space(char c);
bool gb_is_digit(char c);
bool gb_is_name_character(char c);
const char *gb_skip_spaces(const char *text);
bool gb_equal(const char *a, const char *b);
/* "" or "s". */
const char *gb_plural(long count);
/* Replaces control characters, so that users' text cannot drive a terminal. */
void gb_make_printable(char *text);

#endif
