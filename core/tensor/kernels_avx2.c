#include "core/vector.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,fma")))
enum { LANES = 4 };
typedef __m256d vector;

TARGET GB_INLINE void load_tile(const double *from, ptrdiff_t stride, vector *tile) {
    for (int r = 0; r < 4; r++)
        tile[r] = _mm256_loadu_pd(from + r * stride);
}

TARGET GB_INLINE void add_tile(const vector *tile, ptrdiff_t stride, double *to) {
    for (int r = 0; r < 4; r++)
        _mm256_storeu_pd(to + r * stride, _mm256_loadu_pd(to + r * stride) + tile[r]);
}

TARGET GB_INLINE void outer_tile(const double *values, vector *tile) {
    for (int r = 0; r < 4; r++)
        tile[r] = values[r] * _mm256_loadu_pd(values + 4);
}

TARGET GB_INLINE double total(vector lanes) {
    const __m128d halves = _mm256_castpd256_pd128(lanes) + _mm256_extractf128_pd(lanes, 1);
    return halves[0] + halves[1];
}

#include "core/tensor/kernel_loops.h"

const gb_kernels gb_avx2_kernels = {cubic_pass, blend};
#endif
