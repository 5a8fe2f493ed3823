/* Writes a neighbourhood graph for this or another program. */
#ifndef GB_IO_SPATIAL_GRAPH_WRITER_H
#define GB_IO_SPATIAL_GRAPH_WRITER_H

#include "core/graph.h"

#include <stdio.h>

/* `format` is gal, bugs, inla or edges. BUGS and INLA files number the areas in the graph's order.
 * A format that would lose the weights is refused. */
gb_status gb_write_graph(gb_arena *arena, const gb_graph *graph, const char *format, FILE *file,
                         gb_error *err);

#endif
