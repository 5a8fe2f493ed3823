/* The three text formats in which GeoBUGS imports and exports maps: Splus, ArcInfo and Epimap. Each
 * starts with "map:N", any scales, and a line "number label" for each area. */
#include "io/spatial/polygons.h"
#include "io/words.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* GeoBUGS takes corners this close, in metres, to touch. */
static const double SNAP = 0.1;

typedef struct {
    int area, first, count;
} outline;

typedef struct {
    gb_polygons *map;
    gb_arena *arena;
    gb_word_reader reader;
    gb_strings line;
    double scale[2], *xy;
    gb_labels labels;
    int *area_of, areas, values, count;
    outline *outlines;
    gb_error *err;
} reading;

bool gb_is_geobugs_map(const char *text) {
    text = gb_skip_spaces(text);
    return strncasecmp(text, "map", 3) == 0 && *gb_skip_spaces(text + 3) == ':';
}

static void advance(reading *r) {
    r->line = gb_next_words(&r->reader);
}

static bool starts_with(const reading *r, const char *word) {
    return r->line.count > 0 && strcasecmp(r->line.items[0], word) == 0;
}

static bool at_end(const reading *r) {
    return r->line.count == 0 || (r->line.count == 1 && starts_with(r, "END"));
}

static gb_status expected(const reading *r, const char *what) {
    return gb_refuse(r->err, (gb_place){r->map->path, r->reader.line},
                     "expected %s, but found '%s'; correct the map", what,
                     r->line.count > 0 ? gb_join(r->arena, &r->line, " ", 4)
                                       : "the end of the file");
}

static gb_status find_area(const reading *r, const char *label, int *out) {
    const int found = gb_labels_find(&r->labels, label);
    if (found < 0)
        return gb_refuse(r->err, (gb_place){r->map->path, r->reader.line},
                         "the map's list has no area '%s'; %s", label,
                         gb_suggest(r->arena, label, &r->labels.list));
    *out = r->area_of[found];
    return GB_OK;
}

static gb_status begin_outline(reading *r, int area) {
    r->outlines = gb_arena_grow(r->arena, r->outlines, r->count, sizeof *r->outlines);
    GB_TRY(gb_arena_status(r->arena, r->err));
    r->outlines[r->count++] = (outline){area, r->values, 0};
    return GB_OK;
}

/* Takes a line of `words` words, of which the last two are x and y. */
static gb_status read_point(reading *r, int words) {
    for (int axis = 0; axis < 2; axis++) {
        r->xy = gb_arena_grow(r->arena, r->xy, r->values, sizeof *r->xy);
        GB_TRY(gb_arena_status(r->arena, r->err));
        if (r->line.count != words ||
            !gb_parse_number(r->line.items[words - 2 + axis], &r->xy[r->values]))
            return expected(r, words == 2 ? "x and y" : "a label, x and y");
        r->xy[r->values++] *= r->scale[axis];
    }
    r->outlines[r->count - 1].count++;
    advance(r);
    return GB_OK;
}

static gb_status read_splus(reading *r) {
    for (int last = -1, area = 0; !at_end(r);) {
        if (starts_with(r, "NA")) {
            last = -1;
            advance(r);
            continue;
        }
        GB_TRY(find_area(r, r->line.items[0], &area));
        if (area != last)
            GB_TRY(begin_outline(r, last = area));
        GB_TRY(read_point(r, 3));
    }
    return GB_OK;
}

static gb_status read_epimap(reading *r) {
    for (int area = 0, points = 0; !at_end(r);) {
        if (r->line.count != 2 || !gb_parse_count(r->line.items[1], &points))
            return expected(r, "a label and a number of vertices");
        GB_TRY(find_area(r, r->line.items[0], &area));
        GB_TRY(begin_outline(r, area));
        for (advance(r); points > 0; points--)
            GB_TRY(read_point(r, 2));
    }
    return GB_OK;
}

static gb_status read_arcinfo(reading *r, int lines) {
    gb_labels regions;
    int *area_of = GB_NEW(r->arena, int, lines);
    GB_TRY(gb_labels_init(&regions, r->arena, lines, r->err));
    for (advance(r); !at_end(r); advance(r)) {
        if (r->line.count != 2)
            return expected(r, "a polygon's number and a label");
        GB_TRY(find_area(r, r->line.items[1], &area_of[gb_labels_add(&regions, r->line.items[0])]));
    }
    for (advance(r); !at_end(r); advance(r)) {
        const int region = gb_labels_find(&regions, r->line.items[0]);
        if (region < 0)
            return expected(r, "the number of a polygon that is listed under 'regions'");
        GB_TRY(begin_outline(r, area_of[region]));
        for (advance(r); !at_end(r);)
            GB_TRY(read_point(r, 2));
    }
    return GB_OK;
}

static gb_status read_header(reading *r, int lines) {
    advance(r);
    if (r->line.count != 2 || !gb_parse_count(r->line.items[1], &r->areas) || r->areas > lines)
        return expected(r, "'map:' and the number of areas");
    for (advance(r); starts_with(r, "Xscale") || starts_with(r, "Yscale"); advance(r))
        if (r->line.count != 2 ||
            !gb_parse_number(r->line.items[1], &r->scale[starts_with(r, "Yscale")]))
            return expected(r, "a scale");
    r->area_of = GB_NEW(r->arena, int, r->areas);
    bool *seen = GB_NEW(r->arena, bool, r->areas);
    GB_TRY(gb_labels_init(&r->labels, r->arena, r->areas, r->err));
    for (int k = 0, number = 0; k < r->areas; k++, advance(r)) {
        if (r->line.count != 2 || !gb_parse_count(r->line.items[0], &number) || number < 1 ||
            number > r->areas || seen[number - 1] ||
            gb_labels_add(&r->labels, r->line.items[1]) != k)
            return expected(
                r, gb_format(r->arena, "a new number from 1 to %d and a new label", r->areas));
        r->area_of[k] = number - 1;
        seen[number - 1] = true;
    }
    return GB_OK;
}

static int by_area(const void *a, const void *b) {
    const outline *x = a, *y = b;
    return x->area != y->area ? x->area - y->area : x->first - y->first;
}

gb_status gb_read_geobugs_map(gb_polygons *self, char *text, const char *id_field, gb_error *err) {
    reading r = {.map = self, .arena = self->input->arena, .scale = {1, 1}, .err = err};
    int lines = 1;
    for (char *c = text; *c != '\0'; c++) {
        lines += *c == '\n';
        if (*c == ',' || *c == ':')
            *c = ' ';
    }
    GB_TRY(gb_word_reader_init(&r.reader, r.arena, text, err));
    GB_TRY(read_header(&r, lines));
    GB_TRY(starts_with(&r, "regions") ? read_arcinfo(&r, lines)
           : r.line.count == 2        ? read_epimap(&r)
                                      : read_splus(&r));
    const char **labels = GB_NEW(r.arena, const char *, r.areas);
    GB_TRY(gb_arena_status(r.arena, err));
    for (int k = 0; k < r.areas; k++)
        labels[r.area_of[k]] = id_field == NULL || gb_equal(id_field, "id")
                                   ? gb_format(r.arena, "%d", r.area_of[k] + 1)
                                   : r.labels.list.items[k];
    if (r.count > 0)
        qsort(r.outlines, (size_t)r.count, sizeof *r.outlines, by_area);
    for (int area = 0, k = 0; area < r.areas; area++) {
        gb_strings_add(&self->ids, r.arena, labels[area]);
        for (double *xy = NULL; k < r.count && r.outlines[k].area == area; k++) {
            GB_TRY(gb_polygons_add_ring(self, r.outlines[k].count, &xy, err));
            for (int j = 0; j < 2 * r.outlines[k].count; j++)
                xy[j] = r.xy[r.outlines[k].first + j];
        }
    }
    self->usual_snap = SNAP;
    return gb_arena_status(r.arena, err);
}
