#include "models/latent/terms/spatial.h"

#include "core/vector.h"

static void note_pieces(gb_builder *builder, gb_map *map) {
    const gb_pieces *pieces = &map->pieces;
    gb_strings islands = {0}, larger = {0};
    for (int k = 0; k < pieces->count; k++) {
        const char *id = map->graph.ids.list.items[pieces->member[pieces->start[k]]];
        const int size = pieces->start[k + 1] - pieces->start[k];
        map->islands += size == 1;
        if (size == 1)
            gb_strings_add(&islands, builder->arena, id);
        else
            gb_strings_addf(&larger, builder->arena, "%d areas from '%s'", size, id);
    }
    if (larger.count > 1)
        gb_note(builder->input, "%s is in %d separate pieces: %s.", map->path, larger.count,
                gb_join(builder->arena, &larger, ", ", 10));
    if (islands.count > 0)
        gb_note(builder->input, "Islands of %s get an independent effect (%d): %s.", map->path,
                islands.count, gb_join(builder->arena, &islands, ", ", 10));
}

gb_status gb_read_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err) {
    GB_TRY(gb_join_map(builder, term, out, err));
    const gb_strings *ids = &out->graph.ids.list,
                     rowless = {ids->count - out->with_rows, ids->items + out->with_rows};
    if (rowless.count > 0)
        gb_note(builder->input, "Areas of %s with no row stay in the map, unobserved (%d): %s.%s",
                out->path, rowless.count, gb_join(builder->arena, &rowless, ", ", 10),
                builder->population != NULL
                    ? ""
                    : " To estimate them, give them rows with an empty response.");
    out->levels = GB_NEW(builder->arena, gb_levels, 1);
    GB_TRY(gb_graph_pieces(&out->graph, builder->arena, &out->pieces, err));
    *out->levels = (gb_levels){.column = gb_config_get(term, "area"), .labels = out->graph.ids};
    note_pieces(builder, out);
    return gb_arena_status(builder->arena, err);
}

double gb_map_effect(const gb_map *map) {
    const int arcs = map->graph.start[gb_graph_size(&map->graph)];
    return sqrt(arcs / gb_sum(arcs, map->graph.weight));
}

gb_status gb_graph_structure(gb_arena *arena, const gb_graph *graph, gb_entries *entries,
                             double **values, gb_error *err) {
    const int n = gb_graph_size(graph), count = n + graph->start[n] / 2;
    *values = GB_NEW(arena, double, count);
    GB_TRY(gb_entries_init(entries, arena, count, err));
    for (int i = 0; i < n; i++) {
        const int degree = gb_graph_degree(graph, i);
        (*values)[gb_entries_add(entries, i, i)] =
            degree == 0 ? 1 : gb_sum(degree, graph->weight + graph->start[i]);
    }
    for (int i = 0; i < n; i++)
        for (int e = graph->start[i]; e < graph->start[i + 1] && graph->neighbour[e] < i; e++)
            (*values)[gb_entries_add(entries, i, graph->neighbour[e])] = -graph->weight[e];
    return GB_OK;
}

gb_status gb_add_map_block(gb_builder *builder, const char *name, const gb_map *map,
                           const char *kind, gb_block **out, double **structure, gb_error *err) {
    const int n = gb_graph_size(&map->graph), larger = map->pieces.count - map->islands;
    GB_TRY(gb_add_block(builder, name, map->levels, 0, out, err));
    (*out)->description =
        gb_format(builder->arena, "%s on %d areas with %d%s links, in %d piece%s and %d island%s",
                  kind, n, map->graph.start[n] / 2, gb_map_effect(map) == 1 ? "" : " weighted",
                  larger, gb_plural(larger), map->islands, gb_plural(map->islands));
    GB_TRY(gb_graph_structure(builder->arena, &map->graph, &(*out)->entries, structure, err));
    (*out)->structure = *structure;
    return GB_OK;
}

gb_status gb_sum_to_zero(gb_arena *arena, const gb_map *map, int copies, gb_block *block,
                         gb_error *err) {
    const gb_pieces *pieces = &map->pieces;
    gb_constraints *sums = &block->constraints;
    GB_TRY(gb_constraints_init(sums, arena, copies * (pieces->count - map->islands), block->size,
                               err));
    for (int k = 0, c = 0; k < pieces->count; k++)
        for (int copy = 0; copy < copies && pieces->start[k + 1] - pieces->start[k] > 1; copy++) {
            for (int m = pieces->start[k]; m < pieces->start[k + 1]; m++)
                sums->values[gb_entries_add(&sums->entries, c, pieces->member[m] * copies + copy)] =
                    1;
            sums->pinned[c++] = pieces->member[pieces->start[k]] * copies + copy;
        }
    block->rank = block->size - sums->count;
    return GB_OK;
}
