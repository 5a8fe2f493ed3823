/* Hands a block to the block sampler, and alternates it with the rest of the graph. A closed block
 * keeps its state between sweeps, and writes only its unknowns. An open one takes its state from
 * the graph at each sweep, and leaves every live node current. */
#include "samplers/graph/block_posterior.h"
#include "samplers/latent/state.h"

/* An open block starts its warm-up once the rest of the graph has had a few sweeps. */
enum { PRELUDE = 20, SHORTEST_WARMUP = 100, LONGEST_WARMUP = 2000 };
enum { EASY_PERIOD = 16, HARD_PERIOD = 4, FEW_MEMBERS = 10, MANY_STEPS = 3 };
/* With more steps than this, the members move faster one by one. */
static const double MOST_OPEN_STEPS = 24, MOST_CLOSED_STEPS = 60;

static void *new_workspace(const gb_updater *u, gb_arena *arena) {
    gb_block_chain *self = GB_NEW(arena, gb_block_chain, 1);
    gb_error ignored;
    if (self != NULL)
        gb_block_chain_init(self, arena, u, &ignored);
    return self;
}

static void keep_old(gb_block_chain *self, bool restore) {
    const int count = self->updater->count;
    for (int k = 0; k < count + self->block->hyper_count; k++) {
        double *value =
            &self->chain
                 ->values[k < count ? self->updater->members[k] : self->block->hypers[k - count]];
        *(restore ? value : &self->old[k]) = restore ? self->old[k] : *value;
    }
}

/* Returns whether the unknowns are possible as they stand. */
static bool refresh_graph(gb_block_chain *self) {
    const double above = gb_evaluate_plan(self->chain, &self->block->above);
    return above + gb_evaluate_plan(self->chain, &self->updater->plan) > -INFINITY;
}

/* Under a constraint, z has a direction that does not move x. That part is drawn afresh:
 * z = T'H (x - Te) - a + e for standard normal e. */
static bool take_state(gb_block_chain *self) {
    gb_chain *core = &self->core;
    const int size = self->block->size;
    gb_block_read(self, self->mode);
    if (!isfinite(gb_chain_evaluate(core, &core->hyper)))
        return false;
    if (core->shape.is_gaussian)
        return true;
    const bool constrained = self->block->pattern.rest.constraint_count > 0;
    if (constrained) {
        gb_random_normals(&core->random, size, core->momentum);
        gb_copy(size, core->momentum, core->force);
        gb_split_root(&((gb_block_gaussian *)core->hyper.other)->factor, core->force);
        gb_axpy(size, -1, core->force, self->mode);
    }
    gb_block_whiten(self, self->mode, core->latent.z);
    if (constrained)
        gb_axpy(size, 1, core->momentum, core->latent.z);
    core->latent.remainder =
        core->posterior->map_field(core, &core->hyper, core->latent.z, &core->latent.field);
    return isfinite(core->latent.remainder);
}

/* Initial values can put predictors so far out that they have no curvature left to steer by. */
static void prefer_zeros(gb_block_chain *self) {
    const gb_updater *u = self->updater;
    const double given = gb_evaluate_plan(self->chain, &u->plan);
    for (int k = 0; k < u->count; k++)
        self->chain->values[u->members[k]] = 0;
    if (!(gb_evaluate_plan(self->chain, &u->plan) > given))
        keep_old(self, true);
}

/* In the prelude, the members are drawn from the Gaussian at their mode. */
static bool start(gb_block_chain *self) {
    gb_chain *core = &self->core;
    const gb_graph_chain *chain = self->chain;
    const int d = core->shape.dimension;
    gb_fill(d, 0, self->centre);
    gb_fill(d, 1, self->unit);
    if (!core->shape.is_gaussian)
        prefer_zeros(self);
    gb_block_read(self, self->mode);
    if (!self->block->is_closed && chain->adapting && chain->iteration < PRELUDE) {
        gb_random_normals(&core->random, self->block->size, core->latent.z);
        return core->posterior->fit_at_mode(NULL, core) && gb_chain_settle(core);
    }
    /* After a failure it tries again at ever longer intervals. */
    const bool its_turn = chain->iteration == PRELUDE ||
                          (chain->iteration & (chain->iteration - 1)) == 0 || !chain->adapting;
    if (!its_turn || !gb_block_calibrate(self) || !gb_warmup_start(&self->warmup)) {
        self->is_retired = !chain->adapting;
        return false;
    }
    self->warmup.iterations = (int)gb_clamp((double)(chain->warmup - chain->iteration - 1),
                                            SHORTEST_WARMUP, LONGEST_WARMUP);
    self->tuned = 0;
    return true;
}

static void advance(gb_block_chain *self) {
    gb_chain *core = &self->core;
    if (!self->chain->adapting || self->tuned == self->warmup.iterations) {
        gb_chain_advance(core);
        return;
    }
    gb_warmup_iterate(&self->warmup, self->tuned++);
    if (core->shape.is_gaussian)
        gb_chain_move_field(core);
    self->is_retired =
        self->tuned == self->warmup.iterations &&
        core->tuning.steps > (self->block->is_closed ? MOST_CLOSED_STEPS : MOST_OPEN_STEPS);
}

/* Hyperparameters alone may have any shape, as may a few members that the data say little of. So
 * their own updaters take some sweeps. */
static bool is_assisted(const gb_block_chain *self) {
    const gb_tuning *tuning = &self->core.tuning;
    if (self->block->size == 0)
        return self->chain->iteration % (tuning->sweeps > 2 ? HARD_PERIOD : EASY_PERIOD) == 0;
    return self->block->size <= FEW_MEMBERS && tuning->steps > MANY_STEPS;
}

/* Whether the members' own updaters run does not depend on the members, so either is exact. */
static void update(const gb_updater *u, gb_graph_chain *chain) {
    gb_block_chain *self = chain->workspaces[u->workspace];
    const uint64_t stream = chain->random.stream + ((uint64_t)(u->workspace + 1) << 32);
    chain->standby_needed = true;
    if (self->is_retired)
        return;
    self->chain = chain;
    if (self->core.random.seed != chain->random.seed || self->core.random.stream != stream)
        gb_random_init(&self->core.random, chain->random.seed, stream);
    const bool starting = self->tuned < 0, in_step = self->is_in_step;
    if (!in_step)
        keep_old(self, false);
    bool sound = starting ? start(self) : in_step || take_state(self);
    if (sound && !starting)
        advance(self);
    if (sound)
        gb_block_write(self);
    const bool assisted = is_assisted(self);
    self->is_in_step = sound && self->block->is_closed && !assisted && !self->is_retired;
    if (sound && !self->is_in_step)
        sound = refresh_graph(self) || in_step;
    if (!sound) {
        keep_old(self, true);
        refresh_graph(self);
    }
    chain->standby_needed = !sound || assisted;
}

static void transfer(const gb_updater *u, gb_graph_chain *chain, gb_transfer *state) {
    gb_block_chain *self = chain->workspaces[u->workspace];
    double *by_predictor[] = {self->anchor, self->lift, self->ratio, self->anchor_curvature};
    gb_transfer_count(state, &self->warmup.iterations, 0, LONGEST_WARMUP);
    gb_transfer_count(state, &self->tuned, -1, self->warmup.iterations);
    gb_transfer_flag(state, &self->is_in_step);
    gb_transfer_flag(state, &self->is_retired);
    gb_transfer_values(state, self->block->hyper_count, self->centre);
    gb_transfer_values(state, self->block->hyper_count, self->unit);
    for (int k = 0; k < GB_COUNT(by_predictor); k++)
        gb_transfer_values(state, self->block->predictors.count, by_predictor[k]);
    gb_warmup_transfer(&self->warmup, chain->adapting, state);
    if (state->loading && !state->failed) {
        self->chain = chain;
        self->fits += self->block->predictors.count > 0;
        if (self->is_in_step)
            gb_chain_settle(&self->core);
    }
    gb_queue_transfer(&self->core, state);
}

static const gb_method BLOCK = {"latent Gaussian block", update, NULL, new_workspace, transfer},
                       JOINT = {"Metropolis from a fitted mixture", update, NULL, new_workspace,
                                transfer};

void gb_add_block_updater(gb_graph_sampler *sampler, gb_updater updater) {
    updater.method = updater.count > 0 ? &BLOCK : &JOINT;
    gb_add_updater(sampler, updater, 0, 0);
}

const gb_graph_block *gb_block_of(const gb_updater *updater) {
    return updater->method->update == update ? updater->detail : NULL;
}

void gb_blocks_restart(const gb_graph_sampler *sampler, gb_graph_chain *chain) {
    for (int k = 0; k < sampler->count; k++)
        if (gb_block_of(&sampler->updaters[k]) != NULL) {
            gb_block_chain *block = chain->workspaces[sampler->updaters[k].workspace];
            block->is_in_step = block->is_retired = false;
            block->tuned = -1;
        }
}
