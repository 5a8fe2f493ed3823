/* Blocks with Q = (S + phi B) / sd^2 for a diagonal S, which is every proper CAR. */
#ifndef GB_MODELS_LATENT_TERMS_PENCIL_H
#define GB_MODELS_LATENT_TERMS_PENCIL_H

#include "models/latent/builder.h"

typedef enum {
    GB_PHI_ANY,      /* wherever Q is positive definite */
    GB_PHI_POSITIVE, /* the part of that above 0 */
    GB_PHI_UNIT      /* from 0 to 1, where the caller knows that it is */
} gb_phi_range;

/* The block's structure is B, and its entries start with the diagonal, in order.
 * Adds phi_<name>. */
gb_status gb_make_pencil(gb_builder *builder, gb_block *block, const double *diagonal,
                         gb_phi_range range, gb_error *err);
/* Turns a structure D - W into that of M^-1/2 (I - phi W) M^-1/2, the form of Stern and Cressie
 * (1999), and adds its sd and phi. */
gb_status gb_make_stern_cressie(gb_builder *builder, gb_block *block, double *structure,
                                const double *variances, gb_phi_range range, gb_error *err);

#endif
