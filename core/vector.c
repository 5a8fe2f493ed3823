#include "core/vector.h"

GB_KERNEL double gb_dot(int n, const double *x, const double *y) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i] * y[i];
    return total;
}

GB_KERNEL double gb_sum(int n, const double *x) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i];
    return total;
}

GB_KERNEL void gb_axpy(int n, double a, const double *x, double *y) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        y[i] += a * x[i];
}

GB_KERNEL void gb_multiply(int n, const double *x, const double *y, double *out) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        out[i] = x[i] * y[i];
}

GB_KERNEL void gb_scale(int n, double a, double *x) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        x[i] *= a;
}

GB_KERNEL void gb_fill(int n, double value, double *x) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        x[i] = value;
}

GB_KERNEL double gb_sum_log(int n, const double *x) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++)
        total += log(fabs(x[i]));
    return total;
}

GB_KERNEL void gb_mean_sd(int n, const double *x, double *mean, double *sd) {
    /* Sums about the first value, so that a constant has exactly that mean and no spread. */
    const double first = x[0];
    double total = 0, squares = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i] - first;
    const double centre = first + total / n;
#pragma omp simd reduction(+ : squares)
    for (int i = 0; i < n; i++)
        squares += (x[i] - centre) * (x[i] - centre);
    *mean = centre;
    *sd = n > 1 ? sqrt(squares / (n - 1)) : 0;
}
