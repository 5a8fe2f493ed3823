#include "core/vector.h"

#define TARGET
enum { LANES = 2 };
typedef double vector __attribute__((vector_size(16)));

GB_INLINE void load_tile(const double *from, ptrdiff_t stride, vector *tile) {
    for (ptrdiff_t r = 0; r < 4; r++)
        memcpy(&tile[2 * r], from + r * stride, 2 * sizeof *tile);
}

GB_INLINE void add_tile(const vector *tile, ptrdiff_t stride, double *to) {
    for (int k = 0; k < 16; k++)
        to[k / 4 * stride + k % 4] += tile[k / 2][k % 2];
}

GB_INLINE void outer_tile(const double *values, vector *tile) {
    for (ptrdiff_t r = 0; r < 4; r++) {
        tile[2 * r] = values[r] * (vector){values[4], values[5]};
        tile[2 * r + 1] = values[r] * (vector){values[6], values[7]};
    }
}

GB_INLINE double total(vector lanes) {
    return lanes[0] + lanes[1];
}

#include "core/tensor/kernel_loops.h"

const gb_kernels gb_portable_kernels = {cubic_pass, blend};
