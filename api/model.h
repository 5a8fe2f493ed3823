/* What stands behind the public handle gb_model. */
#ifndef GB_API_MODEL_H
#define GB_API_MODEL_H

#include "io/config.h"
#include "post/ensemble/ensemble.h"

#include <gibbous/gibbous.h>

typedef struct {
    int chains, warmup, draws, thin, seed;
} gb_sampler_settings;

struct gb_model {
    gb_arena arena;
    gb_input input;
    gb_node root;
    gb_latent latent;
    gb_sampler_settings sampler;
    gb_ensemble_options ensemble;
    char *description;
    double cpu_seconds; /* spent reading */
};

/* The size of the draws on disk. */
double gb_model_draw_bytes(const gb_model *model);

#endif
