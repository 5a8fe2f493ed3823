/* A run of any sampler whose variables are known only by name. It goes through the same post stage
 * into an ordinary run folder. A variable named `deviance` gives DIC, and an array named `log_lik`
 * gives WAIC and LOO. */
#ifndef GB_API_PLAIN_RUN_H
#define GB_API_PLAIN_RUN_H

#include "api/model.h"

#include <gibbous/control.h>

typedef struct {
    const char *title;
    gb_strings names;        /* with the elements of an array together, as in "x[1,2]" */
    const bool *is_constant; /* of each variable: the model fixes it. May be NULL. */
    gb_strings description;  /* lines on the model and its updaters */
    const char *model_text;  /* shown as it is; may be NULL */
    const char *data_digest; /* the same for runs on the same observations; may be NULL */
    const gb_input *input;   /* its notes and warnings are shown, and its files copied */
    const gb_latent *areas;  /* a view of the variables whose ensemble is wanted, or NULL */
    gb_ensemble_options ensemble;
    const gb_polygons *polygons; /* may be NULL */
    gb_sampler_settings settings;
    gb_sampling sampling; /* `problem` and `account` may be NULL */
    /* Called with the sampler's context once the chains have ended. May be NULL, or return NaN. */
    double (*deviance_at_mean)(void *context);
} gb_plain_run;

/* As gb_run. Draws that were made earlier go in through a sampler that replays them. */
gb_status gb_run_plain(const gb_plain_run *run, const char *folder, const gb_run_options *options,
                       gb_fit **out, gb_error *err);
gb_status gb_run_plain_controlled(const gb_plain_run *run, const char *folder,
                                  const gb_run_options *options, const gb_run_control *control,
                                  gb_fit **out, gb_error *err);

#endif
