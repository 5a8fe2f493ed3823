/* The stable law in Buckle's (1995) form, with index, skewness, location and scale. */
#ifndef GB_MODELS_BUGS_DISTRIBUTIONS_STABLE_H
#define GB_MODELS_BUGS_DISTRIBUTIONS_STABLE_H

#include <gsl/gsl_rng.h>
#include <stdbool.h>

double gb_stable_log_density(double x, const double *p);
double gb_stable_cdf(double x, const double *p, bool upper);
double gb_stable_draw(gsl_rng *rng, const double *p);

#endif
