/* Finds the level and the scale of each hyperparameter. The block sampler's survey needs both, and
 * a BUGS model says nothing of either. */
#include "samplers/graph/block_posterior.h"
#include "samplers/graph/coordinates.h"

enum { MOST_ROUNDS = 40, MOST_DOUBLINGS = 3, MOST_WALKED = 8 };
static const double SDS_IN_UNIT = 10, FIRST_STEP = 0.5, LONGEST_BOUNDED_STEP = 2;

/* The density where the field is at its mean, so that it holds however poor the stand-ins are. */
static double height_along(gb_chain *core, int j, double step) {
    gb_hyper_state *trial = &core->trial_hyper;
    gb_copy(core->shape.dimension, core->hyper.point, trial->point);
    trial->point[j] += step;
    const double height = gb_chain_evaluate(core, trial);
    gb_fill(core->shape.whitened, 0, core->trial_latent.z);
    return core->shape.is_gaussian || !isfinite(height)
               ? height
               : height + core->posterior->map_field(core, trial, core->trial_latent.z,
                                                     &core->trial_latent.field);
}

static bool is_bounded(const gb_block_chain *self, int j) {
    const int node = self->block->hypers[j];
    const gb_relation *r = gb_relation_of(self->chain->model, node);
    const gb_range range = gb_range_of(self->chain, node);
    for (int i = 0; gb_law_of(r)->kind == GB_WISHART && i < r->rows; i++)
        if (gb_elements_of(self->chain->model, r)[i * (r->rows + 1)].node == node)
            return true;
    return isfinite(range.lower) || isfinite(range.upper);
}

/* Climbs along a coordinate, and brings `step` nearer to its sd. Returns whether both are settled.
 */
static bool search_along(gb_block_chain *self, int j, double *step) {
    gb_chain *core = &self->core;
    const double longest = is_bounded(self, j) ? LONGEST_BOUNDED_STEP : 1e12, old = *step;
    const double here = height_along(core, j, 0), up = height_along(core, j, old),
                 down = height_along(core, j, -old), drop = 2 * here - up - down;
    double best = fmax(up, down), move = up > down ? old : -old;
    if (best > here) {
        for (int k = 0; k < MOST_DOUBLINGS && fabs(2 * move) <= longest; k++) {
            const double farther = height_along(core, j, 2 * move);
            if (!(farther > best))
                break;
            best = farther;
            move *= 2;
        }
        core->hyper.point[j] += move;
    }
    *step = best > here + 2
                ? fabs(move)
                : fmin(gb_clamp(drop > 0 ? old / sqrt(drop) : 4 * old, old / 8, 4 * old), longest);
    return !(best > here + 0.5) && *step < 2 * old && old < 2 * *step;
}

/* The survey walks down from a mode along a variance, and both ways along anything else. Returns
 * the largest unit: for a precision, the one that makes the coordinate the log of an sd. */
static double orient(gb_block_chain *self, int j, double step) {
    gb_chain *core = &self->core;
    const gb_split_factor *factor = &((gb_block_gaussian *)core->trial_hyper.other)->factor;
    const gb_range range = gb_range_of(self->chain, self->block->hypers[j]);
    height_along(core, j, 0);
    const double before = factor->log_determinant;
    const double rise =
        isfinite(height_along(core, j, step)) ? factor->log_determinant - before : 0;
    const bool is_scale = rise != 0 && range.lower >= 0 && range.upper > 1 &&
                          !self->block->curves.moves && self->block->predictors.product_count == 0;
    self->walks[j] =
        !self->block->is_closed || core->shape.dimension > MOST_WALKED ? 0 : 2 - is_scale;
    return rise > 0 && self->block->predictors.product_count == 0 ? (is_scale ? -2 : -1) : 1;
}

bool gb_block_calibrate(gb_block_chain *self) {
    gb_chain *core = &self->core;
    const int d = core->shape.dimension;
    double steps[GB_MOST_HYPERS], units[GB_MOST_HYPERS];
    gb_fill(d, FIRST_STEP, steps);
    for (int round = 0, settled = -1; round < MOST_ROUNDS && settled < d; round++) {
        settled = 0;
        if (!core->posterior->fit_at_mode(NULL, core))
            return false;
        for (int j = 0; j < d; j++)
            settled += search_along(self, j, &steps[j]);
    }
    for (int j = 0; j < d; j++) {
        const double largest = orient(self, j, steps[j]), wanted = SDS_IN_UNIT * steps[j];
        units[j] = is_bounded(self, j) ? largest * fmin(wanted, 1) : wanted;
    }
    for (int j = 0; j < d; j++) {
        self->centre[j] = core->hyper.point[j];
        self->unit[j] = units[j];
    }
    return true;
}
