/* The residuals' autocorrelations, from which the order of the errors is read. */
#ifndef GB_POST_CHECKS_AUTOCORRELATION_H
#define GB_POST_CHECKS_AUTOCORRELATION_H

#include "post/point_fit.h"

typedef struct {
    const gb_latent *model;
    const gb_errors *order;        /* only its times and earlier rows are read */
    const char *name;              /* of what orders the rows, or NULL for errors.time */
    const double *values, *weight; /* a row with no response has no weight */
    const double *mix;             /* the whitening, if the model has correlated errors */
} gb_serial_residuals;

/* Adds charts, a table, and a warning if correlation is left. Too few rows add nothing. */
gb_status gb_check_autocorrelations(const gb_serial_residuals *self, gb_arena *arena,
                                    gb_point_fit *out, gb_error *err);

#endif
