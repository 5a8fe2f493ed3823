#include "samplers/latent/queue.h"

#include <math.h>

gb_status gb_queue_init(gb_chain *chain, gb_arena *arena, const gb_pattern *pattern,
                        gb_error *err) {
    gb_queue *self = chain->queue = GB_NEW(arena, gb_queue, 1);
    GB_TRY(gb_arena_status(arena, err));
    for (gb_hyper_state *state = self->states; state < self->states + GB_LANES; state++) {
        state->point = GB_NEW(arena, double, chain->shape.dimension);
        state->values = GB_NEW(arena, double, chain->shape.value_count);
    }
    return gb_lanes_init(&self->lanes, arena, pattern, err);
}

void gb_queue_evaluate(gb_chain *chain, int count, gb_hyper_state *states) {
    gb_factor *factors[GB_LANES] = {0};
    bool sound[GB_LANES];
    for (int k = 0; k < count; k++) {
        states[k].log_proposal = NAN;
        states[k].log_density = -INFINITY;
        factors[k] = chain->posterior->assemble(chain, &states[k]);
    }
    gb_lanes_factorise(&chain->queue->lanes, factors, sound);
    for (int k = 0; k < count; k++)
        if (factors[k] != NULL)
            chain->posterior->conclude(chain, &states[k], sound[k]);
}

gb_hyper_state *gb_queue_next(gb_chain *chain) {
    gb_queue *self = chain->queue;
    if (self->waiting == 0) {
        for (; self->waiting < GB_LANES; self->waiting++)
            gb_mixture_draw(&chain->proposal, &chain->random, self->states[self->waiting].point);
        gb_queue_evaluate(chain, GB_LANES, self->states);
    }
    return &self->states[--self->waiting];
}
