/* A run is written into a staging folder inside the run folder, and takes the place of an earlier
 * run only once it is complete. Files that gibbous did not write are never touched. */
#ifndef GB_IO_RUN_FOLDER_H
#define GB_IO_RUN_FOLDER_H

#include "core/text.h"

#include <jansson.h>
#include <stdio.h>

/* Raise this, and add a migration, when a file of the folder changes so that old ones differ. */
enum { GB_RUN_FORMAT = 1 };

typedef struct {
    gb_arena *arena;
    const char *path, *staging; /* a folder that was never opened drops what is written to it */
    int lock;                   /* a descriptor of the folder, or -1 */
    int guard;                  /* and, while that is open, of its lock file, or -1 */
    bool created;
    gb_strings earlier; /* the files of the run that is there now */
} gb_run_folder;

/* Call gb_run_folder_close afterwards, whether or not this succeeds. */
gb_status gb_run_folder_open(gb_run_folder *self, gb_arena *arena, const char *path, gb_error *err);
/* Takes ownership of the manifest, and adds to it the list of the files that were staged. */
gb_status gb_run_folder_commit(gb_run_folder *self, json_t *manifest, gb_error *err);
/* Discards whatever was not committed. */
void gb_run_folder_close(gb_run_folder *self);
/* Refuses at once a run that the disk cannot hold. */
gb_status gb_run_folder_reserve(const gb_run_folder *self, double bytes, gb_error *err);

gb_status gb_run_folder_subfolder(const gb_run_folder *self, const char *name, gb_error *err);
/* Stages a file or subfolder of another run, if it has one, by a hard link or else a copy. */
gb_status gb_run_folder_adopt(const gb_run_folder *self, const char *run, const char *name,
                              gb_error *err);
/* It need not check its writes. */
typedef gb_status (*gb_writer)(FILE *file, const void *what, gb_error *err);
/* Writes the staged file `name` through `write`, and checks that all of it was written. */
gb_status gb_run_folder_write(const gb_run_folder *self, const char *name, gb_writer write,
                              const void *what, gb_error *err);
/* Takes ownership of `json`. NULL stands for a value that ran out of memory. */
gb_status gb_run_folder_write_json(const gb_run_folder *self, const char *name, json_t *json,
                                   gb_error *err);

#endif
