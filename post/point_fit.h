/* A fit without draws. Estimators fill it in, from their arena, and the post stage writes it. Any
 * part may be left empty, and a number that is not known is NaN. */
#ifndef GB_POST_POINT_FIT_H
#define GB_POST_POINT_FIT_H

#include "io/run_folder.h"
#include "post/checks/moran.h"

typedef struct {
    const char *name; /* a plain word, fit for a CSV header */
    const double *values;
} gb_column;

/* Columns of numbers, with a label for each row. */
typedef struct {
    const char *title, *caption; /* without a title, the report folds the table away */
    const char *file;            /* such as "weights.csv", or NULL to show it only in the report */
    const char *label_name;      /* the header of the labels, such as "id" */
    int rows;
    const char *const *labels;
    int column_count;
    gb_column *columns;
} gb_result_table;

typedef enum { GB_AS_LINE, GB_AS_POINTS, GB_AS_BAND, GB_AS_BARS } gb_mark;

typedef struct {
    const char *name;
    gb_mark mark;
    int count;
    const double *x, *y;
    const double *upper; /* of a band, whose lower edge is y */
} gb_series;

/* Series on common axes: a smooth with its band and data, autocorrelations, a criterion. */
typedef struct {
    const char *title, *caption, *x_name, *y_name;
    bool is_evidence; /* it checks the fit, and is not part of the answer */
    int series_count;
    gb_series *series;
} gb_chart;

/* Values on an even grid that includes both ends of each axis, with y running fastest. */
typedef struct {
    const char *title, *caption, *x_name, *y_name;
    int x_count, y_count;
    double x_range[2], y_range[2];
    const double *values, *se; /* `se` may be NULL */
} gb_surface;

typedef struct {
    const char *name;
    double estimate, se;
} gb_parameter;

typedef struct {
    const char *title;
    const char *method;     /* in words, as in "restricted maximum likelihood" */
    gb_strings description; /* lines on the data and the terms */
    gb_strings problems;    /* each fails the verdict, and says what to do */
    gb_strings warnings;

    int parameter_count; /* summary.csv */
    gb_parameter *parameters;
    const double *intervals; /* each parameter's lower and upper 95% limits in turn; may be NULL */
    /* fitted.csv, whose columns start with `fit` and `se`, on the scale of the estimates. */
    gb_result_table fitted;
    const double *observed; /* of those rows, on the same scale; may be NULL */
    /* estimates.csv, whose columns start with `mean` and `mse`. `direct`, if there is one, holds
     * each area's estimate from its own sample. */
    gb_result_table areas;

    int table_count, chart_count, surface_count;
    gb_result_table *tables;
    gb_chart *charts;
    gb_surface *surfaces;
    /* Members for fit.json, such as `lambda` (by term), `edf` (a number) and `iterations`. Whoever
     * asked for the fit frees it. */
    json_t *details;

    /* The run sets these. */
    const gb_input *input;
    const gb_polygons *polygons; /* NULL without a map */
    const gb_latent *model;      /* NULL if the engine builds none */
    const double *residuals;     /* of the fitted rows, or NULL */
    gb_moran moran;
    int seed;
} gb_point_fit;

/* The arena remembers a failure of any of these. */
void gb_add_parameter(gb_point_fit *self, gb_arena *arena, gb_parameter parameter);
void gb_add_column(gb_result_table *self, gb_arena *arena, const char *name, const double *values);
void gb_add_table(gb_point_fit *self, gb_arena *arena, gb_result_table table);
void gb_add_series(gb_chart *self, gb_arena *arena, gb_series series);
void gb_add_chart(gb_point_fit *self, gb_arena *arena, gb_chart chart);
void gb_add_surface(gb_point_fit *self, gb_arena *arena, gb_surface surface);

/* The values of the column with that name, or NULL. */
const double *gb_find_column(const gb_result_table *self, const char *name);

/* Finds the residuals and their Moran's I. */
gb_status gb_check_point_fit(gb_point_fit *self, gb_arena *arena, gb_error *err);
const char *gb_point_fit_headline(const gb_point_fit *self);
/* summary.csv, fitted.csv, estimates.csv, the tables' own files, and fit.json. */
gb_status gb_write_point_fit(const gb_run_folder *folder, const gb_point_fit *fit, gb_error *err);
/* A short account for a terminal. */
void gb_print_point_fit(FILE *file, const gb_point_fit *fit);

#endif
