/* The prior syntax: `normal(0, 10)`, `precision ~ gamma(1, 0.01)`, or a number. */
#ifndef GB_MODELS_LATENT_PRIOR_H
#define GB_MODELS_LATENT_PRIOR_H

#include "core/text.h"

enum { GB_PRIOR_ARGUMENTS = 3 };

typedef enum { GB_ON_LINE, GB_ON_POSITIVE, GB_ON_ARGUMENTS, GB_ON_UNIT } gb_support;

typedef struct {
    const char *name, *usage;
    const char *arguments; /* a letter each: r for any real, p for positive, u for inside (0, 1) */
    gb_support support;
    double (*log_density)(const double *arguments, double x); /* up to a constant */
} gb_distribution;

typedef struct {
    const char *text;
    const gb_distribution *distribution; /* NULL for a number, which is arguments[0] */
    double arguments[GB_PRIOR_ARGUMENTS];
    const char *scale_name; /* normal(0, sd_b): the hyperparameter that is its second argument */
    double power;           /* the law is of the value to this power: 1, 2, -2 or -1/2 */
} gb_prior;

gb_status gb_prior_parse(gb_arena *arena, const char *text, gb_place place, gb_prior *out,
                         gb_error *err);

static inline bool gb_prior_is(const gb_prior *prior, const char *name) {
    return prior->distribution != NULL && gb_equal(prior->distribution->name, name);
}

#endif
