/* The draws of a run: draws/chain-K.npy, one row a draw, in NumPy's format 1.0. They stream to
 * disk and are read back in pieces, so memory does not grow with the run. */
#ifndef GB_IO_DRAWS_H
#define GB_IO_DRAWS_H

#include "core/arena.h"

#include <stdint.h>

/* Threads may work at once on different chains, and may all read at once. */
typedef struct {
    int chains, draws, variables; /* `draws` counts one chain's */
    const char *folder;
    int *files;
} gb_draws;

/* Creates the files under `folder`. Call gb_draws_close whether or not this succeeds. */
gb_status gb_draws_create(gb_draws *self, gb_arena *arena, const char *folder, int chains,
                          int draws, int variables, gb_error *err);
/* Opens those of a finished run, and checks that they have this shape. */
gb_status gb_draws_open(gb_draws *self, gb_arena *arena, const char *folder, int chains, int draws,
                        int variables, gb_error *err);
/* Opens or creates the files of the shape that `self` holds, and writes nothing yet. */
gb_status gb_draws_continue(gb_draws *self, gb_arena *arena, const char *folder, gb_error *err);
/* Readies a chain of those for writing, with only its first `kept` draws. */
gb_status gb_draws_rewind(const gb_draws *self, int chain, int kept, gb_error *err);
/* Waits until a chain's draws are on the disk itself. */
gb_status gb_draws_sync(const gb_draws *self, int chain, gb_error *err);
gb_status gb_draws_close(gb_draws *self, gb_error *err);

const char *gb_draws_path(gb_arena *arena, const char *folder, int chain);
/* Of one chain, when it is whole. */
int64_t gb_draws_file_size(const gb_draws *self);

static inline int gb_draws_total(const gb_draws *self) {
    return self->chains * self->draws;
}

/* Writes `count` whole draws of a chain, starting at its draw `first`. */
gb_status gb_draws_write(const gb_draws *self, int chain, int first, int count, const double *rows,
                         gb_error *err);
/* Writes `count` variables of one draw, from variable `first` on. */
gb_status gb_draws_write_part(const gb_draws *self, int chain, int draw, int first, int count,
                              const double *values, gb_error *err);
/* Reads `count` variables from `first` on. Here draws are numbered through all the chains. */
gb_status gb_draws_read(const gb_draws *self, int draw, int first, int count, double *out,
                        gb_error *err);
/* The same for the draws from `from` to before `to`, stored by variable: variable first + j has
 * its draw d at out[j * total + d]. `work` holds GB_DRAWS_AT_ONCE * count values. */
enum { GB_DRAWS_AT_ONCE = 8 };
gb_status gb_draws_read_columns(const gb_draws *self, int from, int to, int first, int count,
                                double *work, double *out, gb_error *err);

#endif
