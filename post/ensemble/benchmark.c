/* Makes a set of estimates add up to a known total, by one shift on the link scale. That is
 * difference benchmarking for a mean and ratio benchmarking for a risk, and keeps a probability
 * below 1. */
#include "core/vector.h"
#include "post/ensemble/ensemble.h"

enum { MOST_STEPS = 2200 }; /* enough to bisect the whole range of a double */

static double total_at(const gb_ensemble *self, const double *linked, double shift, double *out) {
    for (int i = 0; i < self->areas; i++)
        out[i] = linked[i] + shift;
    self->model->family->inverse_link(self->areas, out);
    return gb_dot(self->areas, self->model->total_weights, out);
}

gb_status gb_ensemble_benchmark(gb_ensemble *self, gb_arena *arena, gb_error *err) {
    const gb_estimator *source = &self->estimators[self->options.benchmarked];
    const double total = self->options.total;
    double *linked = GB_NEW(arena, double, self->areas),
           *out = self->estimators[GB_BENCHMARKED].values;
    double low = -1, high = 1;
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < self->areas; i++)
        linked[i] = self->model->family->link(source->values[i]);
    for (int step = 0; step < MOST_STEPS; step++) {
        const double middle = (low + high) / 2;
        if (!(total_at(self, linked, low, out) <= total))
            low *= 2;
        else if (!(total_at(self, linked, high, out) >= total))
            high *= 2;
        else if (middle > low && middle < high)
            *(total_at(self, linked, middle, out) < total ? &low : &high) = middle;
        else
            break;
    }
    self->benchmark_shift = low;
    if (!(fabs(total_at(self, linked, low, out) - total) <=
          1e-9 * (fabs(total) + self->total_sd))) {
        gb_fill(self->areas, NAN, out);
        gb_strings_addf(&self->warnings, arena,
                        "No shift of the estimates '%s' gives the total %g. Check the total and "
                        "its weights, or benchmark another estimator.",
                        source->key, total);
    } else if (fabs(total - self->total_mean) > 3 * self->total_sd) {
        gb_strings_addf(&self->warnings, arena,
                        "The benchmark %g is far from the model's own total, %g with an sd of "
                        "%.3g. Check it and its weights.",
                        total, self->total_mean, self->total_sd);
    }
    return GB_OK;
}
