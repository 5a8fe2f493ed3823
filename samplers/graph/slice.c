/* Updaters that need nothing but the value of the conditional density. */
#include "samplers/graph/coordinates.h"

enum { MOST_STEPS = 24, MOST_SHRINKS = 200 };

typedef struct line {
    const gb_updater *updater;
    gb_graph_chain *chain;
    gb_range range;
    bool whole;
    double sum; /* of a pair */
} line;

/* A whole number k stands for the interval from k to k + 1. */
static double density_at(const line *l, double t) {
    double log_density = 0;
    const double x = l->whole ? floor(t) : gb_bind(l->range, t, &log_density);
    if (log_density == -INFINITY || x < l->range.lower || x > l->range.upper)
        return -INFINITY;
    if (l->updater->count == 2)
        l->chain->values[l->updater->members[1]] = l->sum - x;
    return log_density + gb_try_value(l->updater, l->chain, x);
}

/* Neal's (2003) stepping out and shrinking. */
static void slice(const line *l) {
    const gb_updater *u = l->updater;
    gb_graph_chain *chain = l->chain;
    gb_random *random = &chain->random;
    double *tuned = chain->tuning + u->tuning, level = gb_plan_density(&u->plan, chain->values);
    const double old = chain->values[u->node], width = *tuned > 0 ? *tuned : l->whole ? 4 : 1;
    const double start = l->whole ? old + gb_random_uniform(random) : gb_unbind(l->range, old);
    if (!l->whole)
        gb_bind(l->range, start, &level);
    level += log(gb_random_uniform(random));
    double left = start - width * gb_random_uniform(random), right = left + width;
    int steps_left = (int)(MOST_STEPS * gb_random_uniform(random)),
        steps_right = MOST_STEPS - 1 - steps_left;
    while (steps_left-- > 0 && density_at(l, left) > level)
        left -= width;
    while (steps_right-- > 0 && density_at(l, right) > level)
        right += width;
    for (int k = 0; k < MOST_SHRINKS; k++) {
        const double t = left + (right - left) * gb_random_uniform(random);
        if (density_at(l, t) > level) {
            const double gain = chain->iteration < 50 ? 0.3 : 0.03;
            if (chain->adapting)
                *tuned = gb_clamp(width + gain * (4 * fabs(t - start) - width),
                                  l->whole ? 2 : 1e-100, 1e100);
            return;
        }
        *(t < start ? &left : &right) = t;
    }
    if (u->count == 2)
        chain->values[u->members[1]] = l->sum - old;
    if (gb_try_value(u, chain, old) == -INFINITY)
        chain->stuck = u->node;
}

static void update_continuous(const gb_updater *u, gb_graph_chain *chain) {
    slice(&(line){u, chain, gb_range_of(chain, u->node), false, 0});
}

static void update_discrete(const gb_updater *u, gb_graph_chain *chain) {
    slice(&(line){u, chain, gb_range_of(chain, u->node), true, 0});
}

static void update_pair(const gb_updater *u, gb_graph_chain *chain) {
    const double sum = chain->values[u->node] + chain->values[u->members[1]];
    const gb_range own = gb_range_of(chain, u->node), other = gb_range_of(chain, u->members[1]);
    const gb_range range = {fmax(own.lower, sum - other.upper), fmin(own.upper, sum - other.lower)};
    if (range.lower < range.upper)
        slice(&(line){u, chain, range, (chain->dag->nodes[u->node].flags & GB_IS_DISCRETE) != 0,
                      sum});
}

static void enumerate(const gb_updater *u, gb_graph_chain *chain) {
    const gb_range range = gb_range_of(chain, u->node);
    const double first = ceil(range.lower - 1e-9), old = chain->values[u->node];
    const int count = (int)(range.upper + 1e-9 - first) + 1;
    const double current = gb_plan_density(&u->plan, chain->values);
    double *weights = chain->work, *saved = weights + count, top = -INFINITY, total = 0;
    gb_plan_save(&u->plan, chain->values, saved);
    for (int k = 0; k < count; k++) {
        weights[k] = first + k == old ? current : gb_try_value(u, chain, first + k);
        top = weights[k] > top ? weights[k] : top;
    }
    for (int k = 0; k < count; k++)
        weights[k] = total += weights[k] == top ? 1 : exp(weights[k] - top);
    int chosen = 0;
    for (total *= gb_random_uniform(&chain->random);
         chosen < count - 1 && weights[chosen] <= total;)
        chosen++;
    if (top == -INFINITY)
        chain->stuck = u->node;
    if (first + chosen == old) {
        chain->values[u->node] = old;
        gb_plan_restore(&u->plan, saved, chain->values);
    } else if (first + chosen != chain->values[u->node]) {
        gb_try_value(u, chain, first + chosen);
    }
}

const gb_method gb_slice_method = {.name = "slice", .update = update_continuous};
const gb_method gb_discrete_slice_method = {.name = "discrete slice", .update = update_discrete};
const gb_method gb_pair_method = {.name = "slice in pairs that keep the sum",
                                  .update = update_pair};
const gb_method gb_enumeration_method = {.name = "enumeration", .update = enumerate};
