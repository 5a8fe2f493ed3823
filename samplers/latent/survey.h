/* Surveys the marginal posterior of the hyperparameters, to make the first proposal.
 *
 * Variances that can stand in for each other give that posterior thin curved arms, and priors
 * with a spike near zero give it separate modes. A chain may not find either in a short warm-up,
 * and then sticks when it does. So from each mode the survey walks along every coordinate, with
 * the others at their best, and leaves a component at each stop that has any mass. */
#ifndef GB_SAMPLERS_LATENT_SURVEY_H
#define GB_SAMPLERS_LATENT_SURVEY_H

#include "samplers/latent/climb.h"
#include "samplers/latent/surrogate.h"

typedef struct {
    gb_climber climber;
    gb_mixture modes; /* while the survey lasts, a weight is a log mass */
    gb_mixture *found;
    double heaviest;
    double *previous, *lead;
} gb_survey;

gb_status gb_survey_init(gb_survey *self, gb_arena *arena, gb_chain *chain, gb_error *err);
/* Starts from the chain's point, and leaves it and the surrogate at the heaviest mode. False if
 * the density at the start cannot be computed. */
bool gb_survey_run(gb_survey *self, gb_surrogate *surrogate, gb_mixture *found);

#endif
