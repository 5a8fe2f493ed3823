#include "core/tensor/cg.h"

#include "core/vector.h"

gb_status gb_cg_init(gb_cg *self, gb_arena *arena, gb_compute on, int size, int most_iterations,
                     gb_error *err) {
    *self = (gb_cg){on,
                    size,
                    most_iterations,
                    GB_NEW(arena, double, size),
                    GB_NEW(arena, double, size),
                    GB_NEW(arena, double, size),
                    0};
    return gb_arena_status(arena, err);
}

/* Returns |r|^2. A start that is worse than zero is dropped. */
static double start(const gb_cg *self, gb_operator matrix, const double *b, double b_squared,
                    double *x) {
    const int n = self->size;
    if (b_squared > 0 && gb_long_dot(self->on, n, x, x) > 0) {
        matrix.apply(matrix.context, x, self->residual);
        gb_long_combine(self->on, n, 1, b, -1, self->residual);
        const double squared = gb_long_dot(self->on, n, self->residual, self->residual);
        if (squared < b_squared)
            return squared;
    }
    gb_fill(n, 0, x);
    gb_copy(n, b, self->residual);
    return b_squared;
}

gb_cg_outcome gb_cg_solve(const gb_cg *self, gb_operator matrix, gb_operator preconditioner,
                          const double *b, double tolerance, double *x) {
    const gb_compute on = self->on;
    const int n = self->size;
    double *r = self->residual, *p = self->direction, *v = self->product;
    const double b_squared = gb_long_dot(on, n, b, b), enough = tolerance * tolerance * b_squared;
    double squared = start(self, matrix, b, b_squared, x), rho = 0;
    int done = 0;
    for (; squared > enough && done < self->most_iterations; done++) {
        const double *z = preconditioner.apply == NULL ? r : v, last_rho = rho;
        if (preconditioner.apply != NULL)
            preconditioner.apply(preconditioner.context, r, v);
        rho = gb_long_dot(on, n, r, z);
        if (rho > 0 && rho < self->enough_energy)
            return (gb_cg_outcome){true, done, sqrt(squared / b_squared)};
        gb_long_combine(on, n, 1, z, done == 0 ? 0 : rho / last_rho, p);
        matrix.apply(matrix.context, p, v);
        const double curvature = gb_long_dot(on, n, p, v);
        if (!(rho > 0 && curvature > 0))
            break;
        gb_long_combine(on, n, rho / curvature, p, 1, x);
        gb_long_combine(on, n, -rho / curvature, v, 1, r);
        squared = gb_long_dot(on, n, r, r);
    }
    return (gb_cg_outcome){squared <= enough && isfinite(squared), done,
                           b_squared == 0 ? 0 : sqrt(squared / b_squared)};
}
