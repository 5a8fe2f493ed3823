/* manifest.json: what was run, on which inputs, and how it went. */
#ifndef GB_API_MANIFEST_H
#define GB_API_MANIFEST_H

#include "api/model.h"
#include "io/run_folder.h"
#include "samplers/latent/sampler.h"

enum { GB_STAGES = GB_STAGE_REPORT + 1 };

/* Also keeps a copy of each input, so that the folder alone can rebuild the model. */
gb_status gb_write_manifest(const gb_run_folder *folder, const gb_model *model,
                            const gb_block_sampler *sampler, int draws,
                            const double seconds[GB_STAGES], gb_error *err);

#endif
