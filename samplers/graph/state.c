#include "samplers/graph/state.h"

void gb_graph_chain_transfer(const gb_graph_sampler *self, gb_graph_chain *chain,
                             gb_transfer *state) {
    gb_transfer_random(state, &chain->random);
    GB_TRANSFER(state, chain->iteration);
    GB_TRANSFER(state, chain->warmup);
    gb_transfer_flag(state, &chain->adapting);
    gb_transfer_flag(state, &chain->started);
    gb_transfer_flag(state, &chain->standby_needed);
    gb_transfer_count(state, &chain->stuck, -1, chain->dag->count - 1);
    for (const gb_updater *u = self->updaters; u < self->updaters + self->count; u++)
        if (u->method->transfer != NULL)
            u->method->transfer(u, chain, state);
    gb_transfer_values(state, chain->dag->count, chain->values);
    gb_transfer_values(state, self->tuning_size, chain->tuning);
}
