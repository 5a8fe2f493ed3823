/* The model's design at the rows of a table: the data, a population, or rows to predict. */
#ifndef GB_MODELS_LATENT_PLACEMENT_H
#define GB_MODELS_LATENT_PLACEMENT_H

#include "models/latent/model.h"

/* Memory comes from the table's arena. */

/* The level of each row. Levels that are new, if those are allowed, are numbered after the known
 * ones, and counted in `new_levels`. */
gb_status gb_find_levels(const gb_levels *levels, const gb_frame *table, int **index,
                         int *new_levels, gb_error *err);
/* The labels that a table's rows have in the levels' column. */
gb_status gb_level_labels(const gb_levels *levels, const gb_frame *table, const char *const **out,
                          gb_error *err);
/* The `place` of a block with one variable for each of its levels. */
gb_status gb_place_levels(const gb_block *block, const gb_frame *table, gb_placement *out,
                          gb_error *err);

/* `extrapolated` may be NULL. */
gb_status gb_place_block(const gb_block *block, const gb_frame *table, bool *extrapolated,
                         gb_placement *out, gb_error *err);
gb_status gb_covariate_values(const gb_covariate *covariate, const gb_frame *table, double **out,
                              gb_error *err);

/* eta as a design over the variables of a draw, followed by the effects of any new levels.
 * `new_scales` gets, for each of those, the hyperparameter that is its sd. */
gb_status gb_place_model(const gb_latent *model, const gb_frame *table, gb_placement *out,
                         int **new_scales, gb_error *err);
/* What is added to eta in the estimates: the offset, unless it is part of an exposure. */
gb_status gb_place_offset(const gb_latent *model, const gb_frame *table, const double **out,
                          gb_error *err);
/* The size of each row's response, as a family reads it, or NaN if the table does not give it. */
gb_status gb_place_sizes(const gb_latent *model, const gb_frame *table, double *size,
                         gb_error *err);

#endif
