/* Joint updates of continuous unknowns, whitened by the spread that warm-up has learnt: Hamiltonian
 * where the graph has a gradient, and adaptive Metropolis where it has none. */
#include "models/bugs/functions.h"
#include "samplers/graph/coordinates.h"

enum { LARGEST_DENSE = 80, LARGEST_METROPOLIS = 12, MOST_LEAPS = 24, VECTORS = 5 };

typedef struct {
    const gb_updater *u;
    gb_graph_chain *chain;
    gb_spread spread;
    double *log_step, *t, *proposal, *old, *momentum, *force, *saved;
    double log_density; /* at t */
} state;

static gb_spread spread_of(const gb_updater *u, gb_graph_chain *chain) {
    return gb_spread_at(chain->tuning + u->tuning + 1, u->count, u->count <= LARGEST_DENSE);
}

static state begin(const gb_updater *u, gb_graph_chain *chain) {
    const int n = u->count;
    double *w = chain->work;
    state s = {u,
               chain,
               spread_of(u, chain),
               chain->tuning + u->tuning,
               w,
               w + n,
               GB_AT(w, 2, n),
               GB_AT(w, 3, n),
               GB_AT(w, 4, n),
               GB_AT(w, VECTORS, n),
               gb_plan_density(&u->plan, chain->values)};
    for (int k = 0; k < n; k++) {
        const gb_range range = gb_range_of(chain, u->members[k]);
        s.old[k] = chain->values[u->members[k]];
        s.t[k] = gb_unbind(range, s.old[k]);
        gb_bind(range, s.t[k], &s.log_density);
    }
    if (chain->adapting)
        gb_spread_add(&s.spread, s.t, s.force);
    gb_plan_save(&u->plan, chain->values, s.saved);
    return s;
}

static double visit_proposal(const state *s) {
    double log_density = 0;
    for (int k = 0; k < s->u->count; k++)
        s->chain->values[s->u->members[k]] =
            gb_bind(gb_range_of(s->chain, s->u->members[k]), s->proposal[k], &log_density);
    return log_density > -INFINITY ? log_density + gb_evaluate_plan(s->chain, &s->u->plan)
                                   : -INFINITY;
}

static void decide(const state *s, double log_ratio, bool tune, double target) {
    const double acceptance = gb_acceptance(log_ratio);
    if (tune && s->chain->adapting)
        *s->log_step = gb_clamp(
            *s->log_step + 2 * gb_adaptation_gain(s->chain) * (acceptance - target), -12, 1);
    if (gb_random_uniform(&s->chain->random) < acceptance)
        return;
    for (int k = 0; k < s->u->count; k++)
        s->chain->values[s->u->members[k]] = s->old[k];
    gb_plan_restore(&s->u->plan, s->saved, s->chain->values);
}

static void kick(const state *s, double time) {
    const gb_updater *u = s->u;
    gb_graph_chain *chain = s->chain;
    for (int k = 0; k < u->count; k++)
        chain->adjoints[u->members[k]] = 0;
    gb_plan_clear(&u->plan, chain->adjoints);
    gb_plan_seed(&u->plan, chain->adjoints);
    gb_plan_backward(chain->dag, &u->plan, chain->values, chain->adjoints);
    for (int k = 0; k < u->count; k++)
        s->force[k] = gb_bound_slope(gb_range_of(chain, u->members[k]),
                                     chain->values[u->members[k]], chain->adjoints[u->members[k]]);
    gb_spread_pull_back(&s->spread, s->force);
    gb_axpy(u->count, time, s->force, s->momentum);
}

static void update_hamiltonian(const gb_updater *u, gb_graph_chain *chain) {
    const state s = begin(u, chain);
    const int n = u->count;
    const double step = exp(*s.log_step) * (0.6 + 0.6 * gb_random_uniform(&chain->random));
    const int leaps =
        (int)gb_clamp((1.2 + 1.2 * gb_random_uniform(&chain->random)) / step + 0.5, 1, MOST_LEAPS);
    gb_random_normals(&chain->random, n, s.momentum);
    gb_copy(n, s.t, s.proposal);
    const double energy = s.log_density - gb_dot(n, s.momentum, s.momentum) / 2;
    double log_density = 0;
    kick(&s, step / 2);
    for (int k = 0; k < leaps && log_density > -INFINITY; k++) {
        gb_copy(n, s.momentum, s.force);
        gb_spread_colour(&s.spread, s.force);
        gb_axpy(n, step, s.force, s.proposal);
        log_density = visit_proposal(&s);
        if (log_density > -INFINITY)
            kick(&s, k == leaps - 1 ? step / 2 : step);
    }
    decide(&s, log_density - gb_dot(n, s.momentum, s.momentum) / 2 - energy, true, 0.7);
}

static void update_metropolis(const gb_updater *u, gb_graph_chain *chain) {
    for (int k = 0; k < 2 + u->count; k++) {
        const state s = begin(u, chain);
        const bool independent = k % 2 == 1 && *s.spread.fitted > 0;
        const double hastings =
            gb_spread_propose(&s.spread, chain, independent, *s.log_step, s.t, s.proposal, s.force);
        decide(&s, visit_proposal(&s) - s.log_density + hastings, !independent, 0.25);
    }
}

static void retune(const gb_updater *u, gb_graph_chain *chain) {
    const gb_spread spread = spread_of(u, chain);
    if (*spread.fitted == 0)
        chain->tuning[u->tuning] = -1;
    gb_spread_fit(&spread);
}

static bool has_gradient(const gb_dag *dag, const gb_plan *plan) {
    for (int k = 0; k < plan->count; k++) {
        const gb_dag_node *node = &dag->nodes[plan->nodes[k]];
        const bool is_bound = node->op == GB_OP_BINARY && node->detail == GB_F_ORDERED;
        if (node->op == GB_OP_VECTOR || ((node->flags & GB_IS_DISCRETE) != 0 && !is_bound))
            return false;
    }
    return true;
}

void gb_add_joint_updater(gb_graph_sampler *self, int count, const int *members) {
    static const gb_method hamiltonian = {"joint Hamiltonian", update_hamiltonian, retune, NULL,
                                          NULL},
                           metropolis = {"joint adaptive Metropolis", update_metropolis, retune,
                                         NULL, NULL};
    gb_updater u = {.node = members[0],
                    .count = count,
                    .members = GB_COPY(self->arena, int, members, count),
                    .plan = gb_plan_downstream(&self->planner, self->arena, count, members)};
    gb_plan_use_matrix(&u.plan, &self->model->dag, self->arena);
    u.method = has_gradient(&self->model->dag, &u.plan) ? &hamiltonian : &metropolis;
    if (u.method == &hamiltonian || count <= LARGEST_METROPOLIS)
        gb_add_updater(self, u, 1 + gb_spread_size(count, count <= LARGEST_DENSE),
                       VECTORS * count + u.plan.count);
}
