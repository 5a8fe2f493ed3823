/* Models and scripts in the language of WinBUGS and OpenBUGS. */
#ifndef GIBBOUS_BUGS_H
#define GIBBOUS_BUGS_H

#include <gibbous/gibbous.h>

/* Zero is the default for every field but `model`. */
typedef struct {
    const char *model;
    const char *const *data, *const *inits; /* a file of initial values is for one chain */
    int data_count, inits_count;
    const char *monitor; /* such as "a,b[1:3]"; by default the stochastic nodes and the scalars */
    int chains, draws, thin, seed;
    int warmup;     /* -1 for none */
    bool no_blocks; /* update every node on its own */
    /* A model with a CAR prior gets ensemble estimates. Any of these asks for them without one. */
    bool areas, has_threshold;
    double threshold;
    const char *map, *map_id; /* polygons, and their field that holds the areas' numbers */
} gb_bugs_options;

typedef struct gb_bugs gb_bugs;

/* Reads and compiles the model, and starts its chains. *out is NULL after a failure. */
GB_PUBLIC gb_status gb_bugs_read(const gb_bugs_options *options, gb_bugs **out, gb_error *err);
GB_PUBLIC void gb_bugs_free(gb_bugs *model); /* accepts NULL */
/* Lines of text on the nodes, their updaters and any adjustments. */
GB_PUBLIC const char *gb_bugs_description(const gb_bugs *model);
/* As gb_run. The chains go on from where they are. */
GB_PUBLIC gb_status gb_bugs_run(gb_bugs *model, const char *folder, const gb_run_options *options,
                                gb_fit **out, gb_error *err);

/* Zero is the default for every field. */
typedef struct {
    FILE *log;          /* gets the log as it grows; may be NULL */
    FILE *faults;       /* gets the message of each command that fails; may be NULL */
    const char *report; /* a run folder to write from the monitors when the script ends */
    const char *home;   /* another folder in which to look for files */
    int threads, seed;
    bool no_blocks;
} gb_script_options;

/* Runs a script in either dialect. `name` is its path, and `text` its contents, or NULL to read
 * them from there. As in BUGS, a command that fails does not end the script; the first failure is
 * returned. */
GB_PUBLIC gb_status gb_bugs_run_script(const char *name, const char *text,
                                       const gb_script_options *options, gb_error *err);

#endif
