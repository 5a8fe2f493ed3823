/* Where the chains write until their run is whole: a hidden folder inside the run folder, with the
 * draws, the checkpoints and a record of what they are of. Unlike the staging folder it outlives a
 * failure. A finished run holds the same files, under the same names. */
#ifndef GB_IO_UNFINISHED_H
#define GB_IO_UNFINISHED_H

#include "io/draws.h"
#include "io/run_folder.h"

const char *gb_unfinished_path(gb_arena *arena, const char *run);
/* The record of a run, finished or not. *out is NULL if it has none; the caller frees it. */
gb_status gb_read_record(gb_arena *arena, const char *run, json_t **out, gb_error *err);
/* The time from its start to its last checkpoint, or 0. */
double gb_unfinished_seconds(const gb_run_folder *folder);

/* These need the run folder's lock. */

/* Starts an empty one, in the place of any other. It counts for nothing until it has a record. */
gb_status gb_unfinished_create(const gb_run_folder *folder, gb_error *err);
/* Takes ownership of the record. */
gb_status gb_unfinished_record(const gb_run_folder *folder, json_t *record, gb_error *err);
/* Takes chain `from` of a finished run as its chain `to`, by hard links if it can. */
gb_status gb_unfinished_adopt(const gb_run_folder *folder, const char *run, int from, int to,
                              gb_error *err);
/* Readies it for draws of that shape: copies those that a finished run shares and that must change,
 * and refuses at once what the disk cannot hold. */
gb_status gb_unfinished_reserve(const gb_run_folder *folder, const gb_draws *shape, gb_error *err);
/* Puts its files in the staging folder too, without the checkpoints unless `with_checkpoints`. */
gb_status gb_unfinished_stage(const gb_run_folder *folder, int chains, bool with_checkpoints,
                              gb_error *err);
/* These two allocate nothing, so they serve after memory has run out. */
bool gb_unfinished_has_checkpoint(const gb_run_folder *folder, int chains);
void gb_unfinished_discard(const gb_run_folder *folder);

#endif
