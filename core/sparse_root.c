/* The square root T of the constrained covariance, applied through the factor.
 *
 * Put (x, multipliers) = L'^-1 u. The constraint rows of K (x, multipliers) = L D u are Cx, so
 * Cx = 0 fixes u at each constraint from the entries before it: that is `constraint_rows`. With
 * u = D^-1/2 z elsewhere, x'Hx is the squared length of z less its part along one direction for
 * each constraint, and that part moves only the multipliers. */
#include "core/sparse_factor.h"
#include "core/vector.h"

/* From this width on it pays to gather a supernode's rows and work on them as a vector. */
enum { WIDE = 4 };

GB_INLINE void solve_lower(const gb_factor *self, double *x) {
    const gb_pattern *pattern = self->pattern;
    double *gathered = self->work;
    for (int s = 0; s < pattern->supernode_count; s++) {
        const gb_supernode node = pattern->supernodes[s];
        const int *rows = pattern->row + node.rows;
        const double *column = self->values + node.values;
        if (node.width < WIDE) {
            for (int k = 0; k < node.width; k++, column += node.height) {
                const double known = x[node.first + k];
                for (int i = k + 1; i < node.height; i++)
                    x[rows[i]] -= column[i] * known;
            }
            continue;
        }
        for (int i = 0; i < node.height; i++)
            gathered[i] = x[rows[i]];
        for (int k = 0; k < node.width; k++, column += node.height) {
            const double known = gathered[k];
#pragma omp simd
            for (int i = k + 1; i < node.height; i++)
                gathered[i] -= column[i] * known;
        }
        for (int i = 0; i < node.height; i++)
            x[rows[i]] = gathered[i];
    }
}

GB_INLINE void solve_upper(const gb_factor *self, double *x) {
    const gb_pattern *pattern = self->pattern;
    double *gathered = self->work;
    for (int s = pattern->supernode_count - 1; s >= 0; s--) {
        const gb_supernode node = pattern->supernodes[s];
        const int *rows = pattern->row + node.rows;
        const double *panel = self->values + node.values;
        if (node.width < WIDE) {
            for (int k = node.width - 1; k >= 0; k--) {
                const double *column = GB_AT(panel, k, node.height);
                double value = x[node.first + k];
                /* The nearest row was solved last, so it comes last and the rest need not wait. */
                for (int i = node.height - 1; i > k; i--)
                    value -= column[i] * x[rows[i]];
                x[node.first + k] = value;
            }
            continue;
        }
        for (int i = 0; i < node.height; i++)
            gathered[i] = x[rows[i]];
        for (int k = node.width - 1; k >= 0; k--) {
            const double *column = GB_AT(panel, k, node.height);
            double total = 0;
#pragma omp simd reduction(+ : total)
            for (int i = k + 1; i < node.height; i++)
                total += column[i] * gathered[i];
            x[node.first + k] = gathered[k] -= total;
        }
    }
}

/* The usual constraint, over a whole map, has no gaps in its row. */
GB_INLINE bool is_unbroken(const int *columns, int count) {
    return count > 0 && columns[count - 1] - columns[0] == count - 1;
}

GB_KERNEL void gb_factor_root(const gb_factor *self, double *x) {
    const gb_pattern *pattern = self->pattern;
    gb_multiply(pattern->order, x, self->root, x);
    for (int c = 0; c < pattern->constraint_count; c++) {
        const int start = pattern->constraint_start[c];
        const int count = pattern->constraint_start[c + 1] - start;
        const int *columns = pattern->constraint_column + start;
        const double *row = self->constraint_rows + start;
        double total = 0;
        if (is_unbroken(columns, count))
            total = gb_dot(count, row, x + columns[0]);
        else
            for (int e = 0; e < count; e++)
                total += row[e] * x[columns[e]];
        x[pattern->constraint[c]] = total;
    }
    if (self->strips != NULL)
        gb_strips_solve_upper(self->strips, self->strip_values, x);
    else
        solve_upper(self, x);
    for (int c = 0; c < pattern->constraint_count; c++)
        x[pattern->constraint[c]] = 0;
}

GB_KERNEL void gb_factor_root_transposed(const gb_factor *self, double *x) {
    const gb_pattern *pattern = self->pattern;
    if (self->strips != NULL)
        gb_strips_solve_lower(self->strips, self->strip_values, self->strip_sums, x);
    else
        solve_lower(self, x);
    for (int c = pattern->constraint_count - 1; c >= 0; c--) {
        const int start = pattern->constraint_start[c];
        const int count = pattern->constraint_start[c + 1] - start;
        const int *columns = pattern->constraint_column + start;
        const double *row = self->constraint_rows + start, multiple = x[pattern->constraint[c]];
        if (is_unbroken(columns, count))
            gb_axpy(count, multiple, row, x + columns[0]);
        else
            for (int e = 0; e < count; e++)
                x[columns[e]] += multiple * row[e];
    }
    gb_multiply(pattern->order, x, self->root, x);
}
