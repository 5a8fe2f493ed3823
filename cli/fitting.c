#include "cli/fitting.h"

#include "cli/commands.h"
#include "cli/launch.h"

#include <limits.h>

const gb_flag gb_control_flags[] = {
    {"--resume", GB_FLAG_SWITCH}, {"--checkpoint-every", GB_FLAG_NUMBER},
    {"--chain", GB_FLAG_WHOLE},   {"--merge", GB_FLAG_LIST},
    {"--each", GB_FLAG_LIST},     {0}};

typedef struct {
    gb_arguments arguments;
    const gb_model_kind *kind;
    gb_progress_bar bar;
    gb_run_options options;
    gb_run_control control;
    int undescribed; /* the data sets of a batch, until its model has been shown */
} command;

static void print_note(void *context, const char *line) {
    const gb_progress_bar *bar = context;
    if (!bar->quiet)
        fprintf(stderr, "%s%s\n", bar->drawn ? "\r\033[K" : "", line);
}

static gb_status read_control(command *self, gb_error *err) {
    const gb_arguments *arguments = &self->arguments;
    const gb_strings parts = gb_flag_values(arguments, "--merge");
    const double chain = gb_flag_number(arguments, "--chain", 1);
    const bool is_part = gb_flag_text(arguments, "--chain") != NULL;
    if (gb_flag_number(arguments, "--checkpoint-every", 1) <= 0)
        return gb_fail(err, GB_EINVAL,
                       "--checkpoint-every is not above 0; give the seconds, such as 60");
    if (chain < 1 || chain > INT_MAX)
        return gb_fail(err, GB_EINVAL, "--chain is %s; the chains count from 1",
                       gb_flag_text(arguments, "--chain"));
    if (is_part && arguments->strict)
        return gb_fail(err, GB_EINVAL,
                       "--strict needs all the chains; give it with --merge, not with --chain");
    if ((is_part || parts.count > 0) && gb_flag_text(arguments, "--each") != NULL)
        return gb_fail(err, GB_EINVAL, "--each fits whole runs; remove it, or --chain and --merge");
    self->arguments.sample_only = arguments->sample_only || is_part;
    self->control =
        (gb_run_control){.resume = gb_flag_text(arguments, "--resume") != NULL,
                         .checkpoint_seconds = gb_flag_number(arguments, "--checkpoint-every", 0),
                         .chain = is_part ? (int)chain : 0,
                         .parts = parts.items,
                         .part_count = parts.count,
                         .note = print_note,
                         .note_context = &self->bar};
    return gb_arena_status(arguments->arena, err);
}

static gb_status fit_alone(command *self, gb_ranks *ranks, const char *folder, gb_fit **out,
                           gb_error *err) {
    void *model = NULL;
    gb_status status = self->kind->read(&self->arguments, NULL, &model, err);
    status = gb_ranks_agree(ranks, status, err);
    if (status == GB_OK) {
        if (!self->arguments.quiet)
            fprintf(stderr, "%s\n", self->kind->describe(model));
        self->bar = gb_progress_begin(self->arguments.quiet);
        self->bar.is_sampler = self->kind->makes_draws == NULL || self->kind->makes_draws(model);
        self->control.ranks = ranks;
        status = self->kind->run(model, folder, &self->options, &self->control, out, err);
    }
    self->kind->release(model);
    return status;
}

static gb_status fit_data_set(void *context, const char *data, const char *folder, gb_fit **out,
                              gb_error *err) {
    command *self = context;
    void *model = NULL;
    gb_error line;
    gb_status status = self->kind->read(&self->arguments, data, &model, err);
    if (status == GB_OK && self->undescribed > 0 && !self->arguments.quiet)
        fprintf(stderr, "%sThat is for one of the %d data sets.\n\n", self->kind->describe(model),
                self->undescribed);
    self->undescribed = status == GB_OK ? 0 : self->undescribed;
    if (status == GB_OK)
        status = self->kind->run(model, folder, &self->options, &self->control, out, err);
    self->kind->release(model);
    gb_error_set(&line, (gb_place){data, 0}, "%s",
                 status != GB_OK               ? err->message
                 : self->arguments.sample_only ? "sampled"
                 : gb_fit_passed(*out)         ? "passed"
                                               : "fitted, but the diagnostics fail");
    if (!self->arguments.quiet)
        fprintf(stderr, "%s\n", line.message);
    return status;
}

static gb_status fit_all(command *self, gb_ranks *ranks, const char *folder, gb_fit **out,
                         gb_error *err) {
    const gb_strings data = gb_flag_values(&self->arguments, "--each");
    GB_TRY(gb_ranks_agree(ranks, read_control(self, err), err));
    if (data.count == 0) {
        self->arguments.quiet = self->arguments.quiet || ranks->rank > 0;
        return fit_alone(self, ranks, folder, out, err);
    }
    self->bar = gb_progress_begin(true);
    self->undescribed = ranks->rank == 0 ? data.count : 0;
    return gb_run_batch(&(gb_data_batch){data.items, data.count, fit_data_set, self, ranks}, folder,
                        out, err);
}

int gb_fit_command(const gb_arguments *arguments, const gb_model_kind *kind, const char *path) {
    const char *folder = gb_output_folder(arguments, path);
    command self = {.arguments = *arguments, .kind = kind};
    gb_launch launch;
    gb_fit *fit = NULL;
    gb_error err;
    gb_status status = gb_launch_begin(&launch, arguments->arena, &err);
    if (status != GB_OK)
        return gb_exit_failure(status, &err);
    self.options = (gb_run_options){arguments->threads > 0 ? arguments->threads : launch.threads,
                                    arguments->sample_only, gb_progress_update, &self.bar};
    status = fit_all(&self, &launch.ranks, folder, &fit, &err);
    int code = GB_EXIT_DONE; /* the first rank speaks for all */
    if (launch.ranks.rank == 0)
        code = gb_exit_fit(&self.arguments, &self.bar,
                           gb_flag_text(arguments, "--each") != NULL ? NULL : folder, status, fit,
                           &err);
    else
        gb_fit_free(fit);
    gb_launch_end(&launch);
    return code;
}

int gb_check_model(const gb_arguments *arguments, const gb_model_kind *kind) {
    void *model = NULL;
    gb_error err;
    const gb_status status = kind->read(arguments, NULL, &model, &err);
    if (status != GB_OK)
        return gb_exit_failure(status, &err);
    if (!arguments->quiet)
        printf("%sThe model and its files are in order.\n", kind->describe(model));
    kind->release(model);
    return GB_EXIT_DONE;
}
