/* A derivative of a spline is a spline, and a spline lies between its least and its greatest
 * coefficient. So signs on the derivative's coefficients give the shape everywhere. They ask a
 * little more than is needed, and less as knots are inserted, since the coefficients then close in
 * on the function. Wagner (3.84 to 3.93) checks a grid instead, which asks a little too little. */
#include "core/vector.h"
#include "models/shape/shape.h"

static const double *cell_edges(const gb_basis *basis) {
    return basis->knots + basis->degree;
}

/* Point k when each interval is split into `parts`, held at the ends. */
static double split_point(const gb_basis *basis, int parts, int k) {
    const double *t = cell_edges(basis);
    const int last = (basis->knot_count + 1) * parts, at = gb_max(0, gb_min(k, last));
    const int cell = at / parts;
    return at == last ? t[cell] : t[cell] + (t[cell + 1] - t[cell]) * (at % parts) / parts;
}

static gb_status grid_rows(const gb_basis *basis, gb_arena *arena, int order, int grid,
                           gb_axis_matrix *out, gb_error *err) {
    const int count = grid == GB_KNOT_GRID ? 4 * (basis->knot_count + 1) + 1 : grid;
    const double low = gb_basis_low(basis), high = gb_basis_high(basis);
    double *x = GB_NEW(arena, double, count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < count; k++)
        x[k] = grid == GB_KNOT_GRID ? split_point(basis, 4, k)
                                    : fmin(high, low + (high - low) * k / (count - 1));
    return gb_basis_rows(basis, arena, order, count, x, out, err);
}

/* From a spline's coefficients to its derivative's, up to a positive factor. The second derivative
 * of a broken line is the jumps of its slope. */
static gb_status derivative_rows(const gb_basis *basis, gb_arena *arena, int order,
                                 gb_axis_matrix *out, gb_error *err) {
    const int size = basis->size;
    GB_TRY(gb_axis_matrix_init(out, arena, size, size, err));
    for (int j = 0; j < size; j++)
        GB_AT(out->values, j, size)[j] = 1;
    for (int r = 1; r <= order; r++)
        for (int j = 0; j < size - r; j++) {
            double *row = GB_AT(out->values, j, size);
            const double span =
                r > basis->degree ? 1 : basis->knots[j + basis->degree + 1] - basis->knots[j + r];
            gb_axpy(size, -1, row + size, row);
            gb_scale(size, -1 / span, row);
        }
    out->rows = size - order;
    gb_axis_matrix_trim(out);
    return GB_OK;
}

/* The Oslo algorithm (Cohen, Lyche and Riesenfeld 1980): de Boor's recursion, with the next new
 * knot in the place of x at each step, gives a new coefficient from the old ones. */
static gb_status refine_rows(const gb_basis *basis, gb_arena *arena, int degree, int parts,
                             gb_axis_matrix *rows, gb_error *err) {
    const gb_axis_matrix coarse = *rows;
    GB_TRY(gb_axis_matrix_init(rows, arena, (basis->knot_count + 1) * parts + degree, basis->size,
                               err));
    for (int i = 0; i < rows->rows; i++) {
        const int cell = gb_max(0, i - degree) / parts;
        const double *t = cell_edges(basis) + cell;
        double weights[GB_MOST_DEGREE + 1] = {1};
        for (int d = 1; d <= degree; d++) {
            const double x = split_point(basis, parts, i - degree + d);
            for (int k = d - 1; k >= 0; k--) {
                const double share = (x - t[k + 1 - d]) / (t[k + 1] - t[k + 1 - d]);
                weights[k + 1] += share * weights[k];
                weights[k] *= 1 - share;
            }
        }
        for (int k = 0; k <= degree; k++)
            gb_axpy(basis->size, weights[k], GB_AT(coarse.values, cell + k, basis->size),
                    GB_AT(rows->values, i, basis->size));
    }
    gb_axis_matrix_trim(rows);
    return GB_OK;
}

static gb_status axis_rows(const gb_shape *self, const gb_basis *basis, gb_arena *arena, int axis,
                           int order, gb_axis_matrix *out, gb_error *err) {
    *out = gb_axis_identity(basis->size);
    if (self->grid[axis] != 0)
        return grid_rows(basis, arena, order, self->grid[axis], out, err);
    if (order > 0 || self->refine > 0)
        GB_TRY(derivative_rows(basis, arena, order, out, err));
    if (self->refine > 0 && basis->degree > order)
        GB_TRY(refine_rows(basis, arena, basis->degree - order, self->refine, out, err));
    return GB_OK;
}

gb_status gb_shape_add_walls(const gb_shape *self, gb_arena *arena, const char *term,
                             const gb_node *x, const gb_space *space, int first,
                             gb_inequalities *walls, gb_error *err) {
    static const char *const words[2][2] = {{"increasing", "decreasing"}, {"convex", "concave"}};
    gb_kronecker values = {.axes = space->axes};
    for (int p = 0; p < space->axes; p++)
        GB_TRY(axis_rows(self, &space->bases[p], arena, p, 0, &values.factors[p], err));
    for (int upper = 0; upper < 2; upper++) {
        const double bound = upper ? self->most : self->least;
        const char *name = gb_format(arena, "%s: %s %g", term, upper ? "max" : "min", bound);
        if (isfinite(bound))
            GB_TRY(gb_inequalities_add(walls, arena, name, first, &values, upper ? -1 : 1, bound,
                                       err));
    }
    for (int p = 0; p < space->axes; p++)
        for (int order = 1; order <= 2; order++) {
            const int sign = order == 1 ? self->slope[p] : self->bend[p];
            gb_kronecker rows = values;
            if (sign == 0)
                continue;
            const char *name =
                gb_format(arena, "%s: %s in %s", term, words[order - 1][sign < 0], x[p].text);
            GB_TRY(axis_rows(self, &space->bases[p], arena, p, order, &rows.factors[p], err));
            GB_TRY(gb_inequalities_add(walls, arena, name, first, &rows, sign, 0, err));
        }
    return GB_OK;
}

/* A gently bent line on each axis, taken at the means of the coefficients' knots. */
void gb_shape_inside(const gb_shape *self, const gb_space *space, double size, double *out) {
    gb_fill(space->size, 0, out);
    for (int p = 0; p < space->axes; p++) {
        const gb_basis *basis = &space->bases[p];
        const double low = basis->knots[0], high = basis->knots[basis->size + basis->degree];
        for (int k = 0; k < space->size; k++) {
            const double *knots = basis->knots + gb_space_index(space, k, p) + 1;
            const double t =
                (gb_sum(basis->degree, knots) / basis->degree - low) / (high - low) - 0.5;
            out[k] += size / space->axes * (self->slope[p] * t + self->bend[p] * t * t / 2);
        }
    }
}
