/* Models whose data are arrays in memory, and results as arrays. */
#ifndef GIBBOUS_ARRAYS_H
#define GIBBOUS_ARRAYS_H

#include <gibbous/gibbous.h>

/* Give `numbers` or `texts`. NaN and NULL are missing values. */
typedef struct {
    const char *name;
    const double *numbers;
    const char *const *texts;
} gb_array;

typedef struct {
    const char *name; /* what the model calls it, where a model file has a path */
    int rows, column_count;
    const gb_array *columns;
} gb_array_table;

/* As gb_model_read, from the text of a model file. A table of `from` and `to` serves as neighbours.
 * A path that names none of the tables is read from disk. Everything is copied, and the run folder
 * keeps the tables as CSV. */
GB_PUBLIC gb_status gb_model_from_arrays(const char *yaml, const gb_array_table *tables, int count,
                                         gb_model **out, gb_error *err);

/* A finished run. The arrays that it gives last until it is freed. */
typedef struct gb_output gb_output;

/* *out is NULL after a failure. */
GB_PUBLIC gb_status gb_output_open(const char *run_folder, gb_output **out, gb_error *err);
GB_PUBLIC void gb_output_free(gb_output *output); /* accepts NULL */

typedef struct {
    int rows;
    const char *const *labels; /* the table's first column */
    const double *values;      /* NaN for NA */
} gb_output_column;

/* A column of one of the run's tables, such as "mean" of "summary.csv". */
GB_PUBLIC gb_status gb_output_read(gb_output *output, const char *table, const char *column,
                                   gb_output_column *out, gb_error *err);

typedef struct {
    int chains, draws;    /* `draws` counts one chain's */
    const double *values; /* chain after chain */
} gb_output_draws;

/* The draws of one variable, such as "b_x" or "space[3]". */
GB_PUBLIC gb_status gb_output_read_draws(gb_output *output, const char *variable,
                                         gb_output_draws *out, gb_error *err);

#endif
