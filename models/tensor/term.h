/* The term `tensor`: a tensor-product P-spline in up to four covariates.
 *
 * As with a spline in one, the polynomials that the penalty leaves free are coefficients, and the
 * block holds B-spline coefficients that are orthogonal to theirs, with precision
 * sum_j L_j / sd_j^2. */
#ifndef GB_MODELS_TENSOR_TERM_H
#define GB_MODELS_TENSOR_TERM_H

#include "core/tensor/penalty.h"
#include "core/tensor/points.h"
#include "models/latent/builder.h"

/* It must stay where it is. */
typedef struct {
    const gb_node *x; /* one for each axis */
    gb_space space;
    gb_penalty penalty;
    gb_locations data;
    int first_scale; /* the hyperparameter sd_1; the others follow it */
} gb_tensor;

/* Its context in gb_build_options is a gb_solver_settings. */
extern const gb_term_type gb_tensor_type;

/* The covariates, bases and penalty of a term. A model too large for memory is refused. */
gb_status gb_tensor_read(gb_builder *builder, const gb_node *term, gb_tensor *out, gb_error *err);
/* The rows of a table. It marks in `extrapolated`, unless NULL, those outside the range. */
gb_status gb_tensor_locate(const gb_tensor *self, const gb_frame *table, const gb_node *by,
                           bool *extrapolated, gb_locations *out, gb_error *err);
/* NULL for a block of any other term. */
const gb_tensor *gb_tensor_of(const gb_block *block);
/* 1 / sd_j^2 */
void gb_tensor_lambda(const gb_tensor *self, const double *hyper, double *lambda);

/* The explicit forms, for a small term. This gives the block entries and constraints. */
gb_status gb_tensor_make_sparse(gb_block *block, gb_arena *arena, gb_error *err);
/* This gives a slot for each function that is not zero at a point. */
gb_status gb_tensor_slots(const gb_points *points, gb_arena *arena, gb_design *out, gb_error *err);

#endif
