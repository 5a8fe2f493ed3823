/* The Gaussian law of x given the hyperparameters and Gaussian observations of eta. Those are the
 * data themselves for a Gaussian family, and a surrogate for the likelihood otherwise. */
#ifndef GB_MODELS_LATENT_CONDITIONAL_H
#define GB_MODELS_LATENT_CONDITIONAL_H

#include "core/sparse_factor.h"
#include "models/latent/system.h"

/* Row i observes eta - base as value[i], with precision weight[i] times a common scale. */
typedef struct {
    const gb_system *system;
    double *weight, *value;
    /* With no row effect, the parts of the system that the hyperparameters do not touch. */
    double *gram, *right_side, square;
    double *work;
    /* If the system has a gram: the hyperparameters that hold the errors' correlations, the mix
     * that those and the weights give, and log|R|. */
    const double *hyper;
    double *mix, log_correlation;
} gb_observations;

gb_status gb_observations_init(gb_observations *self, gb_arena *arena, const gb_system *system,
                               gb_error *err);
/* Call after changing the weights or the values. */
void gb_observations_refresh(gb_observations *self);

/* One for each thread. Nothing allocates after gb_conditional_init. */
typedef struct {
    const gb_system *system;
    gb_factor factor;
    double *shift;  /* x = T (shift + z), for standard normal z */
    double *weight; /* of each row on Ax, once a row effect is integrated out */
    /* A row effect is (1 - kept) (value - Ax) + row_sd z. */
    double *kept, *row_sd;
    /* log p(observations | h), without the observations' own normalising constant. */
    double log_marginal;
    /* Its parts: log|H| - log|Q| + log|R|, and the least penalized sum of squares. */
    double log_determinant, square;
    gb_factor *own_factors;
    double *entries, *row_work, *work;
} gb_conditional;

gb_status gb_conditional_init(gb_conditional *self, gb_arena *arena, const gb_system *system,
                              gb_error *err);
/* One numeric factorisation. False if it cannot be done to enough digits. */
bool gb_condition(gb_conditional *self, const gb_observations *observations, double weight_scale,
                  const double *hyper);
/* Its steps before and after the factorisation. */
bool gb_condition_assemble(gb_conditional *self, const gb_observations *observations,
                           double weight_scale, const double *hyper);
bool gb_condition_conclude(gb_conditional *self, const gb_observations *observations,
                           double weight_scale, const double *hyper);
/* That sum of squares from the residuals, where a difference of two sums has too few digits. */
double gb_square_at_mode(gb_conditional *self, const gb_observations *observations,
                         double weight_scale, const double *hyper);

typedef struct {
    double *x;          /* in the permuted order */
    double *row_effect; /* if the system has one */
    double *eta;
} gb_field;

gb_status gb_field_init(gb_field *self, gb_arena *arena, const gb_system *system, gb_error *err);
/* The field at the whitened coordinates z. One triangular solve. */
void gb_conditional_field(const gb_conditional *self, const gb_observations *observations,
                          const double *z, gb_field *field);
/* Turns a gradient in eta into one in z. One triangular solve. */
void gb_conditional_gradient(const gb_conditional *self, const double *in_eta, double *in_z);

#endif
