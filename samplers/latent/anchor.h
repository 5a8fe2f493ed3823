/* Lets the surrogate follow a family's own parameter.
 *
 * A surrogate fitted at one shape of a negative binomial says nothing of other shapes, so the shape
 * would be tied to z and hardly move. Instead the surrogate is moved, for each shape, by the change
 * in the likelihood's derivatives at one fixed eta. That makes m(h) a Laplace approximation in the
 * shape too. */
#ifndef GB_SAMPLERS_LATENT_ANCHOR_H
#define GB_SAMPLERS_LATENT_ANCHOR_H

#include "models/latent/conditional.h"

typedef struct {
    const gb_response *data; /* NULL until it is set */
    double *eta, *gradient, *curvature;
    double *work;
} gb_anchor;

gb_status gb_anchor_init(gb_anchor *self, gb_arena *arena, int rows, gb_error *err);
/* Call after writing `eta`, with the value of the parameter that the surrogate was fitted at. */
void gb_anchor_set(gb_anchor *self, const gb_latent *model, double own);
/* Writes the surrogate for another value. Returns the constant that makes it meet the likelihood
 * at the anchor. */
double gb_anchor_move(const gb_anchor *self, const gb_observations *fitted, double own,
                      gb_observations *out);

#endif
