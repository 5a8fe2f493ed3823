/* A neighbourhood graph: symmetric, with no self-links. */
#ifndef GB_CORE_GRAPH_H
#define GB_CORE_GRAPH_H

#include "core/labels.h"

typedef struct {
    gb_labels ids;
    int *start; /* the neighbours of area i are neighbour[start[i]] to before start[i + 1] */
    int *neighbour;
    double *weight; /* of each link, positive */
} gb_graph;

static inline int gb_graph_size(const gb_graph *graph) {
    return graph->ids.list.count;
}

static inline int gb_graph_degree(const gb_graph *graph, int area) {
    return graph->start[area + 1] - graph->start[area];
}

/* The same graph with its areas numbered as in `ids`, which holds the same labels. Neighbours
 * come out in ascending order, so nothing of the file's own order is left. */
gb_status gb_graph_renumber(const gb_graph *graph, gb_arena *arena, const gb_labels *ids,
                            gb_graph *out, gb_error *err);

/* The connected pieces, numbered by their first area. An island is a piece of size 1. */
typedef struct {
    int count;
    int *of_area;
    int *start, *member; /* the areas of piece k are member[start[k]] to before start[k + 1] */
} gb_pieces;

gb_status gb_graph_pieces(const gb_graph *graph, gb_arena *arena, gb_pieces *out, gb_error *err);

#endif
