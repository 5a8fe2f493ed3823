/* gibbous-mpi.so: all that touches MPI. The program loads it only when a launcher has started
 * several ranks, so a plain run neither waits for MPI nor needs it installed. */
#ifndef GB_MPI_MODULE_H
#define GB_MPI_MODULE_H

#include <gibbous/ranks.h>

typedef struct {
    /* Fills in the ranks, and returns how many of them are on this machine. */
    int (*begin)(gb_ranks *ranks);
    void (*end)(void);
} gb_mpi_module;

GB_PUBLIC extern const gb_mpi_module gb_mpi;

#endif
