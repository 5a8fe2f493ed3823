/* A fit without draws at the rows of a table of any length, as CSV. */
#ifndef GB_ESTIMATORS_PREDICTION_STREAM_H
#define GB_ESTIMATORS_PREDICTION_STREAM_H

#include "models/latent/model.h"

#include <stdio.h>

/* On the scale of the estimates, and NaN where not known. `se` is by the delta method. The limits,
 * of 95%, are found on the scale of eta. */
typedef struct {
    double *fit, *se, *lower, *upper;
    const bool *extrapolated;
} gb_smooth_values;

gb_status gb_smooth_values_init(gb_smooth_values *self, gb_arena *arena, int rows, gb_error *err);
/* From `fit` and `se` on the scale of eta, sets the limits. Then takes all four through the inverse
 * link, which is NULL for the identity. */
void gb_smooth_values_finish(const gb_smooth_values *self, int rows,
                             void (*inverse_link)(int, double *));

/* Its memory should be the batch's. */
typedef gb_status (*gb_batch_predictor)(const void *context, const gb_frame *batch,
                                        gb_smooth_values *out, gb_error *err);

/* The model gives the rows their ids. */
gb_status gb_stream_predictions(gb_input *input, const char *path, const gb_latent *model,
                                gb_batch_predictor predict, const void *context, FILE *out,
                                gb_error *err);

#endif
