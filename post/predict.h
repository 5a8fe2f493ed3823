/* The posterior at new rows, and the responses that it predicts there. */
#ifndef GB_POST_PREDICT_H
#define GB_POST_PREDICT_H

#include "io/draws.h"
#include "models/latent/model.h"

#include <stdint.h>
#include <stdio.h>

/* Writes CSV, one line for each row of the table, whose arena it uses. */
gb_status gb_predict_table(const gb_latent *model, const gb_draws *draws, const gb_frame *table,
                           uint64_t seed, FILE *file, gb_error *err);

/* The number of the model's own rows whose response is missing. */
int gb_missing_responses(const gb_latent *model);
/* Writes the same CSV for those. */
gb_status gb_predict_missing(const gb_latent *model, const gb_draws *draws, gb_arena *arena,
                             uint64_t seed, FILE *file, gb_error *err);

#endif
