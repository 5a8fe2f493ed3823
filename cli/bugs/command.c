/* `gibbous bugs`, and the program under the name of a BUGS executable. */
#include "cli/bugs/setup.h"
#include "cli/commands.h"
#include "cli/fitting.h"

#include <errno.h>
#include <gibbous/bugs.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

static const char STAND_IN_USAGE[] =
    "Takes the place of WinBUGS or OpenBUGS.\n\n"
    "  gibbous-bugs /PAR SCRIPT [/HEADLESS]   as WinBUGS: the script saves its own log\n"
    "  gibbous-bugs SCRIPT                    as OpenBUGS: the log is standard output\n"
    "  gibbous-bugs < SCRIPT\n\n"
    "In the second form {NAME} is replaced by that environment variable.\n"
    "  -t    leave braces as they are\n"
    "  -b N  a name has N braces on each side\n"
    "  -d    print the script as it would be run, and stop\n\n"
    "With GIBBOUS_BUGS_REPORT set to a folder, the run's report is written there too.\n";

static const gb_flag FLAGS[] = {
    {"--setup", GB_FLAG_TEXT},       {"--model", GB_FLAG_TEXT},   {"--data", GB_FLAG_LIST},
    {"--inits", GB_FLAG_LIST},       {"--monitor", GB_FLAG_TEXT}, {"--thin", GB_FLAG_WHOLE},
    {"--no-blocks", GB_FLAG_SWITCH}, {"--areas", GB_FLAG_SWITCH}, {"--threshold", GB_FLAG_NUMBER},
    {"--map", GB_FLAG_TEXT},         {"--id", GB_FLAG_TEXT},      {0}};

static int exit_script(const char *name, const char *text, gb_script_options options) {
    const char *report = getenv("GIBBOUS_BUGS_REPORT");
    gb_error err;
    options.faults = stderr;
    if (options.report == NULL && report != NULL && *report != '\0')
        options.report = report;
    const gb_status status = gb_bugs_run_script(name, text, &options, &err);
    return status == GB_OK                                ? GB_EXIT_DONE
           : status == GB_EINVAL || status == GB_ENUMERIC ? GB_EXIT_BAD_INPUT
                                                          : GB_EXIT_MACHINE;
}

static gb_status read_model(const gb_arguments *arguments, const char *more_data, void **out,
                            gb_error *err) {
    gb_strings data = gb_flag_values(arguments, "--data");
    if (more_data != NULL)
        gb_strings_add(&data, arguments->arena, more_data);
    const gb_strings inits = gb_flag_values(arguments, "--inits");
    const gb_strings monitors = gb_flag_values(arguments, "--monitor");
    const int warmup = (int)gb_flag_number(arguments, "--warmup", 1000);
    const gb_bugs_options options = {
        .model = gb_flag_text(arguments, "--model"),
        .data = data.items,
        .data_count = data.count,
        .inits = inits.items,
        .inits_count = inits.count,
        .monitor =
            monitors.count > 0 ? gb_join(arguments->arena, &monitors, ",", monitors.count) : NULL,
        .chains = (int)gb_flag_number(arguments, "--chains", 0),
        .draws = (int)gb_flag_number(arguments, "--draws", 0),
        .thin = (int)gb_flag_number(arguments, "--thin", 0),
        .seed = (int)gb_flag_number(arguments, "--seed", 0),
        .warmup = warmup == 0 ? -1 : warmup,
        .no_blocks = gb_flag_text(arguments, "--no-blocks") != NULL,
        .areas = gb_flag_text(arguments, "--areas") != NULL,
        .has_threshold = gb_flag_text(arguments, "--threshold") != NULL,
        .threshold = gb_flag_number(arguments, "--threshold", 0),
        .map = gb_flag_text(arguments, "--map"),
        .map_id = gb_flag_text(arguments, "--id")};
    gb_bugs *model = NULL;
    GB_TRY(gb_arena_status(arguments->arena, err));
    GB_TRY(gb_bugs_read(&options, &model, err));
    *out = model;
    return GB_OK;
}

static const char *describe_model(const void *model) {
    return gb_bugs_description(model);
}

static gb_status run_model(void *model, const char *folder, const gb_run_options *options,
                           const gb_run_control *control, gb_fit **out, gb_error *err) {
    return gb_bugs_run_controlled(model, folder, options, control, out, err);
}

static void release_model(void *model) {
    gb_bugs_free(model);
}

static const gb_model_kind KIND = {read_model, describe_model, NULL, run_model, release_model};

/* Refuses any of these flags that was given, but for those that are `spared`. */
static gb_status refuse_flags(const gb_arguments *arguments, const gb_flag *flags,
                              const char *spared, const char *reason, gb_error *err) {
    for (; flags->name != NULL; flags++)
        if (gb_flag_text(arguments, flags->name) != NULL && strstr(spared, flags->name) == NULL)
            return gb_fail(err, GB_EINVAL, "%s goes only with %s; remove it", flags->name, reason);
    return GB_OK;
}

static int check(const gb_arguments *arguments) {
    const bool is_bugs = gb_flag_text(arguments, "--model") != NULL;
    gb_error err;
    if (is_bugs + arguments->files.count != 1)
        return gb_exit_failure(
            gb_fail(&err, GB_EINVAL, "give one model file, or a BUGS model with --model"), &err);
    const gb_status status = refuse_flags(arguments, is_bugs ? gb_model_flags : FLAGS, "",
                                          is_bugs ? "a model file" : "a BUGS model", &err);
    return status != GB_OK ? gb_exit_failure(status, &err)
                           : gb_check_model(arguments, is_bugs ? &KIND : &gb_model_file_kind);
}

static int perform(const gb_arguments *arguments) {
    static const char *const counts[] = {"--chains", "--draws", "--thin"};
    const char *model = gb_flag_text(arguments, "--model"),
               *setup = gb_flag_text(arguments, "--setup");
    gb_error err;
    if ((model != NULL) + (setup != NULL) + arguments->files.count != 1)
        return gb_exit_failure(
            gb_fail(&err, GB_EINVAL, "give one script, or --model FILE, or --setup FOLDER"), &err);
    for (int k = 0; k < GB_COUNT(counts); k++)
        if (gb_flag_number(arguments, counts[k], 1) < 1)
            return gb_exit_failure(
                gb_fail(&err, GB_EINVAL, "%s is below 1; give 1 or more", counts[k]), &err);
    if (model != NULL)
        return gb_fit_command(arguments, &KIND, model);
    for (int k = 0; k < GB_COUNT(gb_bugs_command.flags); k++)
        if (refuse_flags(arguments, gb_bugs_command.flags[k],
                         "--output --seed --threads --no-blocks --setup", "--model", &err) != GB_OK)
            return gb_exit_failure(GB_EINVAL, &err);
    if (setup != NULL) {
        const gb_status status = gb_set_up_bugs_folder(arguments->arena, setup, &err);
        return status == GB_OK ? GB_EXIT_DONE : gb_exit_failure(status, &err);
    }
    return exit_script(
        arguments->files.items[0], NULL,
        (gb_script_options){.log = arguments->quiet ? NULL : stdout,
                            .report = arguments->output,
                            .threads = arguments->threads,
                            .seed = (int)gb_flag_number(arguments, "--seed", 0),
                            .no_blocks = gb_flag_text(arguments, "--no-blocks") != NULL});
}

bool gb_is_bugs_name(const char *name) {
    return strcasestr(name, "bugs") != NULL;
}

/* Replaces each {NAME} that the environment has. */
static const char *expand(gb_arena *arena, const char *text, size_t braces) {
    gb_strings parts = {0};
    for (const char *open = strchr(text, '{'); braces > 0 && open != NULL;
         open = strchr(open + 1, '{')) {
        const char *name = open + braces;
        const size_t length = strspn(open, "{") == braces ? strcspn(name, "}\n") : 0;
        const char *value = length > 0 && strspn(name + length, "}") >= braces
                                ? getenv(gb_substring(arena, name, length))
                                : NULL;
        if (value != NULL && open >= text) {
            gb_strings_addf(&parts, arena, "%.*s%s", (int)(open - text), text, value);
            text = name + length + braces;
        }
    }
    gb_strings_add(&parts, arena, text);
    return gb_join(arena, &parts, "", parts.count);
}

/* NULL if it cannot be read as plain bytes; the library then reads it, or says why it cannot. */
static const char *slurp(gb_arena *arena, const char *path) {
    FILE *file = path != NULL ? fopen(path, "rb") : stdin;
    char *text = NULL;
    const ssize_t length = file != NULL ? getdelim(&text, &(size_t){0}, '\0', file) : -1;
    const char *copy = length > 0 && text[length - 1] != '\0' ? gb_format(arena, "%s", text)
                       : path != NULL                         ? NULL
                                                              : "";
    free(text);
    if (file != NULL && path != NULL)
        fclose(file);
    return copy;
}

int gb_bugs_stand_in(gb_arena *arena, const char *name, int count, char **words) {
    const char *script = NULL, *slash = strrchr(program_invocation_name, '/');
    bool windowed = false, only_print = false;
    size_t braces = 1;
    gb_error err;
    for (int k = 0; k < count; k++) {
        if (gb_equal(words[k], "-h") || gb_equal(words[k], "--help"))
            return fputs(STAND_IN_USAGE, stdout) < 0;
        if (strcasecmp(words[k], "/par") == 0)
            windowed = true;
        else if (gb_equal(words[k], "-t") || (gb_equal(words[k], "-b") && k + 1 < count))
            braces = words[k][1] == 't' ? 0 : strtoul(words[++k], NULL, 10);
        else if (gb_equal(words[k], "-d"))
            only_print = true;
        else if (strcasecmp(words[k], "/headless") != 0 && (script != NULL || words[k][0] == '-'))
            return gb_exit_failure(
                gb_fail(&err, GB_EINVAL, "%s does not take '%s'; see %s -h", name, words[k], name),
                &err);
        else if (strcasecmp(words[k], "/headless") != 0)
            script = words[k];
    }
    if (script == NULL && (windowed || isatty(STDIN_FILENO))) {
        fputs(STAND_IN_USAGE, stderr);
        return GB_EXIT_BAD_INPUT;
    }
    const char *text = windowed ? NULL : slurp(arena, script);
    if (text != NULL && script != NULL)
        text = expand(arena, text, braces);
    if (only_print && text != NULL)
        return fputs(text, stdout) < 0;
    return exit_script(
        script != NULL ? script : "standard input", text,
        (gb_script_options){.log = windowed ? NULL : stdout,
                            .home = slash != NULL
                                        ? gb_substring(arena, program_invocation_name,
                                                       (size_t)(slash - program_invocation_name))
                                        : NULL});
}

/* It takes all of FLAGS but --setup. */
const gb_command gb_check_command = {
    "check", {gb_run_flags, FLAGS + 1, gb_model_flags}, 0, 1, "one model file", check};
const gb_command gb_bugs_command = {
    "bugs", {gb_run_flags, FLAGS, gb_control_flags}, 0, 1, "one script", perform};
