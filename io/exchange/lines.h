/* A text file read line by line, so that memory does not grow with it. */
#ifndef GB_IO_EXCHANGE_LINES_H
#define GB_IO_EXCHANGE_LINES_H

#include "io/input.h"

#include <stdio.h>

typedef struct {
    gb_place place; /* of the last line read */
    char *text;     /* that line, without outer spaces; never empty */
    bool ended;     /* by a line break */
    bool damaged;   /* it holds a zero byte */
    int failure;    /* the errno of a read that failed */
    FILE *file;
    char *buffer; /* with a zero byte after what is filled */
    size_t capacity, filled, taken;
} gb_lines;

/* Takes what gb_input_text takes. Call gb_lines_close whether or not this succeeds. */
gb_status gb_lines_open(gb_lines *self, gb_arena *arena, const char *path, gb_error *err);
/* Skips blank lines. False at the end of the file. */
bool gb_lines_next(gb_lines *self);
/* Passes `status` on, unless the real cause is that the file could not be read. */
gb_status gb_lines_close(gb_lines *self, gb_status status, gb_error *err);

/* Reads a number as samplers print them, NA, nan and inf included, with a point or `mark` before
 * its decimals. Returns the first character after it, or NULL if there is none. */
const char *gb_scan_draw(const char *text, char mark, double *value);
/* The text without the quotes around it, and in UTF-8, taking other bytes as Latin-1. */
const char *gb_clean_name(gb_arena *arena, const char *start, size_t length);

#endif
