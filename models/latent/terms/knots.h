/* Where the knots of a smooth term go: its keys `knots`, `placement` and `range`. */
#ifndef GB_MODELS_LATENT_TERMS_KNOTS_H
#define GB_MODELS_LATENT_TERMS_KNOTS_H

#include "models/latent/builder.h"

/* In the covariate's own units. The knots increase strictly, and lie inside (low, high). */
typedef struct {
    double low, high;
    int count;
    double *at;
} gb_knots;

gb_status gb_read_knots(gb_builder *builder, const gb_node *term, const double *x,
                        bool even_by_default, gb_knots *out, gb_error *err);

#endif
