/* Hyperparameters, and the unconstrained coordinates in which they are sampled. */
#ifndef GB_MODELS_LATENT_HYPER_H
#define GB_MODELS_LATENT_HYPER_H

#include "models/latent/prior.h"

/* How far a value of phi takes a model from its simplest form, at phi = 0. The penalised-complexity
 * prior is exponential in that distance (Simpson and others 2017). */
typedef struct {
    double (*at)(const void *state, double phi, double *slope); /* NULL if it is not known */
    const void *state;
    double last; /* the largest phi that the prior allows */
} gb_distance;

typedef struct {
    const char *name;
    bool is_scale;       /* a standard deviation */
    double least, most;  /* where the model is defined; a beta prior is stretched over this */
    double lower, upper; /* where the prior also has mass */
    double typical;      /* a value to start near, or the fixed value */
    gb_prior prior;
    gb_distance distance;
    double rate; /* of a prior on that distance */
} gb_hyper;

/* A `point` has a coordinate for each free hyperparameter: the log of its distance from the lower
 * end, the logit of its place between two ends, or itself if it has no end. `values` has an entry
 * for each, free or fixed. */
typedef struct {
    int count, free_count;
    gb_hyper *items;
} gb_hypers;

static inline bool gb_hyper_is_fixed(const gb_hyper *hyper) {
    return hyper->prior.distribution == NULL;
}

/* Checks that the prior suits the hyperparameter, and sets `lower`, `upper` and `typical`. */
gb_status gb_hyper_apply_prior(gb_hyper *self, const gb_prior *prior, gb_place place,
                               gb_error *err);

double gb_hyper_coordinate(const gb_hyper *self, double value);
double gb_hyper_value(const gb_hyper *self, double coordinate);

/* Fills `values`, and returns the log prior density of the point, up to a constant. */
double gb_hypers_at(const gb_hypers *self, const double *point, double *values);
void gb_hypers_typical(const gb_hypers *self, double *point);

#endif
