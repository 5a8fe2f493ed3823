/* Tells the formats apart by their contents, since their files are named in many ways. */
#include "io/spatial/contiguity.h"
#include "io/table.h"
#include "io/words.h"

#include <string.h>
#include <strings.h>

typedef enum { GAL, INLA, EDGES, EDGE_TABLE } layout;

static bool is_number(const char *word) {
    return gb_parse_count(word, &(int){0});
}

/* GAL, INLA and GWT files start with the number of areas. The first area that has a neighbour
 * then shows which it is. */
static gb_status find_layout(gb_arena *arena, const char *path, const char *text, layout *out,
                             gb_error *err) {
    char *start = GB_COPY(arena, char, text, strlen(text) + 1);
    const char *dot = strrchr(path, '.');
    gb_word_reader reader;
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_word_reader_init(&reader, arena, start, err));
    gb_strings words = gb_next_words(&reader);
    const bool counted = words.count == 1 && is_number(words.items[0]);
    const bool titled =
        words.count == 4 && gb_equal(words.items[0], "0") && is_number(words.items[1]);
    *out = GAL;
    if (words.count == 0 || (dot != NULL && strcasecmp(dot, ".gal") == 0))
        return GB_OK;
    if ((!counted && !titled) || (dot != NULL && strcasecmp(dot, ".gwt") == 0)) {
        const bool tabbed = !counted && !titled && text[strcspn(text, "\t\n")] == '\t';
        *out = tabbed || strpbrk(text, ",;") != NULL ? EDGE_TABLE : EDGES;
        return GB_OK;
    }
    do
        words = gb_next_words(&reader);
    while (words.count == 2 && gb_equal(words.items[1], "0"));
    *out = words.count <= 2 ? GAL : counted ? INLA : EDGES;
    return GB_OK;
}

static gb_status read_links(const gb_neighbour_source *source, gb_links *links, gb_error *err) {
    char *text = NULL;
    layout found = GAL;
    if (gb_names_binary_table(source->path))
        return gb_read_edges(links, NULL, true, err);
    if (!gb_is_polygon_file(source->path))
        GB_TRY(gb_input_text(links->input, source->path, source->named_at, &text, err));
    if (text == NULL || gb_is_geobugs_map(text)) {
        gb_polygons polygons;
        GB_TRY(gb_polygons_read(links->input, source->path, source->named_at, source->id_field,
                                &polygons, err));
        links->numbered = source->id_field == NULL;
        const bool usual = source->snap == GB_DEFAULT_SNAP && polygons.usual_snap > 0;
        return gb_find_contiguity(&polygons, source->rook,
                                  usual ? polygons.usual_snap : source->snap, links, err);
    }
    if (*gb_skip_spaces(text) == '\0')
        return gb_refuse(err, (gb_place){source->path, 0},
                         "the file is empty; give a neighbour file or a map");
    if (strstr(text, "list") != NULL && strchr(text, '(') != NULL && strchr(text, '=') != NULL)
        return gb_read_bugs_adjacency(links, text, err);
    GB_TRY(find_layout(links->input->arena, source->path, text, &found, err));
    if (found == GAL || found == INLA)
        return (found == GAL ? gb_read_gal : gb_read_inla)(links, text, err);
    return gb_read_edges(links, text, found == EDGE_TABLE, err);
}

gb_status gb_neighbours_read(gb_input *input, const gb_neighbour_source *source, gb_neighbours *out,
                             gb_error *err) {
    gb_links links = {.input = input, .path = source->path, .expected = source->expected};
    GB_TRY(read_links(source, &links, err));
    out->numbered = links.numbered;
    out->omits_islands = links.omits_islands;
    return gb_links_to_graph(&links, source->symmetrise, &out->graph, err);
}
