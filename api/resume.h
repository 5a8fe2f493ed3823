/* Where a run's chains begin: at their start, at the folder's checkpoints, or at those of the parts
 * of a job array. Only the first rank does this. */
#ifndef GB_API_RESUME_H
#define GB_API_RESUME_H

#include "api/job.h"

/* Readies the unfinished run in the job's folder, and writes its record. *draws is those of each
 * chain that are asked for, and is raised to those that `until` had come to want. */
gb_status gb_begin_or_resume(gb_job *job, const gb_schedule *schedule, json_t *identity,
                             bool has_aim, int *draws, gb_error *err);
/* Records that `until` wants more draws than were asked for. */
gb_status gb_record_draws(gb_job *job, json_t *identity, int draws, gb_error *err);

#endif
