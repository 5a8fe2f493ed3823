#include "cli/commands.h"

#include <signal.h>
#include <stdlib.h>

int gb_exit_failure(gb_status status, const gb_error *err) {
    fprintf(stderr, "gibbous: %s\n", err->message);
    return status == GB_EINVAL || status == GB_ENUMERIC ? GB_EXIT_BAD_INPUT : GB_EXIT_MACHINE;
}

int gb_exit_fit(const gb_arguments *arguments, const gb_progress_bar *bar, const char *folder,
                gb_status status, gb_fit *fit, const gb_error *err) {
    const int interruption = gb_progress_end(bar);
    if (status != GB_OK) {
        const int code = gb_exit_failure(status, err);
        if (interruption != 0)
            raise(interruption); /* so that a calling script stops too */
        return code;
    }
    if (!arguments->quiet)
        fputs(gb_fit_summary(fit), stdout);
    if (!arguments->quiet && folder != NULL)
        printf(arguments->sample_only ? "Draws: %s/draws\n" : "\nReport: %s/report.html\n", folder);
    const bool failed = arguments->strict && !gb_fit_passed(fit);
    gb_fit_free(fit);
    return failed ? GB_EXIT_DIAGNOSTICS : GB_EXIT_DONE;
}

int gb_exit_notes(const gb_arguments *arguments, gb_status status, char *notes,
                  const gb_error *err) {
    if (status == GB_OK && !arguments->quiet)
        fputs(notes, stderr);
    free(notes);
    return status == GB_OK ? GB_EXIT_DONE : gb_exit_failure(status, err);
}
