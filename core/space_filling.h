/* Knots that cover a set of points in the plane evenly. */
#ifndef GB_CORE_SPACE_FILLING_H
#define GB_CORE_SPACE_FILLING_H

#include "core/arena.h"

/* Points are x, y, x, y, ... Chooses up to `wanted` distinct ones, and fewer only if there are no
 * more. The result does not depend on the order of the points. */
gb_status gb_space_filling(gb_arena *arena, int count, const double *points, int wanted,
                           double **knots, int *found, gb_error *err);
/* Sorts the points, and returns how many are distinct; those come first. */
int gb_distinct_points(int count, double *points);

#endif
