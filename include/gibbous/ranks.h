/* Several processes that share one run, such as the ranks of MPI. The library needs one collective
 * operation, which the program supplies. */
#ifndef GIBBOUS_RANKS_H
#define GIBBOUS_RANKS_H

#include <gibbous/error.h>
#include <stddef.h>

enum { GB_MOST_RANKS = 8192 };

/* Set the first four fields and zero the rest. Only the thread that calls the library uses it. */
typedef struct {
    int rank, size;
    /* Replaces the bytes, on every rank, by their bitwise OR over all the ranks: in MPI, an
     * MPI_Allreduce in place with MPI_BOR. It must not return if it fails. */
    void (*combine)(void *context, void *bytes, size_t size);
    void *context;

    /* The failure that the ranks have agreed on. After one they exchange nothing more. */
    gb_status status;
    gb_error error;
    /* So far. The seconds include waiting for slower ranks. */
    double exchanges, bytes, seconds;
} gb_ranks;

/* Every rank gives the outcome of its own work, and all get that of the first rank that failed,
 * with its message. A rank that fails may call this while the others are in any exchange. With NULL
 * ranks it returns `own`. */
GB_PUBLIC gb_status gb_ranks_agree(gb_ranks *ranks, gb_status own, gb_error *err);

#endif
