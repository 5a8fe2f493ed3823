#include "samplers/latent/hamiltonian.h"

#include "core/dense.h"
#include "core/selected_inverse.h"
#include "core/vector.h"
#include "models/latent/terms/adaptive.h"

enum { MOST_STEPS = 100 };

/* Differences only steer the trajectory, so their error costs nothing but acceptance. */
static const double SPAN = 1e-4;
static const double FIRST_SD = 0.3, FIRST_STEP = 0.2, FIRST_LENGTH = 2;

gb_status gb_hamiltonian_new(gb_arena *arena, const gb_system *system, gb_hamiltonian **out,
                             gb_error *err) {
    const gb_hypers *hypers = &system->model->hypers;
    const int d = hypers->free_count;
    bool *is_adaptive = GB_NEW(arena, bool, hypers->count), any = false;
    *out = NULL;
    GB_TRY(gb_arena_status(arena, err));
    for (const gb_placed_block *p = system->blocks; p < system->blocks + system->block_count; p++) {
        const gb_adaptive *form = p->block->adaptive;
        for (int k = p->block->scale; form != NULL && k < form->first + form->columns - 1; k++)
            any = is_adaptive[k] = true;
    }
    if (!any || d == 0)
        return GB_OK;
    const gb_hamiltonian self = {
        .dimension = d,
        .root = gb_new_matrix(arena, d, d),
        .step = FIRST_STEP,
        .length = FIRST_LENGTH,
        .momentum = GB_NEW(arena, double, d),
        .force = GB_NEW(arena, double, d),
        .by_value = GB_NEW(arena, double, hypers->count),
        .x = GB_NEW(arena, double, system->pattern.order),
        .inverse = GB_NEW(arena, double, system->pattern.value_count),
        .work = GB_NEW(arena, double, gb_inverse_work(&system->pattern) + system->most_entries + d),
        .is_adaptive = is_adaptive,
        .mean = GB_NEW(arena, double, d),
        .scatter = gb_new_matrix(arena, d, d)};
    *out = GB_COPY(arena, gb_hamiltonian, &self, 1);
    GB_TRY(gb_arena_status(arena, err));
    for (int j = 0; j < d; j++)
        self.root[j * d + j] = FIRST_SD;
    return GB_OK;
}

/* The marginal likelihood's derivative in an effect's log variance is (q E[x^2] - 1) / 2. */
static void differentiate_adaptive(gb_hamiltonian *self, const gb_hyper_state *state) {
    const gb_system *system = state->conditional.system;
    const double *values = state->values;
    gb_copy(system->pattern.order, state->conditional.shift, self->x);
    gb_factor_root(&state->conditional.factor, self->x);
    gb_selected_inverse(&state->conditional.factor, self->work, self->inverse);
    for (const gb_placed_block *p = system->blocks; p < system->blocks + system->block_count; p++) {
        const gb_adaptive *form = p->block->adaptive;
        double *slopes = self->work;
        if (form == NULL)
            continue;
        p->block->precision(p->block, values, slopes);
        for (int s = 0; s < form->count; s++) {
            const double x = self->x[p->position[s]];
            slopes[s] = (slopes[s] * (x * x + self->inverse[p->entry_at[s]]) - 1) / 2;
        }
        self->by_value[p->block->scale] = 2 * gb_sum(form->count, slopes) / values[p->block->scale];
        self->by_value[form->spread] = 0;
        for (int k = 1; k < form->columns; k++) {
            const double slope = gb_dot(form->count, GB_AT(form->design, k, form->count), slopes);
            const bool is_wave = k >= form->linear;
            self->by_value[form->first + k - 1] = slope * (is_wave ? values[form->spread] : 1);
            self->by_value[form->spread] += is_wave ? slope * values[form->first + k - 1] : 0;
        }
    }
}

/* Evaluates the state, and sets `force` to the gradient of m, times the transposed root. */
static bool find_force(gb_chain *chain, gb_hyper_state *state) {
    gb_hamiltonian *self = chain->hamiltonian;
    const gb_hypers *hypers = &chain->model->hypers;
    const int d = self->dimension;
    for (int k = 0, j = 0; k < hypers->count; j += !gb_hyper_is_fixed(&hypers->items[k++])) {
        if (self->is_adaptive[k] || gb_hyper_is_fixed(&hypers->items[k]))
            continue;
        const double here = state->point[j];
        state->point[j] = here + SPAN;
        self->force[j] = gb_chain_evaluate(chain, state);
        state->point[j] = here;
    }
    if (!isfinite(gb_chain_evaluate(chain, state)))
        return false;
    differentiate_adaptive(self, state);
    for (int k = 0, j = 0; k < hypers->count; k++) {
        const gb_hypers alone = {1, 1, &hypers->items[k]};
        double here = 0, ahead = 0;
        if (gb_hyper_is_fixed(alone.items))
            continue;
        const double rise = self->is_adaptive[k]
                                ? gb_hypers_at(&alone, &(double){state->point[j] + SPAN}, &ahead) -
                                      gb_hypers_at(&alone, &state->point[j], &here)
                                : self->force[j] - state->log_density;
        self->force[j++] = (rise + self->by_value[k] * (ahead - here)) / SPAN;
    }
    for (int j = 0; j < d; j++)
        self->force[j] = gb_dot(d - j, self->root + j * d + j, self->force + j);
    return isfinite(gb_sum(d, self->force));
}

double gb_hamiltonian_propose(gb_chain *chain) {
    gb_hamiltonian *self = chain->hamiltonian;
    gb_hyper_state *trial = &chain->trial_hyper;
    const int d = self->dimension;
    const double unsound = chain->tally.unsound;
    /* A short step now and then gets through a neck where the usual one fails. */
    const double step = self->step * fmin(1.15, 0.3 + 2 * gb_random_uniform(&chain->random));
    const double length = self->length * (0.5 + gb_random_uniform(&chain->random));
    const int steps = (int)gb_clamp(ceil(length / self->step), 1, MOST_STEPS);
    gb_random_normals(&chain->random, d, self->momentum);
    gb_copy(d, chain->hyper.point, trial->point);
    double fall = gb_dot(d, self->momentum, self->momentum) / 2;
    bool sound = find_force(chain, trial);
    for (int k = 0; sound && k < steps; k++) {
        gb_axpy(d, step / 2, self->force, self->momentum);
        gb_copy(d, self->momentum, self->work);
        gb_lower_multiply(d, self->root, self->work);
        gb_axpy(d, step, self->work, trial->point);
        sound = find_force(chain, trial);
        gb_axpy(d, step / 2, self->force, self->momentum);
    }
    fall -= gb_dot(d, self->momentum, self->momentum) / 2;
    chain->tally.unsound = unsound + (!sound && fall > -1000); /* not if it had flown off anyway */
    fall = sound ? fall : -INFINITY;
    const double gain = fall + trial->log_density - chain->hyper.log_density;
    self->integration_acceptance = gain >= 0 ? 1 : gain > -700 ? exp(gain) : 0;
    return fall;
}

void gb_hamiltonian_observe(gb_hamiltonian *self, const double *point) {
    const int d = self->dimension;
    self->count++;
    for (int j = 0; j < d; j++)
        self->work[j] = point[j] - self->mean[j];
    gb_axpy(d, 1.0 / self->count, self->work, self->mean);
    for (int j = 0; j < d; j++)
        gb_axpy(d, self->work[j] * (1 - 1.0 / self->count), self->work, GB_AT(self->scatter, j, d));
}

/* Correlations from few points are mostly noise, so they are shrunk. */
void gb_hamiltonian_refit(gb_hamiltonian *self) {
    const int d = self->dimension;
    const double trust = self->count / (self->count + 2.0 * d);
    for (int j = 0; j < d; j++)
        for (int i = j; i < d; i++) {
            double *entry = &self->scatter[j * d + i];
            *entry = (i == j ? *entry + 1e-3 : *entry * trust) / self->count;
        }
    if (self->count > 2 && gb_cholesky(d, self->scatter))
        gb_copy(d * d, self->scatter, self->root);
    gb_fill(d * d, 0, self->scatter);
    gb_fill(d, 0, self->mean);
    self->count = 0;
}
