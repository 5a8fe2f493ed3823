/* Progress on standard error: a bar on a terminal, and an occasional line elsewhere. */
#ifndef GB_CLI_PROGRESS_H
#define GB_CLI_PROGRESS_H

#include <gibbous/progress.h>

typedef struct {
    bool quiet, on_terminal, drawn;
    bool is_sampler; /* true unless the caller clears it */
    int stage;       /* the last one shown, or -1 */
    double started, shown;
    double head_start; /* the share that was done when the clock started, or -1 */
} gb_progress_bar;

/* From here on, a first interrupt cancels the run cleanly. */
gb_progress_bar gb_progress_begin(bool quiet);
/* A gb_progress_callback whose context is the bar. */
bool gb_progress_update(void *context, gb_stage stage, double done);
/* Clears the bar. Returns the signal that interrupted the run, or 0. */
int gb_progress_end(const gb_progress_bar *self);

#endif
