/* manifest.json: what was run, on which inputs, and how it went. */
#ifndef GB_API_MANIFEST_H
#define GB_API_MANIFEST_H

#include "api/job.h"

/* Adds the manifest, and a copy of each input so that the folder alone can rebuild the model. Then
 * puts the run in place. `model` is NULL if the variables are known only by name, and `sampling`
 * if no sampler of ours ran. */
gb_status gb_commit_run(gb_job *job, const gb_model *model, const gb_sampling *sampling,
                        gb_error *err);
/* Adds what the first rank has spent on exchanges, if there are others. As gb_json_put. */
json_t *gb_put_ranks(json_t *manifest, const gb_ranks *ranks);

#endif
