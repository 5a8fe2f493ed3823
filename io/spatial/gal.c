/* The two formats that list each area's neighbours after the number of areas.
 *
 * GAL, as GeoDa, spdep and PySAL write it: the first line is "n" or "0 n layer field", and each
 * area has a line "id count" and a line of ids. INLA: each area has a line "number count numbers",
 * counted from 0 or from 1. */
#include "io/spatial/links.h"
#include "io/words.h"

static gb_status add_area(gb_links *links, const char *id, int line, int count,
                          const gb_strings *listed, int list_line, gb_error *err) {
    if (listed->count != count)
        return gb_refuse(err, (gb_place){links->path, list_line},
                         "area '%s' has %d neighbour%s by line %d, but %d %s listed; correct the "
                         "count or the list",
                         id, count, gb_plural(count), line, listed->count,
                         listed->count == 1 ? "is" : "are");
    gb_links_add(links, (gb_link){id, NULL, 0, line});
    for (int k = 0; k < count; k++)
        gb_links_add(links, (gb_link){id, listed->items[k], 1, list_line});
    return gb_arena_status(links->input->arena, err);
}

static gb_status read_area(gb_links *links, gb_word_reader *reader, gb_strings words, bool one_line,
                           gb_error *err) {
    const int line = reader->line;
    int count = 0;
    if (words.count < 2 || (words.count > 2 && !one_line) ||
        !gb_parse_count(words.items[1], &count))
        return gb_refuse(err, (gb_place){links->path, line},
                         "expected an area's id and its number of neighbours; check this line and "
                         "the count of the area before it, and put quotes round an id with spaces");
    const gb_strings listed = one_line || count == 0
                                  ? (gb_strings){words.count - 2, words.items + 2}
                                  : gb_next_words(reader);
    return add_area(links, words.items[0], line, count, &listed, reader->line, err);
}

static gb_status read_areas(gb_links *links, char *text, bool one_line, gb_error *err) {
    gb_word_reader reader;
    GB_TRY(gb_word_reader_init(&reader, links->input->arena, text, err));
    const gb_strings header = gb_next_words(&reader);
    const gb_place top = {links->path, reader.line};
    const bool long_form = header.count > 1 && gb_equal(header.items[0], "0");
    int declared = 0, found = 0;
    if ((header.count != 1 && !long_form) || !gb_parse_count(header.items[long_form], &declared))
        return gb_refuse(err, top,
                         "this is not a GAL file; its first line should be the number of areas");
    for (gb_strings words = gb_next_words(&reader); words.count > 0;
         words = gb_next_words(&reader), found++)
        GB_TRY(read_area(links, &reader, words, one_line, err));
    if (found != declared)
        return gb_refuse(err, top,
                         "this line promises %d areas but the file lists %d; correct the number, "
                         "or restore the end of the file",
                         declared, found);
    return GB_OK;
}

gb_status gb_read_gal(gb_links *links, char *text, gb_error *err) {
    return read_areas(links, text, false, err);
}

gb_status gb_read_inla(gb_links *links, char *text, gb_error *err) {
    int areas = 0, shift = 0, number = 0;
    GB_TRY(read_areas(links, text, true, err));
    for (int k = 0; k < links->count; k++) {
        areas += links->items[k].to == NULL;
        shift = shift || gb_equal(links->items[k].from, "0");
    }
    if (shift)
        gb_note(links->input, "%s counts its areas from 0; here they are counted from 1.",
                links->path);
    for (int k = 0; k < 2 * links->count; k++) {
        gb_link *link = &links->items[k / 2];
        const char **id = k % 2 == 0 ? &link->from : &link->to;
        if (*id == NULL)
            continue;
        if (!gb_parse_count(*id, &number) || number + shift > areas)
            return gb_refuse(err, (gb_place){links->path, link->line},
                             "'%s' is not the number of one of the %d areas; correct it", *id,
                             areas);
        *id = gb_format(links->input->arena, "%d", number + shift);
    }
    links->numbered = true;
    return gb_arena_status(links->input->arena, err);
}
