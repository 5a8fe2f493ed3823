/* The inner loops, of which each instruction set has its own copy. */
#ifndef GB_CORE_TENSOR_KERNELS_H
#define GB_CORE_TENSOR_KERNELS_H

#include "core/tensor/compute.h"

#include <stddef.h>

struct gb_points;

/* With no `in`, out += B' by_row. With no `by_row`, out, which is then by row, += B in. With
 * both, out += B' diag(by_row) B in. */
typedef struct {
    const double *in, *by_row;
    double *out;
} gb_pass;

/* out[t] = keep * out[t] + scale * sum_j weights[j] in[j * stride + t], with keep 0 or 1. */
typedef struct {
    int count, length;
    ptrdiff_t stride;
    double scale;
    bool keep;
} gb_blend;

struct gb_kernels {
    /* For the cells from `from` to before `to`, of a basis that is cubic on two axes or more. */
    void (*cubic_pass)(const struct gb_points *points, int from, int to, gb_pass pass);
    void (*blend)(const gb_blend *shape, const double *weights, const double *in, double *out);
};

extern const gb_kernels gb_portable_kernels, gb_avx2_kernels, gb_avx512_kernels;

#endif
