#include "core/tensor/kernels.h"

#include "core/vector.h"

#include <omp.h>

enum { PIECES = 64, SHORTEST_PIECE = 4096 };
static const double LEAST_SHARED_WORK = 1e5;

const gb_kernels *gb_kernels_for(gb_instruction_set set) {
#ifdef GB_KERNEL_TARGETS
    if (set == GB_AVX512 && __builtin_cpu_supports("avx512f"))
        return &gb_avx512_kernels;
    if (set == GB_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &gb_avx2_kernels;
#endif
    return set == GB_PORTABLE ? &gb_portable_kernels : NULL;
}

gb_compute gb_compute_on(int threads) {
    gb_compute on = {.threads = gb_max(threads, 1)};
    for (int set = GB_INSTRUCTION_SETS - 1; on.kernels == NULL; set--)
        on.kernels = gb_kernels_for((gb_instruction_set)set);
    return on;
}

/* A parallel region costs an allocation and a system call even for one thread. */
void gb_share_work(gb_compute on, double work, int pieces, gb_task *task, const void *context) {
    if (on.threads == 1 || pieces == 1 || work < LEAST_SHARED_WORK || omp_in_parallel()) {
        for (int piece = 0; piece < pieces; piece++)
            task(context, piece);
        return;
    }
#pragma omp parallel for num_threads(on.threads) schedule(guided)
    for (int piece = 0; piece < pieces; piece++)
        task(context, piece);
}

typedef struct {
    const double *x, *y;
    double a, b, *out;
    int n, length;
} long_vectors;

/* A piece's length is a multiple of the widest vector. */
static void share_vectors(gb_compute on, int n, gb_task *task, long_vectors job) {
    job.n = n;
    job.length = gb_max(SHORTEST_PIECE, (n / PIECES / 8 + 1) * 8);
    gb_share_work(on, n, gb_count_pieces(n, job.length), task, &job);
}

static void dot_piece(const void *context, int piece) {
    const long_vectors *job = context;
    const int from = piece * job->length;
    job->out[piece] = gb_dot(gb_min(job->length, job->n - from), job->x + from, job->y + from);
}

double gb_long_dot(gb_compute on, int n, const double *x, const double *y) {
    double sums[PIECES] = {0};
    share_vectors(on, n, dot_piece, (long_vectors){.x = x, .y = y, .out = sums});
    return gb_sum(PIECES, sums);
}

GB_KERNEL static void combine(int n, double a, const double *x, double b, double *y) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        y[i] = b == 0 ? a * x[i] : a * x[i] + b * y[i];
}

static void combine_piece(const void *context, int piece) {
    const long_vectors *job = context;
    const int from = piece * job->length;
    combine(gb_min(job->length, job->n - from), job->a, job->x + from, job->b, job->out + from);
}

void gb_long_combine(gb_compute on, int n, double a, const double *x, double b, double *y) {
    share_vectors(on, n, combine_piece, (long_vectors){.x = x, .a = a, .b = b, .out = y});
}

static void multiply_piece(const void *context, int piece) {
    const long_vectors *job = context;
    const int from = piece * job->length;
    gb_multiply(gb_min(job->length, job->n - from), job->x + from, job->y + from, job->out + from);
}

void gb_long_multiply(gb_compute on, int n, const double *x, const double *y, double *out) {
    share_vectors(on, n, multiply_piece, (long_vectors){.x = x, .y = y, .out = out});
}
