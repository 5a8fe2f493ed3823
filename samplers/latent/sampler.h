/* The block sampler, as the chain runner sees it. */
#ifndef GB_SAMPLERS_LATENT_SAMPLER_H
#define GB_SAMPLERS_LATENT_SAMPLER_H

#include "samplers/latent/warmup.h"
#include "samplers/runner.h"

typedef struct {
    gb_sampler sampler; /* its context is this struct, which must therefore stay where it is */
    gb_system system;
    gb_chain *chains;
    gb_warmup *warmups;
    bool *is_warm;
} gb_block_sampler;

/* Does the one sparse analysis, and allocates all that the chains will ever need. */
gb_status gb_block_sampler_init(gb_block_sampler *self, gb_arena *arena, const gb_latent *model,
                                int chains, int warmup, uint64_t seed, gb_error *err);

#endif
