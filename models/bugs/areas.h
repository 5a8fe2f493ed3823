/* A BUGS model seen as an area model: one predictor for each observation, which is a regression
 * plus Gaussian effects. Ensemble estimates need the predictors' draws, and GCB their prior too. */
#ifndef GB_MODELS_BUGS_AREAS_H
#define GB_MODELS_BUGS_AREAS_H

#include "models/bugs/model.h"
#include "models/latent/model.h"

typedef struct {
    gb_latent view; /* its `rows` is 0 if this is no area model; where the draws lie is not set */
    bool is_spatial;
    const char *response;
    /* Two variables that follow the program's own in the model: the predictors without any
     * exposure, and the hyperparameters of the view. */
    int predictors, scales;
} gb_bugs_areas;

/* Adds nodes to the graph. Without a CAR prior it finds nothing, unless `anyway`. */
gb_status gb_find_areas(gb_bugs_model *model, gb_arena *arena, bool anyway, gb_bugs_areas *out,
                        gb_error *err);

/* area_terms.c. Gives the view its base, covariates, blocks and hyperparameters, or says in
 * `why_not_linear` why it cannot have them. `scales` gets a node for each hyperparameter. */
gb_status gb_find_area_terms(gb_bugs_model *model, gb_arena *arena, const gb_scaled *predictors,
                             gb_latent *view, gb_scaled **scales, gb_error *err);

#endif
