/* Vector loops, compiled for several instruction sets and chosen when the program loads. */
#ifndef GB_CORE_VECTOR_H
#define GB_CORE_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <string.h>

/* Marks a hot function. The build defines GB_KERNEL_TARGETS where the compiler can clone. */
#if defined(GB_KERNEL_TARGETS) && !defined(__clang__)
#define GB_KERNEL __attribute__((target_clones(GB_KERNEL_TARGETS)))
#else
#define GB_KERNEL
#endif
/* For the helpers of a kernel, so that each clone has its own copy. */
#define GB_INLINE static inline __attribute__((always_inline))

/* glibc offers its vector functions only under -ffast-math, which would break our tests for NaN. */
#if defined(GB_HAVE_LIBMVEC) && !defined(__clang__)
#pragma omp declare simd notinbranch
double exp(double);
#pragma omp declare simd notinbranch
double log(double);
#pragma omp declare simd notinbranch
double sin(double);
#endif

double gb_dot(int n, const double *x, const double *y);
double gb_sum(int n, const double *x);
/* y += a x */
void gb_axpy(int n, double a, const double *x, double *y);
/* out = x * y, by element; out may be x or y. */
void gb_multiply(int n, const double *x, const double *y, double *out);
void gb_scale(int n, double a, double *x);
void gb_fill(int n, double value, double *x);
/* The sum of log|x_i|. */
double gb_sum_log(int n, const double *x);
/* The mean, and the standard deviation with divisor n - 1. */
void gb_mean_sd(int n, const double *x, double *mean, double *sd);

GB_INLINE void gb_copy(int n, const double *from, double *to) {
    memcpy(to, from, (size_t)n * sizeof *to);
}

/* Row or column `k` of an array whose rows or columns hold `length` values. */
#define GB_AT(array, k, length) ((array) + (ptrdiff_t)(k) * (ptrdiff_t)(length))

GB_INLINE int gb_min(int a, int b) {
    return a < b ? a : b;
}

GB_INLINE int gb_max(int a, int b) {
    return a > b ? a : b;
}

GB_INLINE double gb_clamp(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}

#endif
