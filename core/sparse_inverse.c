#include "core/selected_inverse.h"

gb_status gb_factor_variances(const gb_factor *self, gb_arena *arena, double *out, gb_error *err) {
    const gb_pattern *pattern = self->pattern;
    double *z = GB_NEW(arena, double, pattern->value_count),
           *work = GB_NEW(arena, double, gb_inverse_work(pattern));
    GB_TRY(gb_arena_status(arena, err));
    gb_selected_inverse(self, work, z);
    for (int j = 0; j < pattern->order; j++)
        out[j] = z[pattern->diagonal[j]];
    return GB_OK;
}
