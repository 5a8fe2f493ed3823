/* A latent model's design Z at the rows of some table, with tensor terms left matrix-free. Its
 * unknowns are those of the blocks, one block after another. */
#ifndef GB_MODELS_TENSOR_LAYOUT_H
#define GB_MODELS_TENSOR_LAYOUT_H

#include "models/tensor/term.h"

typedef struct {
    const gb_block *block;
    int first;               /* of its unknowns */
    const gb_tensor *tensor; /* NULL for any other term */
    gb_points points;        /* of a tensor term */
    gb_design design;        /* of any other */
    /* Each row's loading on an effect that the model has not seen. NULL if there is none. */
    const double *fresh;
} gb_part;

/* Never changes once built, so threads share it. */
typedef struct {
    const gb_latent *model;
    int rows, size, count;
    gb_part *parts; /* the first holds the coefficients */
    const double *base;
    bool *extrapolated; /* NULL at the data */
    size_t work;        /* the values that its products, and its terms' penalties, work in */
} gb_layout;

/* At the model's own data. */
gb_status gb_layout_init(gb_layout *self, gb_arena *arena, const gb_latent *model, gb_error *err);
/* At another table, from whose arena its memory comes. Its `base` includes any offset. */
gb_status gb_layout_place(const gb_layout *data, const gb_frame *table, gb_layout *out,
                          gb_error *err);
/* by_row = Z x */
void gb_layout_multiply(gb_compute on, const gb_layout *self, const double *x, double *work,
                        double *by_row);
/* out += Z' by_row */
void gb_layout_transposed(gb_compute on, const gb_layout *self, const double *by_row, double *work,
                          double *out);
/* The tensor term with the most coefficients. */
const gb_part *gb_layout_largest(const gb_layout *self);

#endif
