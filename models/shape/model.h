/* A latent model whose smooth terms have shapes.
 *
 * The latent model splits a smooth term into polynomials, which are among its coefficients, and a
 * penalized rest. A shape is about their sum, so this finds the B-spline coefficients of each
 * polynomial. The intercept counts as part of the term that has bounds. */
#ifndef GB_MODELS_SHAPE_MODEL_H
#define GB_MODELS_SHAPE_MODEL_H

#include "models/shape/shape.h"
#include "models/tensor/settings.h"
#include "models/tensor/term.h"

typedef struct {
    const gb_node *node;
    const gb_block *block;
    const gb_tensor *tensor;
    gb_points points; /* of the data */
    gb_shape shape;
    int first; /* of its coefficients, when the smooths' follow each other */
    /* For each covariate of the model, whether it is one of this term's polynomials, and if so its
     * GB_MOST_POLYNOMIALS loadings on the penalty's. */
    bool *holds;
    double *loadings;
} gb_smooth;

/* It must stay where it is. */
typedef struct {
    gb_node root; /* the model file as the latent model sees it */
    gb_solver_settings solver;
    const gb_latent *latent;
    int smooth_count;
    gb_smooth *smooths;
    const gb_smooth *level; /* the one that takes the intercept, or NULL */
    gb_inequalities walls;
} gb_shaped_model;

/* For sampling, only the terms with a shape count as smooths. Otherwise all splines do, and the
 * areas are left to the caller. */
gb_status gb_shaped_model_build(gb_shaped_model *self, gb_input *input, const gb_node *root,
                                const char *folder, int chains, gb_latent *latent, gb_error *err);

/* For a sampled model with a population. The first gives a key `range` that covers it, which is
 * empty if the smooth has one, or needs none. */
gb_status gb_covering_range(const gb_shaped_model *self, int smooth, gb_arena *arena, gb_node *out,
                            gb_error *err);
gb_status gb_warn_of_unsampled_range(const gb_shaped_model *self, gb_input *input, gb_error *err);

/* Its model file with no term's shape. */
gb_status gb_shaped_model_unshaped(const gb_shaped_model *self, gb_arena *arena,
                                   const gb_node **out, gb_error *err);

/* For each covariate, the smooths' coefficients that it stands for. */
gb_status gb_shaped_polynomials(const gb_shaped_model *self, gb_arena *arena, double **out,
                                gb_error *err);
/* A point strictly inside the walls: the smooths' penalized parts, and the covariates'
 * coefficients. `level` and `size` are typical of the linear predictor. */
gb_status gb_shaped_inside(const gb_shaped_model *self, gb_arena *arena, double level, double size,
                           double **rest, double **coefficients, gb_error *err);

#endif
