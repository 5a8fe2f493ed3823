/* Times the matrix-free product B'WB a with each set of kernels, beside this processor's peak.
 * Prints Markdown. */
#include "bench/machine.h"
#include "core/random.h"
#include "core/tensor/points.h"
#include "core/vector.h"

#include <stdio.h>

enum { ROWS = 100000, KNOTS = 31, REPEATS = 30 };

static gb_status place_points(gb_arena *arena, int axes, gb_space *space, gb_points *out,
                              gb_error *err) {
    gb_locations at = {.count = ROWS};
    gb_random random;
    gb_random_init(&random, 1, 0);
    double knots[KNOTS];
    for (int k = 0; k < KNOTS; k++)
        knots[k] = (k + 1.0) / (KNOTS + 1);
    *space = (gb_space){.axes = axes};
    for (int p = 0; p < axes; p++) {
        double *x = GB_NEW(arena, double, ROWS);
        GB_TRY(gb_basis_init(&space->bases[p], arena, GB_BSPLINE, 3, KNOTS, knots, 0, 1, err));
        for (int i = 0; i < ROWS; i++)
            x[i] = gb_random_uniform(&random);
        at.x[p] = x;
        space->length[p] = 1;
    }
    gb_space_measure(space);
    return gb_points_init(out, arena, space, at, err);
}

/* A point costs two multiply-adds for each of its 4^axes functions: one to read, one to write. */
static gb_status time_kernels(gb_arena *arena, int axes, double peak, gb_error *err) {
    static const char *const names[] = {"portable", "AVX2", "AVX-512"};
    gb_space space;
    gb_points points;
    GB_TRY(place_points(arena, axes, &space, &points, err));
    double *weight = GB_NEW(arena, double, ROWS), *in = GB_NEW(arena, double, space.size),
           *out = GB_NEW(arena, double, space.size);
    GB_TRY(gb_arena_status(arena, err));
    gb_fill(ROWS, 1, weight);
    gb_fill(space.size, 1, in);
    for (int set = 0; set < GB_INSTRUCTION_SETS; set++) {
        const gb_compute on = {.threads = 1, .kernels = gb_kernels_for((gb_instruction_set)set)};
        double least = INFINITY;
        for (int repeat = 0; on.kernels != NULL && repeat < REPEATS; repeat++) {
            const double start = thread_seconds();
            gb_points_gram(on, &points, weight, in, NULL, out);
            least = fmin(least, thread_seconds() - start);
        }
        const double rate = 4.0 * space.width * ROWS / least;
        if (on.kernels != NULL)
            printf("| %d | %s | %.2f | %.1f | %.0f%% |\n", axes, names[set], 1e3 * least,
                   rate / 1e9, 100 * rate / peak);
    }
    return GB_OK;
}

int main(void) {
    const double peak = peak_flops();
    gb_status status = GB_OK;
    gb_error err;
    printf("Peak: %.1f Gflop/s\n\n| covariates | kernels | ms | Gflop/s | of peak "
           "|\n|---|---|---|---|---|\n",
           peak / 1e9);
    for (int axes = 2; axes <= GB_MOST_AXES && status == GB_OK; axes++) {
        gb_arena arena = {0};
        status = time_kernels(&arena, axes, peak, &err);
        gb_arena_free(&arena);
    }
    if (status != GB_OK)
        fprintf(stderr, "%s\n", err.message);
    return status != GB_OK;
}
