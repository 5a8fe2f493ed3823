/* Sorts points into a few tight groups, each of which its mean can stand for. */
#ifndef GB_POST_ENSEMBLE_GROUPS_H
#define GB_POST_ENSEMBLE_GROUPS_H

#include "core/arena.h"

typedef struct {
    int count;
    int *of_point;
    double *centres; /* one after another */
} gb_groups;

/* `coordinates` holds all the points' first coordinate, then their second, and so on. */
gb_status gb_group_points(gb_arena *arena, int points, int dimension, const double *coordinates,
                          int most, gb_groups *out, gb_error *err);

#endif
