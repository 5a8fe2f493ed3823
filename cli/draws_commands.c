/* The commands on draws that exist already. */
#include "cli/commands.h"

#include <limits.h>
#include <string.h>

/* A run's results go back into its own folder. */
static const char *default_folder(const gb_arguments *arguments) {
    const char *first = arguments->files.items[0];
    size_t length = strlen(first);
    if (arguments->output == NULL && gb_is_run(first))
        return first;
    while (length > 1 && first[length - 1] == '/')
        length--;
    const char *path = gb_substring(arguments->arena, first, length);
    return gb_output_folder(arguments, length == 0 || path[length - 1] == '.' ? "draws" : path);
}

static int analyse(const gb_arguments *arguments, gb_analysis_depth depth) {
    const bool is_summary = depth == GB_ANALYSE_SUMMARY;
    const char *folder = is_summary ? arguments->output : default_folder(arguments);
    gb_progress_bar bar = gb_progress_begin(arguments->quiet);
    const gb_analysis_options options = {
        .run = {arguments->threads, false, gb_progress_update, &bar},
        .depth = depth,
        .variable = gb_flag_text(arguments, "--variable"),
        .link = gb_flag_text(arguments, "--link"),
        .has_threshold = gb_flag_text(arguments, "--threshold") != NULL,
        .threshold = gb_flag_number(arguments, "--threshold", 0),
        .map = gb_flag_text(arguments, "--map"),
        .map_id = gb_flag_text(arguments, "--id"),
        .title = gb_flag_text(arguments, "--title")};
    gb_fit *fit = NULL;
    gb_error err;
    const gb_status status =
        gb_analyse(arguments->files.items, arguments->files.count, folder, &options, &fit, &err);
    const int code = gb_exit_fit(arguments, &bar, is_summary ? NULL : folder, status, fit, &err);
    if (status == GB_OK && !arguments->quiet && folder != NULL && depth != GB_ANALYSE_REPORT)
        printf(is_summary ? "\nSummary: %s/summary.csv\n" : "Estimates: %s/estimates.csv\n",
               folder);
    return code;
}

static int summary(const gb_arguments *arguments) {
    return analyse(arguments, GB_ANALYSE_SUMMARY);
}

static int ensemble(const gb_arguments *arguments) {
    return analyse(arguments, GB_ANALYSE_ENSEMBLE);
}

static int report(const gb_arguments *arguments) {
    return analyse(arguments, GB_ANALYSE_REPORT);
}

static int compare(const gb_arguments *arguments) {
    char *notes = NULL;
    gb_error err;
    const gb_status status =
        gb_compare(arguments->files.items, arguments->files.count,
                   gb_flag_text(arguments, "--csv") != NULL, stdout, &notes, &err);
    return gb_exit_notes(arguments, status, notes, &err);
}

static int export_draws(const gb_arguments *arguments) {
    char *notes = NULL;
    gb_error err;
    const gb_status status =
        gb_export(arguments->files.items, arguments->files.count,
                  gb_flag_text(arguments, "--format"), arguments->output, &notes, &err);
    return gb_exit_notes(arguments, status, notes, &err);
}

static const char SOURCES[] = "a run folder, CODA files or Stan CSV files";
static const gb_flag SUMMARY_FLAGS[] = {
    {"--output", GB_FLAG_TEXT}, {"--threads", GB_FLAG_WHOLE}, {"--strict", GB_FLAG_SWITCH}, {0}};
static const gb_flag REPORT_FLAGS[] = {{"--variable", GB_FLAG_TEXT},
                                       {"--link", GB_FLAG_TEXT},
                                       {"--threshold", GB_FLAG_NUMBER},
                                       {"--map", GB_FLAG_TEXT},
                                       {"--id", GB_FLAG_TEXT},
                                       {"--title", GB_FLAG_TEXT},
                                       {0}};
static const gb_flag COMPARE_FLAGS[] = {{"--csv", GB_FLAG_SWITCH}, {0}};
static const gb_flag EXPORT_FLAGS[] = {{"--output", GB_FLAG_TEXT}, {"--format", GB_FLAG_TEXT}, {0}};

const gb_command gb_summary_command = {"summary", {SUMMARY_FLAGS}, 1, INT_MAX, SOURCES, summary};
const gb_command gb_ensemble_command = {
    "ensemble", {SUMMARY_FLAGS, REPORT_FLAGS}, 1, INT_MAX, SOURCES, ensemble};
const gb_command gb_report_command = {"report", {SUMMARY_FLAGS, REPORT_FLAGS}, 1, INT_MAX, SOURCES,
                                      report};
const gb_command gb_compare_command = {"compare", {COMPARE_FLAGS},           2,
                                       INT_MAX,   "two run folders or more", compare};
const gb_command gb_export_command = {"export", {EXPORT_FLAGS}, 1, INT_MAX, SOURCES, export_draws};
