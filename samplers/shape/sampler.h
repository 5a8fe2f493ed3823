/* The sampler of a latent Gaussian model under shape constraints, as the chain runner takes it. */
#ifndef GB_SAMPLERS_SHAPE_SAMPLER_H
#define GB_SAMPLERS_SHAPE_SAMPLER_H

#include "models/shape/model.h"
#include "samplers/runner.h"
#include "samplers/shape/chain.h"

typedef struct {
    gb_sampler sampler;
    gb_latent latent;
    gb_walled_model model;
    gb_walled_chain *chains;
    int warmup;
} gb_shape_sampler;

gb_status gb_shape_sampler_init(gb_shape_sampler *self, gb_arena *arena,
                                const gb_shaped_model *shaped, int chains, int warmup,
                                uint64_t seed, gb_error *err);

#endif
