/* Independent proposals of h do not depend on the chain's state, so four are drawn ahead and
 * factorised together. */
#ifndef GB_SAMPLERS_LATENT_QUEUE_H
#define GB_SAMPLERS_LATENT_QUEUE_H

#include "core/sparse_lanes.h"
#include "samplers/latent/chain.h"

struct gb_queue {
    gb_lanes lanes;
    gb_hyper_state states[GB_LANES];
    int waiting; /* the first so many states are yet to be proposed */
};

/* Gives the chain a queue. The posterior must then complete each of its `states` as it did the
 * chain's own two, and equip all their factors for the lanes. */
gb_status gb_queue_init(gb_chain *chain, gb_arena *arena, const gb_pattern *pattern, gb_error *err);
/* As gb_chain_evaluate for up to GB_LANES states. */
void gb_queue_evaluate(gb_chain *chain, int count, gb_hyper_state *states);
/* The next proposal, evaluated. The caller swaps it for a state that it has done with. */
gb_hyper_state *gb_queue_next(gb_chain *chain);

#endif
