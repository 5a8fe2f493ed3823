/* Joins a neighbour file to the data, by id. */
#include "io/spatial/neighbours.h"
#include "models/latent/terms/spatial.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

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

static int compare_texts(const void *left, const void *right) {
    return strcmp(*(const char *const *)left, *(const char *const *)right);
}

/* The labels of `ids` that `others` lacks. */
static gb_strings only_in(gb_arena *arena, const gb_labels *ids, const gb_labels *others) {
    gb_strings only = {0};
    for (int k = 0; k < ids->list.count; k++)
        if (gb_labels_find(others, ids->list.items[k]) < 0)
            gb_strings_add(&only, arena, ids->list.items[k]);
    return only;
}

/* The distinct labels of a column, with room for `extra` more. */
static gb_status ids_of(const gb_frame *table, const gb_node *column, int extra,
                        const char *const **labels, gb_labels *out, gb_error *err) {
    GB_TRY(gb_frame_labels(table, column, labels, err));
    GB_TRY(gb_labels_init(out, table->input->arena, table->table.rows + extra, err));
    for (int i = 0; i < table->table.rows; i++)
        gb_labels_add(out, (*labels)[i]);
    return GB_OK;
}

gb_status gb_match_ids(const gb_frame *table, const gb_node *column, const char *path,
                       const gb_labels *known, gb_strings *unused, gb_error *err) {
    gb_arena *arena = table->input->arena;
    const char *const *labels = NULL;
    gb_labels ids;
    GB_TRY(ids_of(table, column, 0, &labels, &ids, err));
    const gb_strings unknown = only_in(arena, &ids, known);
    *unused = only_in(arena, known, &ids);
    GB_TRY(gb_arena_status(arena, err));
    if (unknown.count == 0)
        return GB_OK;
    int row = 0;
    while (!gb_equal(labels[row], unknown.items[0]))
        row++;
    return gb_refuse(err, gb_table_place(&table->table, row),
                     "area '%s' is not in %s (%d id%s only in the data: %s; %d only in that "
                     "file%s%s); %s",
                     unknown.items[0], path, unknown.count, gb_plural(unknown.count),
                     gb_join(arena, &unknown, ", ", 5), unused->count, unused->count ? ": " : "",
                     gb_join(arena, unused, ", ", 5), near_miss(arena, unknown.items[0], unused));
}

static gb_status read_source(gb_builder *builder, const gb_node *term, const gb_node *area,
                             gb_neighbour_source *out, gb_error *err) {
    static const char *const contiguities[] = {"queen", "rook", NULL};
    static const char *const keys[] = {"file", "id", "contiguity", "snap", "symmetrise", NULL};
    const gb_node *node = gb_config_get(term, "neighbours"), *file = NULL;
    const bool detailed = node != NULL && node->kind == GB_NODE_MAP;
    int rook = 0;
    GB_TRY(gb_config_only(builder->arena, detailed ? node : NULL, keys, err));
    GB_TRY(gb_config_require(detailed ? node : term, detailed ? "file" : "neighbours",
                             "neighbours.gal", &file, err));
    *out = (gb_neighbour_source){
        .named_at = file->place, .id_field = area->text, .snap = GB_DEFAULT_SNAP};
    GB_TRY(gb_config_path(builder->arena, builder->folder, file, &out->path, err));
    GB_TRY(gb_config_text(gb_config_get(node, "id"), &out->id_field, err));
    GB_TRY(gb_config_choice(builder->arena, gb_config_get(node, "contiguity"), contiguities, &rook,
                            err));
    GB_TRY(gb_config_number(gb_config_get(node, "snap"), &out->snap, err));
    out->rook = rook;
    if (out->snap < 0)
        return gb_refuse(err, file->place, "'snap' is a distance; it cannot be negative");
    return gb_config_flag(gb_config_get(node, "symmetrise"), &out->symmetrise, err);
}

/* A file with no ids numbers its areas. If the data use those numbers, from 1 or from 0, they are
 * ids like any others. Failing that, only the order of the rows is left to go by. */
static gb_status label_numbered(gb_builder *builder, const char *path, const gb_labels *areas,
                                gb_graph *graph, gb_error *err) {
    const int n = gb_graph_size(graph);
    const bool from_zero = gb_labels_find(areas, "0") >= 0;
    const int strangers = only_in(builder->arena, areas, &graph->ids).count - from_zero;
    const bool by_order = areas->list.count == n && 2 * strangers > n;
    if (!by_order && !from_zero)
        return GB_OK;
    if (by_order)
        gb_warn(builder->input,
                "%s has no ids, so its areas 1 to %d were taken to be the data's, in their order. "
                "Check that they are, or give 'area' a column with those numbers.",
                path, n);
    GB_TRY(gb_labels_init(&graph->ids, builder->arena, n, err));
    for (int k = 0; k < n; k++)
        gb_labels_add(&graph->ids,
                      by_order ? areas->list.items[k] : gb_format(builder->arena, "%d", k));
    return gb_arena_status(builder->arena, err);
}

/* A list of links cannot show an island. An id that it lacks is one, unless the list has an unused
 * id of its own, which points to a slip. */
static gb_status add_islands(gb_builder *builder, const char *path, const gb_labels *areas,
                             gb_graph *graph, gb_error *err) {
    const gb_strings listed = graph->ids.list, absent = only_in(builder->arena, areas, &graph->ids);
    if (absent.count == 0 || only_in(builder->arena, &graph->ids, areas).count > 0)
        return GB_OK;
    int *start = GB_NEW(builder->arena, int, areas->list.count + 1);
    GB_TRY(gb_labels_init(&graph->ids, builder->arena, areas->list.count, err));
    for (int k = 0; k < areas->list.count; k++) {
        gb_labels_add(&graph->ids,
                      k < listed.count ? listed.items[k] : absent.items[k - listed.count]);
        start[k + 1] = graph->start[k < listed.count ? k + 1 : listed.count];
    }
    graph->start = start;
    gb_note(builder->input, "Areas that %s does not mention are islands (%d): %s.", path,
            absent.count, gb_join(builder->arena, &absent, ", ", 10));
    return GB_OK;
}

gb_status gb_join_map(gb_builder *builder, const gb_node *term, gb_map *out, gb_error *err) {
    const gb_node *area = NULL;
    const char *const *labels = NULL;
    gb_neighbour_source source;
    gb_neighbours file;
    gb_labels areas;
    gb_strings unused;
    GB_TRY(gb_config_require(term, "area", "id", &area, err));
    GB_TRY(read_source(builder, term, area, &source, err));
    GB_TRY(ids_of(&builder->data, area, 0, &labels, &areas, err));
    source.expected = &areas;
    GB_TRY(gb_neighbours_read(builder->input, &source, &file, err));
    GB_TRY(ids_of(&builder->data, area, gb_graph_size(&file.graph), &labels, &areas, err));
    if (file.numbered)
        GB_TRY(label_numbered(builder, source.path, &areas, &file.graph, err));
    if (file.omits_islands)
        GB_TRY(add_islands(builder, source.path, &areas, &file.graph, err));
    GB_TRY(gb_match_ids(&builder->data, area, source.path, &file.graph.ids, &unused, err));
    if (file.graph.start[gb_graph_size(&file.graph)] == 0)
        return gb_refuse(err, source.named_at, "%s has no links at all; use a term of type iid",
                         source.path);
    *out = (gb_map){.path = source.path, .with_rows = areas.list.count};
    if (unused.count > 0) /* so that the order of the file has no effect */
        qsort(unused.items, (size_t)unused.count, sizeof *unused.items, compare_texts);
    for (int k = 0; k < unused.count; k++)
        gb_labels_add(&areas, unused.items[k]);
    return gb_graph_renumber(&file.graph, builder->arena, &areas, &out->graph, err);
}
