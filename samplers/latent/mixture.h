/* A mixture of multivariate t laws: the proposal for the hyperparameters. */
#ifndef GB_SAMPLERS_LATENT_MIXTURE_H
#define GB_SAMPLERS_LATENT_MIXTURE_H

#include "core/arena.h"
#include "core/random.h"

enum { GB_MOST_COMPONENTS = 32 };

typedef struct {
    double weight;
    int freedom; /* even */
    double *centre;
    double *root; /* the lower Cholesky factor of the scale matrix */
    double top;   /* the weighted density at the centre */
} gb_component;

typedef struct {
    int dimension, count;
    gb_component components[GB_MOST_COMPONENTS + 1]; /* one more, for a wide one */
    double *work;
} gb_mixture;

gb_status gb_mixture_init(gb_mixture *self, gb_arena *arena, int dimension, gb_error *err);
void gb_mixture_copy(const gb_mixture *from, gb_mixture *to);
/* Call after changing a component. Makes the weights sum to 1. */
void gb_mixture_refresh(gb_mixture *self);

/* The squared distance from a component's centre, in its own scale. */
double gb_mixture_distance(const gb_mixture *self, int component, const double *point);
/* A component's weighted density, at that squared distance. */
double gb_mixture_part(const gb_mixture *self, int component, double distance);
double gb_mixture_log_density(const gb_mixture *self, const double *point);
/* The mean of the centres, and their covariance plus the mean scale matrix (lower triangle). */
void gb_mixture_moments(const gb_mixture *self, double *mean, double *covariance);

void gb_mixture_draw(const gb_mixture *self, gb_random *random, double *point);
/* A step, symmetric about zero, with the shape of a component chosen by weight. */
void gb_mixture_step(const gb_mixture *self, gb_random *random, double *step);

#endif
