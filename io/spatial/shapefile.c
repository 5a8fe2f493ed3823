/* An ESRI shapefile, with its .shx and .dbf beside it, through shapelib. */
#include "io/spatial/polygons.h"

#include <ctype.h>
#include <shapefil.h>
#include <string.h>

static void stay_quiet(const char *message) {
    (void)message;
}

static gb_status damaged(const char *path, gb_error *err) {
    return gb_refuse(err, (gb_place){path, 0},
                     "this part of the shapefile is damaged or cut short; export the map again");
}

/* Reads the part, so that it is checked and recorded as an input. */
static gb_status find_part(const gb_polygons *self, gb_place named_at, const char *extension,
                           const char **path, gb_error *err) {
    const size_t stem = strlen(self->path) - 3;
    char *name = GB_COPY(self->input->arena, char, self->path, stem + 4);
    gb_bytes unused;
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (size_t k = 0; k < 3; k++)
        name[stem + k] = (char)(self->path[stem] == 'S' ? toupper(extension[k]) : extension[k]);
    *path = name;
    return gb_input_bytes(self->input, name, named_at, &unused, err);
}

static gb_status read_id(gb_polygons *self, DBFHandle table, int record, int field, gb_error *err) {
    gb_arena *arena = self->input->arena;
    const char *raw = field < 0 ? gb_format(arena, "%d", record + 1)
                                : DBFReadStringAttribute(table, record, field);
    char *id = NULL;
    double number = 0;
    if (raw == NULL)
        return damaged(self->path, err);
    GB_TRY(gb_input_decode(self->input, self->path,
                           (gb_bytes){(char *)gb_format(arena, "%s", raw), strlen(raw)}, &id, err));
    const bool numeric = field >= 0 && DBFGetFieldInfo(table, field, NULL, NULL, NULL) != FTString;
    gb_strings_add(&self->ids, arena,
                   numeric && gb_parse_number(id, &number) ? gb_format(arena, "%.15g", number)
                                                           : id);
    return gb_arena_status(arena, err);
}

static gb_status read_rings(gb_polygons *self, const SHPObject *shape, gb_error *err) {
    const int type = shape->nSHPType;
    const bool polygon = type == SHPT_POLYGON || type == SHPT_POLYGONZ || type == SHPT_POLYGONM;
    for (int part = 0; polygon && part < shape->nParts; part++) {
        const int start = shape->panPartStart[part];
        const int end = part + 1 < shape->nParts ? shape->panPartStart[part + 1] : shape->nVertices;
        double *xy = NULL;
        GB_TRY(gb_polygons_add_ring(self, end - start, &xy, err));
        for (int k = start; k < end; k++) {
            *xy++ = shape->padfX[k];
            *xy++ = shape->padfY[k];
        }
    }
    return GB_OK;
}

static gb_status read_shapes(gb_polygons *self, SHPHandle shapes, DBFHandle table,
                             const char *id_field, gb_error *err) {
    gb_strings fields = {0};
    int count = 0, field = -1;
    SHPGetInfo(shapes, &count, NULL, NULL, NULL);
    for (int k = 0; k < DBFGetFieldCount(table); k++) {
        char name[XBASE_FLDNAME_LEN_READ + 1] = "";
        DBFGetFieldInfo(table, k, name, NULL, NULL);
        gb_strings_addf(&fields, self->input->arena, "%s", name);
    }
    if (id_field != NULL)
        GB_TRY(gb_polygons_find_field(self, &fields, id_field, &field, err));
    for (int record = 0; record < count; record++) {
        if (DBFIsRecordDeleted(table, record) && record < DBFGetRecordCount(table))
            continue;
        GB_TRY(read_id(self, table, record, field, err));
        SHPObject *shape = SHPReadObject(shapes, record);
        const gb_status status =
            shape == NULL ? damaged(self->path, err) : read_rings(self, shape, err);
        SHPDestroyObject(shape);
        GB_TRY(status);
    }
    return GB_OK;
}

gb_status gb_read_shapefile(gb_polygons *self, gb_place named_at, const char *id_field,
                            gb_error *err) {
    const char *outlines = NULL, *index = NULL, *attributes = NULL;
    SAHooks hooks;
    GB_TRY(find_part(self, named_at, "shp", &outlines, err));
    GB_TRY(find_part(self, named_at, "shx", &index, err));
    GB_TRY(find_part(self, named_at, "dbf", &attributes, err));
    SASetupDefaultHooks(&hooks);
    hooks.Error = stay_quiet;
    SHPHandle shapes = SHPOpenLL(gb_input_locate(self->input, outlines), "rb", &hooks);
    DBFHandle table = DBFOpenLL(gb_input_locate(self->input, attributes), "rb", &hooks);
    const gb_status status = shapes == NULL || table == NULL
                                 ? damaged(shapes == NULL ? outlines : attributes, err)
                                 : read_shapes(self, shapes, table, id_field, err);
    if (shapes != NULL)
        SHPClose(shapes);
    if (table != NULL)
        DBFClose(table);
    return status;
}
