/* What the areas and the regions share. Each is a view of the model with rows of its own. */
#ifndef GB_MODELS_LATENT_VIEWS_H
#define GB_MODELS_LATENT_VIEWS_H

#include "models/latent/builder.h"

/* The table that describes the areas, and the area of each of its rows. */
typedef struct {
    const gb_frame *table;
    const int *area; /* NULL if each row is one */
    int count;
    const double *mass; /* of each area, when no weights are given */
} gb_area_table;

gb_status gb_read_weights(const gb_frame *table, const gb_node *node, const double **out,
                          gb_error *err);
/* A NULL `group` keeps the rows apart, and NULL `values` count them. */
gb_status gb_sum_by(gb_arena *arena, int rows, const int *group, int groups, const double *values,
                    const double **out, gb_error *err);
/* An area's weight is the sum over its rows. Leaves *out alone if there is no node. */
gb_status gb_area_weights(gb_builder *self, const gb_area_table *areas, const gb_node *node,
                          const double **out, gb_error *err);
/* A copy of the model with new rows, which have variables but as yet no design. */
gb_status gb_new_view(gb_builder *self, const char *name, const gb_strings *ids, gb_latent **out,
                      gb_error *err);
/* The weighted mean of the raw estimates that there are. */
gb_status gb_pool_raw(gb_builder *self, const gb_latent *from, const int *group,
                      const double *weight, gb_latent *view, gb_error *err);

/* From the key `ensemble.aggregate`. */
gb_status gb_build_regions(gb_builder *self, const gb_node *node, const gb_area_table *table,
                           gb_error *err);

#endif
