#include "api/sampling.h"

#include "api/identity.h"
#include "api/resume.h"
#include "io/disk.h"
#include "io/unfinished.h"

#include <math.h>

static const double SECONDS_BETWEEN_CHECKPOINTS = 30;

typedef struct {
    gb_job *job;
    const gb_sampler_settings *settings;
    gb_schedule schedule;
    gb_runner *runner;
    json_t *identity;
    bool has_aim; /* of `until` */
    int draws;    /* that each chain is to have */
} sampling;

/* How many times the draws so far would meet the aim of `until`; at most 1 if they do. */
static double shortfall(const gb_results *results, int least_ess) {
    double most = 0;
    for (int v = 0; v < results->names.count; v++) {
        const gb_summary *s = &results->summaries[v];
        if (!results->is_constant[v])
            most = fmax(fmax(most, least_ess / fmin(s->ess_bulk, s->ess_tail)),
                        s->rhat > GB_MOST_RHAT ? 1.5 : 0);
    }
    return most > 0 ? most : 4;
}

static gb_draws shape_of(const sampling *self) {
    return (gb_draws){.chains = self->schedule.chains,
                      .draws = self->draws,
                      .variables = self->job->results.names.count};
}

/* A network file system shows one machine's writes to another only once the file is closed, and
 * then opened anew. */
static gb_status fill(sampling *self, const gb_ranks *ranks, gb_error *err) {
    gb_draws draws = shape_of(self);
    gb_error closing;
    gb_status status = gb_draws_continue(&draws, &self->job->arena, self->schedule.folder, err);
    if (status == GB_OK)
        status = gb_runner_fill(self->runner, &draws, ranks, err);
    const gb_status closed = gb_draws_close(&draws, status == GB_OK ? err : &closing);
    return status != GB_OK ? status : closed;
}

static gb_status open_draws(sampling *self, gb_error *err) {
    gb_job *job = self->job;
    const gb_draws shape = shape_of(self);
    GB_TRY(gb_draws_close(&job->draws, err));
    return gb_draws_open(&job->draws, &job->arena, self->schedule.folder, shape.chains, shape.draws,
                         shape.variables, err);
}

/* Sets *more to the draws that each chain should have next, or leaves it 0. */
static gb_status ask_for_more(sampling *self, int *more, gb_error *err) {
    const gb_sampler_settings *s = self->settings;
    gb_job *job = self->job;
    GB_TRY(open_draws(self, err));
    GB_TRY(gb_job_summarise(job, err));
    const double factor = shortfall(&job->results, s->least_ess);
    const int wanted = (int)fmin(s->most_draws, ceil(self->draws * fmin(1.15 * factor, 20)));
    if (factor > 1 && wanted <= self->draws)
        gb_strings_addf(&job->results.sampler_problems, &job->arena,
                        "Sampling stopped at %d draws a chain, short of an ESS of %d with chains "
                        "that agree. Raise sampler.until.max_draws.",
                        self->draws, s->least_ess);
    if (factor <= 1 || wanted <= self->draws)
        return GB_OK;
    *more = wanted;
    return gb_record_draws(job, self->identity, wanted, err);
}

static gb_status find_folder(const sampling *self, gb_error *err) {
    if (gb_path_exists(self->schedule.folder))
        return GB_OK;
    return gb_fail(err, GB_EINVAL, "%s is not there; give -o a folder that all the machines share",
                   self->schedule.folder);
}

/* The first rank says how many draws are wanted next, and all make them. */
static gb_status run_rounds(sampling *self, int wanted, gb_error *err) {
    gb_job *job = self->job;
    gb_ranks *ranks = job->control.ranks;
    for (;;) {
        gb_draws shape = shape_of(self);
        shape.draws = wanted;
        if (wanted > 0)
            GB_TRY(gb_unfinished_reserve(&job->folder, &shape, err));
        GB_TRY(gb_ranks_share(ranks, &wanted, sizeof wanted, err));
        if (wanted == 0)
            return GB_OK;
        GB_TRY(gb_ranks_agree(ranks, find_folder(self, err), err));
        self->draws = wanted;
        wanted = 0;
        GB_TRY(gb_ranks_agree(ranks, fill(self, ranks, err), err));
        if (gb_ranks_lead(ranks) && self->has_aim)
            GB_TRY(ask_for_more(self, &wanted, err));
    }
}

static gb_status warn_if_strayed(sampling *self, gb_error *err) {
    static const char WARNING[] =
        "A chain was resumed on a processor, or by a build of gibbous, that rounds differently. "
        "Its draws are valid, but are not those of an unbroken run.";
    bool has_strayed = gb_runner_has_strayed(self->runner);
    GB_TRY(gb_ranks_share(self->job->control.ranks, &has_strayed, sizeof has_strayed, err));
    if (has_strayed) {
        gb_strings_add(&self->job->results.warnings, &self->job->arena, WARNING);
        gb_job_note(self->job, "%s", WARNING);
    }
    return GB_OK;
}

static gb_status sample(sampling *self, const gb_sampler *sampler, gb_error *err) {
    gb_job *job = self->job;
    gb_ranks *ranks = job->control.ranks;
    int wanted = gb_ranks_lead(ranks) ? self->settings->draws : 0;
    if (self->identity == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory before the chains began");
    GB_TRY(gb_runner_new(&job->arena, sampler, &self->schedule, job->results.names.count,
                         &self->runner, err));
    if (gb_ranks_lead(ranks))
        GB_TRY(
            gb_begin_or_resume(job, &self->schedule, self->identity, self->has_aim, &wanted, err));
    GB_TRY(run_rounds(self, wanted, err));
    GB_TRY(warn_if_strayed(self, err));
    if (!gb_ranks_lead(ranks))
        return GB_OK;
    if (gb_ranks_are_several(ranks)) /* loads the others' chains, to give account of them */
        GB_TRY(fill(self, NULL, err));
    GB_TRY(open_draws(self, err));
    return gb_unfinished_stage(&job->folder, self->schedule.chains, sampler->transfer != NULL, err);
}

gb_status gb_job_sample(gb_job *job, const gb_sampling_request *request, gb_error *err) {
    const gb_sampler_settings *s = request->settings;
    const gb_run_control *control = &job->control;
    sampling self = {.job = job,
                     .settings = s,
                     .schedule = {.folder = gb_unfinished_path(&job->arena, request->folder),
                                  .chains = control->chain > 0 ? 1 : s->chains,
                                  .first = control->chain > 0 ? control->chain - 1 : 0,
                                  .warmup = s->warmup,
                                  .thin = s->thin,
                                  .threads = job->options.threads,
                                  .recorded = request->recorded,
                                  .stored = request->stored,
                                  .checkpoint_seconds = control->checkpoint_seconds > 0
                                                            ? control->checkpoint_seconds
                                                            : SECONDS_BETWEEN_CHECKPOINTS,
                                  .progress = job->options.progress,
                                  .progress_context = job->options.progress_context},
                     .identity = gb_identity(job, request->root, s),
                     .has_aim = s->least_ess > 0 && control->chain == 0};
    const gb_status status = sample(&self, request->sampler, err);
    json_decref(self.identity);
    return status;
}
