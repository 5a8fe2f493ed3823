/* Neighbour files, GeoJSON and GeoBUGS maps. A graph that is read must be symmetric. */
#include "io/spatial/neighbours.h"
#include "tests/fuzz/harness.h"

static bool is_listed(const gb_graph *graph, int from, int to) {
    for (int e = graph->start[from]; e < graph->start[from + 1]; e++)
        if (graph->neighbour[e] == to)
            return true;
    return false;
}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    const gb_neighbour_source source = {.path = data.data[0] == '{' ? "map.geojson" : "map.txt",
                                        .symmetrise = data.size % 2 == 0,
                                        .id_field = data.size % 3 == 0 ? NULL : "id",
                                        .rook = data.size % 5 < 2,
                                        .snap = GB_DEFAULT_SNAP};
    gb_neighbours found;
    GB_TRY(gb_input_add(input, source.path, data, err));
    GB_TRY(gb_neighbours_read(input, &source, &found, err));
    const gb_graph *graph = &found.graph;
    for (int i = 0; i < gb_graph_size(graph); i++)
        for (int e = graph->start[i]; e < graph->start[i + 1]; e++)
            if (graph->neighbour[e] == i || !is_listed(graph, graph->neighbour[e], i))
                abort();
    return GB_OK;
}
