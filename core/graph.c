#include "core/graph.h"

gb_status gb_graph_renumber(const gb_graph *graph, gb_arena *arena, const gb_labels *ids,
                            gb_graph *out, gb_error *err) {
    const int n = gb_graph_size(graph);
    int *old = GB_NEW(arena, int, n), *next = GB_NEW(arena, int, n);
    *out = (gb_graph){*ids, GB_NEW(arena, int, n + 1), GB_NEW(arena, int, graph->start[n]),
                      GB_NEW(arena, double, graph->start[n])};
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < n; i++) {
        old[i] = gb_labels_find(&graph->ids, ids->list.items[i]);
        next[old[i]] = out->start[i];
        out->start[i + 1] = out->start[i] + gb_graph_degree(graph, old[i]);
    }
    for (int i = 0; i < n; i++)
        for (int e = graph->start[old[i]]; e < graph->start[old[i] + 1]; e++) {
            const int place = next[graph->neighbour[e]]++;
            out->neighbour[place] = i;
            out->weight[place] = graph->weight[e];
        }
    return GB_OK;
}

gb_status gb_graph_pieces(const gb_graph *graph, gb_arena *arena, gb_pieces *out, gb_error *err) {
    const int n = gb_graph_size(graph);
    *out = (gb_pieces){0, GB_NEW(arena, int, n), GB_NEW(arena, int, n + 1), GB_NEW(arena, int, n)};
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < n; i++)
        out->of_area[i] = -1;
    /* Breadth first, with `member` as the queue. */
    for (int seed = 0, found = 0; seed < n; seed++) {
        if (out->of_area[seed] >= 0)
            continue;
        out->of_area[seed] = out->count;
        out->member[found++] = seed;
        for (int k = out->start[out->count]; k < found; k++)
            for (int e = graph->start[out->member[k]]; e < graph->start[out->member[k] + 1]; e++)
                if (out->of_area[graph->neighbour[e]] < 0) {
                    out->of_area[graph->neighbour[e]] = out->count;
                    out->member[found++] = graph->neighbour[e];
                }
        out->start[++out->count] = found;
    }
    return GB_OK;
}
