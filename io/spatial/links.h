/* Each format is read into a list of areas and of links, which one function checks and numbers. */
#ifndef GB_IO_SPATIAL_LINKS_H
#define GB_IO_SPATIAL_LINKS_H

#include "io/spatial/neighbours.h"

typedef struct {
    const char *from, *to; /* `to` is NULL in the entry that declares an area */
    double weight;
    int line;
} gb_link;

typedef struct {
    gb_input *input;
    const char *path;
    const gb_labels *expected;
    int count;
    gb_link *items;
    bool numbered, omits_islands;
} gb_links;

/* The arena remembers a failure. */
void gb_links_add(gb_links *self, gb_link link);
gb_status gb_links_to_graph(const gb_links *self, bool symmetrise, gb_graph *out, gb_error *err);

/* These cut `text` up in place. */
gb_status gb_read_gal(gb_links *links, char *text, gb_error *err);
gb_status gb_read_inla(gb_links *links, char *text, gb_error *err);
gb_status gb_read_bugs_adjacency(gb_links *links, const char *text, gb_error *err);
/* With `as_table` the file is read again, as a table with separators. */
gb_status gb_read_edges(gb_links *links, char *text, bool as_table, gb_error *err);

#endif
