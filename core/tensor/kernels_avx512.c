#include "core/vector.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx512f,fma")))
enum { LANES = 8 };
typedef __m512d vector;

TARGET GB_INLINE void load_tile(const double *from, ptrdiff_t stride, vector *tile) {
    for (int half = 0; half < 2; half++, from += 2 * stride)
        tile[half] = _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(from)),
                                        _mm256_loadu_pd(from + stride), 1);
}

TARGET GB_INLINE void add_tile(const vector *tile, ptrdiff_t stride, double *to) {
    for (int half = 0; half < 2; half++, to += 2 * stride) {
        _mm256_storeu_pd(to, _mm256_loadu_pd(to) + _mm512_castpd512_pd256(tile[half]));
        _mm256_storeu_pd(to + stride,
                         _mm256_loadu_pd(to + stride) + _mm512_extractf64x4_pd(tile[half], 1));
    }
}

TARGET GB_INLINE void outer_tile(const double *values, vector *tile) {
    const vector both = _mm512_loadu_pd(values),
                 last = _mm512_broadcast_f64x4(_mm256_loadu_pd(values + 4));
    tile[0] = last * _mm512_permutexvar_pd(_mm512_set_epi64(1, 1, 1, 1, 0, 0, 0, 0), both);
    tile[1] = last * _mm512_permutexvar_pd(_mm512_set_epi64(3, 3, 3, 3, 2, 2, 2, 2), both);
}

TARGET GB_INLINE double total(vector lanes) {
    return _mm512_reduce_add_pd(lanes);
}

#include "core/tensor/kernel_loops.h"

const gb_kernels gb_avx512_kernels = {cubic_pass, blend};
#endif
