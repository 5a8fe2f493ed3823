#include "samplers/latent/survey.h"

#include "core/dense.h"
#include "core/vector.h"
#include "samplers/latent/mixture_fit.h"

enum { MOST_MODES = 6, MOST_CLIMB_STEPS = 50, MOST_HELD_STEPS = 6, MOST_STOPS = 10 };

static const double FIRST_STRIDE = 0.5, STRIDE_GROWTH = 1.3;
/* In log mass below the heaviest: where a walk ends, and what is left out altogether. */
static const double NEGLIGIBLE = 6, NO_MASS = 11;

gb_status gb_survey_init(gb_survey *self, gb_arena *arena, gb_chain *chain, gb_error *err) {
    const int d = chain->proposal.dimension;
    *self = (gb_survey){.previous = GB_NEW(arena, double, d), .lead = GB_NEW(arena, double, d)};
    GB_TRY(gb_climber_init(&self->climber, arena, chain, err));
    return gb_mixture_init(&self->modes, arena, d, err);
}

static bool is_near(const gb_mixture *mixture, const double *point, double squared_distance) {
    for (int k = 0; k < mixture->count; k++)
        if (gb_mixture_distance(mixture, k, point) < squared_distance)
            return true;
    return false;
}

/* Describes the chain's point in the spare component of `mixture`, stretched back towards `from`
 * if that is given. False if it has no usable shape. */
static bool describe(gb_survey *self, gb_mixture *mixture, const double *from) {
    const int d = mixture->dimension;
    gb_component *c = &mixture->components[mixture->count];
    gb_copy(d, self->climber.chain->hyper.point, c->centre);
    c->weight = gb_climber_laplace(&self->climber, c->root);
    c->freedom = GB_COMPONENT_FREEDOM;
    for (int j = 0; from != NULL && j < d; j++)
        for (int i = j; i < d; i++)
            GB_AT(c->root, j, d)[i] += 0.2 * (c->centre[i] - from[i]) * (c->centre[j] - from[j]);
    self->heaviest = fmax(self->heaviest, c->weight);
    return gb_cholesky(d, c->root);
}

static gb_component *lightest_of(gb_mixture *mixture) {
    gb_component *lightest = mixture->components;
    for (int k = 1; k < mixture->count; k++)
        if (mixture->components[k].weight < lightest->weight)
            lightest = &mixture->components[k];
    return lightest;
}

static void drop(gb_mixture *mixture, gb_component *component) {
    const gb_component spare = *component;
    *component = mixture->components[--mixture->count];
    mixture->components[mixture->count] = spare;
}

/* Keeps the spare component of `found`. A few places stay free for the fit to use. */
static void keep(gb_mixture *found) {
    if (++found->count > GB_MOST_COMPONENTS - 4)
        drop(found, lightest_of(found));
}

/* Adds the mode above the chain's point, unless it is known. The surrogate follows the first climb
 * and then stays, so that masses can be compared. */
static void climb_to_mode(gb_survey *self, gb_surrogate *surrogate) {
    gb_chain *chain = self->climber.chain;
    self->climber.held = -1;
    if (!isfinite(gb_chain_evaluate(chain, &chain->hyper)))
        return;
    int steps = 0;
    do {
        if (is_near(&self->modes, chain->hyper.point, 2) ||
            (self->modes.count == 0 && !chain->posterior->fit_at_mode(surrogate, chain)))
            return;
    } while (gb_climb_step(&self->climber, 0.01) && ++steps < MOST_CLIMB_STEPS);
    if (describe(self, &self->modes, NULL) && describe(self, self->found, NULL)) {
        self->modes.count++;
        keep(self->found);
    }
}

/* Moves coordinate j to `value`, and the others to their best. Returns the log density there. */
static double climb_holding(gb_survey *self, int j, double value, double width) {
    gb_chain *chain = self->climber.chain;
    chain->hyper.point[j] = value;
    self->climber.held = j;
    self->climber.held_width = width;
    if (!isfinite(gb_chain_evaluate(chain, &chain->hyper)))
        return -INFINITY;
    for (int step = 0; step < MOST_HELD_STEPS && gb_climb_step(&self->climber, 0.1); step++)
        continue;
    return chain->hyper.log_density;
}

/* Where the prior alone peaks, looking down from the chain's point along coordinate j. */
static double prior_peak_below(gb_chain *chain, int j) {
    gb_hyper_state *trial = &chain->trial_hyper;
    double peak = chain->hyper.point[j], highest = -INFINITY;
    gb_copy(chain->proposal.dimension, chain->hyper.point, trial->point);
    for (int k = 0; k < 60; k++) {
        trial->point[j] = chain->hyper.point[j] - 0.5 * k;
        const double log_prior = chain->posterior->log_prior(chain, trial);
        if (log_prior > highest) {
            highest = log_prior;
            peak = trial->point[j];
        }
    }
    return peak;
}

/* Returns whether the density rose again on the way, in which case `lead` is in another basin. */
static bool walk(gb_survey *self, const gb_component *mode, int j, double direction) {
    gb_chain *chain = self->climber.chain;
    gb_mixture *found = self->found;
    const int d = found->dimension;
    double stride = FIRST_STRIDE, *point = chain->hyper.point;
    bool rose = false;
    gb_copy(d, mode->centre, point);
    double height = gb_chain_evaluate(chain, &chain->hyper);
    for (int stop = 0; stop < MOST_STOPS; stop++, stride *= STRIDE_GROWTH) {
        const double before = height;
        gb_copy(d, point, self->previous);
        height = climb_holding(self, j, point[j] + direction * stride, 0.4 * stride);
        point = chain->hyper.point;
        if (!isfinite(height) || !describe(self, found, self->previous))
            break;
        const double mass = found->components[found->count].weight;
        if (!is_near(found, point, 1) && mass > self->heaviest - NO_MASS)
            keep(found);
        if (height > before) {
            rose = true;
            gb_copy(d, point, self->lead);
        } else if (mass < self->heaviest - NEGLIGIBLE) {
            break;
        }
    }
    const double peak = direction < 0 ? prior_peak_below(chain, j) : INFINITY;
    if (!rose && peak < point[j] - 0.75 && isfinite(climb_holding(self, j, peak, 1))) {
        rose = true;
        gb_copy(d, chain->hyper.point, self->lead);
    }
    return rose;
}

static void explore_from(gb_survey *self, gb_surrogate *surrogate, const gb_component *mode) {
    gb_chain *chain = self->climber.chain;
    for (int j = 0; j < chain->shape.dimension; j++) {
        for (int up = 0; up < chain->shape.walks[j]; up++)
            if (walk(self, mode, j, up ? 1 : -1) && self->modes.count < MOST_MODES) {
                gb_copy(self->modes.dimension, self->lead, chain->hyper.point);
                climb_to_mode(self, surrogate);
            }
    }
}

bool gb_survey_run(gb_survey *self, gb_surrogate *surrogate, gb_mixture *found) {
    gb_chain *chain = self->climber.chain;
    const gb_component *best = self->modes.components;
    self->found = found;
    self->heaviest = -INFINITY;
    found->count = self->modes.count = 0;
    climb_to_mode(self, surrogate);
    if (self->modes.count == 0)
        return false;
    for (int k = 0; k < self->modes.count; k++) {
        const gb_component *mode = &self->modes.components[k];
        if (mode->weight > self->heaviest - NO_MASS)
            explore_from(self, surrogate, mode);
        best = mode->weight > best->weight ? mode : best;
    }
    while (found->count > 1 && lightest_of(found)->weight < self->heaviest - NO_MASS)
        drop(found, lightest_of(found));
    /* Light components get more than their share, so that warm-up measures them. */
    for (int k = 0; k < found->count; k++)
        found->components[k].weight = exp((found->components[k].weight - self->heaviest) / 2);
    gb_mixture_refresh(found);
    gb_copy(found->dimension, best->centre, chain->hyper.point);
    return chain->posterior->fit_at_mode(surrogate, chain);
}
