/* The command line: each command lists the flags that it takes. */
#ifndef GB_CLI_ARGUMENTS_H
#define GB_CLI_ARGUMENTS_H

#include "core/text.h"

#include <gibbous/gibbous.h>

typedef enum {
    GB_FLAG_SWITCH,
    GB_FLAG_TEXT,
    GB_FLAG_WHOLE, /* a whole number */
    GB_FLAG_NUMBER,
    GB_FLAG_LIST /* takes every word up to the next flag */
} gb_flag_kind;

/* A list of these ends with a NULL name. */
typedef struct {
    const char *name;
    gb_flag_kind kind;
} gb_flag;

/* -o, --seed, --chains, --warmup, --draws, --threads, --strict and --sample-only. */
extern const gb_flag gb_run_flags[];

typedef struct {
    gb_arena *arena;
    gb_strings files;
    gb_strings flags, values; /* in pairs, as given; a list gives a pair for each word */
    const char *output;       /* NULL without -o */
    int threads;              /* 0 without --threads */
    bool strict, sample_only, quiet, help;
} gb_arguments;

typedef struct {
    const char *name;
    const gb_flag *flags[3]; /* any may be NULL; all commands take --quiet and --help */
    int fewest_files, most_files;
    const char *files_wanted;                      /* as in "give one model file" */
    int (*perform)(const gb_arguments *arguments); /* returns the exit status */
} gb_command;

gb_status gb_find_flag(gb_arena *arena, const gb_command *command, const char *given,
                       const gb_flag **out, gb_error *err);
/* `words` follow the command's name. */
gb_status gb_parse_arguments(gb_arena *arena, const gb_command *command, int count, char **words,
                             gb_arguments *out, gb_error *err);

/* The last value of a flag, "" for a switch, or NULL if it was not given. */
const char *gb_flag_text(const gb_arguments *self, const char *name);
double gb_flag_number(const gb_arguments *self, const char *name, double fallback);
gb_strings gb_flag_values(const gb_arguments *self, const char *name);
/* The value of -o, or else "NAME-run" for a `path` of "folder/NAME.ext". */
const char *gb_output_folder(const gb_arguments *self, const char *path);

#endif
