#include "core/tensor/space.h"

#include "core/vector.h"

#include <gsl/gsl_integration.h>
#include <lapacke.h>

enum { MOST_WIDTH = GB_MOST_DEGREE + 1 };

void gb_space_measure(gb_space *self) {
    self->size = self->width = 1;
    for (int p = self->axes - 1; p >= 0; p--) {
        self->sizes[p] = self->bases[p].size;
        self->reach[p] = self->bases[p].degree;
        self->stride[p] = self->size;
        self->size *= self->bases[p].size;
        self->width *= self->bases[p].width;
    }
}

double gb_basis_low(const gb_basis *basis) {
    return basis->knots[basis->degree];
}

double gb_basis_high(const gb_basis *basis) {
    return basis->knots[basis->size];
}

/* N'_{j,q} = q (N_{j,q-1} / (t_{j+q} - t_j) - N_{j+1,q-1} / (t_{j+q+1} - t_{j+1})), after de Boor.
 */
int gb_basis_derivative(const gb_basis *basis, int order, double x, double *values) {
    const int lowered = gb_min(order, basis->degree);
    gb_basis lower = *basis;
    lower.degree -= lowered;
    lower.knots += lowered;
    const int cell = gb_basis_evaluate(&lower, &x, values);
    const double *t = basis->knots + basis->degree + cell;
    for (int q = lower.degree + 1; q <= basis->degree; q++) {
        double carried = 0;
        for (int k = 0; k < q; k++) {
            const double share = q * values[k] / (t[k + 1] - t[k + 1 - q]);
            values[k] = carried - share;
            carried = share;
        }
        values[q] = carried;
    }
    if (order > basis->degree)
        gb_fill(basis->width, 0, values);
    return cell;
}

int gb_space_evaluate(const gb_space *self, int axis, double x, double *values) {
    const gb_basis *basis = &self->bases[axis];
    const double at = (x - self->origin[axis]) / self->length[axis];
    const double end = gb_clamp(at, gb_basis_low(basis), gb_basis_high(basis));
    const int first = gb_basis_evaluate(basis, &end, values);
    if (at != end) {
        double slopes[MOST_WIDTH];
        gb_basis_derivative(basis, 1, end, slopes);
        gb_axpy(basis->width, at - end, slopes, values);
    }
    return first;
}

gb_status gb_basis_rows(const gb_basis *basis, gb_arena *arena, int order, int count,
                        const double *x, gb_axis_matrix *out, gb_error *err) {
    GB_TRY(gb_axis_matrix_init(out, arena, count, basis->size, err));
    for (int i = 0; i < count; i++) {
        double values[MOST_WIDTH];
        const int first = gb_basis_derivative(basis, order, x[i], values);
        gb_copy(basis->width, values, GB_AT(out->values, i, basis->size) + first);
    }
    gb_axis_matrix_trim(out);
    return GB_OK;
}

/* Gauss-Legendre with degree + 1 nodes in each cell is exact. */
gb_status gb_basis_gram(const gb_basis *basis, gb_arena *arena, int order, gb_axis_matrix *out,
                        gb_error *err) {
    const double *t = basis->knots + basis->degree;
    GB_TRY(gb_axis_matrix_init(out, arena, basis->size, basis->size, err));
    gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(MOST_WIDTH);
    if (rule == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory for a quadrature rule");
    for (int cell = 0; cell <= basis->knot_count; cell++)
        for (size_t node = 0; node < MOST_WIDTH; node++) {
            double x = 0, weight = 0, values[MOST_WIDTH];
            gsl_integration_glfixed_point(t[cell], t[cell + 1], node, &x, &weight, rule);
            gb_basis_derivative(basis, order, x, values);
            for (int k = 0; k < basis->width; k++)
                gb_axpy(basis->width, weight * values[k], values,
                        GB_AT(out->values, cell + k, basis->size) + cell);
        }
    gsl_integration_glfixed_table_free(rule);
    gb_axis_matrix_trim(out);
    return GB_OK;
}

gb_status gb_differences(gb_arena *arena, int size, int order, gb_axis_matrix *out, gb_error *err) {
    GB_TRY(gb_axis_matrix_init(out, arena, size - order, size, err));
    for (int i = 0; i < size - order; i++) {
        double *row = GB_AT(out->values, i, size) + i;
        row[0] = 1;
        for (int k = 1; k <= order; k++)
            row[k] = -row[k - 1] * (order - k + 1) / k;
    }
    gb_axis_matrix_trim(out);
    return GB_OK;
}

/* Both bases are polynomials in a fine cell, so interpolation there gives a fine function's row. */
static bool subdivide(const gb_basis *fine, const gb_basis *coarse, int function, double *row) {
    const int width = fine->width,
              cell = gb_max(0, gb_min(function - fine->degree / 2, fine->knot_count));
    const double *t = fine->knots + fine->degree + cell;
    double own[MOST_WIDTH * MOST_WIDTH], other[MOST_WIDTH * MOST_WIDTH], unit[MOST_WIDTH] = {0};
    int first = 0, pivots[MOST_WIDTH];
    for (int node = 0; node < width; node++) {
        const double x = t[0] + (t[1] - t[0]) * (1 - cos(M_PI * (node + 0.5) / width)) / 2;
        gb_basis_evaluate(fine, &x, GB_AT(own, node, width));
        first = gb_basis_evaluate(coarse, &x, GB_AT(other, node, width));
    }
    unit[function - cell] = 1;
    if (LAPACKE_dgesv_work(LAPACK_COL_MAJOR, width, 1, own, width, pivots, unit, width) != 0)
        return false;
    for (int node = 0; node < width; node++)
        gb_axpy(width, unit[node], GB_AT(other, node, width), row + first);
    for (int k = first; k < first + width; k++)
        row[k] = fabs(row[k]) < 1e-10 ? 0 : row[k];
    return true;
}

gb_status gb_basis_coarsen(const gb_basis *fine, gb_arena *arena, gb_basis *coarse,
                           gb_axis_matrix *subdivision, gb_error *err) {
    const int count = fine->knot_count / 2;
    double *knots = GB_NEW(arena, double, count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < count; k++)
        knots[k] = fine->knots[fine->degree + 2 + 2 * k];
    GB_TRY(gb_basis_init(coarse, arena, GB_BSPLINE, fine->degree, count, knots, gb_basis_low(fine),
                         gb_basis_high(fine), err));
    GB_TRY(gb_axis_matrix_init(subdivision, arena, fine->size, coarse->size, err));
    for (int j = 0; j < fine->size; j++)
        if (!subdivide(fine, coarse, j, GB_AT(subdivision->values, j, coarse->size)))
            return gb_fail(err, GB_ENUMERIC, "two knots are too close together; remove one");
    gb_axis_matrix_trim(subdivision);
    return GB_OK;
}
