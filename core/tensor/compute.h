/* Where the tensor operators run. Work is cut into pieces that do not depend on the number of
 * threads, so neither do the results. */
#ifndef GB_CORE_TENSOR_COMPUTE_H
#define GB_CORE_TENSOR_COMPUTE_H

#include "core/ranks.h"

typedef enum { GB_PORTABLE, GB_AVX2, GB_AVX512, GB_INSTRUCTION_SETS } gb_instruction_set;

typedef struct gb_kernels gb_kernels;

typedef struct {
    int threads;
    const gb_kernels *kernels;
    gb_ranks *ranks; /* that share the passes over the points; may be NULL */
} gb_compute;

/* NULL if this processor, or this build, lacks them. */
const gb_kernels *gb_kernels_for(gb_instruction_set set);
/* With the best kernels that it has. */
gb_compute gb_compute_on(int threads);
/* Calls task(context, piece) for each piece, on threads if `work`, in multiplications, is worth
 * waking them. */
typedef void gb_task(const void *context, int piece);
void gb_share_work(gb_compute on, double work, int pieces, gb_task *task, const void *context);

static inline int gb_count_pieces(int count, int length) {
    return (count + length - 1) / length;
}

/* For long vectors. */
double gb_long_dot(gb_compute on, int n, const double *x, const double *y);
/* y = a x + b y, where b = 0 does not read y. */
void gb_long_combine(gb_compute on, int n, double a, const double *x, double b, double *y);
/* out = x * y, by element. */
void gb_long_multiply(gb_compute on, int n, const double *x, const double *y, double *out);

#endif
