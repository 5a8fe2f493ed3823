/* What stands behind the public handle gb_model. */
#ifndef GB_API_MODEL_H
#define GB_API_MODEL_H

#include "io/config.h"
#include "post/ensemble/ensemble.h"

#include <gibbous/gibbous.h>

typedef struct {
    int chains, warmup, draws, thin, seed;
    int least_ess, most_draws; /* of `until`; 0 without it */
} gb_sampler_settings;

struct gb_model {
    gb_arena arena;
    gb_input input;
    const char *folder; /* of the model file */
    gb_strings settings;
    gb_node root;
    gb_latent latent;
    gb_sampler_settings sampler;
    gb_ensemble_options ensemble;
    char *description;
    double cpu_seconds; /* spent reading */
};

/* Fills a zeroed model, all but its description. */
gb_status gb_model_load(gb_model *self, const char *path, const gb_strings *settings,
                        gb_error *err);
/* The size on disk of that many draws from each chain. */
double gb_model_draw_bytes(const gb_model *model, int draws);

#endif
