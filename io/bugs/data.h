/* BUGS data and initial values, as lists or rectangular tables. */
#ifndef GB_IO_BUGS_DATA_H
#define GB_IO_BUGS_DATA_H

#include "io/bugs/scanner.h"

enum { GB_MOST_DIMENSIONS = 8, GB_MOST_ELEMENTS = 1 << 28 };
enum { GB_MOST_ARRAYS = 2000, GB_MOST_UNWRITTEN = 10000000 };

/* The last index varies fastest. A scalar has rank 0. */
typedef struct {
    int rank, extent[GB_MOST_DIMENSIONS];
} gb_extents;

/* More than GB_MOST_ELEMENTS comes back as GB_MOST_ELEMENTS + 1. */
int gb_extents_size(const gb_extents *shape);
/* "x[2,1]", for the element at that offset. */
const char *gb_element_name(gb_arena *arena, const char *name, const gb_extents *shape, int offset);

typedef struct {
    const char *name;
    gb_place place;
    gb_extents shape;
    double *values; /* NaN for NA */
} gb_data_array;

/* Starts as {0}. */
typedef struct {
    int count;
    gb_data_array *arrays;
} gb_bugs_data;

/* Adds the arrays of one file. Nothing is added after a failure. */
gb_status gb_bugs_data_read(gb_bugs_data *self, gb_arena *arena, const char *path, const char *text,
                            gb_error *err);
const gb_data_array *gb_bugs_data_find(const gb_bugs_data *self, const char *name);

/* For the two readers. */
double gb_scan_datum(gb_scanner *in);
gb_data_array *gb_bugs_data_add(gb_bugs_data *self, gb_scanner *in, const char *name);
void gb_scan_rectangle(gb_scanner *in, gb_bugs_data *out);

#endif
