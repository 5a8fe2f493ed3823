/* An ESRI shapefile, with its .shx and .dbf beside it, through shapelib. */
#include "io/dbase.h"
#include "io/spatial/polygons.h"

#include <ctype.h>
#include <string.h>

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

static gb_status read_id(gb_polygons *self, const gb_dbase *table, int record, int field,
                         gb_error *err) {
    gb_arena *arena = self->input->arena;
    const char *id = gb_format(arena, "%d", record + 1);
    double number = 0;
    if (field >= 0)
        GB_TRY(gb_dbase_cell(table, record, field, &id, err));
    const bool numeric = field >= 0 && DBFGetNativeFieldType(table->handle, field) != 'C';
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

static gb_status read_shapes(gb_polygons *self, SHPHandle shapes, const gb_dbase *table,
                             const char *id_field, gb_error *err) {
    int count = 0, field = -1;
    SHPGetInfo(shapes, &count, NULL, NULL, NULL);
    if (id_field != NULL)
        GB_TRY(gb_polygons_find_field(self, &table->fields, id_field, &field, err));
    for (int record = 0; record < count; record++) {
        if (record < DBFGetRecordCount(table->handle) && DBFIsRecordDeleted(table->handle, record))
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
    SAHooks hooks = gb_quiet_hooks();
    gb_dbase table;
    GB_TRY(find_part(self, named_at, "shp", &outlines, err));
    GB_TRY(find_part(self, named_at, "shx", &index, err));
    GB_TRY(find_part(self, named_at, "dbf", &attributes, err));
    SHPHandle shapes = SHPOpenLL(gb_input_locate(self->input, outlines), "rb", &hooks);
    if (shapes == NULL)
        return damaged(outlines, err);
    gb_status status = gb_dbase_open(&table, self->input, attributes, named_at, err);
    if (status == GB_OK)
        status = read_shapes(self, shapes, &table, id_field, err);
    SHPClose(shapes);
    gb_dbase_close(&table);
    return status;
}
