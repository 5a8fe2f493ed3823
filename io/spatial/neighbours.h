/* Neighbourhood graphs, from a file in any format that we know. */
#ifndef GB_IO_SPATIAL_NEIGHBOURS_H
#define GB_IO_SPATIAL_NEIGHBOURS_H

#include "core/graph.h"
#include "io/input.h"

typedef struct {
    const char *path;
    gb_place named_at;
    bool symmetrise;
    const gb_labels *expected; /* the ids of the data, or NULL */
    /* For polygons: the field that holds the ids (NULL to number them), whether neighbours must
     * share a stretch of border, and the widest gap that still counts as touching. */
    const char *id_field;
    bool rook;
    double snap;
} gb_neighbour_source;

/* The gap that rounding leaves between coordinates that should be equal. */
#define GB_DEFAULT_SNAP 1.5e-8

typedef struct {
    gb_graph graph;
    bool numbered;      /* the file has no ids, so the areas are labelled from 1 */
    bool omits_islands; /* it lists links, not areas */
} gb_neighbours;

gb_status gb_neighbours_read(gb_input *input, const gb_neighbour_source *source, gb_neighbours *out,
                             gb_error *err);

#endif
