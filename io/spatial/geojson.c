/* A FeatureCollection of Polygons and MultiPolygons (RFC 7946). */
#include "io/spatial/polygons.h"

#include <jansson.h>
#include <math.h>

/* An array of positions is a ring, and any other array holds rings at some depth. */
static gb_status read_rings(gb_polygons *self, const json_t *array, gb_error *err) {
    const int count = (int)json_array_size(array);
    double *xy = NULL;
    if (!json_is_number(json_array_get(json_array_get(array, 0), 0))) {
        for (int k = 0; k < count; k++)
            GB_TRY(read_rings(self, json_array_get(array, (size_t)k), err));
        return GB_OK;
    }
    GB_TRY(gb_polygons_add_ring(self, count, &xy, err));
    for (size_t k = 0; k < 2 * (size_t)count; k++) {
        const json_t *number = json_array_get(json_array_get(array, k / 2), k % 2);
        xy[k] = json_is_number(number) ? json_number_value(number) : NAN;
    }
    return GB_OK;
}

static gb_status read_id(gb_polygons *self, const json_t *feature, const char *id_field,
                         gb_error *err) {
    gb_arena *arena = self->input->arena;
    json_t *properties = json_object_get(feature, "properties");
    const json_t *id = json_object_get(properties, id_field);
    if (id == NULL && gb_equal(id_field, "id"))
        id = json_object_get(feature, "id");
    if (id == NULL) {
        gb_strings fields = {0};
        int field = 0;
        for (void *at = json_object_iter(properties); at != NULL;
             at = json_object_iter_next(properties, at))
            gb_strings_add(&fields, arena, json_object_iter_key(at));
        GB_TRY(gb_polygons_find_field(self, &fields, id_field, &field, err));
        id = fields.items == NULL ? NULL : json_object_get(properties, fields.items[field]);
    }
    if (json_is_number(id))
        gb_strings_addf(&self->ids, arena, "%.15g", json_number_value(id));
    else
        gb_strings_addf(&self->ids, arena, "%s", json_is_string(id) ? json_string_value(id) : "");
    return gb_arena_status(arena, err);
}

static gb_status read_features(gb_polygons *self, const json_t *features, const char *id_field,
                               gb_error *err) {
    for (size_t k = 0; k < json_array_size(features); k++) {
        const json_t *feature = json_array_get(features, k),
                     *geometry = json_object_get(feature, "geometry");
        const char *type = json_string_value(json_object_get(geometry, "type"));
        if (id_field == NULL)
            gb_strings_addf(&self->ids, self->input->arena, "%zu", k + 1);
        else
            GB_TRY(read_id(self, feature, id_field, err));
        if (type != NULL && (gb_equal(type, "Polygon") || gb_equal(type, "MultiPolygon")))
            GB_TRY(read_rings(self, json_object_get(geometry, "coordinates"), err));
    }
    return gb_arena_status(self->input->arena, err);
}

gb_status gb_read_geojson(gb_polygons *self, gb_place named_at, const char *id_field,
                          gb_error *err) {
    char *text = NULL;
    json_error_t fault;
    GB_TRY(gb_input_text(self->input, self->path, named_at, &text, err));
    json_t *root = json_loads(text, JSON_DECODE_INT_AS_REAL, &fault);
    if (root == NULL)
        return gb_refuse(err, (gb_place){self->path, fault.line},
                         "not valid JSON: %s; export the map again", fault.text);
    const gb_status status = read_features(self, json_object_get(root, "features"), id_field, err);
    json_decref(root);
    return status;
}
