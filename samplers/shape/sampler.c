#include "samplers/shape/sampler.h"

#include "core/vector.h"
#include "samplers/latent/state.h"

/* A smooth term's sd moves slowly given its coefficients, so a draw takes several sweeps. */
enum { SWEEPS = 5, SETTLING_FLOWS = 30, MOST_STEPS = 40 };
static const double WANTED_ACCEPTANCE = 0.85;

/* Exact for a Gaussian family. With no `eta`, each row is taken at its own data. */
static void set_surrogate(gb_walled_chain *self, const double *eta) {
    gb_chain *base = &self->base;
    const gb_latent *latent = base->model;
    const gb_response *data = &latent->response;
    double *weight = base->observations.weight, *value = base->observations.value;
    if (eta != NULL) {
        gb_log_likelihood(latent->family, data, eta, base->hyper.own, base->gradient);
        gb_curvature(latent->family, data, eta, base->hyper.own, weight);
    }
    for (int i = 0; i < latent->rows; i++) {
        if (eta != NULL) {
            weight[i] = weight[i] > 0 ? weight[i] : 0;
            /* Where the fit is far too low, the curvature there would send it far too high. */
            weight[i] = fmax(weight[i], fabs(base->gradient[i]) / 4);
            value[i] = eta[i] + (weight[i] > 0 ? base->gradient[i] / weight[i] : 0);
        } else if (data->size[i] > 0) {
            latent->family->guess(data->y[i], data->size[i], &value[i], &weight[i]);
            value[i] -= data->offset[i];
        }
        value[i] = weight[i] > 0 ? value[i] - latent->base[i] : 0;
    }
    gb_observations_refresh(&base->observations);
}

static gb_status start(void *context, int chain, gb_error *err) {
    gb_shape_sampler *sampler = context;
    gb_walled_chain *self = &sampler->chains[chain];
    gb_chain *base = &self->base;
    const gb_latent *latent = base->model;
    gb_copy(base->system->pattern.order, sampler->model.start, base->latent.field.x);
    gb_hypers_typical(&latent->hypers, base->hyper.point);
    for (int k = 0; k < latent->hypers.free_count; k++)
        base->hyper.point[k] += 2 * gb_random_uniform(&base->random) - 1;
    set_surrogate(self, NULL);
    for (int flow = 0; flow < SETTLING_FLOWS; flow++)
        if (gb_walled_flow(self, false) > 0 && !latent->family->is_gaussian && flow % 3 == 2)
            set_surrogate(self, base->latent.field.eta);
    if (self->accepted == 0)
        return gb_fail(err, GB_ENUMERIC,
                       "chain %d found no point at which the posterior can be computed; remove "
                       "columns or terms that repeat each other, or narrow very wide priors",
                       chain + 1);
    gb_copy(latent->rows, base->latent.field.eta, self->mean_eta);
    return GB_OK;
}

static double sweep(gb_walled_chain *self) {
    gb_walled_move_hypers(self);
    return gb_walled_flow(self, true);
}

/* The surrogate follows the mean of eta, and the number of kicks the acceptance rate. */
static void warm_up(void *context, int chain, int iteration) {
    const gb_shape_sampler *sampler = context;
    gb_walled_chain *self = &sampler->chains[chain];
    const gb_latent *latent = self->base.model;
    const double probability = (sweep(self) + sweep(self)) / 2,
                 share = fmin(1, 3.0 / (iteration + 3));
    if (iteration + 1 == sampler->warmup)
        self->flows = self->accepted = self->bounces = self->abandoned = self->unsound = 0;
    if (latent->family->is_gaussian)
        return;
    gb_scale(latent->rows, 1 - share, self->mean_eta);
    gb_axpy(latent->rows, share, self->base.latent.field.eta, self->mean_eta);
    set_surrogate(self, self->mean_eta);
    self->steps =
        gb_clamp(self->steps * exp(sqrt(share) * (WANTED_ACCEPTANCE - probability)), 1, MOST_STEPS);
}

static void advance(void *context, int chain) {
    for (int k = 0; k < SWEEPS; k++)
        sweep(&((gb_shape_sampler *)context)->chains[chain]);
}

static void record(const void *context, int chain, double *variables) {
    gb_chain_record(&((const gb_shape_sampler *)context)->chains[chain].base, variables);
}

/* Each flow factorises anew, so nothing more needs rebuilding. */
static void transfer(void *context, int chain, gb_transfer *state) {
    gb_walled_chain *self = &((gb_shape_sampler *)context)->chains[chain];
    gb_chain *base = &self->base;
    double *counts[] = {&self->steps,   &self->flows,     &self->accepted,
                        &self->bounces, &self->abandoned, &self->unsound};
    gb_chain_transfer(base, state);
    gb_transfer_values(state, base->system->pattern.order, base->latent.field.x);
    gb_transfer_values(state, base->model->rows, base->latent.field.eta);
    gb_transfer_values(state, base->model->rows, self->mean_eta);
    for (int k = 0; k < GB_COUNT(counts); k++)
        GB_TRANSFER(state, *counts[k]);
}

/* The block sampler integrates out an effect for each row; here every effect is part of x. */
static gb_status analyse(gb_shape_sampler *self, gb_arena *arena, gb_error *err) {
    gb_latent *latent = &self->latent;
    latent->blocks = GB_COPY(arena, gb_block *, latent->blocks, latent->block_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 0; b < latent->block_count; b++) {
        if (!latent->blocks[b]->one_per_row || !latent->blocks[b]->independent)
            continue;
        latent->blocks[b] = GB_COPY(arena, gb_block, latent->blocks[b], 1);
        GB_TRY(gb_arena_status(arena, err));
        latent->blocks[b]->one_per_row = false;
    }
    return gb_system_init(&self->model.system, arena, latent, 0, err);
}

static void add_polynomials(int size, int count, const double *polynomials, const double *b,
                            double *out) {
    for (int k = 0; k < count; k++)
        gb_axpy(size, b[k], GB_AT(polynomials, k, size), out);
}

/* The coefficients are affine in the first block's unknowns, so a step in each shows how. Only the
 * intercept differs from its unknown, by what the centring of the other columns moved into it. */
static gb_status find_levers(gb_walled_model *model, gb_arena *arena, const gb_shaped_model *shaped,
                             const double *inside, gb_error *err) {
    const gb_placed_block *first = &model->system.blocks[0];
    const gb_block *block = first->block;
    const int size = model->walls->size, count = block->variable_count;
    double *x = GB_NEW(arena, double, block->size), *polynomials = NULL;
    double *at_zero = GB_NEW(arena, double, count), *b = GB_NEW(arena, double, count);
    model->level = GB_NEW(arena, double, size);
    model->levers = gb_new_matrix(arena, size, block->size);
    GB_TRY(gb_shaped_polynomials(shaped, arena, &polynomials, err));
    block->report(block, x, at_zero);
    add_polynomials(size, count, polynomials, at_zero, model->level);
    for (int k = 0; k < block->size; k++) {
        const double step = x[k] = 1 + fabs(at_zero[0]);
        block->report(block, x, b);
        x[k] = 0;
        gb_axpy(count, -1, at_zero, b);
        gb_scale(count, 1 / step, b);
        add_polynomials(size, count, polynomials, b, GB_AT(model->levers, k, size));
    }
    for (int k = 0, unknown = 0; k < count; k++)
        if (!shaped->latent->recipes[k].is_fixed)
            x[unknown++] = inside[k];
    block->report(block, x, b);
    x[0] += inside[0] - b[0];
    for (int k = 0; k < block->size; k++)
        model->start[first->position[k]] = x[k];
    return GB_OK;
}

static gb_status place_walls(gb_walled_model *model, gb_arena *arena, const gb_shaped_model *shaped,
                             gb_error *err) {
    const gb_system *system = &model->system;
    const gb_latent *latent = shaped->latent;
    const double spread =
        latent->family->is_gaussian ? latent->hypers.items[latent->family_hyper].typical : 0.5;
    double *rest = NULL, *coefficients = NULL;
    model->walls = &shaped->walls;
    model->position = GB_NEW(arena, int, shaped->walls.size);
    model->start = GB_NEW(arena, double, system->pattern.order);
    model->is_walled = GB_NEW(arena, bool, system->block_count);
    GB_TRY(gb_shaped_inside(shaped, arena, latent->base[0], spread, &rest, &coefficients, err));
    for (const gb_smooth *s = shaped->smooths; s < shaped->smooths + shaped->smooth_count; s++) {
        int b = 0;
        while (system->blocks[b].block != s->block)
            b++;
        model->is_walled[b] = true;
        for (int k = 0; k < s->block->size; k++) {
            model->position[s->first + k] = system->blocks[b].position[k];
            model->start[system->blocks[b].position[k]] = rest[s->first + k];
        }
    }
    return find_levers(model, arena, shaped, coefficients, err);
}

/* Moves each hyperparameter in turn, and sees which precisions change. */
static gb_status find_dependence(gb_walled_model *model, gb_arena *arena, gb_error *err) {
    const gb_system *system = &model->system;
    const gb_hypers *hypers = &system->model->hypers;
    double *point = GB_NEW(arena, double, hypers->count);
    double *values = gb_new_matrix(arena, hypers->count, 2), *moved = values + hypers->count;
    double *entries = gb_new_matrix(arena, system->most_entries, 2);
    model->depends = GB_NEW(arena, bool, hypers->count * system->block_count);
    GB_TRY(gb_arena_status(arena, err));
    gb_hypers_typical(hypers, point);
    for (int k = 0; k < hypers->free_count; k++)
        point[k] += 0.1; /* away from a phi of 0, which can hide others */
    gb_hypers_at(hypers, point, values);
    for (int k = 0, coordinate = 0; k < hypers->count; k++) {
        if (gb_hyper_is_fixed(&hypers->items[k]))
            continue;
        gb_copy(hypers->count, values, moved);
        moved[k] = gb_hyper_value(&hypers->items[k], point[coordinate++] + 0.5);
        for (int b = 0; b < system->block_count; b++) {
            const gb_block *block = system->blocks[b].block;
            bool *depends = &GB_AT(model->depends, k, system->block_count)[b];
            block->precision(block, values, entries);
            block->precision(block, moved, entries + system->most_entries);
            for (int e = 0; e < block->entries.count; e++)
                *depends = *depends || entries[e] != entries[system->most_entries + e];
        }
    }
    return GB_OK;
}

gb_status gb_shape_sampler_init(gb_shape_sampler *self, gb_arena *arena,
                                const gb_shaped_model *shaped, int chains, int warmup,
                                uint64_t seed, gb_error *err) {
    *self = (gb_shape_sampler){.sampler = {.context = self,
                                           .start = start,
                                           .warm_up = warm_up,
                                           .advance = advance,
                                           .record = record,
                                           .transfer = transfer},
                               .latent = *shaped->latent,
                               .chains = GB_NEW(arena, gb_walled_chain, chains),
                               .warmup = warmup};
    if (shaped->latent->areas == shaped->latent)
        self->latent.areas = &self->latent;
    GB_TRY(analyse(self, arena, err));
    GB_TRY(place_walls(&self->model, arena, shaped, err));
    GB_TRY(find_dependence(&self->model, arena, err));
    for (int chain = 0; chain < chains; chain++)
        GB_TRY(gb_walled_chain_init(&self->chains[chain], arena, &self->model, seed, chain, err));
    return GB_OK;
}
