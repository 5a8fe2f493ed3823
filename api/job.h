/* The writing of one run folder, whoever made the draws: the stages after sampling. */
#ifndef GB_API_JOB_H
#define GB_API_JOB_H

#include "api/model.h"
#include "post/results.h"

#include <gibbous/control.h>

enum { GB_STAGES = GB_STAGE_REPORT + 1 };

struct gb_fit {
    bool passed;
    char *summary;
};

typedef struct {
    gb_arena arena;
    gb_run_options options;
    gb_run_control control;
    gb_run_folder folder;
    bool has_begun_afresh; /* the unfinished run in the folder is its own */
    gb_draws draws;
    gb_results results;
    const gb_latent *views[2]; /* whose ensembles to estimate; either may be NULL */
    gb_ensemble_options ensemble;
    const char *data_digest; /* of a plain run, or NULL */
    gb_point_fit point_fit;
    double seconds[GB_STAGES];
    gb_fit *fit;
} gb_job;

/* Sets up a job, does the work in it, and frees all but *out, which is NULL after a failure. */
gb_status gb_with_job(const gb_run_options *options,
                      gb_status (*work)(gb_job *job, const void *what, gb_error *err),
                      const void *what, gb_fit **out, gb_error *err);
/* A line for the user, from the first rank only. */
void gb_job_note(const gb_job *self, const char *format, ...) GB_PRINTF(2, 3);
/* The sampler's number for a chain of the job's draws. */
static inline int gb_job_chain(const gb_job *self, int chain) {
    return self->control.chain > 0 ? self->control.chain - 1 : chain;
}
/* Says what the draws are of. */
gb_status gb_job_use_model(gb_job *self, const gb_model *model, gb_error *err);
/* Announces the stage, and adds the time that `work` takes to it. */
gb_status gb_job_stage(gb_job *self, gb_stage stage,
                       gb_status (*work)(gb_job *job, const void *what, gb_error *err),
                       const void *what, gb_error *err);
/* The summaries and the verdict. */
gb_status gb_job_summarise(gb_job *self, gb_error *err);
/* Every stage after sampling, or with `summary_only` just the first. Stages their files, and fills
 * in the fit. */
gb_status gb_job_finish(gb_job *self, bool summary_only, gb_error *err);
/* The same for a model whose method makes no draws, which it first fits. */
gb_status gb_job_fit_without_draws(gb_job *self, const gb_model *model, gb_error *err);

#endif
