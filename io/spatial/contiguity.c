/* Works on the borders as lines, so that it does not matter whether a polygon is valid. */
#include "io/spatial/contiguity.h"

#include "core/vector.h"

#include <geos_c.h>

typedef struct {
    int area;
    GEOSGeometry *line, *reach; /* `reach` is its bounding box, widened by the snap */
} border;

typedef struct {
    GEOSContextHandle_t geos;
    const gb_polygons *polygons;
    gb_links *links;
    bool rook, failed;
    double snap;
    const border *current;
    const GEOSPreparedGeometry *prepared;
    int *linked_from; /* for each area, the last area found to touch it, plus 1 */
} search;

static bool make_border(const search *s, const gb_ring *ring, border *out) {
    double box[4] = {INFINITY, INFINITY, -INFINITY, -INFINITY};
    GEOSCoordSequence *points = GEOSCoordSeq_create_r(s->geos, (unsigned)ring->points + 1, 2);
    for (int k = 0; points != NULL && k <= ring->points; k++) { /* closed, even if it was not */
        const double *point = GB_AT(ring->xy, k % ring->points, 2);
        GEOSCoordSeq_setXY_r(s->geos, points, (unsigned)k, point[0], point[1]);
        for (int axis = 0; axis < 2; axis++) {
            box[axis] = fmin(box[axis], point[axis] - s->snap);
            box[axis + 2] = fmax(box[axis + 2], point[axis] + s->snap);
        }
    }
    *out = (border){ring->area,
                    points == NULL ? NULL : GEOSGeom_createLineString_r(s->geos, points), NULL};
    GEOSCoordSequence *corners = GEOSCoordSeq_copyFromBuffer_r(s->geos, box, 2, 0, 0);
    out->reach = corners == NULL ? NULL : GEOSGeom_createLineString_r(s->geos, corners);
    return out->line != NULL && out->reach != NULL;
}

static bool share_a_stretch(search *s, const border *other) {
    GEOSGeometry *first = GEOSSnap_r(s->geos, s->current->line, other->line, s->snap);
    GEOSGeometry *second = first == NULL ? NULL : GEOSSnap_r(s->geos, other->line, first, s->snap);
    GEOSGeometry *shared = second == NULL ? NULL : GEOSIntersection_r(s->geos, first, second);
    double length = 0;
    s->failed = s->failed || shared == NULL || !GEOSLength_r(s->geos, shared, &length);
    GEOSGeom_destroy_r(s->geos, shared);
    GEOSGeom_destroy_r(s->geos, second);
    GEOSGeom_destroy_r(s->geos, first);
    return length > s->snap;
}

static void consider(void *item, void *context) {
    search *s = context;
    const border *other = item;
    const int area = s->current->area;
    const char *const *ids = s->polygons->ids.items;
    if (other->area <= area || s->linked_from[other->area] == area + 1)
        return;
    const char near = GEOSPreparedDistanceWithin_r(s->geos, s->prepared, other->line, s->snap);
    s->failed = s->failed || near == 2;
    if (near != 1 || (s->rook && !share_a_stretch(s, other)))
        return;
    s->linked_from[other->area] = area + 1;
    gb_links_add(s->links, (gb_link){ids[area], ids[other->area], 1, 0});
    gb_links_add(s->links, (gb_link){ids[other->area], ids[area], 1, 0});
}

static void find_links(search *s, border *borders, GEOSSTRtree *tree) {
    const int count = s->polygons->ring_count;
    for (int r = 0; r < count && !s->failed; r++) {
        s->failed = !make_border(s, &s->polygons->rings[r], &borders[r]);
        if (!s->failed)
            GEOSSTRtree_insert_r(s->geos, tree, borders[r].reach, &borders[r]);
    }
    for (int r = 0; r < count && !s->failed; r++) {
        s->current = &borders[r];
        s->prepared = GEOSPrepare_r(s->geos, borders[r].line);
        s->failed = s->prepared == NULL;
        if (!s->failed)
            GEOSSTRtree_query_r(s->geos, tree, borders[r].line, consider, s);
        GEOSPreparedGeom_destroy_r(s->geos, s->prepared);
    }
}

/* Some functions of GEOS have no other way to say that they failed. */
static void note_failure(const char *message, void *context) {
    (void)message;
    ((search *)context)->failed = true;
}

gb_status gb_find_contiguity(const gb_polygons *polygons, bool rook, double snap, gb_links *links,
                             gb_error *err) {
    gb_arena *arena = links->input->arena;
    border *borders = GB_NEW(arena, border, polygons->ring_count);
    search s = {.polygons = polygons,
                .links = links,
                .rook = rook,
                .snap = snap,
                .linked_from = GB_NEW(arena, int, polygons->ids.count)};
    for (int area = 0; area < polygons->ids.count; area++)
        gb_links_add(links, (gb_link){.from = polygons->ids.items[area]});
    GB_TRY(gb_arena_status(arena, err));
    s.geos = GEOS_init_r();
    GEOSContext_setErrorMessageHandler_r(s.geos, note_failure, &s);
    GEOSSTRtree *tree = GEOSSTRtree_create_r(s.geos, 10);
    s.failed = tree == NULL;
    find_links(&s, borders, tree);
    GEOSSTRtree_destroy_r(s.geos, tree);
    for (int r = 0; r < polygons->ring_count; r++) {
        GEOSGeom_destroy_r(s.geos, borders[r].line);
        GEOSGeom_destroy_r(s.geos, borders[r].reach);
    }
    GEOS_finish_r(s.geos);
    if (s.failed)
        return gb_refuse(err, (gb_place){polygons->path, 0},
                         "the border of '%s' could not be compared with its neighbours'; mend it, "
                         "or change the snap",
                         polygons->ids.items[s.current == NULL ? 0 : s.current->area]);
    return gb_arena_status(arena, err);
}
