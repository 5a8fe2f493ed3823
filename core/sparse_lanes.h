/* Factorises four matrices of one pattern at once, one in each lane of a vector. A small factor's
 * time goes on indices and branches, which the four share. */
#ifndef GB_CORE_SPARSE_LANES_H
#define GB_CORE_SPARSE_LANES_H

#include "core/sparse_factor.h"

enum { GB_LANES = 4 };

/* One for each thread. It must stay where it is. */
typedef struct {
    const gb_pattern *pattern;
    gb_strips strips;
    gb_four *values, *scaled, *sums;
} gb_lanes;

/* Whether a pattern is in the range of sizes where lanes are the faster. */
bool gb_lanes_pay(const gb_pattern *pattern);
gb_status gb_lanes_init(gb_lanes *self, gb_arena *arena, const gb_pattern *pattern, gb_error *err);
/* Gives a factor room for strips. */
gb_status gb_lanes_equip(const gb_lanes *self, gb_arena *arena, gb_factor *factor, gb_error *err);
/* As gb_factorise for each factor that is not NULL, but L is left as strips, which serve only
 * gb_factor_root and its transpose. No result depends on its lane, or on the others. */
void gb_lanes_factorise(const gb_lanes *self, gb_factor *const factors[GB_LANES],
                        bool sound[GB_LANES]);

#endif
