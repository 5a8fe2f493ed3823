/* MPI's default is to end all the ranks if a call fails, so no result is checked here. */
#include "mpi/module.h"

#include <mpi.h>
#include <stdint.h>
#include <time.h>

enum { SMALL = 2048, LARGEST_PIECE = 1 << 30 };

/* MPI waits by spinning, and a rank may wait for hours. So after this many seconds it naps, each
 * time for a small share of its wait so far. */
static const double PATIENCE = 2e-3, NAP_SHARE = 0.02, LONGEST_NAP = 0.02;

static void combine_patiently(void *bytes, int size) {
    const double start = MPI_Wtime();
    MPI_Request request = MPI_REQUEST_NULL;
    int done = 0;
    MPI_Iallreduce(MPI_IN_PLACE, bytes, size, MPI_BYTE, MPI_BOR, MPI_COMM_WORLD, &request);
    while (MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done) {
        const double waited = MPI_Wtime() - start, share = NAP_SHARE * waited;
        const struct timespec nap = {0, (long)(1e9 * (share < LONGEST_NAP ? share : LONGEST_NAP))};
        if (waited > PATIENCE)
            nanosleep(&nap, NULL);
    }
    MPI_Wait(&request, MPI_STATUS_IGNORE);
}

/* The library opens each exchange with a small message, so that is where ranks wait. */
static void combine(void *context, void *bytes, size_t size) {
    (void)context;
    for (char *at = bytes; size > 0;) {
        const size_t whole_words = size - size % sizeof(uint64_t), piece = size <= SMALL ? size
                                                                           : size < LARGEST_PIECE
                                                                               ? whole_words
                                                                               : LARGEST_PIECE;
        if (size <= SMALL)
            combine_patiently(at, (int)piece);
        else
            MPI_Allreduce(MPI_IN_PLACE, at, (int)(piece / sizeof(uint64_t)), MPI_UINT64_T, MPI_BOR,
                          MPI_COMM_WORLD);
        at += piece;
        size -= piece;
    }
}

static int begin(gb_ranks *ranks) {
    MPI_Comm machine = MPI_COMM_NULL;
    int threading = 0, here = 1;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &threading);
    MPI_Comm_rank(MPI_COMM_WORLD, &ranks->rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks->size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &here);
    MPI_Comm_free(&machine);
    ranks->combine = combine;
    return here;
}

static void end(void) {
    MPI_Finalize();
}

const gb_mpi_module gb_mpi = {begin, end};
