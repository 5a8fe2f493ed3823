/* What every term on a map shares: the keys `area` and `neighbours`, joined by id. */
#ifndef GB_MODELS_LATENT_TERMS_SPATIAL_H
#define GB_MODELS_LATENT_TERMS_SPATIAL_H

#include "core/graph.h"
#include "models/latent/builder.h"

/* Areas are numbered as they first appear in the data, and those with no row come last. */
typedef struct {
    const char *path;
    gb_graph graph;
    gb_levels *levels;
    gb_pieces pieces;
    int islands;
    int with_rows; /* how many areas have a row */
} gb_map;

/* Refuses an id in the table's column that `known`, the ids of the file at `path`, lacks. Lists the
 * known ids that the table lacks. */
gb_status gb_match_ids(const gb_frame *table, const gb_node *column, const char *path,
                       const gb_labels *known, gb_strings *unused, gb_error *err);
/* Sets the path, the graph and `with_rows`. */
gb_status gb_join_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err);
/* The same, and then the rest. */
gb_status gb_read_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err);

/* About the size of a CAR effect on this map when its sd is 1. */
double gb_map_effect(const gb_map *map);
/* The entries are the diagonal, in order, and then each link once. The values are D - W, with 1 on
 * the diagonal of an island. */
gb_status gb_graph_structure(gb_arena *arena, const gb_graph *graph, gb_entries *entries,
                             double **values, gb_error *err);
/* Adds a block with that structure, and as yet no scale. */
gb_status gb_add_map_block(gb_builder *builder, const char *name, const gb_map *map,
                           const char *kind, gb_block **out, double **structure, gb_error *err);
/* The block has `copies` unknowns for each area, side by side. Makes each copy sum to zero in each
 * piece of two or more areas, and lowers the rank to match. */
gb_status gb_sum_to_zero(gb_arena *arena, const gb_map *map, int copies, gb_block *block,
                         gb_error *err);

#endif
