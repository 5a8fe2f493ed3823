/* A latent model as the chain's posterior. */
#include "core/vector.h"
#include "samplers/latent/hamiltonian.h"
#include "samplers/latent/queue.h"
#include "samplers/latent/surrogate.h"

/* The data, whitened with the state's correlations. */
static void correlate(const gb_chain *self, gb_hyper_state *state) {
    gb_observations *own = state->moved;
    own->weight = self->observations.weight;
    own->value = self->observations.value;
    own->hyper = state->values;
    gb_observations_refresh(own);
    state->observations = own;
}

static double weight_scale(const gb_chain *self, const gb_hyper_state *state) {
    return self->model->family->is_gaussian ? 1 / (state->own * state->own) : 1;
}

static gb_factor *assemble(gb_chain *self, gb_hyper_state *state) {
    const gb_latent *model = self->model;
    const double log_prior = gb_hypers_at(&model->hypers, state->point, state->values);
    if (!isfinite(log_prior))
        return NULL;
    state->own = model->family_hyper < 0 ? 0 : state->values[model->family_hyper];
    const bool moves = state->moved != NULL && self->anchor.data != NULL;
    state->observations = moves ? state->moved : &self->observations;
    state->constant =
        moves ? gb_anchor_move(&self->anchor, &self->observations, state->own, state->moved) : 0;
    if (state->moved != NULL && model->errors != NULL)
        correlate(self, state);
    const double sigma = model->family->is_gaussian ? state->own : 1;
    const double normaliser = model->family->log_constants != NULL
                                  ? model->family->log_constants(&model->response, state->own)
                                  : -self->observed * log(sigma);
    state->pending = log_prior + state->constant + normaliser;
    if (gb_condition_assemble(&state->conditional, state->observations, weight_scale(self, state),
                              state->values))
        return &state->conditional.factor;
    self->tally.unsound++;
    return NULL;
}

static void conclude(gb_chain *self, gb_hyper_state *state, bool factorised) {
    if (factorised && gb_condition_conclude(&state->conditional, state->observations,
                                            weight_scale(self, state), state->values))
        state->log_density = state->pending + state->conditional.log_marginal;
    else
        self->tally.unsound++;
}

static double evaluate(gb_chain *self, gb_hyper_state *state) {
    gb_factor *factor = assemble(self, state);
    if (factor != NULL)
        conclude(self, state, gb_factorise(factor));
    return state->log_density;
}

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

static double log_prior_of(gb_chain *self, gb_hyper_state *state) {
    return gb_hypers_at(&self->model->hypers, state->point, state->values);
}

static void find_force(gb_chain *self) {
    gb_conditional_gradient(&self->hyper.conditional, self->gradient, self->force);
}

static void guess(gb_surrogate *surrogate, gb_chain *self) {
    gb_surrogate_guess(surrogate, self);
    gb_hypers_typical(&self->model->hypers, self->hyper.point);
}

static void observe(gb_surrogate *surrogate, gb_chain *self) {
    gb_surrogate_observe(surrogate, self->model, self->latent.field.eta, self->hyper.own);
}

static gb_status init_state(gb_hyper_state *hyper, gb_arena *arena, const gb_system *system,
                            gb_error *err) {
    const bool moves = system->model->family->own_name != NULL || system->model->errors != NULL;
    hyper->moved = moves ? GB_NEW(arena, gb_observations, 1) : NULL;
    if (hyper->moved != NULL)
        GB_TRY(gb_observations_init(hyper->moved, arena, system, err));
    return gb_conditional_init(&hyper->conditional, arena, system, err);
}

gb_status gb_chain_init(gb_chain *self, gb_arena *arena, const gb_system *system, uint64_t seed,
                        int number, gb_error *err) {
    static const gb_posterior posterior = {
        evaluate, log_prior_of,       map_field, find_force, guess, gb_surrogate_at_mode,
        observe,  gb_surrogate_refit, assemble,  conclude};
    const gb_latent *model = system->model;
    const gb_hypers *hypers = &model->hypers;
    int *walks = GB_NEW(arena, int, hypers->free_count);
    /* A standard deviation rises only as another falls, so one direction is enough for it. */
    for (int k = 0, j = 0; walks != NULL && k < hypers->count; k++)
        if (!gb_hyper_is_fixed(&hypers->items[k]))
            walks[j++] = hypers->items[k].is_scale ? 1 : 2;
    const gb_posterior_shape shape = {hypers->free_count,
                                      hypers->count,
                                      system->whitened,
                                      model->rows,
                                      model->family->is_gaussian,
                                      false,
                                      walks};
    GB_TRY(gb_chain_init_for(self, arena, &posterior, shape, err));
    self->model = model;
    self->system = system;
    self->block_work = GB_NEW(arena, double, gb_max(system->pattern.order, gb_draw_work(model)));
    gb_random_init(&self->random, seed, (uint64_t)number);
    for (int i = 0; i < model->rows; i++)
        self->observed += model->response.size[i] > 0;
    GB_TRY(gb_observations_init(&self->observations, arena, system, err));
    GB_TRY(gb_anchor_init(&self->anchor, arena, model->rows, err));
    GB_TRY(gb_hamiltonian_new(arena, system, &self->hamiltonian, err));
    GB_TRY(init_state(&self->hyper, arena, system, err));
    GB_TRY(init_state(&self->trial_hyper, arena, system, err));
    GB_TRY(gb_field_init(&self->latent.field, arena, system, err));
    return gb_field_init(&self->trial_latent.field, arena, system, err);
}

gb_status gb_chain_speed_up(gb_chain *self, gb_arena *arena, gb_error *err) {
    const gb_pattern *pattern = &self->system->pattern;
    if (self->hamiltonian != NULL || self->shape.dimension == 0 || !gb_lanes_pay(pattern) ||
        self->shape.rows > pattern->value_count)
        return GB_OK;
    GB_TRY(gb_queue_init(self, arena, pattern, err));
    const gb_lanes *lanes = &self->queue->lanes;
    for (gb_hyper_state *state = self->queue->states; state < self->queue->states + GB_LANES;
         state++) {
        GB_TRY(init_state(state, arena, self->system, err));
        GB_TRY(gb_lanes_equip(lanes, arena, &state->conditional.factor, err));
    }
    GB_TRY(gb_lanes_equip(lanes, arena, &self->hyper.conditional.factor, err));
    return gb_lanes_equip(lanes, arena, &self->trial_hyper.conditional.factor, err);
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
