#include "samplers/latent/state.h"

#include "samplers/latent/hamiltonian.h"
#include "samplers/latent/queue.h"

#include <limits.h>

static void transfer_mixture(gb_mixture *self, int most, gb_transfer *state) {
    const long d = self->dimension;
    gb_transfer_count(state, &self->count, 0, most);
    for (gb_component *c = self->components; c < self->components + self->count; c++) {
        GB_TRANSFER(state, c->weight);
        GB_TRANSFER(state, c->top);
        gb_transfer_count(state, &c->freedom, 0, 1000);
        gb_transfer_values(state, d, c->centre);
        for (long j = 0; j < d; j++) /* above the diagonal lies whatever the fitter left there */
            gb_transfer_values(state, d - j, c->root + j * d + j);
    }
}

static void transfer_anchor(gb_anchor *self, const gb_latent *model, gb_transfer *state) {
    bool is_set = self->data != NULL;
    gb_transfer_flag(state, &is_set);
    self->data = is_set ? &model->response : NULL;
    if (!is_set)
        return;
    gb_transfer_values(state, model->rows, self->eta);
    gb_transfer_values(state, model->rows, self->gradient);
    gb_transfer_values(state, model->rows, self->curvature);
}

static void transfer_hamiltonian(gb_hamiltonian *self, gb_transfer *state) {
    const long d = self->dimension;
    GB_TRANSFER(state, self->step);
    GB_TRANSFER(state, self->length);
    gb_transfer_count(state, &self->count, 0, INT_MAX);
    gb_transfer_values(state, d * d, self->root);
    gb_transfer_values(state, d, self->mean);
    gb_transfer_values(state, d * d, self->scatter);
}

void gb_queue_transfer(gb_chain *chain, gb_transfer *state) {
    gb_queue *self = chain->queue;
    if (self == NULL)
        return;
    gb_transfer_count(state, &self->waiting, 0, GB_LANES);
    for (int k = 0; k < self->waiting; k++)
        gb_transfer_values(state, chain->shape.dimension, self->states[k].point);
    if (state->loading && !state->failed)
        gb_queue_evaluate(chain, self->waiting, self->states);
}

void gb_chain_transfer(gb_chain *self, gb_transfer *state) {
    const gb_latent *model = self->model;
    gb_transfer_random(state, &self->random);
    if (model != NULL) {
        gb_transfer_values(state, model->rows, self->observations.weight);
        gb_transfer_values(state, model->rows, self->observations.value);
        transfer_anchor(&self->anchor, model, state);
    }
    gb_transfer_values(state, self->shape.dimension, self->hyper.point);
    gb_transfer_values(state, self->shape.whitened, self->latent.z);
    transfer_mixture(&self->proposal, GB_MOST_COMPONENTS + 1, state);
    if (self->hamiltonian != NULL)
        transfer_hamiltonian(self->hamiltonian, state);
    if (model != NULL && state->loading && !state->failed) {
        gb_observations_refresh(&self->observations);
        gb_chain_settle(self);
    }
    if (model != NULL)
        gb_queue_transfer(self, state);
    GB_TRANSFER(state, self->tuning);
    GB_TRANSFER(state, self->tally); /* after the settling, which may add to it */
}

static void transfer_surrogate(gb_surrogate *self, int rows, gb_transfer *state) {
    gb_transfer_count(state, &self->count, 0, INT_MAX);
    GB_TRANSFER(state, self->inverse_own);
    if (self->count == 0)
        return;
    gb_transfer_values(state, rows, self->eta);
    gb_transfer_values(state, rows, self->gradient);
    gb_transfer_values(state, rows, self->curvature);
}

static void transfer_adaptation(gb_warmup *self, gb_transfer *state) {
    const long d = self->chain->proposal.dimension;
    gb_weighted_points *sample = &self->sample;
    transfer_surrogate(&self->surrogate, self->chain->shape.rows, state);
    transfer_mixture(&self->fitted, GB_MOST_COMPONENTS, state);
    gb_transfer_count(state, &sample->count, 0, GB_MOST_WARMUP_POINTS);
    gb_transfer_values(state, sample->count * d, sample->points);
    gb_transfer_values(state, sample->count, sample->weights);
    gb_transfer_count(state, &self->window, 0, GB_WARMUP_WINDOWS - 1);
    gb_transfer_count(state, &self->window_start, 0, sample->count);
    gb_transfer_count(state, &self->current, -1, sample->count - 1);
    gb_transfer_values(state, sample->count - self->window_start,
                       self->log_weights + self->window_start);
    double *counts[] = {&self->moves,        &self->accepted,    &self->far_moves,
                        &self->far_accepted, &self->local_moves, &self->field_moves};
    for (int k = 0; k < GB_COUNT(counts); k++)
        GB_TRANSFER(state, *counts[k]);
    gb_transfer_values(state, d, self->squared_jumps);
    gb_transfer_values(state, d * d, self->covariance);
}

void gb_warmup_transfer(gb_warmup *self, bool adapting, gb_transfer *state) {
    gb_chain_transfer(self->chain, state);
    gb_transfer_values(state, self->chain->shape.value_count, self->initial);
    if (adapting)
        transfer_adaptation(self, state);
}
