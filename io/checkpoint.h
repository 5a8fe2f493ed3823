/* checkpoints/chain-K.state: a chain just before one of its iterations, and a fingerprint of it
 * just after. A chain that is loaded repeats that iteration, which shows whether it goes on exactly
 * as it would have. A new checkpoint takes the old one's place in one step. */
#ifndef GB_IO_CHECKPOINT_H
#define GB_IO_CHECKPOINT_H

#include "core/text.h"
#include "core/transfer.h"

#include <stdio.h>

typedef struct {
    gb_transfer state; /* give the sampler this between the two calls that save or load */
    const char *path, *draft;
    FILE *file;
} gb_checkpoint;

/* The file of a run's chain, counted from 0. */
const char *gb_checkpoint_path(gb_arena *arena, const char *run, int chain);
gb_checkpoint gb_checkpoint_of(gb_arena *arena, const char *run, int chain);

/* `iteration` counts from 0, through the warm-up. Call gb_checkpoint_close in any case. */
gb_status gb_checkpoint_begin(gb_checkpoint *self, int64_t iteration, gb_error *err);
/* With `durable` it waits for the disk, so that even a power cut loses nothing. */
gb_status gb_checkpoint_commit(gb_checkpoint *self, uint64_t after, bool durable, gb_error *err);

/* *iteration is -1 if there is no checkpoint. Call gb_checkpoint_close in any case. */
gb_status gb_checkpoint_open(gb_checkpoint *self, int64_t *iteration, gb_error *err);
/* Refuses a file that is damaged. */
gb_status gb_checkpoint_verify(gb_checkpoint *self, uint64_t *after, gb_error *err);

/* Discards what was not committed. */
void gb_checkpoint_close(gb_checkpoint *self);

#endif
