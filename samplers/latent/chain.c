#include "samplers/latent/chain.h"

#include "core/vector.h"

/* This share of the moves of z is short and fine, which frees a chain from a corner where the
 * surrogate is poor and the usual move always fails. */
static const double CAREFUL_SHARE = 0.04;

#define SWAP(type, a, b)                                                                           \
    do {                                                                                           \
        const type kept_ = (a);                                                                    \
        (a) = (b);                                                                                 \
        (b) = kept_;                                                                               \
    } while (0)

static gb_status init_states(gb_hyper_state *hyper, gb_field_state *latent, gb_arena *arena,
                             const gb_system *system, gb_error *err) {
    hyper->point = GB_NEW(arena, double, system->model->hypers.free_count);
    hyper->values = GB_NEW(arena, double, system->model->hypers.count);
    latent->z = GB_NEW(arena, double, system->whitened);
    hyper->moved =
        system->model->family->own_name == NULL ? NULL : GB_NEW(arena, gb_observations, 1);
    if (hyper->moved != NULL)
        GB_TRY(gb_observations_init(hyper->moved, arena, system, err));
    GB_TRY(gb_conditional_init(&hyper->conditional, arena, system, err));
    return gb_field_init(&latent->field, arena, system, err);
}

gb_status gb_chain_init(gb_chain *self, gb_arena *arena, const gb_system *system, uint64_t seed,
                        int number, gb_error *err) {
    const gb_latent *model = system->model;
    *self = (gb_chain){
        .model = model,
        .system = system,
        .tuning = {.steps = 2, .sweeps = 1, .local_share = 0.2, .local_scale = 1},
        .momentum = GB_NEW(arena, double, system->whitened),
        .force = GB_NEW(arena, double, system->whitened),
        .gradient = GB_NEW(arena, double, model->rows),
        .block_work = GB_NEW(arena, double, gb_max(system->pattern.order, gb_draw_work(model)))};
    gb_random_init(&self->random, seed, (uint64_t)number);
    for (int i = 0; i < model->rows; i++)
        self->observed += model->response.size[i] > 0;
    GB_TRY(gb_observations_init(&self->observations, arena, system, err));
    GB_TRY(gb_anchor_init(&self->anchor, arena, model->rows, err));
    GB_TRY(gb_mixture_init(&self->proposal, arena, model->hypers.free_count, err));
    GB_TRY(init_states(&self->hyper, &self->latent, arena, system, err));
    return init_states(&self->trial_hyper, &self->trial_latent, arena, system, err);
}

double gb_chain_evaluate(gb_chain *self, gb_hyper_state *state) {
    const gb_latent *model = self->model;
    const double log_prior = gb_hypers_at(&model->hypers, state->point, state->values);
    state->log_proposal = NAN;
    state->log_density = -INFINITY;
    if (!isfinite(log_prior))
        return -INFINITY;
    state->own = model->family_hyper < 0 ? 0 : state->values[model->family_hyper];
    const bool moves = state->moved != NULL && self->anchor.data != NULL;
    state->observations = moves ? state->moved : &self->observations;
    state->constant =
        moves ? gb_anchor_move(&self->anchor, &self->observations, state->own, state->moved) : 0;
    const double sigma = model->family->is_gaussian ? state->own : 1;
    const double normaliser = model->family->log_constants != NULL
                                  ? model->family->log_constants(&model->response, state->own)
                                  : -self->observed * log(sigma);
    if (gb_condition(&state->conditional, state->observations, 1 / (sigma * sigma), state->values))
        state->log_density =
            log_prior + state->conditional.log_marginal + state->constant + normaliser;
    else
        self->tally.unsound++;
    return state->log_density;
}

/* Maps z to its field, and returns the remainder there. Its gradient is left in `gradient`. */
GB_KERNEL static double map_field(gb_chain *self, const gb_hyper_state *hyper, const double *z,
                                  gb_field *field) {
    const gb_latent *model = self->model;
    gb_conditional_field(&hyper->conditional, hyper->observations, z, field);
    if (model->family->is_gaussian)
        return 0;
    const double *weight = hyper->observations->weight, *value = hyper->observations->value;
    const double *eta = field->eta, *base = model->base;
    double *gradient = self->gradient;
    double total = gb_log_likelihood(model->family, &model->response, eta, hyper->own, gradient) -
                   hyper->constant;
    const int rows = model->rows;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < rows; i++) {
        const double residual = eta[i] - base[i] - value[i];
        total += weight[i] * residual * residual / 2;
        gradient[i] += weight[i] * residual;
    }
    return isfinite(total) ? total : -INFINITY;
}

bool gb_chain_settle(gb_chain *self) {
    if (!isfinite(gb_chain_evaluate(self, &self->hyper)))
        return false;
    self->latent.remainder = map_field(self, &self->hyper, self->latent.z, &self->latent.field);
    return isfinite(self->latent.remainder);
}

static double acceptance_probability(double log_ratio) {
    return log_ratio >= 0 ? 1 : log_ratio > -700 ? exp(log_ratio) : 0; /* 0 for NaN too */
}

/* Metropolis-Hastings for h given z. A Gaussian family needs no z, and leaves the field stale. */
gb_hyper_move gb_chain_move_hyper(gb_chain *self) {
    gb_hyper_state *now = &self->hyper, *trial = &self->trial_hyper;
    const bool exact = self->model->family->is_gaussian;
    gb_hyper_move move = {.local = gb_random_uniform(&self->random) < self->tuning.local_share,
                          .point = trial->point,
                          .log_weight = -INFINITY};
    if (move.local) {
        gb_mixture_step(&self->proposal, &self->random, trial->point);
        for (int j = 0; j < self->proposal.dimension; j++)
            trial->point[j] = now->point[j] + self->tuning.local_scale * trial->point[j];
    } else {
        gb_mixture_draw(&self->proposal, &self->random, trial->point);
    }
    double log_density = gb_chain_evaluate(self, trial);
    if (!exact && isfinite(log_density)) {
        self->trial_latent.remainder =
            map_field(self, trial, self->latent.z, &self->trial_latent.field);
        log_density += self->trial_latent.remainder - self->latent.remainder;
    }
    double log_ratio = log_density - now->log_density;
    if (!move.local && isfinite(log_density)) {
        if (isnan(now->log_proposal))
            now->log_proposal = gb_mixture_log_density(&self->proposal, now->point);
        trial->log_proposal = gb_mixture_log_density(&self->proposal, trial->point);
        move.log_weight = log_density - trial->log_proposal;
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
    const int n = self->system->whitened;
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
    if (self->model->family->is_gaussian) {
        gb_random_normals(&self->random, self->system->whitened, now->z);
        map_field(self, &self->hyper, now->z, &now->field);
        self->tally.field_accepted++;
        return 1;
    }
    const int steps = gb_chain_round(self, self->tuning.steps);
    const bool careful = gb_random_uniform(&self->random) < CAREFUL_SHARE;
    const double jitter = gb_random_uniform(&self->random);
    const double step = M_PI_2 * (careful ? jitter * jitter : 0.9 + 0.3 * jitter) / steps;
    gb_random_normals(&self->random, self->system->whitened, self->momentum);
    double rise = kick_and_turn(self, 0, step / 2, now->z, trial->z);
    trial->remainder = map_field(self, &self->hyper, trial->z, &trial->field);
    for (int k = 1; k <= steps && isfinite(trial->remainder); k++) {
        gb_conditional_gradient(&self->hyper.conditional, self->gradient, self->force);
        rise += kick_and_turn(self, step, k < steps ? step : step / 2, trial->z, trial->z);
        trial->remainder = map_field(self, &self->hyper, trial->z, &trial->field);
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
        if (left == 1 || !self->model->family->is_gaussian)
            gb_chain_move_field(self);
    }
}

void gb_chain_record(const gb_chain *self, double *variables) {
    const gb_latent *model = self->model;
    const gb_system *system = self->system;
    const gb_field *field = &self->latent.field;
    for (int b = 0; b < system->block_count; b++) {
        const gb_block *block = system->blocks[b].block;
        const int *position = system->blocks[b].position;
        double *out = variables + block->first_variable;
        double *own = block->report == NULL && block->basis.count == 0 ? out : self->block_work;
        for (int k = 0; k < block->size; k++)
            own[k] = field->x[position[k]];
        if (block->report != NULL)
            block->report(block, own, out);
        else if (block->basis.count > 0)
            gb_design_multiply(&block->basis, own, out);
    }
    for (int i = 0; system->row_effect != NULL && i < model->rows; i++)
        variables[system->row_effect->first_variable +
                  gb_slot_column(system->row_effect->design.slots, i)] = field->row_effect[i];
    gb_copy(model->hypers.count, self->hyper.values, variables + model->first_hyper);
    gb_copy(model->rows, field->eta, variables + model->first_eta);
    gb_complete_draw(model, self->block_work, variables);
}
