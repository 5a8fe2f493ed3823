/* MCMC for a latent model whose tensor terms are too large to factorise.
 *
 * All the unknowns are drawn at once by perturbation and conjugate gradients (Papandreou and Yuille
 * 2010). For a Gaussian family that is an exact draw. Otherwise it is one from a Gaussian surrogate
 * of the likelihood, and elliptical slice sampling corrects it (Murray, Adams and MacKay 2010).
 * The hyperparameters move by Metropolis steps that need no determinant of H. */
#ifndef GB_SAMPLERS_TENSOR_SAMPLER_H
#define GB_SAMPLERS_TENSOR_SAMPLER_H

#include "models/tensor/iterative.h"
#include "samplers/runner.h"

/* A way to move one hyperparameter. */
typedef struct {
    int coordinate, hyper;
    int part; /* whose unknowns it carries along, or -1 */
    double step, tried, accepted;
} gb_hyper_move;

/* What a tensor term's moves know of its conditional law, in the basis that nearly diagonalises it.
 */
typedef struct {
    gb_fast_diagonal basis;
    double *pull; /* U'Z'W(y - the rest), so that the mean is about scale * pull / diagonal */
} gb_term_guide;

typedef struct {
    double *point, *hyper, *x, *eta;
    double log_prior, log_likelihood, *part_density;
} gb_tensor_state;

typedef struct {
    const gb_layout *layout;
    gb_random random;
    gb_equations equations;
    gb_iterative solver;
    double tolerance;
    int warmup;
    gb_tensor_state now, next;
    /* Row i observes eta - base as value[i], with precision weight[i]. */
    double *weight, *value;
    double *mean, *noise, *right_side, *ellipse[3], *gradient, *record_work;
    gb_term_guide *guides;
    double *spare[3];
    int move_count;
    gb_hyper_move *moves;
    double draws, failures, shrinks;
} gb_tensor_chain;

typedef struct {
    gb_sampler sampler;
    gb_tensor_chain *chains;
} gb_tensor_sampler;

/* It must stay where it is. */
gb_status gb_tensor_sampler_init(gb_tensor_sampler *self, gb_arena *arena, const gb_layout *layout,
                                 const gb_solver_settings *settings, int warmup, uint64_t seed,
                                 gb_error *err);

/* The parts of a chain. The equations hold Q at `now` between any two of these. */

/* field.c */
double gb_tensor_log_likelihood(const gb_tensor_chain *self, const double *hyper,
                                const double *eta);
/* The log density of one part's unknowns, under the Q that the equations hold. */
double gb_tensor_part_density(const gb_tensor_chain *self, int part, const double *x);
void gb_tensor_find_eta(const gb_tensor_chain *self, const double *x, double *eta);
/* Brings the rest of `now` into line with its point and x. */
void gb_tensor_refresh(gb_tensor_chain *self);
/* Fits the surrogate to the likelihood at eta. */
void gb_tensor_fit_surrogate(gb_tensor_chain *self, const double *eta);
/* Sets `mean` to that of x under the surrogate. */
bool gb_tensor_find_mean(gb_tensor_chain *self);
void gb_tensor_draw_field(gb_tensor_chain *self);
/* The factor on the weights. */
double gb_tensor_scale(const gb_tensor_chain *self, const double *hyper);

/* state.c */
void gb_tensor_transfer(gb_tensor_chain *self, gb_transfer *state);

/* hyper.c */
gb_status gb_tensor_list_moves(gb_tensor_chain *self, gb_arena *arena, gb_error *err);
/* Call after gb_tensor_find_mean, in warm-up only. */
void gb_tensor_fit_guides(gb_tensor_chain *self);
/* `learning` is the rate at which the steps adapt, and 0 after warm-up. */
void gb_tensor_move_hypers(gb_tensor_chain *self, double learning);

#endif
