#include "samplers/latent/climb.h"

#include "core/dense.h"
#include "core/vector.h"

enum { MOST_HALVINGS = 8 };

/* In the unconstrained coordinates, where the density is smooth on a scale of about 1. */
static const double DIFFERENCE = 0.03, LONGEST_STEP = 1.5, LEAST_CURVATURE = 0.25;

gb_status gb_climber_init(gb_climber *self, gb_arena *arena, gb_chain *chain, gb_error *err) {
    const int d = chain->proposal.dimension;
    *self = (gb_climber){.chain = chain,
                         .dimension = d,
                         .held = -1,
                         .gradient = GB_NEW(arena, double, d),
                         .vectors = gb_new_matrix(arena, d, d),
                         .curvatures = GB_NEW(arena, double, d),
                         .step = GB_NEW(arena, double, d),
                         .sides = GB_NEW(arena, double, d),
                         .work = GB_NEW(arena, double, GB_EIGEN_WORK(d))};
    return gb_arena_status(arena, err);
}

/* The rise in m from the chain's point to that point moved along coordinates i and j. */
static double rise_along(gb_chain *chain, int i, double along_i, int j, double along_j) {
    double *point = chain->trial_hyper.point;
    gb_copy(chain->proposal.dimension, chain->hyper.point, point);
    point[i] += along_i;
    point[j] += along_j;
    const double rise = gb_chain_evaluate(chain, &chain->trial_hyper) - chain->hyper.log_density;
    return isfinite(rise) ? rise : -1; /* a wall, as at the edge of what can be computed */
}

/* The gradient, and the eigenpairs of minus the Hessian with each curvature made positive. */
static void measure(gb_climber *self) {
    gb_chain *chain = self->chain;
    const int d = self->dimension;
    const double h = DIFFERENCE;
    gb_fill(d * d, 0, self->vectors);
    for (int i = 0; i < d; i++) {
        if (i == self->held) {
            self->gradient[i] = 0;
            GB_AT(self->vectors, i, d)[i] = 1 / (self->held_width * self->held_width);
            continue;
        }
        const double up = rise_along(chain, i, h, i, 0), down = rise_along(chain, i, -h, i, 0);
        self->gradient[i] = (up - down) / (2 * h);
        self->sides[i] = up + down;
        GB_AT(self->vectors, i, d)[i] = -self->sides[i] / (h * h);
        for (int j = 0; j < i; j++) {
            if (j == self->held)
                continue;
            const double across = rise_along(chain, i, h, j, h) + rise_along(chain, i, -h, j, -h);
            self->vectors[j * d + i] = (self->sides[i] + self->sides[j] - across) / (2 * h * h);
        }
    }
    const bool found = gb_eigen(d, self->vectors, true, self->curvatures, self->work);
    for (int k = 0; k < d; k++) {
        self->curvatures[k] = found ? fmax(fabs(self->curvatures[k]), LEAST_CURVATURE) : 1;
        for (int i = 0; !found && i < d; i++)
            GB_AT(self->vectors, k, d)[i] = i == k;
    }
}

bool gb_climb_step(gb_climber *self, double gain) {
    gb_chain *chain = self->chain;
    const int d = self->dimension;
    measure(self);
    gb_fill(d, 0, self->step);
    for (int k = 0; k < d; k++) {
        const double *vector = GB_AT(self->vectors, k, d);
        const double length = gb_dot(d, vector, self->gradient) / self->curvatures[k];
        gb_axpy(d, gb_clamp(length, -LONGEST_STEP, LONGEST_STEP), vector, self->step);
    }
    if (gb_dot(d, self->step, self->gradient) / 2 < gain)
        return false;
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
        gb_copy(d, chain->hyper.point, chain->trial_hyper.point);
        gb_axpy(d, ldexp(1, -halvings), self->step, chain->trial_hyper.point);
        if (gb_chain_evaluate(chain, &chain->trial_hyper) > chain->hyper.log_density) {
            const gb_hyper_state higher = chain->trial_hyper;
            chain->trial_hyper = chain->hyper;
            chain->hyper = higher;
            return true;
        }
    }
    return false;
}

double gb_climber_laplace(const gb_climber *self, double *covariance) {
    const int d = self->dimension;
    gb_fill(d * d, 0, covariance);
    for (int k = 0; k < d; k++)
        for (int j = 0; j < d; j++)
            gb_axpy(d, GB_AT(self->vectors, k, d)[j] / self->curvatures[k],
                    GB_AT(self->vectors, k, d), GB_AT(covariance, j, d));
    return self->chain->hyper.log_density - gb_sum_log(d, self->curvatures) / 2;
}
