/* A finished run, as its folder describes it. */
#ifndef GB_API_REOPEN_H
#define GB_API_REOPEN_H

#include "api/job.h"

/* Starts as {0}. Free it with gb_saved_run_free whether or not it opens. */
typedef struct {
    const char *folder;
    json_t *manifest;
    bool has_model; /* without one, it has only the names of its variables */
    gb_model model; /* rebuilt from the copies of its inputs */
} gb_saved_run;

bool gb_is_run_folder(gb_arena *arena, const char *path);
gb_status gb_saved_run_open(gb_saved_run *self, const char *folder, gb_error *err);
/* Refuses a run that has none. Close `draws` in any case. */
gb_status gb_saved_run_draws(gb_saved_run *self, gb_draws *draws, gb_error *err);
/* Opens its draws in the job, and says what they are of. */
gb_status gb_saved_run_resume(gb_saved_run *self, gb_job *job, gb_error *err);
void gb_saved_run_free(gb_saved_run *self);

#endif
