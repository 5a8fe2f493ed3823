/* A table of text cells, from a file as people and spreadsheets save it. */
#ifndef GB_IO_TABLE_H
#define GB_IO_TABLE_H

#include "io/input.h"

typedef struct {
    const char *text; /* without quotes or outer spaces */
    bool quoted;
} gb_cell;

typedef struct {
    const char *path;
    gb_strings names;
    int header_line, rows;
    const gb_cell **cells; /* cells[row][column] */
    int *lines;            /* of each row in the file */
    char separator;
    char decimal_mark; /* '.' or ',', or 0 if the file does not show which */
} gb_table;

gb_status gb_table_read(gb_input *input, const char *path, gb_place named_at, gb_table *out,
                        gb_error *err);

static inline gb_place gb_table_place(const gb_table *table, int row) {
    return (gb_place){table->path, table->lines[row]};
}

#endif
