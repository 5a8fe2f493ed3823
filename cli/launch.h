/* Joins the other ranks, if mpirun or srun has started several. */
#ifndef GB_CLI_LAUNCH_H
#define GB_CLI_LAUNCH_H

#include "core/arena.h"
#include "mpi/module.h"

typedef struct {
    gb_ranks ranks; /* of size 1 for a process on its own */
    int threads;    /* its share of the machine; 0 for all of it */
    const gb_mpi_module *mpi;
} gb_launch;

gb_status gb_launch_begin(gb_launch *self, gb_arena *arena, gb_error *err);
void gb_launch_end(gb_launch *self);

#endif
