/* A subspace method. The problem is solved exactly in a small A-orthonormal basis, and the basis
 * grows by the preconditioned gradient until that vanishes. */
#include "post/ensemble/lagrangian.h"

#include "core/dense.h"
#include "core/vector.h"

enum { MOST_VECTORS = 80, MOST_ROOT_STEPS = 200 };

/* Below the second, a gradient that stops falling is rounding error, which would spoil
 * the basis. */
static const double TOLERANCE = 1e-7, NOISE = 1e-4;

typedef struct {
    const gb_lagrangian *problem;
    int count;
    double *v[MOST_VECTORS], *av[MOST_VECTORS], *bv[MOST_VECTORS];
    double *target;                   /* b - AXc */
    double pull[MOST_VECTORS];        /* V' target */
    double coordinates[MOST_VECTORS]; /* of u */
    double *spread, *vectors;         /* V'BV, and its eigenvectors */
    double values[MOST_VECTORS], loads[MOST_VECTORS], work[GB_EIGEN_WORK(MOST_VECTORS)];
} subspace;

/* v -= first second' v, for two matrices with `rank` columns and first' second = I. */
static void project(const gb_lagrangian *problem, const double *first, const double *second,
                    double *v) {
    const int m = problem->areas;
    for (int k = 0; k < problem->rank; k++)
        gb_axpy(m, -gb_dot(m, GB_AT(second, k, m), v), GB_AT(first, k, m), v);
}

/* Takes over `direction`, which satisfies Lv = 0. False if it adds nothing. */
static bool extend(subspace *self, double *direction, double *av, double *bv) {
    const gb_lagrangian *problem = self->problem;
    const int m = problem->areas, k = self->count;
    for (int pass = 0; pass < 2; pass++)
        for (int j = 0; j < k; j++)
            gb_axpy(m, -gb_dot(m, self->av[j], direction), self->v[j], direction);
    project(problem, problem->basis, problem->regression, direction);
    problem->apply(problem->context, direction, av, bv);
    const double length = sqrt(gb_dot(m, direction, av));
    if (!(length > 0))
        return false;
    gb_scale(m, 1 / length, self->v[k] = direction);
    gb_scale(m, 1 / length, self->av[k] = av);
    gb_scale(m, 1 / length, self->bv[k] = bv);
    for (int j = 0; j <= k; j++)
        GB_AT(self->spread, j, MOST_VECTORS)[k] = gb_dot(m, self->v[j], bv);
    self->pull[k] = gb_dot(m, direction, self->target);
    self->count++;
    return true;
}

/* t'Bt = the sum of value load^2 / (1 - lambda value)^2, and its derivative. */
static double spread_at(const subspace *self, double lambda, double *slope) {
    double total = 0;
    *slope = 0;
    for (int k = 0; k < self->count; k++) {
        const double value = fmax(self->values[k], 0), gap = 1 - lambda * value;
        const double part = value * self->loads[k] * self->loads[k] / (gap * gap);
        total += part;
        *slope += 2 * part * value / gap;
    }
    return total;
}

/* Newton's method on (t'Bt)^-1/2, which is nearly linear (More and Sorensen 1983). A step that
 * leaves the bracket, whose upper end starts at the pole, is replaced by bisection. */
static double find_multiplier(const subspace *self) {
    const double s = self->problem->s;
    double lambda = 0, below = -INFINITY, above = 1 / self->values[self->count - 1], slope = 0;
    for (int step = 0; step < MOST_ROOT_STEPS; step++) {
        const double spread = spread_at(self, lambda, &slope);
        if (fabs(spread / s - 1) < 1e-14)
            break;
        *(spread < s ? &below : &above) = lambda;
        const double next = lambda + 2 * spread * (1 - sqrt(spread / s)) / slope;
        lambda = next > below && next < above ? next
                 : isinf(below)               ? next - 1
                                              : (below + above) / 2;
    }
    return lambda;
}

/* Solves the problem within the subspace. False if it has no root. */
static bool solve_within(subspace *self, gb_lagrangian_solution *out) {
    const int n = self->count;
    double slope = 0;
    for (int j = 0; j < n; j++)
        gb_copy(n, GB_AT(self->spread, j, MOST_VECTORS), GB_AT(self->vectors, j, n));
    out->reached = 0;
    if (!gb_eigen(n, self->vectors, true, self->values, self->work))
        return false;
    for (int k = 0; k < n; k++)
        self->loads[k] = gb_dot(n, GB_AT(self->vectors, k, n), self->pull);
    out->reached = spread_at(self, 0, &slope) / self->problem->s;
    if (!(out->reached > 0))
        return false;
    out->lambda = find_multiplier(self);
    gb_fill(n, 0, self->coordinates);
    for (int k = 0; k < n; k++)
        gb_axpy(n, self->loads[k] / (1 - out->lambda * self->values[k]), GB_AT(self->vectors, k, n),
                self->coordinates);
    return true;
}

static void find_slack(const subspace *self, gb_lagrangian_solution *out) {
    const int m = self->problem->areas;
    gb_copy(m, self->target, out->slack);
    for (int k = 0; k < self->count; k++) {
        gb_axpy(m, -self->coordinates[k], self->av[k], out->slack);
        gb_axpy(m, out->lambda * self->coordinates[k], self->bv[k], out->slack);
    }
}

/* The residuals come from applying the operators afresh, not from the subspace. */
static void finish(const subspace *self, double *at, double *bt, gb_lagrangian_solution *out) {
    const gb_lagrangian *problem = self->problem;
    const int m = problem->areas;
    double squares = 0;
    for (int k = 0; k < self->count; k++)
        gb_axpy(m, self->coordinates[k], self->v[k], out->t);
    problem->apply(problem->context, out->t, at, bt);
    for (int k = 0; k < problem->rank; k++)
        squares += pow(gb_dot(m, GB_AT(problem->regression, k, m), out->t) - problem->c[k], 2);
    out->mean_residual = sqrt(squares / gb_dot(m, out->t, out->t));
    out->spread_residual = fabs(gb_dot(m, out->t, bt) / problem->s - 1);
    out->iterations = self->count;
}

gb_status gb_lagrangian_solve(gb_arena *arena, const gb_lagrangian *problem,
                              gb_lagrangian_solution *out, gb_error *err) {
    const int m = problem->areas, most = gb_min(MOST_VECTORS, m - problem->rank);
    subspace *self = GB_NEW(arena, subspace, 1);
    double *gradient = GB_NEW(arena, double, m), *unused = GB_NEW(arena, double, m), first = 0;
    *out =
        (gb_lagrangian_solution){.t = GB_NEW(arena, double, m), .slack = GB_NEW(arena, double, m)};
    GB_TRY(gb_arena_status(arena, err));
    *self = (subspace){.problem = problem,
                       .target = GB_COPY(arena, double, problem->b, m),
                       .spread = gb_new_matrix(arena, MOST_VECTORS, MOST_VECTORS),
                       .vectors = gb_new_matrix(arena, MOST_VECTORS, MOST_VECTORS)};
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < problem->rank; k++)
        gb_axpy(m, problem->c[k], GB_AT(problem->basis, k, m), out->t);
    problem->apply(problem->context, out->t, gradient, unused);
    gb_axpy(m, -1, gradient, self->target);
    for (;;) {
        double *direction = GB_NEW(arena, double, m);
        double *av = GB_NEW(arena, double, m), *bv = GB_NEW(arena, double, m);
        GB_TRY(gb_arena_status(arena, err));
        find_slack(self, out);
        gb_copy(m, out->slack, gradient);
        project(problem, problem->regression, problem->basis, gradient);
        problem->precondition(problem->context, gradient, direction);
        const double size = sqrt(fmax(gb_dot(m, gradient, direction), 0));
        first = self->count == 0 ? size : first;
        const bool stalled = size < NOISE * first && size > 0.9 * out->stationarity * first;
        out->stationarity = size / first;
        project(problem, problem->basis, problem->regression, direction);
        if (out->stationarity < TOLERANCE || stalled || self->count >= most ||
            !extend(self, direction, av, bv))
            break;
        if (!solve_within(self, out))
            return GB_OK;
    }
    finish(self, gradient, unused, out);
    return GB_OK;
}
