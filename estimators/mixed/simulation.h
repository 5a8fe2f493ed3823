/* Draws data from a fit: new effects and new errors, about its coefficients. */
#ifndef GB_ESTIMATORS_MIXED_SIMULATION_H
#define GB_ESTIMATORS_MIXED_SIMULATION_H

#include "core/random.h"
#include "estimators/mixed/mixed.h"

/* Values to resample, with mean 0 and variance 1. With none, draws are normal. */
typedef struct {
    int count;
    double *values;
} gb_urn;

typedef struct {
    const gb_mixed *fit;
    gb_conditional prior;
    gb_urn *urns; /* for each block; the first is for the errors */
} gb_simulation;

gb_status gb_simulation_init(gb_simulation *self, gb_arena *arena, gb_mixed *fit, bool resamples,
                             gb_error *err);

/* What one thread needs besides. */
typedef struct {
    gb_factor root;
    double *truth, *work, *rows;
} gb_simulator;

gb_status gb_simulator_init(gb_simulator *self, gb_arena *arena, const gb_simulation *from,
                            gb_error *err);
/* Sets `truth`, turned outwards, and the responses of the rows that have one. */
void gb_simulate(const gb_simulation *from, gb_simulator *self, gb_random *random, double *y);

#endif
