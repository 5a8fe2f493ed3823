/* Fits a mixture to weighted points by EM, adding components while they earn their keep. */
#ifndef GB_SAMPLERS_LATENT_MIXTURE_FIT_H
#define GB_SAMPLERS_LATENT_MIXTURE_FIT_H

#include "samplers/latent/mixture.h"

enum { GB_COMPONENT_FREEDOM = 8 };

typedef struct {
    int count;
    double *points;  /* one after another */
    double *weights; /* on a scale where their sum is the effective number of points */
} gb_weighted_points;

typedef struct {
    gb_mixture trial;
    double *sums, *matrix, *vector, *work;
} gb_mixture_fitter;

gb_status gb_mixture_fitter_init(gb_mixture_fitter *self, gb_arena *arena, int dimension,
                                 gb_error *err);
/* Starts from the mixture as it is, and stays near it when the points are few. */
void gb_mixture_fit(gb_mixture_fitter *self, const gb_weighted_points *sample, gb_mixture *mixture);

#endif
