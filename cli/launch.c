#include "cli/launch.h"

#include "core/text.h"

#include <dlfcn.h>
#include <limits.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ALONE "set GIBBOUS_MPI=0 to let each run on its own"

static bool counts_several(const char *variable) {
    const char *text = getenv(variable);
    double count = 0;
    return text != NULL && gb_parse_number(text, &count) && count > 1;
}

/* Open MPI's mpirun, MPICH's or srun --mpi=pmi2, and srun --mpi=pmix. */
static bool is_one_of_several(void) {
    const char *choice = getenv("GIBBOUS_MPI");
    if (choice != NULL && gb_equal(choice, "0"))
        return false;
    return counts_several("OMPI_COMM_WORLD_SIZE") || counts_several("PMI_SIZE") ||
           (getenv("PMIX_RANK") != NULL && counts_several("SLURM_STEP_NUM_TASKS"));
}

#ifdef GB_MPI_FOLDER
static gb_status load_module(gb_launch *self, gb_arena *arena, gb_error *err) {
    char program[PATH_MAX] = "";
    char *slash =
        readlink("/proc/self/exe", program, sizeof program - 1) > 0 ? strrchr(program, '/') : NULL;
    if (slash != NULL)
        *slash = '\0';
    const char *built = gb_format(arena, "%s/mpi/gibbous-mpi.so", program),
               *installed = gb_format(arena, "%s/" GB_MPI_FOLDER "/gibbous-mpi.so", program);
    GB_TRY(gb_arena_status(arena, err));
    /* Open MPI's own plugins look for its symbols. */
    void *module = dlopen(access(built, F_OK) == 0 ? built : installed, RTLD_NOW | RTLD_GLOBAL);
    self->mpi = module == NULL ? NULL : dlsym(module, "gb_mpi");
    if (self->mpi == NULL)
        return gb_fail(
            err, GB_EIO,
            "several ranks were started, but MPI cannot be loaded: %s; install Open MPI, or " ALONE,
            dlerror());
    return GB_OK;
}
#else
static gb_status load_module(gb_launch *self, gb_arena *arena, gb_error *err) {
    (void)self, (void)arena;
    return gb_fail(err, GB_EINVAL,
                   "several ranks were started, but this gibbous was built without MPI; install "
                   "libopenmpi-dev and build it again, use a job array with --chain, or " ALONE);
}
#endif

gb_status gb_launch_begin(gb_launch *self, gb_arena *arena, gb_error *err) {
    *self = (gb_launch){.ranks.size = 1};
    if (!is_one_of_several())
        return GB_OK;
    GB_TRY(load_module(self, arena, err));
    const long share = sysconf(_SC_NPROCESSORS_ONLN) / self->mpi->begin(&self->ranks);
    if (share < omp_get_max_threads())
        self->threads = share > 1 ? (int)share : 1;
    return GB_OK;
}

void gb_launch_end(gb_launch *self) {
    fflush(stdout);
    if (self->mpi != NULL)
        self->mpi->end();
}
