/* GAL files, as GeoDa, spdep and PySAL write them. The first line is "n" or "0 n layer field".
 * Each area then has a line "id count" and a line of its neighbours' ids. */
#include "io/neighbours.h"
#include "io/words.h"

static gb_status read_area(gb_word_reader *reader, const gb_strings *heading, const char *path,
                           gb_listed_area *area, gb_error *err) {
    int count = 0;
    if (heading->count != 2 || !gb_parse_count(heading->items[1], &count))
        return gb_refuse(err, (gb_place){path, reader->line},
                         "expected an area's id and its number of neighbours; check this line and "
                         "the count of the area before it, and put quotes round an id with spaces");
    *area = (gb_listed_area){heading->items[0], reader->line, reader->line, {0}};
    if (count == 0)
        return GB_OK;
    area->neighbours = gb_next_words(reader);
    area->list_line = reader->line;
    if (area->neighbours.count != count)
        return gb_refuse(err, (gb_place){path, area->list_line},
                         "area '%s' has %d neighbour%s by line %d, but %d %s listed; correct the "
                         "count or the list",
                         area->id, count, gb_plural(count), area->line, area->neighbours.count,
                         area->neighbours.count == 1 ? "is" : "are");
    return GB_OK;
}

gb_status gb_gal_parse(gb_arena *arena, char *text, gb_area_lists *lists, gb_error *err) {
    gb_word_reader reader;
    GB_TRY(gb_word_reader_init(&reader, arena, text, err));
    const gb_strings header = gb_next_words(&reader);
    const gb_place top = {lists->path, reader.line};
    const bool long_form = header.count > 1 && gb_equal(header.items[0], "0");
    int declared = 0;
    if ((header.count != 1 && !long_form) || !gb_parse_count(header.items[long_form], &declared))
        return gb_refuse(err, top,
                         "this is not a GAL file; its first line should be the number of areas");
    for (gb_strings words = gb_next_words(&reader); words.count > 0;
         words = gb_next_words(&reader)) {
        lists->areas = gb_arena_grow(arena, lists->areas, lists->count, sizeof *lists->areas);
        GB_TRY(gb_arena_status(arena, err));
        GB_TRY(read_area(&reader, &words, lists->path, &lists->areas[lists->count++], err));
    }
    if (lists->count != declared)
        return gb_refuse(err, top,
                         "this line promises %d areas but the file lists %d; correct the number, "
                         "or restore the end of the file",
                         declared, lists->count);
    return GB_OK;
}
