#include "api/job.h"

#include "api/support.h"
#include "core/vector.h"
#include "post/diagnostics/summary.h"
#include "post/report/report.h"

#include <omp.h>
#include <stdarg.h>
#include <stdlib.h>

void gb_job_note(const gb_job *self, const char *format, ...) {
    char line[sizeof(gb_error)];
    va_list arguments;
    if (self->control.note == NULL || !gb_ranks_lead(self->control.ranks))
        return;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    gb_make_printable(line);
    self->control.note(self->control.note_context, line);
}

/* Draws that lack some of a model's variables are analysed as if known only by name. */
static void describe_in_words(gb_job *self, const gb_latent *model) {
    gb_strings *lines = &self->results.description;
    self->results.model = NULL;
    self->results.deviance_at_mean = NAN;
    gb_strings_addf(lines, &self->arena, "%d rows; %s response with the %s link.", model->rows,
                    model->family->name, model->family->link_name);
    for (int b = 1; b < model->block_count; b++)
        gb_strings_addf(lines, &self->arena, "%s: %s.", model->blocks[b]->name,
                        model->blocks[b]->description);
    for (int v = 0; v < model->scalar_count; v++)
        gb_strings_addf(lines, &self->arena, "Prior of %s: %s", model->variables.items[v],
                        model->priors.items[v]);
}

gb_status gb_job_use_model(gb_job *self, const gb_model *model, gb_error *err) {
    const gb_latent *latent = &model->latent;
    const gb_stored *stored = &model->stored;
    self->results = (gb_results){.title = latent->title,
                                 .names = stored->names,
                                 .is_constant = GB_NEW(&self->arena, bool, stored->names.count),
                                 .model = latent,
                                 .polygons = model->polygons,
                                 .input = &model->input,
                                 .draws = &self->draws,
                                 .warmup = model->sampler.warmup,
                                 .thin = model->sampler.thin,
                                 .seed = model->sampler.seed};
    self->views[0] = gb_stored_view(stored, &self->arena, latent->areas);
    self->views[1] = gb_stored_view(stored, &self->arena, latent->regions);
    self->ensemble = model->ensemble;
    if (stored->variables != NULL)
        describe_in_words(self, latent);
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int v = 0; v < stored->names.count; v++)
        self->results.is_constant[v] =
            gb_variable_is_fixed(latent, stored->variables == NULL ? v : stored->variables[v]);
    return GB_OK;
}

gb_status gb_job_stage(gb_job *self, gb_stage stage,
                       gb_status (*work)(gb_job *job, const void *what, gb_error *err),
                       const void *what, gb_error *err) {
    const gb_run_options *options = &self->options;
    const double start = gb_cpu_seconds();
    if (options->progress != NULL && !options->progress(options->progress_context, stage, 0))
        return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
    GB_TRY(work(self, what, err));
    self->seconds[stage] += gb_cpu_seconds() - start;
    return gb_arena_status(&self->arena, err);
}

static void add_all(gb_job *self, gb_strings *list, const gb_strings *more) {
    for (int k = 0; k < more->count; k++)
        gb_strings_add(list, &self->arena, more->items[k]);
}

/* Another program's files do not say which variables its model fixes. */
static void guess_constants(gb_job *self) {
    gb_results *results = &self->results;
    gb_strings constants = {0};
    for (int v = 0; v < results->names.count; v++) {
        const gb_summary *s = &results->summaries[v];
        results->is_constant[v] = s->least == s->most;
        if (results->is_constant[v])
            gb_strings_add(&constants, &self->arena, results->names.items[v]);
    }
    if (constants.count == results->names.count)
        memset(results->is_constant, 0, (size_t)constants.count * sizeof(bool));
    else if (constants.count > 0)
        gb_strings_addf(&results->warnings, &self->arena,
                        "Variables that never change are taken as constant (%d): %s. If the model "
                        "does not fix them, the sampler has failed.",
                        constants.count, gb_join(&self->arena, &constants, ", ", 5));
}

static gb_evidence evidence_of(const gb_job *self) {
    const gb_results *results = &self->results;
    return (gb_evidence){results->names,     results->summaries, results->is_constant,
                         self->draws.chains, self->draws.draws,  results->is_foreign};
}

gb_status gb_job_summarise(gb_job *self, gb_error *err) {
    gb_results *results = &self->results;
    if (results->summaries == NULL)
        results->summaries = GB_NEW(&self->arena, gb_summary, results->names.count);
    GB_TRY(gb_arena_status(&self->arena, err));
    GB_TRY(gb_summarise(&self->draws, self->options.threads, results->summaries, err));
    results->summarised = self->draws.draws;
    return GB_OK;
}

static gb_status judge(gb_job *self, const void *unused, gb_error *err) {
    gb_results *results = &self->results;
    (void)unused;
    if (results->summarised != self->draws.draws)
        GB_TRY(gb_job_summarise(self, err));
    add_all(self, &results->warnings, &results->input->warnings);
    if (results->is_foreign)
        guess_constants(self);
    const gb_evidence evidence = evidence_of(self);
    GB_TRY(gb_judge(&self->arena, &evidence, results->sampler_problems, &results->verdict, err));
    return gb_find_funnel(&self->arena, &evidence, &self->draws, &results->verdict, err);
}

static bool is_finite(const gb_latent *view, const gb_summary *summaries) {
    for (int i = 0; i < view->rows; i++)
        if (!isfinite(summaries[view->first_eta + i].sd))
            return false;
    return view->rows > 0;
}

static gb_status estimate_ensembles(gb_job *self, gb_error *err) {
    gb_results *results = &self->results;
    for (int k = 0; k < GB_COUNT(self->views) && self->views[k] != NULL &&
                    is_finite(self->views[k], results->summaries);
         k++) {
        GB_TRY(gb_ensemble_estimate(&results->ensembles[k], &self->arena, self->views[k],
                                    k == 0 ? NULL : results->ensembles, &self->draws,
                                    results->summaries, &self->ensemble, err));
        add_all(self, &results->warnings, &results->ensembles[k].warnings);
        results->ensemble_count++;
    }
    return GB_OK;
}

static gb_status estimate(gb_job *self, const void *unused, gb_error *err) {
    gb_status status = GB_OK, assessed = GB_OK;
    gb_error assessment_error;
    (void)unused;
#pragma omp parallel num_threads(gb_min(self->options.threads, 3))
#pragma omp single
    {
#pragma omp task
        assessed = gb_assess(&self->results, &assessment_error);
#pragma omp task
        status = estimate_ensembles(self, err);
    }
    if (assessed != GB_OK)
        *err = assessment_error;
    GB_TRY(assessed);
    return status;
}

static gb_status write_files(gb_job *self, const void *summary_only, gb_error *err) {
    GB_TRY(gb_write_results(&self->folder, &self->results, err));
    return *(const bool *)summary_only ? GB_OK
                                       : gb_write_report(&self->folder, &self->results, err);
}

static void print_results(FILE *file, const void *results) {
    gb_print_results(file, results);
}

gb_status gb_job_finish(gb_job *self, bool summary_only, gb_error *err) {
    GB_TRY(gb_job_stage(self, GB_STAGE_SUMMARY, judge, NULL, err));
    if (!summary_only)
        GB_TRY(gb_job_stage(self, GB_STAGE_ENSEMBLE, estimate, NULL, err));
    if (self->folder.lock >= 0)
        GB_TRY(gb_job_stage(self, GB_STAGE_REPORT, write_files, &summary_only, err));
    self->fit->passed = self->results.verdict.passed;
    return gb_capture(print_results, &self->results, &self->fit->summary, err);
}

static void print_point_fit(FILE *file, const void *fit) {
    gb_print_point_fit(file, fit);
}

gb_status gb_job_fit_without_draws(gb_job *self, const gb_model *model, gb_error *err) {
    gb_point_fit *result = &self->point_fit;
    const double start = gb_cpu_seconds();
    gb_ranks *ranks = self->control.ranks;
    const gb_fitting with = {&self->arena, &self->folder, &self->options, ranks};
    GB_TRY(gb_ranks_agree(ranks, model->engine->fit(model, &with, result, err), err));
    if (!gb_ranks_lead(ranks))
        return GB_OK;
    if (result->details == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while describing the fit; free some");
    const double fitted = gb_cpu_seconds();
    result->input = &model->input;
    result->polygons = model->polygons;
    result->seed = model->sampler.seed;
    result->model = model->latent.family == NULL ? NULL : &model->latent;
    add_all(self, &result->warnings, &model->input.warnings);
    GB_TRY(gb_check_point_fit(result, &self->arena, err));
    GB_TRY(gb_write_point_fit(&self->folder, result, err));
    GB_TRY(gb_write_point_report(&self->folder, result, err));
    GB_TRY(gb_capture(print_point_fit, result, &self->fit->summary, err));
    self->fit->passed = result->problems.count == 0;
    self->seconds[GB_STAGE_SAMPLING] = fitted - start;
    self->seconds[GB_STAGE_REPORT] = gb_cpu_seconds() - fitted;
    return GB_OK;
}

gb_status gb_with_job(const gb_run_options *options,
                      gb_status (*work)(gb_job *job, const void *what, gb_error *err),
                      const void *what, gb_fit **out, gb_error *err) {
    gb_job self = {.folder.lock = -1, .fit = calloc(1, sizeof(gb_fit))};
    gb_error ignored;
    *out = NULL;
    if (self.fit == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory before the run began");
    if (options != NULL)
        self.options = *options;
    if (self.options.threads <= 0)
        self.options.threads = omp_get_max_threads();
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status = work(&self, what, err);
    gb_leave_plain_locale(guard);
    gb_draws_close(&self.draws, &ignored);
    gb_run_folder_close(&self.folder);
    gb_results_free(&self.results);
    json_decref(self.point_fit.details);
    gb_arena_free(&self.arena);
    if (status == GB_OK)
        *out = self.fit;
    else
        gb_fit_free(self.fit);
    return status;
}

void gb_fit_free(gb_fit *fit) {
    if (fit != NULL)
        free(fit->summary);
    free(fit);
}

bool gb_fit_passed(const gb_fit *fit) {
    return fit->passed;
}

const char *gb_fit_summary(const gb_fit *fit) {
    return fit->summary == NULL ? "" : fit->summary;
}
