/* The command line of `gibbous run` and `gibbous check`. */
#ifndef GB_CLI_ARGUMENTS_H
#define GB_CLI_ARGUMENTS_H

#include "core/text.h"

typedef struct {
    const char *model, *output;
    gb_strings settings; /* flags such as --seed become settings of the model file */
    int threads;
    bool strict, sample_only, quiet, help;
} gb_arguments;

extern const char gb_usage[];

/* `words` follow the command. Without -o, the output is named after the model file. */
gb_status gb_parse_arguments(gb_arena *arena, int count, char **words, gb_arguments *out,
                             gb_error *err);

#endif
