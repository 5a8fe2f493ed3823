/* One chain of the block sampler: its state, and the moves that leave the posterior unchanged.
 *
 * Each log-likelihood is a Gaussian surrogate plus a remainder r. With x = T(h) (shift(h) + z),
 *
 *     log p(h, z) = m(h) - z'z / 2 + sum of r(eta(h, z))
 *
 * where m is the marginal posterior under the surrogate. So h and z are nearly independent, and
 * the surrogate only shapes proposals: any one gives the exact posterior. */
#ifndef GB_SAMPLERS_LATENT_CHAIN_H
#define GB_SAMPLERS_LATENT_CHAIN_H

#include "samplers/latent/anchor.h"
#include "samplers/latent/mixture.h"

typedef struct {
    double *point, *values;
    double own; /* the family's own parameter, or 0 */
    /* The surrogate here, and the part of the log-likelihood's level that it gives to m. */
    const gb_observations *observations;
    double constant;
    gb_observations *moved; /* room for it, if it depends on `own` */
    gb_conditional conditional;
    double log_density;  /* m(h) */
    double log_proposal; /* of the point, or NaN until it is needed */
} gb_hyper_state;

typedef struct {
    double *z;
    gb_field field;
    double remainder;
} gb_field_state;

/* Set in warm-up, and frozen after it. A fractional count is rounded at random at each use. */
typedef struct {
    double steps;       /* of a move of z */
    double sweeps;      /* through both blocks, for each draw */
    double local_share; /* of the moves of h that are random-walk steps */
    double local_scale;
} gb_tuning;

/* Sums of acceptance probabilities, and counts. */
typedef struct {
    double hyper_accepted, hyper_moves, field_accepted, field_moves;
    double unsound; /* proposals refused because they could not be computed */
} gb_tally;

/* Nothing allocates after gb_chain_init. */
typedef struct {
    gb_random random;
    const gb_latent *model;
    const gb_system *system;
    gb_observations observations;
    gb_anchor anchor;
    int observed; /* rows that say something */
    gb_hyper_state hyper, trial_hyper;
    gb_field_state latent, trial_latent;
    gb_mixture proposal;
    gb_tuning tuning;
    gb_tally tally;
    double *momentum, *force, *gradient, *block_work;
} gb_chain;

gb_status gb_chain_init(gb_chain *self, gb_arena *arena, const gb_system *system, uint64_t seed,
                        int number, gb_error *err);

/* m at state->point, or -infinity. Leaves the state ready to map z. One factorisation. */
double gb_chain_evaluate(gb_chain *self, gb_hyper_state *state);
/* Brings the state up to date after a change to its point, its z, the surrogate, the proposal or
 * the data. False if the posterior density there is zero or cannot be computed. */
bool gb_chain_settle(gb_chain *self);

typedef struct {
    bool local, accepted;
    double probability;
    const double *point; /* the one proposed; valid until the next move */
    double log_weight;   /* an importance weight for it, or -infinity */
} gb_hyper_move;

gb_hyper_move gb_chain_move_hyper(gb_chain *self);
/* Returns the acceptance probability. */
double gb_chain_move_field(gb_chain *self);
/* A count with the given mean. */
int gb_chain_round(gb_chain *self, double mean);
/* From one draw to the next. */
void gb_chain_advance(gb_chain *self);
/* Writes the model's variables. */
void gb_chain_record(const gb_chain *self, double *variables);

#endif
