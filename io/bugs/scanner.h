/* The tokens of BUGS models and data. The first fault is kept, and after it the text seems to have
 * ended, so a parser checks for failure only once. */
#ifndef GB_IO_BUGS_SCANNER_H
#define GB_IO_BUGS_SCANNER_H

#include "core/text.h"

typedef struct {
    int line, column;
} gb_position;

typedef struct {
    gb_arena *arena;
    const char *path, *at, *line_start;
    int line;
    gb_status status;
    gb_error *err;
    double unwritten; /* values that data have implied without writing them out */
} gb_scanner;

gb_scanner gb_scanner_of(gb_arena *arena, const char *path, const char *text, gb_error *err);
/* The next character that is not a blank or in a comment; 0 at the end. */
char gb_peek(gb_scanner *self);
gb_position gb_scanner_position(gb_scanner *self);
bool gb_accept(gb_scanner *self, const char *symbol);
/* The same for a whole name. */
bool gb_accept_word(gb_scanner *self, const char *word);
/* `where` completes "expected ')' ...". */
void gb_expect(gb_scanner *self, const char *symbol, const char *where);
/* NULL if no name is next. */
const char *gb_accept_name(gb_scanner *self);
/* A number without a sign. */
bool gb_accept_number(gb_scanner *self, double *value);

void gb_scanner_fail(gb_scanner *self, gb_position at, const char *format, ...) GB_PRINTF(3, 4);
/* Fails with "expected WHAT, but found ...". */
void gb_scanner_unexpected(gb_scanner *self, const char *what);
/* Also fails if memory has run out. */
bool gb_scanner_ok(gb_scanner *self);

#endif
