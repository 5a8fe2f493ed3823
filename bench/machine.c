#include "bench/machine.h"

#include "core/sparse_strips.h"
#include "core/vector.h"

#include <time.h>

enum { REPEATS = 30, SUMS = 12, ROUNDS = 2000000 };

typedef double eight __attribute__((vector_size(64)));

double thread_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#define MULTIPLY_AND_ADD(name, vector)                                                             \
    GB_KERNEL static double name(double start) {                                                   \
        vector sums[SUMS];                                                                         \
        for (int k = 0; k < SUMS; k++)                                                             \
            sums[k] = (vector){0} + start * k;                                                     \
        for (int round = 0; round < ROUNDS; round++) {                                             \
            _Pragma("GCC unroll 12") for (int k = 0; k < SUMS; k++) sums[k] = sums[k] * start + 1; \
        }                                                                                          \
        for (int k = 1; k < SUMS; k++)                                                             \
            sums[0] += sums[k];                                                                    \
        return sums[0][0];                                                                         \
    }

/* A vector wider than the processor's would spill from the registers, so both widths are tried. */
MULTIPLY_AND_ADD(by_fours, gb_four)
MULTIPLY_AND_ADD(by_eights, eight)

static double rate_of(double (*multiply_and_add)(double), int width) {
    double least = INFINITY;
    volatile double value = 0.5;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = thread_seconds();
        value = multiply_and_add(value) / (4 * SUMS);
        least = fmin(least, thread_seconds() - start);
    }
    return 2.0 * width * SUMS * ROUNDS / least;
}

double peak_flops(void) {
    return fmax(rate_of(by_fours, 4), rate_of(by_eights, 8));
}

GB_KERNEL static double add_up(int count, const double *values) {
    gb_four sums[SUMS] = {{0}};
    for (int i = 0; i + 4 * SUMS <= count; i += 4 * SUMS) {
        _Pragma("GCC unroll 12") for (int k = 0; k < SUMS; k++) sums[k] +=
            ((const gb_four *)(values + i))[k];
    }
    for (int k = 1; k < SUMS; k++)
        sums[0] += sums[k];
    return sums[0][0] + sums[0][1] + sums[0][2] + sums[0][3];
}

double reading_seconds(int count, const double *values) {
    const int passes = 1 + ROUNDS / count;
    const double *volatile unknown = values; /* or the compiler would make one pass */
    volatile double total = 0;
    double least = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = thread_seconds();
        for (int pass = 0; pass < passes; pass++)
            total += add_up(count, unknown);
        least = fmin(least, thread_seconds() - start);
    }
    return least / passes;
}
