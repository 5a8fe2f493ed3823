/* What the sheets of a workbook share. */
#ifndef GB_IO_WORKBOOK_BOOK_H
#define GB_IO_WORKBOOK_BOOK_H

#include "io/records.h"
#include "io/workbook/package.h"

/* What a number's format says of its meaning. */
typedef struct {
    bool is_date;
    int digits; /* 5 for 00000, which is how a sheet keeps the leading zeros of an id */
} gb_number_format;

/* The runs of a string, as they are joined. */
typedef struct {
    const char *first;
    gb_strings others;
    bool in_phonetics;
} gb_rich_text;

typedef struct {
    gb_input *input;
    gb_package package;
    bool counts_from_1904;
    gb_strings strings;
    int style_count;
    gb_number_format *styles;
} gb_book;

/* Shown each element of a string as it starts, with NULL for `text`, and as it ends. */
void gb_rich_text_add(gb_rich_text *self, gb_arena *arena, const char *name, const char *text);
/* Gives the whole string, cleaned as a text file's would be, and starts another. */
gb_status gb_rich_text_take(gb_rich_text *self, const gb_book *book, const char **out,
                            gb_error *err);
/* These fill `strings` and `styles`. */
gb_status gb_read_shared_strings(gb_book *self, const char *part, gb_error *err);
gb_status gb_read_styles(gb_book *self, const char *part, gb_error *err);

gb_status gb_read_sheet(const gb_book *book, const char *part, gb_records *out, gb_error *err);

#endif
