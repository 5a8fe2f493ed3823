/* Newton's method on the marginal posterior of the hyperparameters, by finite differences. */
#ifndef GB_SAMPLERS_LATENT_CLIMB_H
#define GB_SAMPLERS_LATENT_CLIMB_H

#include "samplers/latent/chain.h"

typedef struct {
    gb_chain *chain;
    int dimension;
    int held;          /* a coordinate that stays where it is, or -1 */
    double held_width; /* the sd that it is given */
    double *gradient, *vectors, *curvatures, *step, *sides, *work;
} gb_climber;

gb_status gb_climber_init(gb_climber *self, gb_arena *arena, gb_chain *chain, gb_error *err);
/* Measures the slope and curvature at the chain's point, which must have been evaluated, and moves
 * that point uphill. False, with the point unmoved, if there is less than `gain` to be had. */
bool gb_climb_step(gb_climber *self, double gain);
/* Laplace's approximation at the last point measured. Writes its covariance, and returns its log
 * mass. */
double gb_climber_laplace(const gb_climber *self, double *covariance);

#endif
