#include "core/vector.h"

#include <stdint.h>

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

/* Adds the exponents and multiplies the fractions, which lie in [1, 2), to save the logarithms. */
GB_KERNEL double gb_sum_log(int n, const double *x) {
    enum { RUN = 1000, BIAS = 1023, FRACTION_BITS = 52, LAST_EXPONENT = 2047 };
    double total = 0;
    for (int from = 0; from < n; from += RUN) {
        const int to = gb_min(n, from + RUN);
        double product = 1;
        int64_t exponents = 0, abnormal = 0;
#pragma omp simd reduction(* : product) reduction(+ : exponents, abnormal)
        for (int i = from; i < to; i++) {
            uint64_t bits = 0;
            double fraction = 0;
            memcpy(&bits, x + i, sizeof bits);
            const int64_t exponent = (int64_t)(bits << 1 >> (FRACTION_BITS + 1));
            bits = bits << 12 >> 12 | (uint64_t)BIAS << FRACTION_BITS;
            memcpy(&fraction, &bits, sizeof bits);
            product *= fraction;
            exponents += exponent - BIAS;
            abnormal += exponent == 0 || exponent == LAST_EXPONENT;
        }
        total += abnormal == 0 ? log(product) + M_LN2 * (double)exponents : 0;
        for (int i = from; abnormal > 0 && i < to; i++)
            total += log(fabs(x[i]));
    }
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
