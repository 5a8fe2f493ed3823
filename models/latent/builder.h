/* Turns a model file into a latent Gaussian model. Terms call the functions in the second half. */
#ifndef GB_MODELS_LATENT_BUILDER_H
#define GB_MODELS_LATENT_BUILDER_H

#include "io/frame.h"
#include "models/latent/model.h"

/* All of the model's memory comes from the input's arena. `folder` is that of the model file. */
gb_status gb_latent_build(gb_input *input, const gb_node *root, const char *folder, gb_latent *out,
                          gb_error *err);

/* A column of the design whose coefficient is b_<name>. */
typedef struct {
    const char *name;
    gb_place place;
    const double *values; /* NULL for the intercept */
    double spread;        /* its default prior is this many times wider than usual */
} gb_covariate;

typedef struct {
    gb_input *input;
    gb_arena *arena;
    const gb_node *root;
    const char *folder;
    gb_frame data;
    gb_latent *model;
    double centre, unit; /* the typical level and spread of eta, which scale the default priors */
    int covariate_count;
    gb_covariate *covariates;
} gb_builder;

/* The prior that the model file gives under `name`, or else `fallback`. */
gb_status gb_builder_prior(const gb_builder *self, const char *name, const char *fallback,
                           gb_prior *out, gb_place *place, gb_error *err);

/* A standard deviation. By default it is exponential, with mean `typical`. */
gb_status gb_add_scale(gb_builder *self, const char *name, double typical, int *index,
                       gb_error *err);
/* A hyperparameter strictly between two ends. By default it is uniform. */
gb_status gb_add_bounded(gb_builder *self, const char *name, double least, double most, int *index,
                         gb_error *err);
/* A block named after the term, with Q = structure / sd_<term>^2. `effect` is the typical size of
 * the term's contribution to eta when that sd is 1. The term then fills in the design, the
 * structure and any constraints. */
gb_status gb_add_block(gb_builder *self, const gb_node *term, int size, double effect,
                       gb_block **out, gb_error *err);
/* Makes the block's effects independent, each with variance sd^2. */
gb_status gb_make_independent(gb_arena *arena, gb_block *block, gb_error *err);
gb_status gb_constraints_init(gb_constraints *self, gb_arena *arena, int count, long entries,
                              gb_error *err);
/* The arena remembers a failure. */
void gb_add_covariate(gb_builder *self, gb_covariate covariate);

/* The stages of gb_latent_build. */
gb_status gb_read_response(gb_builder *self, gb_error *err);
gb_status gb_read_covariates(gb_builder *self, gb_error *err);
gb_status gb_build_coefficients(gb_builder *self, gb_block *block, gb_error *err);

#endif
