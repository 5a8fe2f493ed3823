#include "samplers/latent/chain.h"

#include "core/vector.h"
#include "samplers/latent/hamiltonian.h"
#include "samplers/latent/queue.h"

/* This share of the moves of z is short and fine, which frees a chain from a corner where the
 * surrogate is poor and the usual move always fails. */
static const double CAREFUL_SHARE = 0.04;

#define SWAP(type, a, b)                                                                           \
    do {                                                                                           \
        const type kept_ = (a);                                                                    \
        (a) = (b);                                                                                 \
        (b) = kept_;                                                                               \
    } while (0)

gb_status gb_chain_init_for(gb_chain *self, gb_arena *arena, const gb_posterior *posterior,
                            gb_posterior_shape shape, gb_error *err) {
    *self = (gb_chain){.posterior = posterior,
                       .shape = shape,
                       .tuning = {.steps = 2, .sweeps = 1, .local_share = 0.2, .local_scale = 1},
                       .momentum = GB_NEW(arena, double, shape.whitened),
                       .force = GB_NEW(arena, double, shape.whitened),
                       .gradient = GB_NEW(arena, double, shape.rows)};
    for (int k = 0; k < 2; k++) {
        gb_hyper_state *hyper = k == 0 ? &self->hyper : &self->trial_hyper;
        hyper->point = GB_NEW(arena, double, shape.dimension);
        hyper->values = GB_NEW(arena, double, shape.value_count);
        (k == 0 ? &self->latent : &self->trial_latent)->z = GB_NEW(arena, double, shape.whitened);
    }
    return gb_mixture_init(&self->proposal, arena, shape.dimension, err);
}

double gb_chain_evaluate(gb_chain *self, gb_hyper_state *state) {
    state->log_proposal = NAN;
    state->log_density = -INFINITY;
    return self->posterior->evaluate(self, state);
}

/* A state must round alike however the chain came by it, or a resumed run would differ. */
static double evaluate_state(gb_chain *self, gb_hyper_state *state) {
    if (self->queue == NULL)
        return gb_chain_evaluate(self, state);
    gb_queue_evaluate(self, 1, state);
    return state->log_density;
}

bool gb_chain_settle(gb_chain *self) {
    if (self->queue != NULL)
        self->queue->waiting = 0;
    if (!isfinite(evaluate_state(self, &self->hyper)))
        return false;
    self->latent.remainder =
        self->posterior->map_field(self, &self->hyper, self->latent.z, &self->latent.field);
    return isfinite(self->latent.remainder);
}

static double acceptance_probability(double log_ratio) {
    return log_ratio >= 0 ? 1 : log_ratio > -700 ? exp(log_ratio) : 0; /* 0 for NaN too */
}

/* Leaves the proposal in the trial state, evaluated. */
static void propose(gb_chain *self, bool local) {
    gb_hyper_state *trial = &self->trial_hyper;
    if (!local && self->queue != NULL) {
        gb_hyper_state *next = gb_queue_next(self);
        SWAP(gb_hyper_state, *trial, *next);
        return;
    }
    (local ? gb_mixture_step : gb_mixture_draw)(&self->proposal, &self->random, trial->point);
    for (int j = 0; local && j < self->proposal.dimension; j++)
        trial->point[j] = self->hyper.point[j] + self->tuning.local_scale * trial->point[j];
    evaluate_state(self, trial);
}

/* Metropolis-Hastings for h given z. A Gaussian family needs no z, and leaves the field stale. */
gb_hyper_move gb_chain_move_hyper(gb_chain *self) {
    gb_hyper_state *now = &self->hyper, *trial = &self->trial_hyper;
    const bool exact = self->shape.is_gaussian;
    const bool glides = self->hamiltonian != NULL;
    gb_hyper_move move = {.local =
                              glides || gb_random_uniform(&self->random) < self->tuning.local_share,
                          .log_weight = -INFINITY};
    const double kinetic = glides ? gb_hamiltonian_propose(self) : 0;
    if (!glides)
        propose(self, move.local);
    move.point = trial->point;
    double log_density = trial->log_density + kinetic;
    if (!exact && isfinite(log_density)) {
        self->trial_latent.remainder =
            self->posterior->map_field(self, trial, self->latent.z, &self->trial_latent.field);
        log_density += self->trial_latent.remainder - self->latent.remainder;
    }
    double log_ratio = log_density - now->log_density;
    if (!move.local && isfinite(log_density)) {
        if (isnan(now->log_proposal))
            now->log_proposal = gb_mixture_log_density(&self->proposal, now->point);
        trial->log_proposal = gb_mixture_log_density(&self->proposal, trial->point);
        move.log_weight =
            self->shape.is_conditional ? -INFINITY : log_density - trial->log_proposal;
        log_ratio += now->log_proposal - trial->log_proposal;
    }
    move.probability = acceptance_probability(log_ratio);
    move.accepted = gb_random_uniform(&self->random) < move.probability;
    self->tally.hyper_accepted += move.probability;
    self->tally.hyper_moves++;
    if (move.accepted)
        SWAP(gb_hyper_state, *now, *trial);
    if (move.accepted && !exact) {
        SWAP(gb_field, self->latent.field, self->trial_latent.field);
        self->latent.remainder = self->trial_latent.remainder;
    }
    return move;
}

/* Kicks the momentum, then turns (z, p) through `angle` into (out, p). Returns the rise in p'p / 2
 * from the kick; the turn leaves z'z + p'p as it was. */
GB_KERNEL static double kick_and_turn(gb_chain *self, double kick, double angle, const double *z,
                                      double *out) {
    const double cosine = cos(angle), sine = sin(angle), *force = self->force;
    const int n = self->shape.whitened;
    double *momentum = self->momentum, rise = 0;
#pragma omp simd reduction(+ : rise)
    for (int j = 0; j < n; j++) {
        const double push = kick == 0 ? 0 : kick * force[j], p = momentum[j] + push, q = z[j];
        rise += push * (p - push / 2);
        out[j] = cosine * q + sine * p;
        momentum[j] = cosine * p - sine * q;
    }
    return rise;
}

int gb_chain_round(gb_chain *self, double mean) {
    return (int)(mean + gb_random_uniform(&self->random));
}

/* Split Hamiltonian Monte Carlo over about a quarter turn. The Gaussian part is solved exactly,
 * and each step is turn, kick, turn (Casas, Sanz-Serna and Shaw 2022). */
double gb_chain_move_field(gb_chain *self) {
    gb_field_state *now = &self->latent, *trial = &self->trial_latent;
    self->tally.field_moves++;
    if (self->shape.is_gaussian) {
        gb_random_normals(&self->random, self->shape.whitened, now->z);
        self->posterior->map_field(self, &self->hyper, now->z, &now->field);
        self->tally.field_accepted++;
        return 1;
    }
    const int steps = gb_chain_round(self, self->tuning.steps);
    const bool careful = gb_random_uniform(&self->random) < CAREFUL_SHARE;
    const double jitter = gb_random_uniform(&self->random);
    const double step = M_PI_2 * (careful ? jitter * jitter : 0.9 + 0.3 * jitter) / steps;
    gb_random_normals(&self->random, self->shape.whitened, self->momentum);
    double rise = kick_and_turn(self, 0, step / 2, now->z, trial->z);
    trial->remainder = self->posterior->map_field(self, &self->hyper, trial->z, &trial->field);
    for (int k = 1; k <= steps && isfinite(trial->remainder); k++) {
        self->posterior->find_force(self);
        rise += kick_and_turn(self, step, k < steps ? step : step / 2, trial->z, trial->z);
        trial->remainder = self->posterior->map_field(self, &self->hyper, trial->z, &trial->field);
    }
    const double probability = acceptance_probability(trial->remainder - now->remainder - rise);
    if (gb_random_uniform(&self->random) < probability)
        SWAP(gb_field_state, *now, *trial);
    self->tally.field_accepted += probability;
    return probability;
}

void gb_chain_advance(gb_chain *self) {
    for (int left = gb_chain_round(self, self->tuning.sweeps); left > 0; left--) {
        if (self->proposal.dimension > 0)
            gb_chain_move_hyper(self);
        if (left == 1 || !self->shape.is_gaussian)
            gb_chain_move_field(self);
    }
}
