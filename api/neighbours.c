#include "io/spatial/neighbours.h"
#include "api/support.h"
#include "io/spatial/graph_writer.h"

#include <gibbous/gibbous.h>

static gb_status convert(gb_input *input, const char *path, const gb_neighbour_options *options,
                         FILE *out, gb_error *err) {
    const gb_neighbour_source source = {.path = path,
                                        .symmetrise = options->symmetrise,
                                        .id_field = options->id_field,
                                        .rook = options->rook,
                                        .snap =
                                            options->snap > 0 ? options->snap : GB_DEFAULT_SNAP};
    const char *format = options->format != NULL ? options->format : "gal";
    gb_neighbours found;
    gb_pieces pieces;
    gb_strings islands = {0};
    GB_TRY(gb_neighbours_read(input, &source, &found, err));
    GB_TRY(gb_graph_pieces(&found.graph, input->arena, &pieces, err));
    const int areas = gb_graph_size(&found.graph);
    for (int i = 0; i < areas; i++)
        if (gb_graph_degree(&found.graph, i) == 0)
            gb_strings_add(&islands, input->arena, found.graph.ids.list.items[i]);
    gb_note(input, "%d areas and %d links, in %d piece%s and %d island%s%s%s.", areas,
            found.graph.start[areas] / 2, pieces.count - islands.count,
            gb_plural(pieces.count - islands.count), islands.count, gb_plural(islands.count),
            islands.count > 0 ? ": " : "", gb_join(input->arena, &islands, ", ", 10));
    if (found.numbered || gb_equal(format, "bugs") || gb_equal(format, "inla"))
        gb_note(input, "The areas are numbered in the order of %s.", path);
    return gb_write_graph(input->arena, &found.graph, format, out, err);
}

gb_status gb_write_neighbours(const char *path, const gb_neighbour_options *options, FILE *out,
                              char **notes, gb_error *err) {
    gb_arena arena = {0};
    gb_input input = {.arena = &arena};
    const gb_locale_guard guard = gb_enter_plain_locale();
    gb_status status =
        convert(&input, path, options != NULL ? options : &(gb_neighbour_options){0}, out, err);
    if (status == GB_OK)
        status = gb_capture_notes(&input, notes, err);
    gb_leave_plain_locale(guard);
    gb_arena_free(&arena);
    return status;
}
