#include "core/newton.h"

#include "core/dense.h"
#include "core/vector.h"

enum { MOST_ITERATIONS = 200, MOST_HALVINGS = 12, MOST_ROOT_STEPS = 100 };

/* Central differences this wide place the minimum to about 1e-6, and still see through rounding
 * errors of 1e-7 in the function. */
static const double SPAN = 3e-3;
static const double LONGEST_STEP = 2, LEAST_CURVATURE = 1e-7, SADDLE_CURVATURE = -1e-3;
/* A gain below this that no step can realise is rounding error, and of no statistical weight. */
static const double NEGLIGIBLE_GAIN = 2e-3;

gb_status gb_newton_init(gb_newton *self, gb_arena *arena, int most, gb_error *err) {
    *self = (gb_newton){.gradient = GB_NEW(arena, double, most),
                        .hessian = gb_new_matrix(arena, most, most),
                        .trial = GB_NEW(arena, double, most),
                        .step = GB_NEW(arena, double, most),
                        .curvatures = GB_NEW(arena, double, most),
                        .work = GB_NEW(arena, double, GB_EIGEN_WORK(most))};
    return gb_arena_status(arena, err);
}

static double rise(gb_newton *self) {
    return self->function(self->context, self->trial) - self->value;
}

/* The first coordinates change least often, so a caller puts its dearest ones there. */
void gb_newton_differentiate(gb_newton *self, const double *point) {
    const int n = self->count;
    double *ahead = self->step, *hessian = self->hessian;
    gb_copy(n, point, self->trial);
    self->blocked = false;
    for (int i = 0; i < n; i++) {
        self->trial[i] = point[i] + SPAN;
        ahead[i] = rise(self);
        for (int j = i + 1; j < n; j++) {
            self->trial[j] = point[j] + SPAN;
            hessian[i * n + j] = rise(self);
            self->trial[j] = point[j];
        }
        self->trial[i] = point[i] - SPAN;
        const double behind = rise(self);
        self->trial[i] = point[i];
        const bool sound = isfinite(ahead[i] + behind);
        self->gradient[i] = sound          ? (ahead[i] - behind) / (2 * SPAN)
                            : behind < 0   ? -behind / SPAN
                            : ahead[i] < 0 ? ahead[i] / SPAN
                                           : 0;
        hessian[i * n + i] = sound ? (ahead[i] + behind) / (SPAN * SPAN) : 1;
        self->blocked |= !sound;
    }
    for (int i = 0; i < n; i++)
        for (int j = i + 1; j < n; j++) {
            const double mixed = (hessian[i * n + j] - ahead[i] - ahead[j]) / (SPAN * SPAN);
            hessian[i * n + j] = hessian[j * n + i] = isfinite(mixed) ? mixed : 0;
        }
}

/* Newton's step along each eigenvector, cut short, and downhill even where the function curves
 * down. Returns the gain expected. */
static double choose_step(gb_newton *self) {
    const int n = self->count;
    double gain = 0;
    gb_fill(n, 0, self->step);
    if (!gb_eigen(n, self->hessian, true, self->curvatures, self->work))
        return NAN;
    for (int k = 0; k < n; k++) {
        const double *direction = GB_AT(self->hessian, k, n), curvature = self->curvatures[k];
        const double slope = gb_dot(n, direction, self->gradient);
        double length = fmin(fabs(slope) / fmax(fabs(curvature), LEAST_CURVATURE), LONGEST_STEP);
        length = curvature < SADDLE_CURVATURE ? fmax(length, 0.5) : length;
        gb_axpy(n, -copysign(length, slope), direction, self->step);
        gain += length * (fabs(slope) - curvature * length / 2);
    }
    return gain;
}

static bool descend(gb_newton *self, double *point, int most_halvings) {
    for (int halvings = 0; halvings <= most_halvings; halvings++) {
        gb_copy(self->count, point, self->trial);
        gb_axpy(self->count, ldexp(1, -halvings), self->step, self->trial);
        const double change = rise(self);
        if (change < 0) {
            gb_copy(self->count, self->trial, point);
            self->value += change;
            return true;
        }
    }
    self->value = self->function(self->context, point);
    return false;
}

bool gb_newton_minimise(gb_newton *self, double *point, double tolerance) {
    self->value = self->function(self->context, point);
    self->blocked = false;
    if (self->count == 0 || !isfinite(self->value))
        return isfinite(self->value);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        self->iterations++;
        gb_newton_differentiate(self, point);
        const bool level = gb_dot(self->count, self->gradient, self->gradient) < NEGLIGIBLE_GAIN;
        const double gain = choose_step(self);
        if (!descend(self, point, gain < tolerance ? 0 : MOST_HALVINGS))
            return gain < NEGLIGIBLE_GAIN || level;
        if (gain < tolerance)
            return true;
    }
    return false;
}

/* Brackets the zero in steps of 1, and closes in by the Illinois form of false position. */
bool gb_rising_root(double (*function)(void *context, double x), void *context, double low,
                    double high, double *x) {
    double b = *x, at_b = function(context, b), a = b, at_a = at_b;
    while (at_a * at_b > 0 && isfinite(at_b) && (at_b > 0 ? b > low : b < high)) {
        a = b;
        at_a = at_b;
        b = gb_clamp(b - copysign(1, at_b), low, high);
        at_b = function(context, b);
    }
    if (!isfinite(at_b) || at_a * at_b > 0) {
        function(context, *x = isfinite(at_b) ? b : a);
        return false;
    }
    for (int step = 0; step < MOST_ROOT_STEPS && fabs(at_b) > 1e-10 && fabs(b - a) > 1e-10;
         step++) {
        const double next = b - at_b * (b - a) / (at_b - at_a), at_next = function(context, next);
        if (at_next * at_b < 0) {
            a = b;
            at_a = at_b;
        } else {
            at_a /= 2;
        }
        b = next;
        at_b = at_next;
    }
    *x = b;
    return isfinite(at_b);
}
