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
    int next_line;         /* the first that has not been read */
    const gb_cell **cells; /* cells[row][column] */
    int *lines;            /* of each row in the file */
    char separator;
    char decimal_mark; /* '.' or ',', or 0 if the file does not show which */
    bool has_points;   /* some cells were stored as numbers, so their point is a decimal one */
    bool days_first, months_first; /* some date can be read only that way */
} gb_table;

/* Text, which gzip may have packed; a workbook, as book.xlsx or book.xlsx#sheet; or a .dbf file. */
gb_status gb_table_read(gb_input *input, const char *path, gb_place named_at, gb_table *out,
                        gb_error *err);

/* Whether the name is that of a workbook or a .dbf file. */
bool gb_names_binary_table(const char *path);

/* The steps of gb_table_read, for text that comes in parts. Cells point into the text. */
char gb_table_separator(const char *text);
/* The length of the text, or of what comes before a row whose quote is still open. */
size_t gb_table_whole_rows(const char *text, char separator);
/* The whole text. */
gb_status gb_table_parse(gb_input *input, const char *path, char *text, gb_table *out,
                         gb_error *err);
/* Replaces the rows by those of the next part, which may have none. Before the first part, which
 * has the names, the table has only its path. */
gb_status gb_table_continue(gb_input *input, char *text, bool last, gb_table *table, gb_error *err);
void gb_table_warn_of_total(gb_input *input, const gb_table *table);

static inline gb_place gb_table_place(const gb_table *table, int row) {
    return (gb_place){table->path, table->lines[row]};
}

#endif
