/* What stands behind the public handle gb_model. */
#ifndef GB_API_MODEL_H
#define GB_API_MODEL_H

#include "api/engine.h"
#include "api/store.h"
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
    const char *method;
    const gb_engine *engine;
    void *state;                 /* the engine's own */
    gb_latent latent;            /* its family is NULL if the engine builds none */
    const gb_polygons *polygons; /* of the key `map`, or NULL */
    gb_sampler_settings sampler;
    gb_stored stored;
    gb_ensemble_options ensemble;
    char *description;
    double cpu_seconds; /* spent reading */
};

static inline bool gb_model_is_sampled(const gb_model *model) {
    return gb_equal(model->method, "mcmc");
}

/* Fills a zeroed model, all but its description. */
gb_status gb_model_load(gb_model *self, const char *path, const gb_strings *settings,
                        gb_error *err);
/* gb_model_read, after `fill`, unless it is NULL, has added files that are not on disk. */
typedef gb_status (*gb_input_filler)(gb_input *input, const void *what, gb_error *err);
gb_status gb_model_create(gb_input_filler fill, const void *what, const char *path,
                          const gb_strings *settings, gb_model **out, gb_error *err);
/* The size on disk of that many draws from each chain. */
double gb_model_draw_bytes(const gb_model *model, int draws);

#endif
