/* A run, from an empty staging folder to a committed one. */
#include "api/identity.h"
#include "api/manifest.h"
#include "api/plain_run.h"
#include "api/sampling.h"
#include "core/tensor/compute.h"
#include "io/unfinished.h"

#include <math.h>
#include <string.h>

typedef struct {
    const char *folder;
    const gb_model *model; /* or NULL, for a plain run */
    const gb_plain_run *plain;
    const gb_sampler_settings *settings;
    gb_sampling *sampling;
    gb_run_control control;
} request;

static gb_status sample(gb_job *job, const void *what, gb_error *err) {
    const request *r = what;
    const gb_model *model = r->model;
    gb_sampling_request chains = {.folder = r->folder,
                                  .settings = r->settings,
                                  .sampler = &r->sampling->sampler,
                                  .recorded = job->results.names.count};
    if (model != NULL) {
        chains.root = &model->root;
        chains.recorded = model->latent.variables.count;
        chains.stored = model->stored.variables;
        GB_TRY(gb_write_labels(&job->folder, &model->latent, err));
        GB_TRY(model->engine->sample(model, &job->arena, r->sampling, err));
    }
    const gb_status status = gb_job_sample(job, &chains, err);
    /* It would only fail again. */
    if (job->has_begun_afresh && (status == GB_ENUMERIC || status == GB_EINVAL))
        gb_unfinished_discard(&job->folder);
    return status;
}

static gb_status take_findings(gb_job *job, const request *r, gb_error *err) {
    void *context = r->sampling->sampler.context;
    for (int k = 0; r->sampling->problem != NULL && k < job->draws.chains; k++) {
        const char *problem = r->sampling->problem(context, gb_job_chain(job, k), &job->arena);
        if (problem != NULL)
            gb_strings_add(&job->results.sampler_problems, &job->arena, problem);
    }
    if (r->plain != NULL && r->plain->deviance_at_mean != NULL && job->control.chain == 0)
        job->results.deviance_at_mean = r->plain->deviance_at_mean(context);
    return gb_arena_status(job->results.input->arena, err);
}

static gb_status use_plain(gb_job *job, const gb_plain_run *plain, gb_error *err) {
    const int count = plain->names.count;
    job->results =
        (gb_results){.title = plain->title,
                     .names = plain->names,
                     .is_constant = plain->is_constant == NULL
                                        ? GB_NEW(&job->arena, bool, count)
                                        : GB_COPY(&job->arena, bool, plain->is_constant, count),
                     .description = plain->description,
                     .model_text = plain->model_text,
                     .deviance_at_mean = NAN,
                     .input = plain->input,
                     .polygons = plain->polygons,
                     .draws = &job->draws,
                     .warmup = plain->settings.warmup,
                     .thin = plain->settings.thin,
                     .seed = plain->settings.seed};
    job->views[0] = plain->areas;
    job->ensemble = plain->ensemble;
    job->data_digest = plain->data_digest;
    if (count == 0)
        return gb_fail(err, GB_EINVAL, "there is no variable to keep; monitor at least one");
    return gb_arena_status(&job->arena, err);
}

static gb_status check_control(const gb_job *job, int chains, gb_error *err) {
    const gb_run_control *control = &job->control;
    if (control->chain < 0 || control->chain > chains)
        return gb_fail(err, GB_EINVAL,
                       "--chain is %d, but the run has %d chain%s; count from 1, or raise --chains",
                       control->chain, chains, gb_plural(chains));
    if (control->chain > 0 && control->part_count > 0)
        return gb_fail(err, GB_EINVAL, "--merge joins the runs that --chain made; give only one");
    const int shared = control->chain > 0 ? 1 : chains;
    if (gb_ranks_are_several(control->ranks) && control->ranks->size > shared)
        gb_job_note(job, "There are %d ranks for %d chain%s, so some have nothing to do.",
                    control->ranks->size, shared, gb_plural(shared));
    return GB_OK;
}

/* Only the first rank has the folder. What the others write is dropped. */
static gb_status open_folder(gb_job *job, const request *r, gb_error *err) {
    const gb_sampler_settings *s = r->settings;
    gb_ranks *ranks = job->control.ranks;
    gb_strings settings = {0};
    gb_strings_addf(&settings, &job->arena, "%d %d %d %d %d %d", s->chains, s->warmup, s->draws,
                    s->thin, s->seed, job->control.chain);
    for (int k = 0; r->model != NULL && k < r->model->settings.count; k++)
        gb_strings_add(&settings, &job->arena, r->model->settings.items[k]);
    GB_TRY(gb_arena_status(&job->arena, err));
    GB_TRY(gb_match_inputs(ranks, r->model != NULL ? &r->model->input : r->plain->input, &settings,
                           err));
    job->folder.arena = &job->arena;
    if (gb_ranks_lead(ranks))
        GB_TRY(gb_run_folder_open(&job->folder, &job->arena, r->folder, err));
    return gb_ranks_agree(ranks, GB_OK, err);
}

static gb_status sample_and_commit(gb_job *job, const request *r, gb_error *err) {
    GB_TRY(gb_job_stage(job, GB_STAGE_SAMPLING, sample, r, err));
    if (!gb_ranks_lead(job->control.ranks))
        return GB_OK;
    GB_TRY(take_findings(job, r, err));
    if (!job->options.sample_only && job->control.chain == 0)
        GB_TRY(gb_job_finish(job, false, err));
    GB_TRY(gb_commit_run(job, r->model, r->sampling, err));
    gb_unfinished_discard(&job->folder);
    return GB_OK;
}

/* Keeps what a failed run has made, if it has made anything, and says so. */
static void keep_or_discard(gb_job *job, int chains, gb_status status, gb_error *err) {
    if (!gb_unfinished_has_checkpoint(&job->folder, chains)) {
        if (job->has_begun_afresh)
            gb_unfinished_discard(&job->folder);
    } else if (status != GB_EINVAL && status != GB_ENUMERIC) {
        const gb_error cause = *err;
        gb_error_set(err, (gb_place){0},
                     "%s. The chains are saved in %s: to go on, add --resume to the same command",
                     status == GB_ECANCELLED ? "stopped" : cause.message, job->folder.path);
    }
}

static gb_status run_with_draws(gb_job *job, const void *what, gb_error *err) {
    const request *r = what;
    gb_ranks *ranks = r->control.ranks;
    job->control = r->control;
    GB_TRY(check_control(job, r->settings->chains, err));
    GB_TRY(r->model != NULL ? gb_job_use_model(job, r->model, err) : use_plain(job, r->plain, err));
    GB_TRY(open_folder(job, r, err));
    const gb_status status = gb_ranks_agree(ranks, sample_and_commit(job, r, err), err);
    if (status != GB_OK && gb_ranks_lead(ranks))
        keep_or_discard(job, r->settings->chains, status, err);
    return status;
}

/* The ranks repeat much of the arithmetic, and must come to the same bits. */
static gb_status match_processors(gb_ranks *ranks, gb_error *err) {
    unsigned sets = 0;
    for (int set = 0; set < GB_INSTRUCTION_SETS; set++)
        sets += gb_kernels_for((gb_instruction_set)set) != NULL;
    return gb_ranks_match(ranks, sets, "the vector instructions of their processors", err);
}

static gb_status run_without_draws(gb_job *job, const void *what, gb_error *err) {
    const request *r = what;
    const char *flag = job->options.sample_only            ? "--sample-only"
                       : r->control.resume                 ? "--resume"
                       : r->control.chain != 0             ? "--chain"
                       : r->control.part_count > 0         ? "--merge"
                       : r->control.checkpoint_seconds > 0 ? "--checkpoint-every"
                                                           : NULL;
    job->control = r->control;
    if (flag != NULL)
        return gb_fail(err, GB_EINVAL, "the method %s makes no draws; remove %s", r->model->method,
                       flag);
    GB_TRY(match_processors(r->control.ranks, err));
    GB_TRY(open_folder(job, r, err));
    GB_TRY(gb_job_fit_without_draws(job, r->model, err));
    return gb_ranks_lead(r->control.ranks) ? gb_commit_run(job, r->model, NULL, err) : GB_OK;
}

static gb_status run_on_ranks(request r, const gb_run_options *options,
                              const gb_run_control *control, gb_fit **out, gb_error *err) {
    const bool has_draws = r.model == NULL || gb_model_is_sampled(r.model);
    if (control != NULL)
        r.control = *control;
    gb_ranks *ranks = r.control.ranks;
    gb_status status =
        gb_with_job(options, has_draws ? run_with_draws : run_without_draws, &r, out, err);
    if (status != GB_OK && ranks != NULL && ranks->status != GB_OK)
        return status;
    status = gb_ranks_agree(ranks, status, err);
    if (status == GB_OK)
        status = gb_ranks_share(ranks, &(*out)->passed, sizeof(bool), err);
    if (status != GB_OK) {
        gb_fit_free(*out);
        *out = NULL;
    }
    return status;
}

bool gb_model_makes_draws(const gb_model *model) {
    return gb_model_is_sampled(model);
}

gb_status gb_run_controlled(const gb_model *model, const char *folder,
                            const gb_run_options *options, const gb_run_control *control,
                            gb_fit **out, gb_error *err) {
    gb_sampling sampling = {0};
    return run_on_ranks((request){folder, model, NULL, &model->sampler, &sampling, {0}}, options,
                        control, out, err);
}

gb_status gb_run(const gb_model *model, const char *folder, const gb_run_options *options,
                 gb_fit **out, gb_error *err) {
    return gb_run_controlled(model, folder, options, NULL, out, err);
}

gb_status gb_run_plain_controlled(const gb_plain_run *run, const char *folder,
                                  const gb_run_options *options, const gb_run_control *control,
                                  gb_fit **out, gb_error *err) {
    gb_sampling sampling = run->sampling;
    return run_on_ranks((request){folder, NULL, run, &run->settings, &sampling, {0}}, options,
                        control, out, err);
}

gb_status gb_run_plain(const gb_plain_run *run, const char *folder, const gb_run_options *options,
                       gb_fit **out, gb_error *err) {
    return gb_run_plain_controlled(run, folder, options, NULL, out, err);
}
