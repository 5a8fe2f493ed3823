#include "samplers/graph/block_posterior.h"

#include "samplers/graph/coordinates.h"
#include "samplers/latent/queue.h"

enum { MOST_NEWTON_STEPS = 100, MOST_HALVINGS = 40, MOST_QUEUED_SOURCES = 50000 };

/* Past this size, c + a'a / 2 is no longer good to 1e-6. */
static const double LARGEST_SAFE_CONSTANT = 1e9;
static const double LEAST_WEIGHT = 1e-8, NEAR_MODE = 1e-3;

static gb_block_chain *block_chain_of(gb_chain *core) {
    return (gb_block_chain *)core;
}

/* Puts the hypers in the graph, and returns the log of the Jacobian. */
static double place_hypers(gb_block_chain *self, const double *point) {
    double t[GB_MOST_HYPERS];
    for (int k = 0; k < self->block->hyper_count; k++)
        t[k] = self->centre[k] + self->unit[k] * point[k];
    return gb_bind_nodes(self->chain, self->block->hyper_count, self->block->hypers, t);
}

static void restore_kept(gb_block_chain *self, const gb_hyper_state *state) {
    for (int k = 0; k < self->block->kept_count; k++)
        self->chain->values[self->block->kept[k]] = state->values[k];
}

static void place_members(gb_block_chain *self, const double *x) {
    for (int k = 0; k < self->updater->count; k++)
        self->chain->values[self->updater->members[k]] = x[self->block->pattern.position[k]];
}

void gb_block_read(gb_block_chain *self, double *x) {
    const double *values = self->chain->values;
    double *point = self->core.hyper.point;
    gb_unbind_nodes(self->chain, self->block->hyper_count, self->block->hypers, point);
    for (int k = 0; k < self->block->hyper_count; k++)
        point[k] = (point[k] - self->centre[k]) / self->unit[k];
    for (int k = 0; k < self->updater->count; k++)
        x[self->block->pattern.position[k]] = values[self->updater->members[k]];
}

void gb_block_write(gb_block_chain *self) {
    restore_kept(self, &self->core.hyper);
    place_members(self, self->core.latent.field.x);
}

static void set_stand_ins(gb_block_chain *self, gb_block_gaussian *g) {
    const gb_graph_block *b = self->block;
    const gb_sources *sources = &b->sources;
    const int count = b->predictors.count;
    const bool moves = b->curves.moves;
    g->fit = self->fits;
    g->level = gb_curves_at(&b->curves, self->chain, count, self->anchor, g->slope,
                            moves ? g->weight : NULL);
    gb_copy(sources->coefficient_count, sources->scale, g->coefficients);
    for (int p = 0; p < count; p++) {
        const double at = self->anchor[p], gradient = self->lift[p] + (moves ? g->slope[p] : 0);
        const double weight = g->weight[p] =
            self->ratio[p] * (moves ? fmax(g->weight[p], LEAST_WEIGHT) : 1);
        const double slope = g->slope[p] = gradient + weight * at;
        const int *start = GB_AT(sources->start, p, 2);
        g->level -= (gradient + weight * at / 2) * at;
        for (int k = start[0]; k < start[2]; k++)
            g->coefficients[sources->shares[k].source] +=
                sources->shares[k].scale * (k < start[1] ? weight : slope);
    }
}

GB_KERNEL static double map_field(gb_chain *core, const gb_hyper_state *state, const double *z,
                                  gb_field *field) {
    gb_block_chain *self = block_chain_of(core);
    const gb_graph_block *b = self->block;
    const gb_block_gaussian *g = state->other;
    const int count = b->predictors.count, size = b->size;
    double *x = field->x, *eta = field->eta, *gradient = core->gradient;
    const double *shift = g->shift, *weight = g->weight, *slope = g->slope;
    if (size == 0)
        return 0;
#pragma omp simd
    for (int k = 0; k < size; k++)
        x[k] = shift[k] + z[k];
    gb_split_root(&g->factor, x);
    if (count == 0)
        return 0;
    restore_kept(self, state);
    gb_predictors_at(&b->predictors, size, self->chain->values, x, eta);
    double total = gb_curves_at(&b->curves, self->chain, count, eta, gradient, NULL) - g->level;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; i++) {
        total -= (slope[i] - weight[i] * eta[i] / 2) * eta[i];
        gradient[i] -= slope[i] - weight[i] * eta[i];
    }
    return isfinite(total) ? total : -INFINITY;
}

/* Puts the hypers in the graph, and returns the terms of the log density that have no member. */
static double visit(gb_block_chain *self, const double *point) {
    const double jacobian = place_hypers(self, point);
    const double total = jacobian + gb_evaluate_plan(self->chain, &self->block->above);
    gb_plan_run(self->chain->dag, &self->block->products, self->chain->values);
    return total;
}

/* c + a'a / 2 from the terms themselves, where the sum of the two has too few digits. */
static double height_at_mean(gb_block_chain *self, const gb_hyper_state *state) {
    gb_field *field = &self->core.trial_latent.field;
    visit(self, state->point);
    gb_fill(self->block->size, 0, self->work);
    const double remainder = map_field(&self->core, state, self->work, field);
    place_members(self, field->x);
    return gb_evaluate_plan(self->chain, &self->updater->plan) - remainder;
}

static gb_factor *assemble(gb_chain *core, gb_hyper_state *state) {
    gb_block_chain *self = block_chain_of(core);
    const gb_graph_block *b = self->block;
    gb_block_gaussian *g = state->other;
    state->pending = visit(self, state->point);
    for (int k = 0; k < b->kept_count; k++)
        state->values[k] = self->chain->values[b->kept[k]];
    if (state->pending == -INFINITY || b->size == 0)
        return NULL;
    if (b->curves.moves || g->fit != self->fits)
        set_stand_ins(self, g);
    gb_sources_add(&b->sources, g->coefficients, self->chain->values, g->factor.values);
    return gb_split_begin(&g->factor) ? &g->factor.rest : NULL;
}

/* Adds the log of the Gaussian's integral. */
static void conclude(gb_chain *core, gb_hyper_state *state, bool factorised) {
    gb_block_chain *self = block_chain_of(core);
    gb_block_gaussian *g = state->other;
    if (!factorised || !gb_split_end(&g->factor))
        return;
    gb_split_root_transposed(&g->factor, g->shift);
    const double constant = g->factor.values[self->block->sources.c_place];
    const double total =
        state->pending - g->factor.log_determinant / 2 +
        (fabs(constant) < LARGEST_SAFE_CONSTANT
             ? g->level + constant + gb_dot(self->block->size, g->shift, g->shift) / 2
             : height_at_mean(self, state));
    state->log_density = isfinite(total) ? total : -INFINITY;
}

static double evaluate(gb_chain *core, gb_hyper_state *state) {
    gb_factor *factor = assemble(core, state);
    if (factor != NULL)
        conclude(core, state, gb_factorise(factor));
    else if (core->shape.whitened == 0)
        state->log_density = state->pending;
    return state->log_density;
}

static double log_prior(gb_chain *core, gb_hyper_state *state) {
    gb_block_chain *self = block_chain_of(core);
    const gb_bugs_model *m = self->chain->model;
    double total = place_hypers(self, state->point);
    visit(self, state->point);
    for (int k = 0; k < self->block->hyper_count; k++) {
        const gb_relation *r = gb_relation_of(m, self->block->hypers[k]);
        total += gb_plan_density(
            &(gb_plan){.term_count = r->term_count, .terms = m->terms.items + r->first_term},
            self->chain->values);
    }
    return total;
}

static void find_force(gb_chain *core) {
    gb_block_chain *self = block_chain_of(core);
    const gb_graph_block *b = self->block;
    gb_predictors_pull_back(&b->predictors, b->size, self->chain->values, core->gradient,
                            self->work);
    gb_multiply(b->size, b->pattern.is_unknown, self->work, core->force);
    gb_split_root_transposed(&((gb_block_gaussian *)core->hyper.other)->factor, core->force);
}

/* z = T'Hx - a */
void gb_block_whiten(gb_block_chain *self, const double *x, double *z) {
    const gb_graph_block *b = self->block;
    const gb_block_gaussian *g = self->core.hyper.other;
    gb_fill(b->size, 0, z);
    for (const gb_source *s = b->sources.items; s < b->sources.items + b->sources.count; s++)
        if (s->column != GB_NO_MEMBER) {
            const double entry = g->coefficients[s->coefficient] * self->chain->values[s->node];
            z[s->row] += entry * x[s->column];
            z[s->column] += s->row != s->column ? entry * x[s->row] : 0;
        }
    gb_multiply(b->size, b->pattern.is_unknown, z, z);
    gb_split_root_transposed(&g->factor, z);
    gb_axpy(b->size, -1, g->shift, z);
}

static void observe(gb_surrogate *sums, gb_chain *core) {
    gb_block_chain *self = block_chain_of(core);
    const gb_graph_block *b = self->block;
    const gb_block_gaussian *g = core->hyper.other;
    const int count = b->predictors.count;
    const double *eta = core->latent.field.eta;
    restore_kept(self, &core->hyper);
    gb_curves_at(&b->curves, self->chain, count, eta, sums->work, self->curvature);
    if (!isfinite(gb_sum(count, self->curvature)))
        return;
    for (int p = 0; b->curves.moves && p < count; p++) {
        sums->work[p] -= g->slope[p] - g->weight[p] * self->anchor[p] - self->lift[p];
        self->anchor_curvature[p] += g->weight[p] / self->ratio[p];
    }
    gb_axpy(count, 1, eta, sums->eta);
    gb_axpy(count, 1, sums->work, sums->gradient);
    gb_axpy(count, 1, self->curvature, sums->curvature);
    sums->count++;
}

/* The mean curvature, and the mean gradient at the mean predictor. */
static void refit(gb_surrogate *sums, gb_chain *core) {
    gb_block_chain *self = block_chain_of(core);
    const bool moves = self->block->curves.moves;
    for (int p = 0; p < self->block->predictors.count; p++) {
        const double mean = sums->eta[p] / sums->count,
                     at_anchor = self->anchor_curvature[p] / sums->count;
        const double curvature = fmax(sums->curvature[p] / sums->count, LEAST_WEIGHT);
        self->lift[p] = sums->gradient[p] / sums->count + at_anchor * (mean - self->anchor[p]);
        self->ratio[p] = moves ? gb_clamp(curvature / at_anchor, 0.25, 4) : curvature;
        self->anchor[p] = mean;
        sums->eta[p] = sums->gradient[p] = sums->curvature[p] = self->anchor_curvature[p] = 0;
    }
    sums->count = 0;
    self->fits++;
}

/* Makes the stand-ins the expansions about `mode`, and evaluates the chain's state. */
static bool expand_at_mode(gb_block_chain *self) {
    const gb_graph_block *b = self->block;
    const int count = b->predictors.count;
    gb_graph_chain *chain = self->chain;
    visit(self, self->core.hyper.point);
    gb_predictors_at(&b->predictors, b->size, chain->values, self->mode, self->anchor);
    gb_curves_at(&b->curves, chain, count, self->anchor, self->lift, self->ratio);
    for (int p = 0; p < count; p++) {
        self->lift[p] = b->curves.moves ? 0 : self->lift[p];
        self->ratio[p] = b->curves.moves ? 1 : fmax(self->ratio[p], LEAST_WEIGHT);
    }
    self->fits++;
    return isfinite(gb_chain_evaluate(&self->core, &self->core.hyper));
}

/* Newton's step takes z to 0. It is halved until the density rises. */
static bool fit_at_mode(gb_surrogate *sums, gb_chain *core) {
    gb_block_chain *self = block_chain_of(core);
    const int size = self->block->size;
    double *z = core->trial_latent.z, *shorter = core->momentum;
    gb_field *field = &core->trial_latent.field;
    (void)sums;
    if (core->shape.is_gaussian)
        return isfinite(gb_chain_evaluate(core, &core->hyper));
    for (int step = 0; expand_at_mode(self); step++) {
        gb_block_whiten(self, self->mode, z);
        const double distance = gb_dot(size, z, z);
        if (distance < NEAR_MODE || step == MOST_NEWTON_STEPS)
            return true;
        const double height = map_field(core, &core->hyper, z, field) - distance / 2;
        bool rose = false;
        for (int k = 0; k < MOST_HALVINGS && !rose; k++) {
            const double left = 1 - ldexp(1, -k);
            gb_copy(size, z, shorter);
            gb_scale(size, left, shorter);
            rose =
                map_field(core, &core->hyper, shorter, field) - left * left * distance / 2 > height;
        }
        if (!rose)
            return true;
        gb_copy(size, field->x, self->mode);
    }
    return false;
}

static void guess(gb_surrogate *sums, gb_chain *core) {
    gb_fill(core->shape.dimension, 0, core->hyper.point);
    fit_at_mode(sums, core);
}

/* States share their stand-ins with `first`, unless those move. */
static gb_status init_state(const gb_graph_block *b, gb_arena *arena, gb_hyper_state *hyper,
                            const gb_hyper_state *first, gb_error *err) {
    const int count = b->predictors.count;
    gb_block_gaussian *g = hyper->other = GB_NEW(arena, gb_block_gaussian, 1);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_split_factor_init(&g->factor, arena, &b->pattern, b->size + 1, err));
    g->shift = g->factor.values + b->sources.b_start;
    if (hyper != first && !b->curves.moves) {
        const gb_block_gaussian *shared = first->other;
        g->weight = shared->weight;
        g->slope = shared->slope;
        g->coefficients = shared->coefficients;
        return GB_OK;
    }
    g->weight = GB_NEW(arena, double, count);
    g->slope = GB_NEW(arena, double, count);
    g->coefficients =
        count > 0 ? GB_NEW(arena, double, b->sources.coefficient_count) : b->sources.scale;
    return gb_arena_status(arena, err);
}

/* A closed block's independent proposals can be factorised four at a time. */
static gb_status init_states(gb_chain *core, const gb_graph_block *b, gb_arena *arena,
                             gb_error *err) {
    const bool queued = b->is_closed && b->size > 0 && b->hyper_count > 0 &&
                        gb_lanes_pay(&b->pattern.rest) && b->sources.count < MOST_QUEUED_SOURCES;
    if (queued)
        GB_TRY(gb_queue_init(core, arena, &b->pattern.rest, err));
    for (int k = 0; k < (queued ? 2 + GB_LANES : 2); k++) {
        gb_hyper_state *state = k == 0   ? &core->hyper
                                : k == 1 ? &core->trial_hyper
                                         : &core->queue->states[k - 2];
        GB_TRY(init_state(b, arena, state, &core->hyper, err));
        if (queued)
            GB_TRY(gb_lanes_equip(&core->queue->lanes, arena,
                                  &((gb_block_gaussian *)state->other)->factor.rest, err));
    }
    for (int k = 0; k < 2; k++)
        (k == 0 ? &core->latent : &core->trial_latent)->field =
            (gb_field){.x = GB_NEW(arena, double, b->size + b->predictors.product_count),
                       .eta = GB_NEW(arena, double, b->predictors.count)};
    return gb_arena_status(arena, err);
}

gb_status gb_block_chain_init(gb_block_chain *self, gb_arena *arena, const gb_updater *updater,
                              gb_error *err) {
    static const gb_posterior posterior = {evaluate,    log_prior, map_field, find_force, guess,
                                           fit_at_mode, observe,   refit,     assemble,   conclude};
    const gb_graph_block *b = updater->detail;
    const int count = b->predictors.count, columns = b->size + b->predictors.product_count;
    const gb_posterior_shape shape = {b->hyper_count, b->kept_count, b->size,    count,
                                      count == 0,     !b->is_closed, self->walks};
    *self = (gb_block_chain){.updater = updater,
                             .block = b,
                             .centre = GB_NEW(arena, double, b->hyper_count),
                             .unit = GB_NEW(arena, double, b->hyper_count),
                             .anchor = GB_NEW(arena, double, count),
                             .lift = GB_NEW(arena, double, count),
                             .ratio = GB_NEW(arena, double, count),
                             .anchor_curvature = GB_NEW(arena, double, count),
                             .mode = GB_NEW(arena, double, columns),
                             .work = GB_NEW(arena, double, columns),
                             .curvature = GB_NEW(arena, double, count),
                             .old = GB_NEW(arena, double, updater->count + b->hyper_count),
                             .tuned = -1};
    GB_TRY(gb_chain_init_for(&self->core, arena, &posterior, shape, err));
    GB_TRY(init_states(&self->core, b, arena, err));
    return gb_warmup_init(&self->warmup, arena, &self->core, 0, err);
}
