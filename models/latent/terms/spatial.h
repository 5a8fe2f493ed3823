/* What every term on a map shares: the keys `area` and `neighbours`, joined by id. */
#ifndef GB_MODELS_LATENT_TERMS_SPATIAL_H
#define GB_MODELS_LATENT_TERMS_SPATIAL_H

#include "core/graph.h"
#include "models/latent/builder.h"

/* Areas are numbered as they first appear in the data, and those with no row come last. */
typedef struct {
    gb_graph graph;
    gb_pieces pieces;
    int islands;
    int with_rows; /* how many areas have a row */
    int *area_of_row;
} gb_map;

gb_status gb_read_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err);

/* Adds a block with an effect for each area. Its entries are the diagonal, in order, and then each
 * link once. `structure` starts as D - W, with 1 on the diagonal of an island. */
gb_status gb_add_map_block(gb_builder *builder, const gb_node *term, const gb_map *map,
                           const char *kind, double effect, gb_block **out, double **structure,
                           gb_error *err);

#endif
