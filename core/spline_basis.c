#include "core/spline_basis.h"

#include "core/dense.h"
#include "core/vector.h"

static void extend_knots(gb_basis *self, const double *inner, double low, double high) {
    const int count = self->knot_count, degree = self->degree;
    const double step = (high - low) / (count + 1);
    bool even = true;
    for (int k = 0; k < count; k++)
        even = even && fabs(inner[k] - (low + (k + 1) * step)) < 1e-6 * step;
    gb_copy(count, inner, self->knots + degree + 1);
    for (int k = 0; k <= degree; k++) {
        self->knots[degree - k] = low - (even ? k * step : 0);
        self->knots[degree + 1 + count + k] = high + (even ? k * step : 0);
    }
}

/* r^3 on a line, and r^2 log r in the plane, for the distance r from knot k. */
static double radial(const gb_basis *self, const double *x, int k) {
    if (self->kind == GB_RADIAL)
        return fabs(pow(x[0] - self->knots[k], 3));
    const double *knot = GB_AT(self->knots, k, 2), r = hypot(x[0] - knot[0], x[1] - knot[1]);
    return r == 0 ? 0 : r * r * log(r);
}

static int dimension(const gb_basis *self) {
    return self->kind == GB_THIN_PLATE ? 2 : 1;
}

/* Omega = U diag(e) U' is indefinite, so Omega^-1/2 means U diag(|e|^-1/2) U' (Ruppert, Wand and
 * Carroll 2003, section 13.4). */
static gb_status find_rotation(gb_basis *self, gb_arena *arena, gb_error *err) {
    const int count = self->knot_count;
    double *omega = gb_new_matrix(arena, count, count);
    double *values = GB_NEW(arena, double, count);
    double *work = GB_NEW(arena, double, GB_EIGEN_WORK(count));
    self->rotation = gb_new_matrix(arena, count, count);
    GB_TRY(gb_arena_status(arena, err));
    for (int j = 0; j < count; j++)
        for (int i = 0; i < count; i++)
            GB_AT(omega, j, count)[i] = radial(self, GB_AT(self->knots, i, dimension(self)), j);
    bool sound = gb_eigen(count, omega, true, values, work);
    for (int k = 0; k < count; k++)
        sound = sound && fabs(values[k]) > 1e-15 * fmax(-values[0], values[count - 1]);
    if (!sound)
        return gb_fail(err, GB_ENUMERIC,
                       "the radial basis cannot be computed; use fewer knots, farther apart");
    for (int k = 0; k < count; k++) {
        const double *vector = GB_AT(omega, k, count);
        for (int j = 0; j < count; j++)
            gb_axpy(count, vector[j] / sqrt(fabs(values[k])), vector,
                    GB_AT(self->rotation, j, count));
    }
    return GB_OK;
}

gb_status gb_basis_init(gb_basis *self, gb_arena *arena, gb_basis_kind kind, int degree,
                        int knot_count, const double *knots, double low, double high,
                        gb_error *err) {
    *self = (gb_basis){kind,       degree,     knot_count,
                       knot_count, knot_count, GB_NEW(arena, double, 2 * (knot_count + degree + 1)),
                       NULL};
    GB_TRY(gb_arena_status(arena, err));
    if (kind == GB_BSPLINE) {
        self->size = knot_count + degree + 1;
        self->width = degree + 1;
        extend_knots(self, knots, low, high);
        return GB_OK;
    }
    gb_copy(dimension(self) * knot_count, knots, self->knots);
    return kind == GB_TRUNCATED ? GB_OK : find_rotation(self, arena, err);
}

/* Even knots need no search beyond the first guess. */
int gb_basis_cell(const gb_basis *self, double x) {
    const double *t = self->knots + self->degree; /* cell c is [t[c], t[c + 1]) */
    const int count = self->knot_count;
    const double guess = (x - t[0]) / (t[count + 1] - t[0]) * (count + 1);
    int cell = guess > 0 ? (int)gb_clamp(guess, 0, count) : 0;
    while (cell > 0 && t[cell] > x)
        cell--;
    while (cell < count && t[cell + 1] <= x)
        cell++;
    return cell;
}

/* The recursion of de Boor, over the functions that are non-zero in the cell of x. */
static int evaluate_bspline(const gb_basis *self, double x, double *values) {
    const double *t = self->knots + self->degree;
    const int cell = gb_basis_cell(self, x);
    values[0] = 1;
    for (int d = 1; d <= self->degree; d++) {
        double carried = 0;
        for (int k = 0; k < d; k++) {
            const double left = t[cell + k + 1 - d], right = t[cell + k + 1];
            const double share = values[k] / (right - left);
            values[k] = carried + (right - x) * share;
            carried = (x - left) * share;
        }
        values[d] = carried;
    }
    return cell;
}

int gb_basis_evaluate(const gb_basis *self, const double *x, double *values) {
    if (self->kind == GB_BSPLINE)
        return evaluate_bspline(self, *x, values);
    gb_fill(self->size, 0, values);
    for (int k = 0; k < self->knot_count; k++)
        if (self->kind != GB_TRUNCATED)
            gb_axpy(self->size, radial(self, x, k), GB_AT(self->rotation, k, self->size), values);
        else if (*x > self->knots[k])
            values[k] = pow(*x - self->knots[k], self->degree);
    return 0;
}
