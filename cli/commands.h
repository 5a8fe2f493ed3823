/* The commands, and the endings that they share. */
#ifndef GB_CLI_COMMANDS_H
#define GB_CLI_COMMANDS_H

#include "cli/arguments.h"
#include "cli/progress.h"

#include <stdio.h>

enum { GB_EXIT_DONE, GB_EXIT_MACHINE, GB_EXIT_BAD_INPUT, GB_EXIT_DIAGNOSTICS };

extern const gb_command gb_run_command, gb_check_command, gb_predict_command, gb_neighbours_command,
    gb_summary_command, gb_ensemble_command, gb_report_command, gb_compare_command,
    gb_export_command, gb_bugs_command, gb_init_command;

void gb_print_usage(FILE *file);
void gb_print_command_usage(FILE *file, gb_arena *arena, const gb_command *command);

extern const gb_flag gb_model_flags[]; /* those for a model file alone */

/* Whether the program, called by this name, takes the place of a BUGS executable. */
bool gb_is_bugs_name(const char *name);
/* All of main() in that case. `name` has no folder, and `words` follow it. */
int gb_bugs_stand_in(gb_arena *arena, const char *name, int count, char **words);

/* Prints the message, and returns the exit status. */
int gb_exit_failure(gb_status status, const gb_error *err);
/* Ends the bar, and then prints the failure, or the fit's summary and where it went. Frees `fit`.
 */
int gb_exit_fit(const gb_arguments *arguments, const gb_progress_bar *bar, const char *folder,
                gb_status status, gb_fit *fit, const gb_error *err);
/* Prints the failure or the notes, which it frees. */
int gb_exit_notes(const gb_arguments *arguments, gb_status status, char *notes,
                  const gb_error *err);

#endif
