#include "models/latent/terms/spatial.h"

#include "core/vector.h"
#include "io/neighbours.h"

#include <ctype.h>
#include <stdlib.h>

/* An id without what people and spreadsheets change: letter case, spaces and signs, accents,
 * leading zeros and a closing ".0". */
static const char *loosened(gb_arena *arena, const char *id) {
    static const char plain[] = "aaaaaaaceeeeiiiidnooooo-ouuuuyts" /* U+00C0 to U+00FF */
                                "aaaaaaaceeeeiiiidnooooo-ouuuuyty";
    double number = 0;
    if (gb_parse_number(id, &number))
        return gb_format(arena, "%.15g", number);
    char *out = GB_NEW(arena, char, strlen(id) + 1), *end = out;
    for (const unsigned char *c = (const unsigned char *)id; out != NULL && *c != '\0'; c++)
        if (c[0] == 0xC3 && c[1] >= 0x80 && c[1] <= 0xBF)
            *end++ = plain[*++c - 0x80];
        else if (*c < 0x80 && isalnum(*c))
            *end++ = (char)tolower(*c);
    return out == NULL ? "" : out;
}

static const char *near_miss(gb_arena *arena, const char *id, const gb_strings *unused) {
    const char *loose = loosened(arena, id);
    for (int k = 0; k < unused->count; k++)
        if (gb_equal(loosened(arena, unused->items[k]), loose))
            return gb_format(arena, "it has '%s', and ids are text, so spell the two alike",
                             unused->items[k]);
    const char *nearest = gb_is_digit(id[0]) ? NULL : gb_nearest(id, unused);
    return nearest != NULL ? gb_format(arena, "did you mean '%s'?", nearest)
                           : "use the same ids in both files";
}

/* `areas` holds the ids of the data, in order. */
static gb_status match_ids(gb_builder *builder, const char *path, const gb_graph *graph,
                           const gb_labels *areas, const int *area_of_row, gb_strings *unused,
                           gb_error *err) {
    gb_arena *arena = builder->arena;
    gb_strings unknown = {0};
    for (int k = 0; k < gb_graph_size(graph); k++)
        if (gb_labels_find(areas, graph->ids.list.items[k]) < 0)
            gb_strings_add(unused, arena, graph->ids.list.items[k]);
    for (int k = 0; k < areas->list.count; k++)
        if (gb_labels_find(&graph->ids, areas->list.items[k]) < 0)
            gb_strings_add(&unknown, arena, areas->list.items[k]);
    GB_TRY(gb_arena_status(arena, err));
    if (unknown.count == 0)
        return GB_OK;
    int row = 0;
    while (areas->list.items[area_of_row[row]] != unknown.items[0])
        row++;
    return gb_refuse(err, gb_table_place(&builder->data.table, row),
                     "area '%s' is not in %s (%d id%s only in the data: %s; %d only in that "
                     "file%s%s); %s",
                     unknown.items[0], path, unknown.count, gb_plural(unknown.count),
                     gb_join(arena, &unknown, ", ", 5), unused->count, unused->count ? ": " : "",
                     gb_join(arena, unused, ", ", 5), near_miss(arena, unknown.items[0], unused));
}

static void note_pieces(gb_builder *builder, const char *path, gb_map *map) {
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
        gb_note(builder->input, "%s is in %d separate pieces: %s.", path, larger.count,
                gb_join(builder->arena, &larger, ", ", 10));
    if (islands.count > 0)
        gb_note(builder->input, "Islands of %s get an independent effect (%d): %s.", path,
                islands.count, gb_join(builder->arena, &islands, ", ", 10));
}

static int compare_texts(const void *left, const void *right) {
    return strcmp(*(const char *const *)left, *(const char *const *)right);
}

gb_status gb_read_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err) {
    gb_arena *arena = builder->arena;
    const int rows = builder->model->rows;
    const gb_node *area = NULL, *neighbours = NULL;
    const char *const *labels = NULL;
    const char *path = NULL;
    gb_graph listed;
    gb_labels areas;
    gb_strings unused = {0};
    *out = (gb_map){.area_of_row = GB_NEW(arena, int, rows)};
    GB_TRY(gb_config_require(term, "area", "id", &area, err));
    GB_TRY(gb_config_require(term, "neighbours", "neighbours.gal", &neighbours, err));
    GB_TRY(gb_frame_labels(&builder->data, area, &labels, err));
    GB_TRY(gb_config_path(builder->arena, builder->folder, neighbours, &path, err));
    GB_TRY(gb_neighbours_read(builder->input, path, neighbours->place, &listed, err));
    GB_TRY(gb_labels_init(&areas, arena, rows + gb_graph_size(&listed), err));
    for (int i = 0; i < rows; i++)
        out->area_of_row[i] = gb_labels_add(&areas, labels[i]);
    out->with_rows = areas.list.count;
    GB_TRY(match_ids(builder, path, &listed, &areas, out->area_of_row, &unused, err));
    if (listed.start[gb_graph_size(&listed)] == 0)
        return gb_refuse(err, neighbours->place, "%s has no links at all; use a term of type iid",
                         path);
    if (unused.count > 0) {
        qsort(unused.items, (size_t)unused.count, sizeof *unused.items, compare_texts);
        gb_note(builder->input, "Areas of %s with no row stay in the map, unobserved (%d): %s.",
                path, unused.count, gb_join(arena, &unused, ", ", 10));
    }
    for (int k = 0; k < unused.count; k++)
        gb_labels_add(&areas, unused.items[k]);
    GB_TRY(gb_graph_renumber(&listed, arena, &areas, &out->graph, err));
    GB_TRY(gb_graph_pieces(&out->graph, arena, &out->pieces, err));
    note_pieces(builder, path, out);
    return gb_arena_status(arena, err);
}

gb_status gb_add_map_block(gb_builder *builder, const gb_node *term, const gb_map *map,
                           const char *kind, double effect, gb_block **out, double **structure,
                           gb_error *err) {
    const gb_graph *graph = &map->graph;
    const int n = gb_graph_size(graph), links = graph->start[n] / 2;
    const int larger = map->pieces.count - map->islands;
    GB_TRY(gb_add_block(builder, term, n, effect, out, err));
    gb_block *block = *out;
    gb_design_add(&block->design, builder->arena, (gb_slot){.index = map->area_of_row});
    block->labels = graph->ids.list.items;
    block->description =
        gb_format(builder->arena, "%s on %d areas with %d links, in %d piece%s and %d island%s",
                  kind, n, links, larger, gb_plural(larger), map->islands, gb_plural(map->islands));
    block->structure = *structure = GB_NEW(builder->arena, double, n + links);
    GB_TRY(gb_entries_init(&block->entries, builder->arena, n + links, err));
    for (int i = 0; i < n; i++)
        (*structure)[gb_entries_add(&block->entries, i, i)] = gb_max(gb_graph_degree(graph, i), 1);
    for (int i = 0; i < n; i++)
        for (int e = graph->start[i]; e < graph->start[i + 1] && graph->neighbour[e] < i; e++)
            (*structure)[gb_entries_add(&block->entries, i, graph->neighbour[e])] = -1;
    return GB_OK;
}
