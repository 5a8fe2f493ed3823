/* What the fuzzers share. Each defines fuzz(), which runs in a scratch folder. */
#ifndef GB_TESTS_FUZZ_HARNESS_H
#define GB_TESTS_FUZZ_HARNESS_H

#include "io/frame.h"

#include <stdlib.h>
#include <string.h>

/* Returns the status of the step that failed, if any. */
gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err);

/* Takes what comes before the next form feed, so that one case can hold several files. */
gb_bytes next_part(gb_arena *arena, gb_bytes *rest);
void save(const char *path, gb_bytes contents);
/* Asks for the first columns as numbers, dates and labels. */
void use_columns(const gb_frame *frame);

#endif
