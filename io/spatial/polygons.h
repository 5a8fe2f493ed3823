/* The outlines of areas, from a shapefile, a GeoJSON file or a GeoBUGS map. */
#ifndef GB_IO_SPATIAL_POLYGONS_H
#define GB_IO_SPATIAL_POLYGONS_H

#include "core/labels.h"
#include "io/input.h"

/* An outer ring or a hole. */
typedef struct {
    int area, points;
    double *xy; /* x, y, x, y, ... */
} gb_ring;

typedef struct {
    gb_input *input;
    const char *path;
    gb_strings ids;
    int ring_count;
    gb_ring *rings;    /* in the order of their areas */
    double usual_snap; /* of its format; 0 if that has none */
} gb_polygons;

/* By its extension. */
bool gb_is_polygon_file(const char *path);
/* By its contents. */
bool gb_is_geobugs_map(const char *text);
/* With no `id_field`, the areas are numbered from 1. A GeoBUGS map gives its numbers for the field
 * "id", and its labels for any other. */
gb_status gb_polygons_read(gb_input *input, const char *path, gb_place named_at,
                           const char *id_field, gb_polygons *out, gb_error *err);

/* For the readers of each format. A ring belongs to the last id added. */
gb_status gb_polygons_add_ring(gb_polygons *self, int points, double **xy, gb_error *err);
gb_status gb_polygons_find_field(const gb_polygons *self, const gb_strings *fields,
                                 const char *name, int *out, gb_error *err);
gb_status gb_read_shapefile(gb_polygons *self, gb_place named_at, const char *id_field,
                            gb_error *err);
gb_status gb_read_geojson(gb_polygons *self, gb_place named_at, const char *id_field,
                          gb_error *err);
gb_status gb_read_geobugs_map(gb_polygons *self, char *text, const char *id_field, gb_error *err);

#endif
