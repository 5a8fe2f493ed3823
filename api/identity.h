/* All that decides a run's draws, apart from their number. A run goes on only under the same. */
#ifndef GB_API_IDENTITY_H
#define GB_API_IDENTITY_H

#include "api/job.h"

/* `root` is the model file, or NULL. Returns NULL if memory runs out. */
json_t *gb_identity(gb_job *job, const gb_node *root, const gb_sampler_settings *settings);
/* The first difference, as in "sampler.seed was 1 and is now 2", or NULL if there is none. */
const char *gb_identity_difference(gb_arena *arena, json_t *was, json_t *now);
/* Fails unless all the ranks have read the same files. */
gb_status gb_match_inputs(gb_ranks *ranks, const gb_input *input, const gb_strings *settings,
                          gb_error *err);

#endif
