/* What the rows of a table to predict are called. */
#ifndef GB_MODELS_LATENT_ROW_IDS_H
#define GB_MODELS_LATENT_ROW_IDS_H

#include "models/latent/model.h"

/* By the model's `id` if the table has its columns, and otherwise by number, counting on from the
 * rows that came `before`. */
gb_status gb_row_ids(const gb_latent *model, const gb_frame *table, long before,
                     const char *const **out, gb_error *err);

#endif
