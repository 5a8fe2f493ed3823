#include "core/dense.h"

#include "core/vector.h"

#include <lapacke.h>

bool gb_cholesky(int n, double *matrix) {
    if (n > 0 && LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, matrix, n) != 0)
        return false;
    for (int j = 0; j < n; j++)
        if (!isfinite(GB_AT(matrix, j, n)[j]))
            return false;
    return true;
}

/* The triangular loops are written out: at the usual order of 2 to 5, a BLAS call costs more. */
void gb_lower_solve(int n, const double *lower, double *x) {
    for (int j = 0; j < n; j++) {
        const double *column = GB_AT(lower, j, n);
        x[j] /= column[j];
        for (int i = j + 1; i < n; i++)
            x[i] -= column[i] * x[j];
    }
}

void gb_upper_solve(int n, const double *lower, double *x) {
    for (int j = n - 1; j >= 0; j--) {
        const double *column = GB_AT(lower, j, n);
        for (int i = j + 1; i < n; i++)
            x[j] -= column[i] * x[i];
        x[j] /= column[j];
    }
}

void gb_lower_multiply(int n, const double *lower, double *x) {
    for (int j = n - 1; j >= 0; j--) {
        const double *column = GB_AT(lower, j, n);
        for (int i = j + 1; i < n; i++)
            x[i] += column[i] * x[j];
        x[j] *= column[j];
    }
}

bool gb_eigen(int n, double *matrix, bool vectors, double *values, double *work) {
    return n == 0 || LAPACKE_dsyev_work(LAPACK_COL_MAJOR, vectors ? 'V' : 'N', 'L', n, matrix, n,
                                        values, work, GB_EIGEN_WORK(n)) == 0;
}

int gb_orthonormalise(int rows, int columns, double *matrix, double *triangle) {
    const double aliased = 1e-9;
    int rank = 0;
    gb_fill(columns * columns, 0, triangle);
    for (int j = 0; j < columns; j++) {
        double *column = GB_AT(matrix, j, rows), *loadings = GB_AT(triangle, j, columns);
        const double before = sqrt(gb_dot(rows, column, column));
        for (int pass = 0; pass < 2; pass++)
            for (int k = 0; k < j; k++) {
                const double loading = gb_dot(rows, GB_AT(matrix, k, rows), column);
                gb_axpy(rows, -loading, GB_AT(matrix, k, rows), column);
                loadings[k] += loading;
            }
        const double after = sqrt(gb_dot(rows, column, column));
        const bool independent = after > aliased * before;
        loadings[j] = independent ? after : 0;
        gb_scale(rows, independent ? 1 / after : 0, column);
        rank += independent;
    }
    return rank;
}
