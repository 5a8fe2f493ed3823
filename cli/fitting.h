/* What `gibbous run` and `gibbous bugs --model` share: resuming, job arrays, batches and ranks. */
#ifndef GB_CLI_FITTING_H
#define GB_CLI_FITTING_H

#include "cli/arguments.h"

#include <gibbous/control.h>

/* --resume, --checkpoint-every, --chain, --merge and --each. */
extern const gb_flag gb_control_flags[];

typedef struct {
    /* `data` is a file of --each, or NULL. A failure leaves *model as it is. */
    gb_status (*read)(const gb_arguments *arguments, const char *data, void **model, gb_error *err);
    const char *(*describe)(const void *model);
    bool (*makes_draws)(const void *model); /* NULL if it always does */
    gb_status (*run)(void *model, const char *folder, const gb_run_options *options,
                     const gb_run_control *control, gb_fit **out, gb_error *err);
    void (*release)(void *model); /* accepts NULL */
} gb_model_kind;

extern const gb_model_kind gb_model_file_kind;

/* Reads and describes the model, and returns the exit status. */
int gb_check_model(const gb_arguments *arguments, const gb_model_kind *kind);
/* Reads and fits the model at `path`, and returns the exit status. */
int gb_fit_command(const gb_arguments *arguments, const gb_model_kind *kind, const char *path);

#endif
