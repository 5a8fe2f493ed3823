/* In the coordinates v = L'x the problem is to find the nearest point of a polyhedron. */
#include "estimators/shape/active_set.h"

#include "core/vector.h"

#include <gsl/gsl_cblas.h>

/* Relative to the size of x, a row is violated beyond the first. One that the active rows fix is
 * put down to rounding as far as the second. */
static const double VIOLATED = 1e-12, ROUNDING = 1e-7;
/* A normal is a combination of the active ones if this share of it is left. */
static const double DEPENDENT = 1e-10;

gb_status gb_active_set_init(gb_active_set *self, gb_arena *arena, const gb_inequalities *walls,
                             gb_error *err) {
    const int size = walls->size, most = gb_min(size, walls->count) + 1;
    *self = (gb_active_set){.walls = walls,
                            .rows = GB_NEW(arena, int, most),
                            .multipliers = GB_NEW(arena, double, most),
                            .basis = gb_new_matrix(arena, size, most),
                            .triangle = gb_new_matrix(arena, most, most),
                            .point = GB_NEW(arena, double, size),
                            .normal = GB_NEW(arena, double, size),
                            .loadings = GB_NEW(arena, double, most),
                            .pulls = GB_NEW(arena, double, most),
                            .slack = GB_NEW(arena, double, walls->count),
                            .work = GB_NEW(arena, double, walls->work),
                            .settled = GB_NEW(arena, bool, walls->count)};
    return gb_arena_status(arena, err);
}

static int stride_of(const gb_active_set *self) {
    return gb_min(self->walls->size, self->walls->count) + 1;
}

/* Gram-Schmidt, again if much was lost: leaves the part of the normal that the active rows do not
 * span, and returns its length. */
static double split_normal(gb_active_set *self) {
    const int size = self->walls->size, count = self->count;
    double length = sqrt(gb_dot(size, self->normal, self->normal));
    for (int pass = 0; pass < 2 && count > 0; pass++) {
        const double before = length;
        cblas_dgemv(CblasColMajor, CblasTrans, size, count, 1, self->basis, size, self->normal, 1,
                    0, self->pulls, 1);
        cblas_dgemv(CblasColMajor, CblasNoTrans, size, count, -1, self->basis, size, self->pulls, 1,
                    1, self->normal, 1);
        gb_axpy(count, 1, self->pulls, self->loadings);
        length = sqrt(gb_dot(size, self->normal, self->normal));
        if (length > 0.1 * before)
            break;
    }
    return length;
}

/* Givens rotations make the triangle whole again. The direction that is set free goes back into the
 * incoming normal. */
static void drop_row(gb_active_set *self, int dropped) {
    const int size = self->walls->size, stride = stride_of(self), last = --self->count;
    memset(self->settled, 0, (size_t)self->walls->count);
    for (int k = dropped; k < last; k++) {
        self->rows[k] = self->rows[k + 1];
        self->multipliers[k] = self->multipliers[k + 1];
        gb_copy(k + 2, GB_AT(self->triangle, k + 1, stride), GB_AT(self->triangle, k, stride));
    }
    for (int k = dropped; k < last; k++) {
        double *corner = GB_AT(self->triangle, k, stride) + k;
        const double length = hypot(corner[0], corner[1]);
        const double c = corner[0] / length, s = corner[1] / length;
        cblas_drot(last - k, corner, stride, corner + 1, stride, c, s);
        cblas_drot(size, GB_AT(self->basis, k, size), 1, GB_AT(self->basis, k + 1, size), 1, c, s);
        cblas_drot(1, self->loadings + k, 1, self->loadings + k + 1, 1, c, s);
    }
    gb_axpy(size, self->loadings[last], GB_AT(self->basis, last, size), self->normal);
    for (int k = 0; k < last; k++)
        self->settled[self->rows[k]] = true;
}

static void add_row(gb_active_set *self, int row, double length, double multiplier) {
    const int size = self->walls->size, k = self->count++;
    double *column = GB_AT(self->triangle, k, stride_of(self));
    gb_copy(k, self->loadings, column);
    column[k] = length;
    gb_scale(size, 1 / length, self->normal);
    gb_copy(size, self->normal, GB_AT(self->basis, k, size));
    self->rows[k] = row;
    self->multipliers[k] = multiplier;
    self->settled[row] = true;
}

/* The active row whose multiplier reaches zero first as the incoming one's grows, or -1. */
static int find_blocking(gb_active_set *self, double *step) {
    int blocking = -1;
    *step = INFINITY;
    gb_copy(self->count, self->loadings, self->pulls);
    if (self->count > 0)
        cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, self->count,
                    self->triangle, stride_of(self), self->pulls, 1);
    for (int k = 0; k < self->count; k++)
        if (self->pulls[k] > DEPENDENT && self->multipliers[k] < *step * self->pulls[k]) {
            *step = fmax(self->multipliers[k], 0) / self->pulls[k];
            blocking = k;
        }
    return blocking;
}

static void keep_conflict(gb_active_set *self, int row) {
    int kept = 0;
    for (int k = 0; k < self->count; k++)
        if (self->pulls[k] < -DEPENDENT)
            self->rows[kept++] = self->rows[k];
    self->rows[kept] = row;
    self->count = kept + 1;
}

/* Moves until the row holds, dropping those in the way. False if it cannot hold. */
static bool take_row(gb_active_set *self, const double *factor, int row, double scale) {
    const int size = self->walls->size;
    double gap = -self->slack[row], multiplier = 0, partial = 0;
    int first = 0;
    gb_fill(size, 0, self->normal);
    gb_fill(self->count, 0, self->loadings);
    gb_inequalities_add_row(self->walls, row, 1, self->normal);
    while (first < size - 1 && self->normal[first] == 0)
        first++;
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, size - first,
                GB_AT(factor, first, size) + first, size, self->normal + first, 1);
    const double whole = sqrt(gb_dot(size, self->normal, self->normal));
    for (double length = split_normal(self);; self->steps++) {
        const bool dependent = length <= DEPENDENT * whole || self->count == size;
        if (dependent && multiplier == 0 && gap <= ROUNDING * scale)
            return self->settled[row] = true;
        const int blocking = find_blocking(self, &partial);
        const double full = dependent ? INFINITY : gap / (length * length);
        const double step = fmin(partial, full);
        if (isinf(step)) {
            keep_conflict(self, row);
            return false;
        }
        gb_axpy(size, dependent ? 0 : step, self->normal, self->point);
        gb_axpy(self->count, -step, self->pulls, self->multipliers);
        multiplier += step;
        if (full <= partial) {
            add_row(self, row, length, multiplier);
            return true;
        }
        gap -= dependent ? 0 : step * length * length;
        drop_row(self, blocking);
        length = sqrt(gb_dot(size, self->normal, self->normal));
    }
}

gb_qp_outcome gb_active_set_solve(gb_active_set *self, const double *factor, double *x) {
    const gb_inequalities *walls = self->walls;
    const int size = walls->size;
    double scale = 0;
    self->count = 0;
    memset(self->settled, 0, (size_t)walls->count);
    gb_copy(size, x, self->point);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, size, factor, size,
                self->point, 1);
    for (self->steps = 0; self->steps < 1000 + 100 * size; self->steps++) {
        int worst = -1;
        gb_copy(size, self->point, x);
        cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, size, factor, size, x, 1);
        scale = fmax(scale, fabs(x[cblas_idamax(size, x, 1)]));
        gb_inequalities_slack(walls, x, self->work, self->slack);
        for (int row = 0; row < walls->count; row++)
            if (self->slack[row] < (worst < 0 ? -VIOLATED * scale : self->slack[worst]) &&
                !self->settled[row])
                worst = row;
        if (worst < 0)
            return GB_QP_SOLVED;
        if (!take_row(self, factor, worst, scale))
            return GB_QP_INFEASIBLE;
    }
    return GB_QP_STALLED;
}
