/* The command line. */
#ifndef GB_CLI_ARGUMENTS_H
#define GB_CLI_ARGUMENTS_H

#include "core/text.h"

#include <gibbous/gibbous.h>

/* What a command takes. */
typedef enum { GB_TAKES_MODEL, GB_TAKES_RUN_AND_TABLE, GB_TAKES_MAP } gb_syntax;

typedef struct {
    gb_strings files;
    const char *output;
    gb_neighbour_options neighbours;
    gb_strings settings; /* flags such as --seed become settings of the model file */
    int threads;
    bool strict, sample_only, quiet, help;
} gb_arguments;

extern const char gb_usage[];

/* `words` follow the command. Without -o, the output is named after the model file. */
gb_status gb_parse_arguments(gb_arena *arena, gb_syntax syntax, int count, char **words,
                             gb_arguments *out, gb_error *err);

#endif
