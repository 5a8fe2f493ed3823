/* General constrained Bayes (Delorey, chapter 2): the estimates closest to the posterior whose
 * regression on the covariates, and whose spread about it, match their posterior means, all in
 * the metric of the prior. */
#ifndef GB_POST_ENSEMBLE_GCB_H
#define GB_POST_ENSEMBLE_GCB_H

#include "io/draws.h"
#include "models/latent/model.h"
#include "post/diagnostics/convergence.h"
#include "post/ensemble/lagrangian.h"

/* Shape divides each draw's Q by its mean diagonal. Literal is the thesis's form, in which draws
 * with small variances outweigh the rest. */
typedef enum { GB_WEIGHT_SHAPE, GB_WEIGHT_LITERAL } gb_weighting;

typedef struct {
    const char *why_not;             /* NULL if GCB is defined */
    const char *warning;             /* or NULL */
    gb_lagrangian_solution solution; /* `t` is on the scale of eta */
    double *multipliers;             /* one for each of the model's covariates */
    double effective_draws;          /* of the weights */
    int groups;
} gb_gcb;

/* `eta` holds the summaries of eta. Reads the draws once. */
gb_status gb_gcb_estimate(gb_arena *arena, const gb_latent *model, const gb_draws *draws,
                          const gb_summary *eta, gb_weighting weighting, gb_gcb *out,
                          gb_error *err);

#endif
