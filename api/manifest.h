/* manifest.json: what was run, on which inputs, and how it went. */
#ifndef GB_API_MANIFEST_H
#define GB_API_MANIFEST_H

#include "api/model.h"
#include "io/run_folder.h"
#include "samplers/latent/sampler.h"

enum { GB_STAGES = GB_STAGE_REPORT + 1 };

/* Adds the manifest, and a copy of each input so that the folder alone can rebuild the model. Then
 * puts the run in place. */
gb_status gb_commit_run(gb_run_folder *folder, const gb_model *model,
                        const gb_block_sampler *sampler, int draws, const double seconds[GB_STAGES],
                        gb_error *err);

#endif
