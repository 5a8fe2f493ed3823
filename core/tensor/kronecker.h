/* Small matrices that act along one axis of an array, and their Kronecker products (Wagner 2018,
 * algorithms 5.5 to 5.7). The last axis of an array runs fastest. */
#ifndef GB_CORE_TENSOR_KRONECKER_H
#define GB_CORE_TENSOR_KRONECKER_H

#include "core/arena.h"
#include "core/tensor/compute.h"

enum { GB_MOST_AXES = 4 };

typedef struct {
    int rows, columns;
    double *values;     /* all of them, by row; NULL for the identity */
    int *first, *count; /* of the columns where each row is not zero */
    int widest;
} gb_axis_matrix;

/* All zero. Fill in the values, and then call gb_axis_matrix_trim. */
gb_status gb_axis_matrix_init(gb_axis_matrix *self, gb_arena *arena, int rows, int columns,
                              gb_error *err);
void gb_axis_matrix_trim(gb_axis_matrix *self);
gb_axis_matrix gb_axis_identity(int size);
double gb_axis_entry(const gb_axis_matrix *self, int row, int column);
gb_status gb_axis_transpose(const gb_axis_matrix *self, gb_arena *arena, gb_axis_matrix *out,
                            gb_error *err);
/* out = side' self side */
gb_status gb_axis_sandwich(const gb_axis_matrix *self, const gb_axis_matrix *side, gb_arena *arena,
                           gb_axis_matrix *out, gb_error *err);

/* With `in` as [outer][columns][inner], out[s][i][t] gets scale * sum_j F[i][j] in[s][j][t], added
 * to what it holds if `keep`. The two must not overlap. */
void gb_axis_apply(gb_compute on, const gb_axis_matrix *matrix, int outer, int inner, double scale,
                   const double *in, bool keep, double *out);

/* F_1 (x) ... (x) F_axes, whose factors may be rectangular. */
typedef struct {
    int axes;
    gb_axis_matrix factors[GB_MOST_AXES];
} gb_kronecker;

gb_status gb_kronecker_transpose(const gb_kronecker *self, gb_arena *arena, gb_kronecker *out,
                                 gb_error *err);
/* The values that gb_kronecker_apply needs to work in. Its transpose needs no more. */
size_t gb_kronecker_work(const gb_kronecker *self);
/* out = scale * self in, plus what `out` holds if `keep`. */
void gb_kronecker_apply(gb_compute on, const gb_kronecker *self, double scale, const double *in,
                        bool keep, double *work, double *out);
/* out += scale * the Kronecker product of vectors, such as the diagonals of square factors. */
void gb_add_outer(int axes, const int *sizes, const double *const *vectors, double scale,
                  double *out);

#endif
