/* The posterior of a smooth or time term along its covariates. */
#ifndef GB_POST_PROFILE_H
#define GB_POST_PROFILE_H

#include "io/draws.h"
#include "models/latent/model.h"

enum { GB_MOST_AXES = 8 };

/* Values are on the scale of the estimates, with the rest of eta at its mean over the data. For a
 * term with `by` they are the slope of that column. */
typedef struct {
    const gb_block *block;
    int axes;         /* beyond the first two, covariates are at their means */
    const gb_node *x; /* one for each axis */
    int counts[2];    /* of the grid; the second is 1 for a curve, and runs fastest */
    double *grid[GB_MOST_AXES];
    double *mean, *sd, *lower, *upper;
    /* An even sample of the rows, with their responses adjusted for the rest of eta. */
    int sampled;
    double *at[GB_MOST_AXES], *adjusted; /* the last is NULL if there are none to show */
    const char **ids;
} gb_profile;

/* `axes` is 0 if the block is not such a term, or cannot be placed on a grid. */
gb_status gb_profile_term(gb_profile *self, gb_arena *arena, const gb_latent *model,
                          const gb_block *block, const gb_draws *draws, gb_error *err);

#endif
