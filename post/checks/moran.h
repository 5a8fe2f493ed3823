/* Moran's I: whether neighbours have similar residuals. */
#ifndef GB_POST_CHECKS_MORAN_H
#define GB_POST_CHECKS_MORAN_H

#include "io/spatial/polygons.h"
#include "models/latent/model.h"

#include <jansson.h>

typedef struct {
    int areas;                  /* that have a residual; 0 if there is no test */
    double value, expected, sd; /* the last two are over all orders of the residuals */
    double p_value;             /* of a value at least as large */
    double *residual, *lagged;  /* of each area; the mean of its neighbours', or NaN */
} gb_moran;

/* With weight 1 on each link, which is listed once. Areas whose value is NaN are left out. */
gb_status gb_moran_test(gb_moran *self, gb_arena *arena, int areas, const double *values,
                        const gb_entries *links, gb_error *err);
/* On the neighbours of the model's first spatial term, or else of the polygons. Either may be
 * NULL. An area with several rows gets the sum of their residuals over the root of their number. */
gb_status gb_residual_moran(gb_moran *self, gb_arena *arena, const gb_latent *model,
                            const gb_polygons *polygons, int rows, const char *const *ids,
                            const double *residuals, gb_error *err);
/* What to tell the user, or NULL if nothing is amiss. */
const char *gb_moran_caution(const gb_moran *self, gb_arena *arena);
json_t *gb_moran_json(const gb_moran *self);

#endif
