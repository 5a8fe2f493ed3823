/* Locally adaptive smoothing (Krivobokova 2006, chapter 5): the log variance of a spline's effects
 * is itself a smaller radial spline of where they act. */
#ifndef GB_MODELS_LATENT_TERMS_ADAPTIVE_H
#define GB_MODELS_LATENT_TERMS_ADAPTIVE_H

#include "models/latent/builder.h"

/* Effect s has the log variance 2 log sd + the sum over k >= 1 of design[s, k] a_k. There a_k is
 * hyperparameter `first` + k - 1, multiplied from column `linear` on by hyperparameter `spread`. */
struct gb_adaptive {
    int count, dimension;
    const double *sites; /* `dimension` coordinates for each effect */
    int linear, columns;
    const double *design; /* its first column is ones */
    int spread, first;
};

/* The term's key `adaptive`, or NULL if that is absent or false. */
gb_status gb_find_adaptive(const gb_node *term, const gb_node **out, gb_error *err);
/* For a block of independent effects, which has its scale. Any after the first `count` keep the
 * variance sd^2. */
gb_status gb_make_adaptive(gb_builder *builder, const gb_node *node, gb_block *block, int dimension,
                           int count, const double *sites, gb_error *err);

#endif
