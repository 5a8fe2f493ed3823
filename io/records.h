/* The rows of a file before its header is known: what each format of table is read into. */
#ifndef GB_IO_RECORDS_H
#define GB_IO_RECORDS_H

#include "io/table.h"

typedef struct {
    int line, count;
    gb_cell *cells;
} gb_record;

/* None is empty. */
typedef struct {
    int count;
    gb_record *items;
    bool has_points;   /* as in gb_table */
    const char *sheet; /* its name, if the reader chose it among several */
} gb_records;

/* The number of cells up to the last one with something in it. */
static inline int gb_filled_width(const gb_record *row) {
    int width = row->count;
    while (width > 0 && row->cells[width - 1].text[0] == '\0')
        width--;
    return width;
}

/* Makes the records the table's rows. If it has no names yet, they start with any title and the
 * header. `last` says that they end the file, so notes may follow the data. */
gb_status gb_table_take(gb_input *input, gb_records records, bool last, gb_table *table,
                        gb_error *err);

/* `sheet` may be NULL, for the first that is not hidden or a cover.
 * A record's line is its row's number. */
gb_status gb_read_workbook(gb_input *input, const char *path, gb_bytes contents, const char *sheet,
                           gb_records *out, gb_error *err);
gb_status gb_read_dbase(gb_input *input, const char *path, gb_records *out, gb_error *err);

#endif
