/* Under mpirun, prints the seconds of one small message, and those of each byte of a large one. */
#include "core/arena.h"
#include "core/ranks.h"
#include "mpi/module.h"

#include <math.h>
#include <stdio.h>

enum { LARGE = 1 << 20, TRIES = 20 };

/* The least over some tries, each of enough exchanges to time. */
static double time_exchange(gb_ranks *ranks, char *bytes, size_t size, int repeats) {
    double least = INFINITY;
    gb_error err;
    for (int attempt = 0; attempt < TRIES; attempt++) {
        const double before = ranks->seconds;
        for (int k = 0; k < repeats; k++)
            gb_ranks_share(ranks, bytes, size, &err);
        least = fmin(least, (ranks->seconds - before) / repeats);
    }
    return least;
}

int main(void) {
    gb_arena arena = {0};
    gb_ranks ranks = {0};
    char *bytes = GB_NEW(&arena, char, LARGE);
    if (bytes == NULL)
        return 1;
    gb_mpi.begin(&ranks);
    const double small = time_exchange(&ranks, bytes, 8, 500),
                 large = time_exchange(&ranks, bytes, LARGE, 10);
    if (ranks.rank == 0) /* an exchange is two messages */
        printf("%g %g\n", small / 2, (large - small) / LARGE);
    gb_mpi.end();
    gb_arena_free(&arena);
    return 0;
}
