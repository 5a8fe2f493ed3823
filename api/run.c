/* The stages of a run, from an empty staging folder to a committed one. */
#include "api/manifest.h"
#include "api/support.h"
#include "post/diagnostics/summary.h"
#include "post/report/report.h"

#include <math.h>
#include <omp.h>
#include <stdlib.h>

/* Far tails of the proposal reach values that cannot be computed. More than this share of them
 * means that the posterior itself does. */
static const double MOST_UNSOUND_SHARE = 0.02;

struct gb_fit {
    bool passed;
    char *summary;
};

typedef struct {
    gb_arena arena;
    const gb_model *model;
    gb_run_options options;
    gb_run_folder folder;
    gb_draws draws;
    gb_block_sampler sampler;
    gb_results results;
    double seconds[GB_STAGES];
} run;

static gb_status summarise(run *self, gb_error *err);

/* How many times the draws so far would meet the aim of `until`; at most 1 if they do. */
static double shortfall(const run *self) {
    const gb_verdict *verdict = &self->results.verdict;
    const gb_summary *all = self->results.summaries;
    if (verdict->least_bulk < 0 || verdict->least_tail < 0 || verdict->worst_rhat < 0)
        return 4;
    const double ess = fmin(all[verdict->least_bulk].ess_bulk, all[verdict->least_tail].ess_tail);
    return fmax(self->model->sampler.least_ess / ess,
                all[verdict->worst_rhat].rhat > GB_MOST_RHAT ? 1.5 : 0);
}

static gb_status sample_until(run *self, const gb_schedule *schedule, gb_error *err) {
    const int most = self->model->sampler.most_draws;
    for (int done = self->draws.draws; done < most; done = self->draws.draws) {
        GB_TRY(summarise(self, err));
        if (shortfall(self) <= 1)
            break;
        const int wanted = (int)fmin(most, ceil(done * fmin(1.15 * shortfall(self), 20)));
        GB_TRY(gb_run_folder_reserve(&self->folder, gb_model_draw_bytes(self->model, wanted - done),
                                     err));
        GB_TRY(gb_draws_extend(&self->draws, wanted, err));
        GB_TRY(
            gb_run_chains(&self->sampler.sampler, schedule, &self->draws, done, &self->arena, err));
    }
    return GB_OK;
}

static gb_status sample(run *self, gb_error *err) {
    const gb_latent *latent = &self->model->latent;
    const gb_sampler_settings *s = &self->model->sampler;
    const gb_schedule schedule = {s->warmup, s->thin, self->options.threads, self->options.progress,
                                  self->options.progress_context};
    GB_TRY(gb_run_folder_reserve(&self->folder, gb_model_draw_bytes(self->model, s->draws), err));
    GB_TRY(gb_write_labels(&self->folder, latent, err));
    GB_TRY(gb_draws_create(&self->draws, &self->arena, self->folder.staging, s->chains, s->draws,
                           latent->variables.count, err));
    GB_TRY(gb_block_sampler_init(&self->sampler, &self->arena, latent, s->chains, s->warmup,
                                 (uint64_t)s->seed, err));
    GB_TRY(gb_run_chains(&self->sampler.sampler, &schedule, &self->draws, 0, &self->arena, err));
    return sample_until(self, &schedule, err);
}

static gb_strings sampler_problems(run *self) {
    gb_strings problems = {0};
    for (int chain = 0; chain < self->draws.chains; chain++) {
        const gb_tally *tally = &self->sampler.chains[chain].tally;
        if (tally->unsound > MOST_UNSOUND_SHARE * tally->hyper_moves + 5)
            gb_strings_addf(
                &problems, &self->arena,
                "Chain %d could not compute %.0f%% of its proposals accurately, so part "
                "of the posterior may be missing. Remove columns or terms that repeat "
                "each other, narrow very wide priors, or use the basis bspline.",
                chain + 1, 100 * tally->unsound / tally->hyper_moves);
        else if (fmin(tally->field_accepted / tally->field_moves,
                      tally->hyper_accepted / tally->hyper_moves) < 0.01)
            gb_strings_addf(&problems, &self->arena,
                            "Chain %d accepted almost no move. Run again with a longer --warmup.",
                            chain + 1);
    }
    return problems;
}

static gb_status summarise(run *self, gb_error *err) {
    const gb_model *model = self->model;
    const gb_strings *names = &model->latent.variables;
    gb_results *results = &self->results;
    *results = (gb_results){.model = &model->latent,
                            .input = &model->input,
                            .draws = &self->draws,
                            .warmup = model->sampler.warmup,
                            .thin = model->sampler.thin,
                            .seed = model->sampler.seed,
                            .summaries = GB_NEW(&self->arena, gb_summary, names->count),
                            .is_constant = GB_NEW(&self->arena, bool, names->count)};
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int v = 0; v < names->count; v++)
        results->is_constant[v] = gb_variable_is_fixed(&model->latent, v);
    GB_TRY(gb_summarise(&self->draws, self->options.threads, results->summaries, err));
    return gb_judge(&self->arena, names, results->summaries, results->is_constant,
                    self->draws.chains, self->draws.draws, sampler_problems(self),
                    &results->verdict, err);
}

static void add_warnings(run *self, const gb_strings *warnings) {
    for (int k = 0; k < warnings->count; k++)
        gb_strings_add(&self->results.warnings, &self->arena, warnings->items[k]);
}

static bool is_finite(const gb_latent *view, const gb_summary *summaries) {
    for (int i = 0; i < view->rows; i++)
        if (!isfinite(summaries[view->first_eta + i].sd))
            return false;
    return true;
}

static gb_status estimate(run *self, gb_error *err) {
    const gb_latent *views[] = {self->model->latent.areas, self->model->latent.regions};
    gb_results *results = &self->results;
    add_warnings(self, &self->model->input.warnings);
    if (self->model->sampler.least_ess > 0 && shortfall(self) > 1) {
        gb_strings_addf(&results->verdict.problems, &self->arena,
                        "Sampling stopped at %d draws a chain, short of an ESS of %d with chains "
                        "that agree. Raise sampler.until.max_draws.",
                        self->draws.draws, self->model->sampler.least_ess);
        gb_verdict_settle(&results->verdict, self->draws.chains);
    }
    for (int k = 0;
         k < GB_COUNT(views) && views[k] != NULL && is_finite(views[k], results->summaries); k++) {
        GB_TRY(gb_ensemble_estimate(
            &results->ensembles[k], &self->arena, views[k], k == 0 ? NULL : results->ensembles,
            &self->draws, results->summaries, &self->model->ensemble, self->options.threads, err));
        add_warnings(self, &results->ensembles[k].warnings);
        results->ensemble_count++;
    }
    return gb_arena_status(&self->arena, err);
}

static gb_status report(run *self, gb_error *err) {
    GB_TRY(gb_write_results(&self->folder, &self->results, err));
    return gb_write_report(&self->folder, &self->results, err);
}

static void print_results(FILE *file, const void *results) {
    gb_print_results(file, results);
}

static gb_status run_stages(run *self, const char *folder, gb_fit *fit, gb_error *err) {
    static gb_status (*const stages[GB_STAGES])(run *, gb_error *) = {sample, summarise, estimate,
                                                                      report};
    const gb_run_options *options = &self->options;
    GB_TRY(gb_run_folder_open(&self->folder, &self->arena, folder, err));
    for (int stage = 0; stage < (options->sample_only ? 1 : GB_STAGES); stage++) {
        const double start = gb_cpu_seconds();
        if (options->progress != NULL &&
            !options->progress(options->progress_context, (gb_stage)stage, 0))
            return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
        GB_TRY(stages[stage](self, err));
        self->seconds[stage] = gb_cpu_seconds() - start;
    }
    if (!options->sample_only)
        GB_TRY(gb_capture(print_results, &self->results, &fit->summary, err));
    fit->passed = self->results.verdict.passed;
    GB_TRY(gb_draws_close(&self->draws, err));
    return gb_commit_run(&self->folder, self->model, &self->sampler, self->draws.draws,
                         self->seconds, err);
}

gb_status gb_run(const gb_model *model, const char *folder, const gb_run_options *options,
                 gb_fit **out, gb_error *err) {
    gb_fit *fit = calloc(1, sizeof *fit);
    run self = {.model = model};
    gb_error ignored;
    *out = NULL;
    if (fit == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory before the run began");
    if (options != NULL)
        self.options = *options;
    if (self.options.threads <= 0)
        self.options.threads = omp_get_max_threads();
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status = run_stages(&self, folder, fit, err);
    gb_leave_plain_locale(guard);
    gb_draws_close(&self.draws, &ignored);
    gb_run_folder_close(&self.folder);
    for (int k = 0; k < GB_COUNT(self.results.ensembles); k++)
        gb_ensemble_free(&self.results.ensembles[k]);
    gb_arena_free(&self.arena);
    if (status == GB_OK)
        *out = fit;
    else
        gb_fit_free(fit);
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
