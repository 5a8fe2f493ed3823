/* Runs that outlast a process or outgrow a machine: checkpoints, job arrays, ranks and batches. */
#ifndef GIBBOUS_CONTROL_H
#define GIBBOUS_CONTROL_H

#include <gibbous/bugs.h>
#include <gibbous/ranks.h>

/* Zero is the default for every field. None of them changes the draws. */
typedef struct {
    /* Go on from the checkpoints in the folder, whether its run was cut short or finished. */
    bool resume;
    double checkpoint_seconds; /* between checkpoints; 30 by default */
    int chain;                 /* make only this chain, counted from 1, and only its draws */
    const char *const *parts;  /* the folders of such runs, to be joined into one */
    int part_count;
    /* Every rank makes the same call, with a folder that all can reach. They share the chains, the
     * bootstrap or the rows. Only the first rank's fit has a summary. */
    gb_ranks *ranks;
    void (*note)(void *context, const char *line); /* told what was resumed or discarded */
    void *note_context;
} gb_run_control;

/* False for a method such as reml, which has no chains to save or to share. */
GB_PUBLIC bool gb_model_makes_draws(const gb_model *model);

/* As gb_run and gb_bugs_run. `control` may be NULL. */
GB_PUBLIC gb_status gb_run_controlled(const gb_model *model, const char *folder,
                                      const gb_run_options *options, const gb_run_control *control,
                                      gb_fit **out, gb_error *err);
GB_PUBLIC gb_status gb_bugs_run_controlled(gb_bugs *model, const char *folder,
                                           const gb_run_options *options,
                                           const gb_run_control *control, gb_fit **out,
                                           gb_error *err);

/* One model, and many data sets. */
typedef struct {
    const char *const *data; /* their paths */
    int count;
    /* Fits one into the run folder, on this rank alone. */
    gb_status (*fit)(void *context, const char *data, const char *folder, gb_fit **out,
                     gb_error *err);
    void *context;
    gb_ranks *ranks; /* may be NULL */
} gb_data_batch;

/* Gives each data set a run folder inside `folder`, and writes batch.csv and summary.csv beside
 * them. A fit that fails does not stop the others; the first failure is returned at the end. *out
 * has passed if every fit has, and is NULL after a failure. */
GB_PUBLIC gb_status gb_run_batch(const gb_data_batch *batch, const char *folder, gb_fit **out,
                                 gb_error *err);

#endif
