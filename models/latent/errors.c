#include "models/latent/errors.h"

#include "core/dense.h"
#include "core/vector.h"

/* The regression of a row on earlier ones that are `lags` steps back, and what it was found for. */
typedef struct {
    int depth;
    double lags[GB_DEEPEST + 1], multipliers[GB_DEEPEST + 1], log_variance;
} regression;

/* Of order 2, by the Yule-Walker recursion, for a whole number of steps. */
static double autocorrelation(const gb_errors *self, const double *hyper, double lag) {
    const double first = hyper[self->phi[0]];
    if (self->order == 1)
        return pow(first, lag);
    const double second = hyper[self->phi[1]];
    double now = 1, next = first;
    for (long k = 0; k < lround(lag) && fabs(now) + fabs(next) > 1e-18; k++) {
        const double later = first * (1 - second) * next + second * now;
        now = next;
        next = later;
    }
    return now;
}

/* With the rows in time order and their correlations LL', the last row of L^-1. */
static void regress(const gb_errors *self, const double *hyper, regression *r) {
    const int n = r->depth + 1;
    double matrix[(GB_DEEPEST + 1) * (GB_DEEPEST + 1)], row[GB_DEEPEST + 1] = {0};
    if (n == 2) {
        const double a = autocorrelation(self, hyper, r->lags[1]), variance = (1 - a) * (1 + a);
        r->multipliers[0] = 1 / sqrt(variance);
        r->multipliers[1] = -a * r->multipliers[0];
        r->log_variance = log(variance);
        return;
    }
    for (int j = 0; j < n; j++)
        for (int i = j; i < n; i++)
            matrix[j * n + i] =
                autocorrelation(self, hyper, r->lags[n - 1 - j] - r->lags[n - 1 - i]);
    const bool sound = gb_cholesky(n, matrix);
    row[n - 1] = 1;
    gb_upper_solve(n, matrix, row);
    for (int l = 0; l < n; l++)
        r->multipliers[l] = row[n - 1 - l];
    r->log_variance = sound ? -2 * log(row[n - 1]) : NAN;
}

double gb_errors_mix(const gb_errors *self, const double *hyper, int rows, const double *weight,
                     double *mix) {
    const int stride = gb_errors_stride(self);
    regression r = {.depth = -1};
    double log_determinant = 0;
    for (int i = 0; i < rows; i++) {
        double *own = GB_AT(mix, i, stride);
        const int depth = self == NULL ? 0 : self->depth[i];
        own[0] = sqrt(weight[i]);
        if (depth == 0)
            continue;
        bool same = depth == r.depth;
        for (int l = 1, row = i; l <= depth; l++) {
            row = self->previous[row];
            same = same && r.lags[l] == self->at[i] - self->at[row];
            r.lags[l] = self->at[i] - self->at[row];
            own[l] = sqrt(weight[row]);
        }
        r.depth = depth;
        if (!same)
            regress(self, hyper, &r);
        for (int l = 0; l <= depth; l++)
            own[l] *= r.multipliers[l];
        log_determinant += r.log_variance;
    }
    return log_determinant;
}

void gb_errors_apply(const gb_errors *self, int rows, const double *mix, const double *values,
                     double *out) {
    const int stride = gb_errors_stride(self);
    for (int i = 0; i < rows; i++) {
        out[i] = GB_AT(mix, i, stride)[0] * values[i];
        for (int l = 1, row = i; self != NULL && l <= self->depth[i]; l++) {
            row = self->previous[row];
            out[i] += GB_AT(mix, i, stride)[l] * values[row];
        }
    }
}

/* With B the whitening and P = B'B, the precision is P_ii and the distance (P e)_i / P_ii. */
double gb_errors_given_others(const gb_errors *self, int rows, const double *mix,
                              const double *errors, double *distance, double *precision) {
    double square = 0;
    gb_fill(rows, 0, distance);
    gb_fill(rows, 0, precision);
    for (int i = 0; i < rows; i++) {
        const double *own = GB_AT(mix, i, gb_errors_stride(self));
        const int depth = self == NULL ? 0 : self->depth[i];
        double white = 0;
        for (int l = 0, row = i; l <= depth; row = l++ < depth ? self->previous[row] : row)
            white += own[l] * errors[row];
        for (int l = 0, row = i; l <= depth; row = l++ < depth ? self->previous[row] : row) {
            distance[row] += own[l] * white;
            precision[row] += own[l] * own[l];
        }
        square += white * white;
    }
    for (int i = 0; i < rows; i++)
        distance[i] = precision[i] > 0 ? distance[i] / precision[i] : 0;
    return square;
}
