/* Hamiltonian moves of the hyperparameters, for a model with adaptive terms. Those have too many
 * for an independence proposal. The force is the gradient of m(h), and z is held. */
#ifndef GB_SAMPLERS_LATENT_HAMILTONIAN_H
#define GB_SAMPLERS_LATENT_HAMILTONIAN_H

#include "samplers/latent/chain.h"

/* Nothing allocates after gb_hamiltonian_new. */
struct gb_hamiltonian {
    int dimension;
    double *root; /* of the posterior covariance, as far as warm-up has found it */
    double step, length;
    double integration_acceptance; /* of the last move, as if the surrogate were exact */
    double *momentum, *force, *by_value, *x, *inverse, *work;
    bool *is_adaptive; /* for each hyperparameter: whether `by_value` has its derivative */

    /* Of the points seen since the covariance was last fitted. */
    int count;
    double *mean, *scatter;
};

/* *out is NULL if the model has no adaptive term. */
gb_status gb_hamiltonian_new(gb_arena *arena, const gb_system *system, gb_hamiltonian **out,
                             gb_error *err);
/* Leaves the end of a trajectory in the chain's trial state, and returns the fall in kinetic
 * energy, or -infinity if it could not be followed. */
double gb_hamiltonian_propose(gb_chain *chain);

void gb_hamiltonian_observe(gb_hamiltonian *self, const double *point);
/* Fits the covariance, and starts new sums. */
void gb_hamiltonian_refit(gb_hamiltonian *self);

#endif
