/* A tensor product of B-spline bases, and the matrices of one of its axes. */
#ifndef GB_CORE_TENSOR_SPACE_H
#define GB_CORE_TENSOR_SPACE_H

#include "core/spline_basis.h"
#include "core/tensor/kronecker.h"

typedef struct {
    int axes;
    gb_basis bases[GB_MOST_AXES];
    double origin[GB_MOST_AXES], length[GB_MOST_AXES]; /* a basis takes (x - origin) / length */
    /* gb_space_measure sets the rest. */
    int size, width; /* the functions, and how many of them are not zero at one point */
    int sizes[GB_MOST_AXES], stride[GB_MOST_AXES];
    int reach[GB_MOST_AXES]; /* the farthest that two coefficients are coupled, by default the
                                degree */
} gb_space;

/* The product of the bases' sizes must fit an int. */
void gb_space_measure(gb_space *self);
/* The place of coefficient k along an axis. */
static inline int gb_space_index(const gb_space *self, int k, int axis) {
    return k / self->stride[axis] % self->sizes[axis];
}

double gb_basis_low(const gb_basis *basis);
double gb_basis_high(const gb_basis *basis);
/* As gb_basis_evaluate, for a derivative of a B-spline. */
int gb_basis_derivative(const gb_basis *basis, int order, double x, double *values);
/* The same for its value at a covariate, continued as a line outside the range. */
int gb_space_evaluate(const gb_space *self, int axis, double x, double *values);

/* A row for each point x, in the basis's own units, of that derivative. */
gb_status gb_basis_rows(const gb_basis *basis, gb_arena *arena, int order, int count,
                        const double *x, gb_axis_matrix *out, gb_error *err);
/* The integrals over the range of the products of those derivatives. */
gb_status gb_basis_gram(const gb_basis *basis, gb_arena *arena, int order, gb_axis_matrix *out,
                        gb_error *err);
/* The (size - order) x size matrix of differences. */
gb_status gb_differences(gb_arena *arena, int size, int order, gb_axis_matrix *out, gb_error *err);
/* The basis with every other knot, and the matrix from its coefficients to those of the same
 * function in `fine`. */
gb_status gb_basis_coarsen(const gb_basis *fine, gb_arena *arena, gb_basis *coarse,
                           gb_axis_matrix *subdivision, gb_error *err);

#endif
