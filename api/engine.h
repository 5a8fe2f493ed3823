/* An engine is one way of fitting a model file. To add one, write a file here and list it in
 * engines.c. */
#ifndef GB_API_ENGINE_H
#define GB_API_ENGINE_H

#include "io/config.h"
#include "post/point_fit.h"
#include "samplers/runner.h"

#include <gibbous/gibbous.h>

/* A sampler of the variables of the model's `latent`. The functions take the sampler's context. */
typedef struct {
    gb_sampler sampler;
    /* What the chain has found wrong, with the cure, or NULL. */
    const char *(*problem)(const void *context, int chain, gb_arena *arena);
    json_t *(*account)(const void *context, int chain); /* of the chain, for the manifest */
} gb_sampling;

/* What a fit without draws works with. */
typedef struct {
    gb_arena *arena;             /* lasts until the results are written */
    const gb_run_folder *folder; /* for the files that `predict` will need */
    const gb_run_options *options;
    gb_ranks *ranks; /* each makes the same fit, and may share its work; may be NULL */
} gb_fitting;

typedef struct {
    const char *const *methods; /* the values of `method` that it takes */
    const char *const *keys;    /* those of the model file that only some engines read */
    /* Whether a file is for this engine. The first in the list to say so gets it. */
    bool (*claims)(const gb_node *root, const char *method);
    /* Reads the data and the terms into the model's `state`, its `latent`, or both. It must build
     * `latent` if the method is mcmc. */
    gb_status (*load)(gb_model *model, gb_error *err);
    /* NULL to describe `latent`. */
    void (*describe)(FILE *file, const gb_model *model);

    /* For the method mcmc. */
    gb_status (*sample)(const gb_model *model, gb_arena *arena, gb_sampling *out, gb_error *err);
    /* For the others. `predict`, which may be NULL, gets the model as it is reloaded from the
     * run's copies of its inputs, and reads the table through `input`. */
    gb_status (*fit)(const gb_model *model, const gb_fitting *with, gb_point_fit *out,
                     gb_error *err);
    gb_status (*predict)(const gb_model *model, const char *run_folder, const char *table,
                         gb_input *input, FILE *out, gb_error *err);
} gb_engine;

extern const gb_engine gb_survey_engine, gb_shape_engine, gb_tensor_engine, gb_mixed_engine,
    gb_block_engine;

/* Sets the model's `method` and `engine`, and refuses the keys that the engine does not read. */
gb_status gb_choose_engine(gb_model *model, gb_error *err);
/* The first term that has the key, with that value unless it is NULL. NULL if there is none. */
const gb_node *gb_find_term(const gb_node *root, const char *key, const char *value);

#endif
