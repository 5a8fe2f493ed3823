/* The prior of a row's eta given everything but the effects that only that row has.
 *
 * Leaving a row out moves those effects far, so plain importance sampling fails for models such as
 * BYM. With them integrated out it works (Li, Qiu, Zhang and Feng 2016). */
#ifndef GB_POST_CRITERIA_OWN_EFFECTS_H
#define GB_POST_CRITERIA_OWN_EFFECTS_H

#include "models/latent/model.h"

typedef struct {
    const gb_block *block;
    int *column;    /* of each row */
    double *weight; /* of that effect in the row's eta; 0 where it is not integrated out */
    int first_parent;
} gb_own_term;

typedef struct {
    const gb_latent *model;
    int rows, count;
    gb_own_term *terms;
    double *x, *entries, *product, *diagonal;
} gb_own_effects;

/* For the model's rows that `rows` lists. `typical` is any draw of the posterior, and `information`
 * holds the curvature there of each of the model's rows. */
gb_status gb_own_effects_init(gb_own_effects *self, gb_arena *arena, const gb_latent *model,
                              int count, const int *rows, const double *typical,
                              const double *information, gb_error *err);
/* In this draw each row's eta is `excess` above its conditional mean, and has that `variance`. */
void gb_own_effects_at(gb_own_effects *self, const double *draw, double *excess, double *variance);

#endif
