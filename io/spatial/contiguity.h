/* Which polygons touch. */
#ifndef GB_IO_SPATIAL_CONTIGUITY_H
#define GB_IO_SPATIAL_CONTIGUITY_H

#include "io/spatial/links.h"
#include "io/spatial/polygons.h"

/* Queen neighbours have borders within `snap` of each other. Rook neighbours also share a stretch
 * of border, once gaps up to `snap` are closed. */
gb_status gb_find_contiguity(const gb_polygons *polygons, bool rook, double snap, gb_links *links,
                             gb_error *err);

#endif
