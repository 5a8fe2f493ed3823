/* Turns a model file into a latent Gaussian model. Terms call the functions in the second half. */
#ifndef GB_MODELS_LATENT_BUILDER_H
#define GB_MODELS_LATENT_BUILDER_H

#include "models/latent/placement.h"

/* All of the model's memory comes from the input's arena, and `out` must stay where it is.
 * `folder` is that of the model file. */
gb_status gb_latent_build(gb_input *input, const gb_node *root, const char *folder, gb_latent *out,
                          gb_error *err);

typedef struct gb_term_type gb_term_type;

/* For an engine that reads more of the file than the sampler does. Zero changes nothing. */
typedef struct {
    const char *const *term_keys;  /* allowed in any term, and left to the engine */
    const gb_term_type *term_type; /* a further type */
    const gb_family *family;       /* in place of the keys `family` and `link` */
    bool without_draws;            /* so that only the scalars are named as variables */
    void *context;                 /* for that type */
    /* For a fit without draws: coefficients are flat, splines are turned blocks, and the rows and
     * the areas have no variables. */
    bool is_classical;
    const gb_table *table; /* in place of the keys `data` and `where` */
} gb_build_options;

gb_status gb_latent_build_with(gb_input *input, const gb_node *root, const char *folder,
                               const gb_build_options *options, gb_latent *out, gb_error *err);

typedef struct {
    gb_build_options options;
    gb_input *input;
    gb_arena *arena;
    const gb_node *root;
    const char *folder;
    gb_latent *model;
    gb_frame data;
    gb_pooling averaging; /* of the table's rows into the model's; with no rows if there is none */
    gb_frame *population; /* of the key `areas`, or NULL */
    double *mass;         /* each model row's exposure, trials or number of table rows */
    double centre, unit;  /* the typical level and spread of eta, which scale the default priors */
    const gb_node *by;    /* of the term being built */
    double by_size;
} gb_builder;

/* The prior that the model file gives under `name`, or else `fallback`. */
gb_status gb_builder_prior(const gb_builder *self, const char *name, const char *fallback,
                           gb_prior *out, gb_place *place, gb_error *err);
bool gb_has_prior(const gb_builder *self, const char *name);

gb_status gb_add_hyper(gb_builder *self, gb_hyper hyper, const char *default_prior, int *index,
                       gb_error *err);
/* A standard deviation. By default it is exponential, with mean `typical`. */
gb_status gb_add_scale(gb_builder *self, const char *name, double typical, int *index,
                       gb_error *err);
/* phi_<name>, strictly between two ends. By default it is uniform. `distance` may be empty. */
gb_status gb_add_phi(gb_builder *self, const char *name, double least, double most,
                     gb_distance distance, int *index, gb_error *err);

/* A block with Q = structure / sd^2. If `levels` is given, it has a variable for each, and `size`
 * is ignored. The term then fills in the structure and any constraints. */
gb_status gb_add_block(gb_builder *self, const char *name, const gb_levels *levels, int size,
                       gb_block **out, gb_error *err);
/* Gives it sd_<name>. `effect` is the typical size of its part of eta when that sd is 1. */
gb_status gb_add_block_scale(gb_builder *self, gb_block *block, double effect, gb_error *err);
/* Makes the block's effects independent, each with variance sd^2. */
gb_status gb_make_independent(gb_arena *arena, gb_block *block, gb_error *err);
gb_status gb_constraints_init(gb_constraints *self, gb_arena *arena, int count, long entries,
                              gb_error *err);
/* The levels of a column in the data and the population, as they first appear. */
gb_status gb_read_levels(gb_builder *self, const gb_node *column, bool numeric, gb_levels **out,
                         gb_error *err);

/* A plain column. */
gb_covariate gb_covariate_of(const gb_node *column);
/* The arena remembers a failure. */
void gb_add_covariate(gb_builder *self, gb_covariate covariate);
/* A term's unpenalized column. It takes the term's `by`, and the term's name if its own
 * is taken. */
void gb_add_term_covariate(gb_builder *self, const gb_node *term, gb_covariate covariate);

#endif
