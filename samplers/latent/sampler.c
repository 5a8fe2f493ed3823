#include "samplers/latent/sampler.h"

#include "samplers/latent/state.h"

static gb_status start(void *context, int chain, gb_error *err) {
    gb_block_sampler *self = context;
    if (gb_warmup_start(&self->warmups[chain]))
        return GB_OK;
    return gb_fail(err, GB_ENUMERIC,
                   "chain %d found no point at which the posterior can be computed; the model is "
                   "close to singular, so remove columns or terms that repeat each other, narrow "
                   "very wide priors, or use the basis bspline",
                   chain + 1);
}

static void warm_up(void *context, int chain, int iteration) {
    gb_block_sampler *self = context;
    gb_warmup_iterate(&self->warmups[chain], iteration);
    if (iteration + 1 == self->warmups[chain].iterations)
        self->is_warm[chain] = true;
}

static void advance(void *context, int chain) {
    gb_chain_advance(&((gb_block_sampler *)context)->chains[chain]);
}

static void record(const void *context, int chain, double *variables) {
    gb_chain_record(&((const gb_block_sampler *)context)->chains[chain], variables);
}

static void transfer(void *context, int chain, gb_transfer *state) {
    gb_block_sampler *self = context;
    gb_transfer_flag(state, &self->is_warm[chain]);
    gb_warmup_transfer(&self->warmups[chain], !self->is_warm[chain], state);
}

gb_status gb_block_sampler_init(gb_block_sampler *self, gb_arena *arena, const gb_latent *model,
                                int chains, int warmup, uint64_t seed, gb_error *err) {
    *self = (gb_block_sampler){.sampler = {self, start, warm_up, advance, record, transfer, NULL},
                               .is_warm = GB_NEW(arena, bool, chains),
                               .chains = GB_NEW(arena, gb_chain, chains),
                               .warmups = GB_NEW(arena, gb_warmup, chains)};
    GB_TRY(gb_system_init(&self->system, arena, model, 0, err));
    for (int chain = 0; chain < chains; chain++) {
        GB_TRY(gb_chain_init(&self->chains[chain], arena, &self->system, seed, chain, err));
        GB_TRY(gb_chain_speed_up(&self->chains[chain], arena, err));
        GB_TRY(gb_warmup_init(&self->warmups[chain], arena, &self->chains[chain], warmup, err));
    }
    return GB_OK;
}
