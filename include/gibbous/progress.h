/* How a long call reports its progress, and is asked to stop. */
#ifndef GIBBOUS_PROGRESS_H
#define GIBBOUS_PROGRESS_H

#include <stdbool.h>

typedef enum { GB_STAGE_SAMPLING, GB_STAGE_SUMMARY, GB_STAGE_ENSEMBLE, GB_STAGE_REPORT } gb_stage;

/* `done` runs from 0 to 1 within a stage. Return false to cancel. Calls may come from any thread,
 * but never two at once. */
typedef bool (*gb_progress_callback)(void *context, gb_stage stage, double done);

#endif
