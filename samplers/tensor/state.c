/* What a checkpoint holds of a chain. Preconditioners are fitted again on loading. */
#include "samplers/tensor/sampler.h"

/* Multigrid lags behind the hyperparameters, so where it was last fitted is part of the state. */
static void transfer_solver(gb_iterative *self, const gb_layout *layout, gb_transfer *state) {
    if (state->loading && !state->failed)
        gb_iterative_weigh(self);
    for (int b = 1; b < layout->count; b++) {
        gb_term_solver *term = &self->terms[b];
        GB_TRANSFER(state, term->prepared);
        if (state->loading && !state->failed && term->multigrid != NULL && term->prepared[0] > 0)
            gb_multigrid_prepare(term->multigrid, 1, term->prepared);
    }
    GB_TRANSFER(state, self->solves);
    GB_TRANSFER(state, self->iterations);
}

void gb_tensor_transfer(gb_tensor_chain *self, gb_transfer *state) {
    const gb_layout *layout = self->layout;
    gb_transfer_random(state, &self->random);
    gb_transfer_values(state, layout->model->hypers.free_count, self->now.point);
    gb_transfer_values(state, layout->size, self->now.x);
    gb_transfer_values(state, layout->size, self->mean);
    if (!layout->model->family->is_gaussian) {
        gb_transfer_values(state, layout->rows, self->weight);
        gb_transfer_values(state, layout->rows, self->value);
    }
    transfer_solver(&self->solver, layout, state);
    GB_TRANSFER(state, self->equations.scale);
    for (int b = 1; b < layout->count; b++)
        if (layout->parts[b].tensor != NULL) {
            GB_TRANSFER(state, self->guides[b].basis.mass);
            gb_transfer_values(state, layout->parts[b].block->size, self->guides[b].pull);
        }
    for (gb_hyper_move *move = self->moves; move < self->moves + self->move_count; move++) {
        GB_TRANSFER(state, move->step);
        GB_TRANSFER(state, move->tried);
        GB_TRANSFER(state, move->accepted);
    }
    GB_TRANSFER(state, self->draws);
    GB_TRANSFER(state, self->failures);
    GB_TRANSFER(state, self->shrinks);
    if (state->loading && !state->failed)
        gb_tensor_refresh(self);
}
