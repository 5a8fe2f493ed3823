#include "cli/arguments.h"
#include "cli/progress.h"

#include <gibbous/gibbous.h>
#include <gsl/gsl_errno.h>
#include <signal.h>
#include <stdlib.h>

enum { EXIT_DONE, EXIT_MACHINE, EXIT_BAD_INPUT, EXIT_DIAGNOSTICS };

/* Weak, because the system may have swapped in another BLAS. */
void openblas_set_num_threads(int count) __attribute__((weak));
int blas_thread_shutdown_(void) __attribute__((weak));

/* OpenBLAS's threads would make results depend on the machine's size, and spin while idle. */
static void prepare_libraries(void) {
    gsl_set_error_handler_off();
    if (openblas_set_num_threads != NULL)
        openblas_set_num_threads(1);
    if (blas_thread_shutdown_ != NULL)
        blas_thread_shutdown_();
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size becomes an error that we can report */
}

static int fail(gb_status status, const gb_error *err) {
    fprintf(stderr, "gibbous: %s\n", err->message);
    return status == GB_EINVAL || status == GB_ENUMERIC ? EXIT_BAD_INPUT : EXIT_MACHINE;
}

static int check(const gb_model *model, const gb_arguments *arguments) {
    if (!arguments->quiet)
        printf("%sThe model and its files are in order.\n", gb_model_description(model));
    return EXIT_DONE;
}

static int run(const gb_model *model, const gb_arguments *arguments) {
    gb_progress_bar bar = gb_progress_begin(arguments->quiet);
    const gb_run_options options = {arguments->threads, arguments->sample_only, gb_progress_update,
                                    &bar};
    gb_fit *fit = NULL;
    gb_error err;
    if (!arguments->quiet)
        fprintf(stderr, "%s\n", gb_model_description(model));
    const gb_status status = gb_run(model, arguments->output, &options, &fit, &err);
    const int interruption = gb_progress_end(&bar);
    if (status != GB_OK) {
        const int code = fail(status, &err);
        if (interruption != 0)
            raise(interruption); /* so that a calling script stops too */
        return code;
    }
    if (!arguments->quiet)
        printf(arguments->sample_only ? "%sDraws: %s/draws\n" : "%s\nReport: %s/report.html\n",
               gb_fit_summary(fit), arguments->output);
    const bool failed = arguments->strict && !gb_fit_passed(fit);
    gb_fit_free(fit);
    return failed ? EXIT_DIAGNOSTICS : EXIT_DONE;
}

static int with_model(const gb_arguments *arguments,
                      int (*use)(const gb_model *, const gb_arguments *)) {
    gb_model *model = NULL;
    gb_error err;
    const gb_status status = gb_model_read(arguments->files.items[0], arguments->settings.items,
                                           arguments->settings.count, &model, &err);
    const int code = status == GB_OK ? use(model, arguments) : fail(status, &err);
    gb_model_free(model);
    return code;
}

static int run_command(const gb_arguments *arguments) {
    return with_model(arguments, run);
}

static int check_command(const gb_arguments *arguments) {
    return with_model(arguments, check);
}

static int finish(const gb_arguments *arguments, gb_status status, char *notes,
                  const gb_error *err) {
    if (status == GB_OK && !arguments->quiet)
        fputs(notes, stderr);
    free(notes);
    return status == GB_OK ? EXIT_DONE : fail(status, err);
}

static int predict_command(const gb_arguments *arguments) {
    char *notes = NULL;
    gb_error err;
    const gb_status status =
        gb_predict(arguments->files.items[0], arguments->files.items[1], stdout, &notes, &err);
    return finish(arguments, status, notes, &err);
}

static int neighbours_command(const gb_arguments *arguments) {
    char *notes = NULL;
    gb_error err;
    const gb_status status = gb_write_neighbours(arguments->files.items[0], &arguments->neighbours,
                                                 stdout, &notes, &err);
    return finish(arguments, status, notes, &err);
}

static const struct {
    const char *name;
    gb_syntax syntax;
    int (*perform)(const gb_arguments *arguments);
} COMMANDS[] = {{"run", GB_TAKES_MODEL, run_command},
                {"check", GB_TAKES_MODEL, check_command},
                {"predict", GB_TAKES_RUN_AND_TABLE, predict_command},
                {"neighbours", GB_TAKES_MAP, neighbours_command}};

static int perform(gb_arena *arena, int count, char **words) {
    gb_strings names = {0};
    gb_arguments arguments;
    gb_error err;
    int command = 0;
    for (; command < GB_COUNT(COMMANDS) && !gb_equal(words[0], COMMANDS[command].name); command++)
        gb_strings_add(&names, arena, COMMANDS[command].name);
    if (command == GB_COUNT(COMMANDS))
        return fail(gb_fail(&err, GB_EINVAL, "unknown command '%s'; %s", words[0],
                            gb_suggest(arena, words[0], &names)),
                    &err);
    const gb_status status =
        gb_parse_arguments(arena, COMMANDS[command].syntax, count - 1, words + 1, &arguments, &err);
    if (status != GB_OK)
        return fail(status, &err);
    if (!arguments.help)
        return COMMANDS[command].perform(&arguments);
    fputs(gb_usage, stdout);
    return EXIT_DONE;
}

int main(int count, char **words) {
    gb_arena arena = {0};
    int code = EXIT_DONE;
    prepare_libraries();
    if (count < 2) {
        fputs(gb_usage, stderr);
        code = EXIT_BAD_INPUT;
    } else if (gb_equal(words[1], "--help") || gb_equal(words[1], "-h") ||
               gb_equal(words[1], "help")) {
        fputs(gb_usage, stdout);
    } else if (gb_equal(words[1], "--version")) {
        puts("gibbous " GB_VERSION);
    } else {
        code = perform(&arena, count - 1, words + 1);
    }
    gb_arena_free(&arena);
    return fflush(stdout) != 0 && code == EXIT_DONE ? EXIT_MACHINE : code;
}
