/* The stages of gb_latent_build, in their order. */
#ifndef GB_MODELS_LATENT_STAGES_H
#define GB_MODELS_LATENT_STAGES_H

#include "models/latent/builder.h"

/* The table, the model's rows and their ids. */
gb_status gb_read_rows(gb_builder *self, gb_error *err);
gb_status gb_read_population(gb_builder *self, gb_error *err);
gb_status gb_read_response(gb_builder *self, gb_error *err);
gb_status gb_read_errors(gb_builder *self, gb_error *err);
gb_status gb_read_covariates(gb_builder *self, gb_error *err);
gb_status gb_build_coefficients(gb_builder *self, gb_block *block, gb_error *err);
/* Refuses what the data and the priors together cannot settle, and warns of what only the priors
 * do. */
gb_status gb_check_identified(gb_builder *self, gb_error *err);
/* The areas and the regions. It names their variables, so it comes last. */
gb_status gb_build_areas(gb_builder *self, gb_error *err);

/* gb_covariate_values, into the caller's array. */
gb_status gb_fill_covariate(const gb_covariate *covariate, const gb_frame *table, bool is_data,
                            double *values, gb_error *err);

/* For a table whose rows are pooled by `pooling`, unless that has no rows. */

/* Sets a block's design over its unknowns, and `one_per_row`. */
gb_status gb_design_block(gb_block *block, const gb_frame *table, const gb_pooling *pooling,
                          gb_error *err);
/* The columns of the free coefficients, and the part of eta that the fixed ones give. */
gb_status gb_design_covariates(const gb_latent *model, const gb_frame *table,
                               const gb_pooling *pooling, double **columns, double **base,
                               gb_error *err);

#endif
