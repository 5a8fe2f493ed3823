/* The families and terms that a model file can name. */
#ifndef GB_MODELS_LATENT_REGISTRY_H
#define GB_MODELS_LATENT_REGISTRY_H

#include "models/latent/builder.h"

struct gb_term_type {
    const char *name;
    const char *const *keys; /* besides `type` and `by`; ends with NULL */
    /* Adds the term's hyperparameters, blocks and coefficients. Its name is term->key. */
    gb_status (*build)(gb_builder *builder, const gb_node *term, gb_error *err);
};

extern const gb_family gb_gaussian, gb_poisson, gb_negative_binomial, gb_logit, gb_probit,
    gb_cloglog;
extern const gb_term_type gb_iid_term, gb_icar_term, gb_car_term, gb_leroux_term, gb_bym2_term,
    gb_nested_car_term, gb_rw1_term, gb_rw2_term, gb_ar1_term, gb_interaction_term, gb_spline_term;

/* From the keys `family` and `link`. */
gb_status gb_find_family(gb_arena *arena, const gb_node *root, const gb_family **out,
                         gb_error *err);
/* From the key `type`; also checks the term's other keys. */
gb_status gb_find_term_type(const gb_builder *builder, const gb_node *term,
                            const gb_term_type **out, gb_error *err);
/* Adds the keys that the engine reads from any term. */
void gb_allow_engine_keys(const gb_builder *builder, gb_strings *keys);

#endif
