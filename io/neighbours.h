/* Neighbour files. Each format is read into lists of ids, which one function checks and numbers. */
#ifndef GB_IO_NEIGHBOURS_H
#define GB_IO_NEIGHBOURS_H

#include "core/graph.h"
#include "io/input.h"

gb_status gb_neighbours_read(gb_input *input, const char *path, gb_place named_at, gb_graph *out,
                             gb_error *err);

/* One area as its file lists it. */
typedef struct {
    const char *id;
    int line, list_line; /* of the id, and of its neighbours */
    gb_strings neighbours;
} gb_listed_area;

typedef struct {
    const char *path;
    int count;
    gb_listed_area *areas;
} gb_area_lists;

/* Cuts `text` up in place. */
gb_status gb_gal_parse(gb_arena *arena, char *text, gb_area_lists *lists, gb_error *err);

#endif
