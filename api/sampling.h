/* The sampling stage of a run: its chains, on all the ranks, until there are draws enough. */
#ifndef GB_API_SAMPLING_H
#define GB_API_SAMPLING_H

#include "api/job.h"

typedef struct {
    const char *folder;
    const gb_node *root; /* the model file, or NULL */
    const gb_sampler_settings *settings;
    const gb_sampler *sampler;
    int recorded;      /* the sampler's variables */
    const int *stored; /* which of them are the job's; NULL for all */
} gb_sampling_request;

/* On the first rank, it leaves the draws open in the job and staged in its folder, and the sampler
 * with every chain at its end. */
gb_status gb_job_sample(gb_job *job, const gb_sampling_request *request, gb_error *err);

#endif
