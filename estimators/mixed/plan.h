/* What a model file asks of a classical fit. It never changes once read, so threads share it. */
#ifndef GB_ESTIMATORS_MIXED_PLAN_H
#define GB_ESTIMATORS_MIXED_PLAN_H

#include "models/latent/system.h"

#include <stdint.h>

typedef enum {
    GB_BY_REML,
    GB_BY_ML,
    GB_BY_MOMENTS,
    GB_BY_GCV,
    GB_BY_CV,
    GB_BY_AIC,
    GB_BY_AICC,
    GB_BY_CP
} gb_mixed_criterion;

/* Whether standard errors allow for the bias of smoothing, leave it out, or also allow for the
 * estimated variance function of adaptive terms. */
typedef enum { GB_BANDS_BIAS, GB_BANDS_CONDITIONAL, GB_BANDS_ADAPTIVE } gb_band_kind;

/* That some terms, or else one coefficient, are zero. */
typedef struct {
    const char *name;
    uint64_t terms;  /* a bit for each */
    int coefficient; /* among the model's covariates, or -1 */
} gb_hypothesis;

typedef struct {
    gb_input *input;
    const char *folder;
    gb_node root; /* the model file, less what only the sampler reads */
    const gb_latent *model;
    gb_system system;
    int observed, fixed_count; /* n and p */

    const char *method;
    gb_mixed_criterion criterion;
    bool on_working_data; /* PQL: the criterion is that of the linearised model */
    bool has_dispersion;
    bool has_adaptive;
    double *lambda; /* for each hyperparameter: what the term fixes, or 0 */
    double *df;     /* for each term, likewise */
    bool phi_by_series;

    gb_band_kind bands;
    bool has_areas; /* the key `areas`, or an effect for each row, which is then an area */
    int replicates; /* 0 without a bootstrap */
    bool resamples; /* the nonparametric bootstrap */
    int hypothesis_count;
    gb_hypothesis *hypotheses;
} gb_mixed_plan;

/* These end with NULL. */
extern const char *const GB_MIXED_METHODS[], *const GB_MIXED_KEYS[];

/* Builds `model` too, from `table` if that is not NULL. Both it and `self` must stay where they
 * are. Memory comes from the input's arena. */
gb_status gb_mixed_plan_read(gb_mixed_plan *self, gb_input *input, const gb_node *root,
                             const char *folder, const char *method, const gb_table *table,
                             gb_latent *model, gb_error *err);
/* The keys `bands`, `bootstrap`, `tests` and `areas.finite`. */
gb_status gb_mixed_read_inference(gb_mixed_plan *self, gb_error *err);

static inline bool gb_plan_has_likelihood(const gb_mixed_plan *self) {
    return self->criterion == GB_BY_REML || self->criterion == GB_BY_ML;
}

/* Whether the errors have a scale to estimate: sigma, or the root of the dispersion. */
bool gb_plan_estimates_sigma(const gb_mixed_plan *self);
/* A term's degrees of freedom besides its blocks': its polynomial, with a spline's constant. */
int gb_term_unpenalized(const gb_latent *model, const gb_term *term);
bool gb_term_is_spline(const gb_term *term);

#endif
