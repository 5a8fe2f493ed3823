#include "post/criteria/psis.h"

#include "core/vector.h"

#include <float.h>

enum { SHORTEST_TAIL = 5, LEAST_GRID = 30, MOST_GRID = 256, PRIOR_DRAWS = 10 };

gb_status gb_psis_init(gb_psis *self, gb_arena *arena, int rows, int draws, gb_error *err) {
    const int tail = (int)ceil(fmin(0.2 * draws, 3 * sqrt(draws))), capacity = 2 * tail + 2;
    *self = (gb_psis){.rows = rows,
                      .draws = draws,
                      .tail = tail,
                      .capacity = capacity,
                      .kept = gb_new_matrix(arena, rows, capacity),
                      .count = GB_NEW(arena, int, rows),
                      .floor = GB_NEW(arena, double, rows),
                      .rest = GB_NEW(arena, double, rows),
                      .work = GB_NEW(arena, double, capacity)};
    GB_TRY(gb_sorter_init(&self->sorter, arena, capacity, err));
    gb_fill(rows, -DBL_MAX, self->floor);
    return GB_OK;
}

GB_KERNEL static double sum_exp(int n, const double *x, double shift) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++)
        total += exp(x[i] - shift);
    return total;
}

/* Leaves the row's tail in rising order, and the ratio just below it as the floor. */
static void trim(gb_psis *self, int row) {
    const int dropped = self->count[row] - self->tail;
    double *kept = GB_AT(self->kept, row, self->capacity);
    gb_sort(&self->sorter, self->count[row], kept);
    const double *sorted = self->sorter.sorted;
    gb_copy(self->tail, sorted + dropped, kept);
    self->count[row] = self->tail;
    if (dropped == 0)
        return;
    const double floor = sorted[dropped - 1];
    self->rest[row] =
        self->rest[row] * exp(self->floor[row] - floor) + sum_exp(dropped, sorted, floor);
    self->floor[row] = floor;
}

GB_KERNEL static void add_rest(int rows, const double *log_likelihood, const double *floor,
                               double *rest) {
#pragma omp simd
    for (int i = 0; i < rows; i++) {
        const double above = -log_likelihood[i] - floor[i];
        rest[i] += exp(above > 0 ? 0 : above) * (above > 0 ? 0 : 1);
    }
}

void gb_psis_add(gb_psis *self, const double *log_likelihood) {
    add_rest(self->rows, log_likelihood, self->floor, self->rest);
    for (int i = 0; i < self->rows; i++) {
        if (-log_likelihood[i] <= self->floor[i])
            continue;
        GB_AT(self->kept, i, self->capacity)[self->count[i]++] = -log_likelihood[i];
        if (self->count[i] == self->capacity)
            trim(self, i);
    }
}

/* The mean of log(1 - theta x). The second term restores what rounding takes from 1 + u. */
GB_KERNEL static double mean_log(int n, const double *x, double theta) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++) {
        const double u = -theta * x[i], sum = 1 + u;
        total += log(sum) + (u - (sum - 1)) / sum;
    }
    return total / n;
}

/* Zhang and Stephens (2009), with the shape then drawn towards 1/2. `x` rises. */
static double fit_pareto(int n, const double *x, double *scale) {
    const int grid = gb_min(LEAST_GRID + (int)sqrt(n), MOST_GRID);
    const double quartile = x[(int)(n / 4.0 + 0.5) - 1];
    double theta[MOST_GRID], profile[MOST_GRID], best = -INFINITY, total = 0, mean = 0;
    for (int j = 0; j < grid; j++) {
        theta[j] = 1 / x[n - 1] + (1 - sqrt(grid / (j + 0.5))) / 3 / quartile;
        const double k = mean_log(n, x, theta[j]);
        profile[j] = n * (log(-theta[j] / k) - k - 1);
        best = fmax(best, profile[j]);
    }
    for (int j = 0; j < grid; j++) {
        const double weight = exp(profile[j] - best);
        total += weight;
        mean += weight * theta[j];
    }
    const double k = mean_log(n, x, mean / total);
    *scale = -k * total / mean;
    return isnan(k) ? INFINITY : (k * n + PRIOR_DRAWS * 0.5) / (n + PRIOR_DRAWS);
}

/* Ratios are in units of the largest. */
static void finish_row(gb_psis *self, int row, double *elpd, double *k) {
    const int n = self->tail;
    const double *tail = GB_AT(self->kept, row, self->capacity);
    trim(self, row);
    const double largest = tail[n - 1], cutoff = exp(self->floor[row] - largest);
    double *excess = self->work, scale = 0, weights = self->rest[row] * cutoff,
           densities = self->draws - n;
    for (int j = 0; j < n; j++)
        excess[j] = exp(tail[j] - largest) - cutoff;
    const bool fits = n >= SHORTEST_TAIL && largest - tail[0] >= DBL_EPSILON / 100;
    *k = fits ? fit_pareto(n, excess, &scale) : INFINITY;
    for (int j = 0; j < n; j++) {
        const double raw = exp(tail[j] - largest);
        const double smooth =
            isinf(*k) ? raw : fmin(1, cutoff + scale * expm1(-*k * log1p(-(j + 0.5) / n)) / *k);
        weights += smooth;
        densities += isinf(*k) ? 1 : smooth / fmax(raw, 1e-300);
    }
    *elpd = log(densities / weights) - largest;
    /* Equal ratios have no tail to fit, and need none. */
    if (n >= SHORTEST_TAIL && largest - self->floor[row] < 1e-12)
        *k = 0;
}

void gb_psis_finish(gb_psis *self, double *elpd, double *k) {
    for (int i = 0; i < self->rows; i++)
        finish_row(self, i, &elpd[i], &k[i]);
}
