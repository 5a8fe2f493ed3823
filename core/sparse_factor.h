/* K = L D L' for an analysed pattern, and the square root of the constrained covariance that it
 * gives. CHOLMOD's numeric routines are not used: they allocate on every call, and the supernodal
 * one cannot take the negative pivots of the constraint rows. */
#ifndef GB_CORE_SPARSE_FACTOR_H
#define GB_CORE_SPARSE_FACTOR_H

#include "core/sparse_strips.h"

/* One for each thread. Nothing allocates after gb_factor_init. */
typedef struct {
    const gb_pattern *pattern;
    double *values;          /* the caller writes K here; gb_factorise leaves L */
    double *pivots;          /* D */
    double *root;            /* D^-1/2, and 0 at a constraint */
    double *constraint_rows; /* -L_jk D_k / D_j along each constraint row j */
    double *work;
    double log_determinant; /* of H on the constrained space, up to a constant of C alone */
    /* Not NULL if L is held as strips, and not in `values`. See sparse_lanes.h. */
    const gb_strips *strips;
    gb_four *strip_values, *strip_sums;
} gb_factor;

gb_status gb_factor_init(gb_factor *self, gb_arena *arena, const gb_pattern *pattern,
                         gb_error *err);
/* False unless H is positive definite on the constrained space, with digits to spare. */
bool gb_factorise(gb_factor *self);
/* Its last step, given the pivots, the diagonal of K in `root`, and L at every `stride` of l. */
bool gb_factor_conclude(gb_factor *self, const double *l, int stride);

/* Let S be the covariance, under Cx = 0, of the Gaussian with precision H. These apply in place a
 * square matrix T with T T' = S, and its transpose. So T (T'b + z) is an exact draw with mean S b
 * for standard normal z. Vectors are in the permuted order; on the way in, their entries at
 * constraints are ignored by T and must be zero for T', and on the way out they are zero. */
void gb_factor_root(const gb_factor *self, double *x);
void gb_factor_root_transposed(const gb_factor *self, double *x);
/* The diagonal of S, in the permuted order. It costs a few factorisations. */
gb_status gb_factor_variances(const gb_factor *self, gb_arena *arena, double *out, gb_error *err);

#endif
