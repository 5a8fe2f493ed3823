#include "io/spatial/polygons.h"

#include <math.h>
#include <string.h>
#include <strings.h>

static bool has_extension(const char *path, const char *extension) {
    const char *dot = strrchr(path, '.');
    return dot != NULL && strcasecmp(dot + 1, extension) == 0;
}

bool gb_is_polygon_file(const char *path) {
    return has_extension(path, "shp") || has_extension(path, "geojson") ||
           has_extension(path, "json") || strcasestr(path, "json.gz") != NULL;
}

gb_status gb_polygons_add_ring(gb_polygons *self, int points, double **xy, gb_error *err) {
    gb_arena *arena = self->input->arena;
    *xy = gb_new_matrix(arena, 2, points);
    self->rings = gb_arena_grow(arena, self->rings, self->ring_count, sizeof *self->rings);
    GB_TRY(gb_arena_status(arena, err));
    self->rings[self->ring_count++] = (gb_ring){self->ids.count - 1, points, *xy};
    return GB_OK;
}

gb_status gb_polygons_find_field(const gb_polygons *self, const gb_strings *fields,
                                 const char *name, int *out, gb_error *err) {
    for (int exact = 1; exact >= 0; exact--)
        for (*out = 0; *out < fields->count; ++*out)
            if ((exact ? strcmp : strcasecmp)(fields->items[*out], name) == 0)
                return GB_OK;
    return gb_refuse(err, (gb_place){self->path, 0},
                     "shape %d has no field '%s' to take its id from; %s", self->ids.count + 1,
                     name, gb_suggest(self->input->arena, name, fields));
}

static gb_status check(const gb_polygons *self, gb_error *err) {
    const gb_place file = {self->path, 0};
    gb_labels seen;
    GB_TRY(gb_labels_init(&seen, self->input->arena, self->ids.count, err));
    if (self->ids.count == 0)
        return gb_refuse(err, file, "there are no shapes; give a map of polygons");
    for (int area = 0, r = 0; area < self->ids.count; area++) {
        const char *id = self->ids.items[area];
        const int first = gb_labels_add(&seen, id), first_ring = r;
        if (id[0] == '\0')
            return gb_refuse(err, file, "shape %d has an empty id; fill it in", area + 1);
        if (first != area)
            return gb_refuse(
                err, file,
                "shapes %d and %d both have the id '%s'; merge them, or use another field",
                first + 1, area + 1, id);
        bool sound = true;
        for (; r < self->ring_count && self->rings[r].area == area; r++) {
            sound = sound && self->rings[r].points >= 3;
            for (int k = 0; k < 2 * self->rings[r].points; k++)
                sound = sound && fabs(self->rings[r].xy[k]) < 1e100;
        }
        if (r == first_ring || !sound)
            return gb_refuse(
                err, file,
                "shape %d ('%s') is not a polygon with sound coordinates; mend or remove it",
                area + 1, id);
    }
    return GB_OK;
}

gb_status gb_polygons_read(gb_input *input, const char *path, gb_place named_at,
                           const char *id_field, gb_polygons *out, gb_error *err) {
    *out = (gb_polygons){.input = input, .path = path};
    if (!gb_is_polygon_file(path)) {
        char *text = NULL;
        GB_TRY(gb_input_text(input, path, named_at, &text, err));
        if (!gb_is_geobugs_map(text))
            return gb_refuse(
                err, named_at,
                "%s is not a map; give a .shp or a .geojson file, or a GeoBUGS map as text", path);
        GB_TRY(gb_read_geobugs_map(out, text, id_field, err));
        return check(out, err);
    }
    GB_TRY((has_extension(path, "shp") ? gb_read_shapefile : gb_read_geojson)(out, named_at,
                                                                              id_field, err));
    return check(out, err);
}
