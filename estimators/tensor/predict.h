/* A settled fit at the rows of a table, on the scale of the estimates. */
#ifndef GB_ESTIMATORS_TENSOR_PREDICT_H
#define GB_ESTIMATORS_TENSOR_PREDICT_H

#include "estimators/prediction_stream.h"
#include "estimators/tensor/fit.h"

/* At the data's layout, which gives no limits, or at one from gb_layout_place. */
gb_status gb_smooth_values_at(const gb_smooth_fit *fit, const gb_layout *at, gb_arena *arena,
                              gb_smooth_values *out, gb_error *err);
/* Streams the table, and writes CSV. */
gb_status gb_smooth_predict(const gb_smooth_fit *fit, gb_input *input, const char *path, FILE *out,
                            gb_error *err);

#endif
