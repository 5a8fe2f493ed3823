/* A whole column of a table as numbers. Missing cells are NaN. */
#ifndef GB_IO_COLUMN_H
#define GB_IO_COLUMN_H

#include "io/table.h"

/* A column of dates gives days since 1970-01-01. */
gb_status gb_column_numbers(gb_input *input, const gb_table *table, int column, const double **out,
                            gb_error *err);
/* `order` is "dmy", "mdy", "ymd", which also takes 20240131, or NULL to go by the table. */
gb_status gb_column_dates(gb_input *input, const gb_table *table, int column, const char *order,
                          const double **out, gb_error *err);

#endif
