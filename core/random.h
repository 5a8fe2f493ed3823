/* Counter-based random streams (Threefry, from Random123). A stream depends only on its key, so
 * the draws of a chain do not depend on which thread runs it. */
#ifndef GB_CORE_RANDOM_H
#define GB_CORE_RANDOM_H

#include <gsl/gsl_rng.h>
#include <stdint.h>

enum { GB_RANDOM_BATCH = 256 };

typedef struct {
    _Alignas(64) double uniforms[GB_RANDOM_BATCH];
    double normals[GB_RANDOM_BATCH];
    int uniforms_left, normals_left;
    uint64_t seed, stream, counter;
} gb_random;

void gb_random_init(gb_random *self, uint64_t seed, uint64_t stream);
/* Strictly between 0 and 1. */
double gb_random_uniform(gb_random *self);
double gb_random_normal(gb_random *self);
void gb_random_normals(gb_random *self, int n, double *out);
/* The same stream, for GSL's distributions. */
gsl_rng gb_random_for_gsl(gb_random *self);

#endif
