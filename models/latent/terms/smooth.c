#include "models/latent/terms/smooth.h"

#include "core/dense.h"
#include "core/vector.h"

enum { POINTS = GB_WAVE_POINTS, REFERENCE_WAVE = 5 };

gb_status gb_measure_wave(gb_arena *arena, int size, int knots, double *rows, int order,
                          double *powers, double *out, gb_error *err) {
    double *loadings = GB_NEW(arena, double, size), gram[POINTS * POINTS], values[POINTS],
           work[GB_EIGEN_WORK(POINTS)];
    GB_TRY(gb_arena_status(arena, err));
    gb_orthonormalise(POINTS, order, powers, gram);
    for (int k = 0; k < order; k++) {
        gb_fill(size, 0, loadings);
        for (int g = 0; g < POINTS; g++)
            gb_axpy(size, GB_AT(powers, k, POINTS)[g], GB_AT(rows, g, size), loadings);
        for (int g = 0; g < POINTS; g++)
            gb_axpy(size, -GB_AT(powers, k, POINTS)[g], loadings, GB_AT(rows, g, size));
    }
    for (int j = 0; j < POINTS; j++)
        for (int i = j; i < POINTS; i++)
            gram[j * POINTS + i] =
                gb_dot(size, GB_AT(rows, i, size), GB_AT(rows, j, size)) / POINTS;
    int wave = gb_min(REFERENCE_WAVE, knots);
    const bool found = gb_eigen(POINTS, gram, false, values, work) && values[POINTS - 1] > 0;
    while (found && values[POINTS - wave] < 1e-12 * values[POINTS - 1])
        wave--;
    *out = found ? sqrt(values[POINTS - wave]) : 1;
    return GB_OK;
}
