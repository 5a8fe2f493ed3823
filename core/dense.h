/* Small dense algebra over LAPACK. Matrices are stored by column. */
#ifndef GB_CORE_DENSE_H
#define GB_CORE_DENSE_H

#include "core/arena.h"

/* Overwrites the lower triangle with L, where A = LL'. False unless A is positive definite. */
bool gb_cholesky(int n, double *matrix);
/* x <- L^-1 x, x <- L'^-1 x, and x <- L x. */
void gb_lower_solve(int n, const double *lower, double *x);
void gb_upper_solve(int n, const double *lower, double *x);
void gb_lower_multiply(int n, const double *lower, double *x);

/* Eigenvalues, ascending, from the lower triangle. With `vectors` they replace the matrix, which
 * is otherwise destroyed. `work` holds GB_EIGEN_WORK(n) values. */
#define GB_EIGEN_WORK(n) (34 * (n) + 1)
bool gb_eigen(int n, double *matrix, bool vectors, double *values, double *work);

/* Gram-Schmidt, applied twice, in the order of the columns. Column j becomes its unit residual,
 * or zero if it lies in the span of those before it; `triangle` (columns x columns) gets R, with
 * a zero on the diagonal for such a column. Returns the rank. */
int gb_orthonormalise(int rows, int columns, double *matrix, double *triangle);

#endif
