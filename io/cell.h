/* What a cell means: a number in one of its usual spellings, a missing value, or text. */
#ifndef GB_IO_CELL_H
#define GB_IO_CELL_H

#include "io/table.h"

typedef enum { GB_CELL_NUMBER, GB_CELL_MISSING, GB_CELL_AMBIGUOUS, GB_CELL_TEXT } gb_cell_kind;

/* '.' or ',' if the table's numbers show one mark and never the other; otherwise 0. */
char gb_find_decimal_mark(const gb_table *table);
/* `value` is NaN unless the cell is a number. "1,234" is ambiguous with no decimal mark. */
gb_cell_kind gb_cell_number(const gb_table *table, gb_cell cell, double *value);
/* Whether a label is missing. As in R, a quoted "NA" is text, so Namibia can be an area. */
bool gb_cell_is_missing(gb_cell cell);

/* Adds what the dates of these rows show to the table's `days_first` and `months_first`. */
void gb_find_date_order(gb_table *table);

/* For readers of formats that store numbers: the text without zeros or digits that add nothing. */
const char *gb_tidy_number(gb_arena *arena, const char *text);
/* Cuts the spaces off both ends. */
char *gb_trim(char *text);

#endif
