#include "cli/commands.h"

#include <gsl/gsl_errno.h>
#include <signal.h>
#include <string.h>

static const gb_command *const COMMANDS[] = {
    &gb_run_command,     &gb_check_command,    &gb_predict_command, &gb_neighbours_command,
    &gb_summary_command, &gb_ensemble_command, &gb_report_command,  &gb_compare_command,
    &gb_export_command,  &gb_bugs_command,     &gb_init_command};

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

static int print_usage(FILE *file, int code) {
    gb_print_usage(file);
    return code;
}

/* For the shells: the commands or, given a command and the word before the cursor, its choices. */
static void print_completions(int count, char **words) {
    static const char *const choices[][3] = {
        {"export", "--format", "coda\nstan-csv"},
        {"neighbours", "--format", "gal\nbugs\ninla\nedges"},
        {"neighbours", "--contiguity", "queen\nrook"},
        {"", "--link", "identity\nlog\nlogit\nprobit\ncloglog"}};
    for (int k = 0; count > 1 && k < GB_COUNT(choices); k++)
        if (gb_equal(words[1], choices[k][1]) &&
            (*choices[k][0] == '\0' || gb_equal(words[0], choices[k][0]))) {
            puts(choices[k][2]);
            return;
        }
    for (int k = 0; k < GB_COUNT(COMMANDS); k++) {
        const gb_command *command = COMMANDS[k];
        if (count == 0)
            puts(command->name);
        for (int list = 0;
             count > 0 && gb_equal(words[0], command->name) && list < GB_COUNT(command->flags);
             list++)
            for (const gb_flag *flag = command->flags[list]; flag != NULL && flag->name != NULL;
                 flag++)
                puts(flag->name);
    }
    puts(count == 0 ? "--version\n--help" : "--quiet\n--help");
}

static int perform(gb_arena *arena, int count, char **words) {
    gb_strings names = {0};
    gb_arguments arguments;
    gb_error err;
    for (int k = 0; k < GB_COUNT(COMMANDS); k++) {
        gb_strings_add(&names, arena, COMMANDS[k]->name);
        if (!gb_equal(words[0], COMMANDS[k]->name))
            continue;
        const gb_status status =
            gb_parse_arguments(arena, COMMANDS[k], count - 1, words + 1, &arguments, &err);
        if (status != GB_OK)
            return gb_exit_failure(status, &err);
        if (!arguments.help)
            return COMMANDS[k]->perform(&arguments);
        gb_print_command_usage(stdout, arena, COMMANDS[k]);
        return GB_EXIT_DONE;
    }
    return gb_exit_failure(gb_fail(&err, GB_EINVAL, "unknown command '%s'; %s", words[0],
                                   gb_suggest(arena, words[0], &names)),
                           &err);
}

int main(int count, char **words) {
    const char *path = count > 0 ? words[0] : "", *slash = strrchr(path, '/');
    const char *name = slash == NULL ? path : slash + 1;
    gb_arena arena = {0};
    int code = GB_EXIT_DONE;
    prepare_libraries();
    if (gb_is_bugs_name(name))
        code = gb_bugs_stand_in(&arena, name, count - 1, words + 1);
    else if (count < 2)
        code = print_usage(stderr, GB_EXIT_BAD_INPUT);
    else if (gb_equal(words[1], "--help") || gb_equal(words[1], "-h") || gb_equal(words[1], "help"))
        code = print_usage(stdout, GB_EXIT_DONE);
    else if (gb_equal(words[1], "--version"))
        puts("gibbous " GB_VERSION);
    else if (gb_equal(words[1], "--complete"))
        print_completions(count - 2, words + 2);
    else
        code = perform(&arena, count - 1, words + 1);
    gb_arena_free(&arena);
    return fflush(stdout) != 0 && code == GB_EXIT_DONE ? GB_EXIT_MACHINE : code;
}
