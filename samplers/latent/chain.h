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
    gb_observations *moved; /* room for it, if it depends on `own` or on the errors */
    gb_conditional conditional;
    void *other;         /* in place of those, if the posterior is not a latent model's */
    double log_density;  /* m(h) */
    double pending;      /* its terms that are known before the factorisation */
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

typedef struct gb_hamiltonian gb_hamiltonian;
typedef struct gb_queue gb_queue;
typedef struct gb_surrogate gb_surrogate;
typedef struct gb_chain gb_chain;

/* What the moves and the warm-up ask of a posterior. A latent model is one, and a block of a BUGS
 * graph is another. */
typedef struct {
    double (*evaluate)(gb_chain *chain, gb_hyper_state *state); /* as gb_chain_evaluate */
    double (*log_prior)(gb_chain *chain, gb_hyper_state *state);
    /* Maps z to its field, and returns the remainder there. Its gradient is left in `gradient`. */
    double (*map_field)(gb_chain *chain, const gb_hyper_state *hyper, const double *z,
                        gb_field *field);
    void (*find_force)(gb_chain *chain); /* from that gradient to the one in z */
    /* A first surrogate and a typical point; the rest are as in surrogate.h. */
    void (*guess)(gb_surrogate *surrogate, gb_chain *chain);
    bool (*fit_at_mode)(gb_surrogate *surrogate, gb_chain *chain);
    void (*observe)(gb_surrogate *surrogate, gb_chain *chain);
    void (*refit)(gb_surrogate *surrogate, gb_chain *chain);
    /* For a chain with a queue: `evaluate`, before and after its factorisation. The first returns
     * the factor, or NULL if the density is zero. Other states may be assembled between the two. */
    gb_factor *(*assemble)(gb_chain *chain, gb_hyper_state *state);
    void (*conclude)(gb_chain *chain, gb_hyper_state *state, bool factorised);
} gb_posterior;

typedef struct {
    int dimension, value_count, whitened, rows;
    bool is_gaussian;    /* there is no remainder */
    bool is_conditional; /* on unknowns that others move, so its level changes between sweeps */
    const int *walks;    /* of the survey along each coordinate: 0, 1 downwards, or 2 both ways */
} gb_posterior_shape;

/* Nothing allocates after gb_chain_init. */
struct gb_chain {
    gb_random random;
    const gb_posterior *posterior;
    gb_posterior_shape shape;
    const gb_latent *model;
    const gb_system *system;
    gb_observations observations;
    gb_anchor anchor;
    int observed; /* rows that say something */
    gb_hyper_state hyper, trial_hyper;
    gb_field_state latent, trial_latent;
    gb_mixture proposal;
    gb_hamiltonian *hamiltonian; /* in place of the proposal, or NULL */
    gb_queue *queue;             /* may be NULL */
    gb_tuning tuning;
    gb_tally tally;
    double *momentum, *force, *gradient, *block_work;
};

gb_status gb_chain_init(gb_chain *self, gb_arena *arena, const gb_system *system, uint64_t seed,
                        int number, gb_error *err);
/* Gives it a queue, if that pays. Its factors then serve only to map fields. */
gb_status gb_chain_speed_up(gb_chain *self, gb_arena *arena, gb_error *err);
/* For any other posterior, which seeds the chain and gives its states their fields itself. */
gb_status gb_chain_init_for(gb_chain *self, gb_arena *arena, const gb_posterior *posterior,
                            gb_posterior_shape shape, gb_error *err);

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
