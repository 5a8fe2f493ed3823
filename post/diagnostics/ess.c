#include "post/diagnostics/ess.h"

#include "core/vector.h"

#include <gsl/gsl_fft_halfcomplex.h>
#include <gsl/gsl_fft_real.h>

/* Most variables need a few lags, each one dot product. An FFT costs as much as several hundred. */
enum { DIRECT_LAGS = 400 };

gb_status gb_ess_init(gb_ess *self, gb_arena *arena, int series, int length, gb_error *err) {
    int padded = 2;
    while (padded < 2 * length)
        padded *= 2;
    *self = (gb_ess){.series = series,
                     .length = length,
                     .padded = padded,
                     .centred = gb_new_matrix(arena, series, length),
                     .means = GB_NEW(arena, double, series),
                     .covariances = GB_NEW(arena, double, padded),
                     .work = GB_NEW(arena, double, padded)};
    return gb_arena_status(arena, err);
}

GB_KERNEL void gb_ess_load(gb_ess *self, const double *values) {
    const int length = self->length;
    double squares = 0, mean = 0, sd = 0;
    for (int s = 0; s < self->series; s++) {
        const double *from = GB_AT(values, s, length);
        double *to = GB_AT(self->centred, s, length);
        const double centre = self->means[s] = gb_sum(length, from) / length;
#pragma omp simd reduction(+ : squares)
        for (int i = 0; i < length; i++) {
            to[i] = from[i] - centre;
            squares += to[i] * to[i];
        }
    }
    gb_mean_sd(self->series, self->means, &mean, &sd);
    self->within = squares / self->series / (length - 1);
    self->between = sd * sd;
    self->transformed = false;
}

double gb_ess_rhat(const gb_ess *self) {
    return sqrt(self->between / self->within + (self->length - 1.0) / self->length);
}

static void transform(gb_ess *self) {
    const int padded = self->padded;
    double *power = self->covariances, *work = self->work;
    gb_fill(padded, 0, power);
    for (int s = 0; s < self->series; s++) {
        gb_fill(padded, 0, work);
        gb_copy(self->length, GB_AT(self->centred, s, self->length), work);
        gsl_fft_real_radix2_transform(work, 1, (size_t)padded);
        for (int k = 0; k < padded; k++) /* the imaginary part of frequency k is at padded - k */
            power[gb_min(k, padded - k)] += work[k] * work[k];
    }
    gsl_fft_halfcomplex_radix2_inverse(power, 1, (size_t)padded);
    self->transformed = true;
}

static double correlation(gb_ess *self, int lag) {
    const int length = self->length;
    double products = 0;
    if (lag > DIRECT_LAGS && !self->transformed)
        transform(self);
    for (int s = 0; s < self->series && !self->transformed; s++) {
        const double *series = GB_AT(self->centred, s, length);
        products += gb_dot(length - lag, series, series + lag);
    }
    const double covariance =
        (self->transformed ? self->covariances[lag] : products) / self->series / length;
    return 1 - (self->within - covariance) / (self->within * (length - 1) / length + self->between);
}

/* Geyer's initial monotone sequence of sums of pairs, closed by the last even lag. */
double gb_ess_size(gb_ess *self) {
    const double total = (double)self->series * self->length;
    if (self->length < 3 || !(self->within + self->between > 0))
        return NAN;
    double even = 1, pair = even + correlation(self, 1), ceiling = pair, sum = 0;
    int lag = 0;
    while (lag < self->length - 5 && pair > 0) {
        ceiling = fmin(ceiling, pair);
        sum += ceiling;
        lag += 2;
        even = correlation(self, lag);
        pair = even + correlation(self, lag + 1);
    }
    const double time = -1 + 2 * (lag == 0 ? 1 : sum) + (even > 0 || pair >= 0 ? even : 0);
    return total / fmax(time, 1 / log10(total));
}

double gb_ess_within(gb_ess *self) {
    const double between = self->between;
    self->between = 0;
    const double size = gb_ess_size(self);
    self->between = between;
    return size;
}
