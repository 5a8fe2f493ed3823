/* How well the data determine the hyperparameters. */
#include "core/dense.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"
#include "estimators/mixed/targets.h"

static const double SPAN = 1e-5, LEAST_CURVATURE = 1e-4;

static double absolute(const gb_mixed *self, int k) {
    const gb_latent *model = self->model;
    if (k == model->hypers.count || (k == model->family_hyper && model->family->is_gaussian))
        return self->sigma;
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b]->scale == k)
            return self->values[k] * self->sigma;
    return self->values[k];
}

/* The interval is even in the logarithm, or for a phi in the arcsine, which makes its variance
 * constant. So it stays in range. */
static void set_interval(const gb_hypers *hypers, int k, gb_hyper_estimate *e) {
    const double reach = GB_NORMAL_975 * e->se;
    if (k == hypers->count || isinf(hypers->items[k].most)) {
        e->lower = e->estimate * exp(-reach / e->estimate);
        e->upper = e->estimate * exp(reach / e->estimate);
        return;
    }
    const double half = (hypers->items[k].most - hypers->items[k].least) / 2,
                 middle = hypers->items[k].least + half;
    const double angle = asin((e->estimate - middle) / half), turn = reach / (half * cos(angle));
    e->lower = middle + half * sin(fmax(angle - turn, -M_PI_2));
    e->upper = middle + half * sin(fmin(angle + turn, M_PI_2));
}

/* The criterion is -2 log-likelihood, so the coordinates' covariance is twice its inverse
 * Hessian. */
static void propagate(gb_mixed *self, double *slopes, gb_hyper_estimate *out) {
    gb_newton *newton = &self->newton;
    const int n = newton->count, slots = self->model->hypers.count + 1;
    newton->value = newton->function(self, self->coordinates);
    gb_newton_differentiate(newton, self->coordinates);
    bool curved = !newton->blocked && gb_cholesky(n, newton->hessian);
    for (int j = 0; j < n; j++) {
        curved = curved && pow(newton->hessian[j * n + j], 2) > LEAST_CURVATURE;
        self->point[self->searched[j]] = self->coordinates[j];
    }
    self->is_level = !curved;
    for (int j = 0; j < n; j++) {
        self->point[self->searched[j]] += SPAN;
        gb_mixed_set_values(self);
        for (int k = 0; k < slots; k++)
            GB_AT(slopes, k, n)[j] = (absolute(self, k) - out[k].estimate) / SPAN;
        self->point[self->searched[j]] = self->coordinates[j];
    }
    gb_mixed_set_values(self);
    for (int k = 0; curved && k < slots; k++) {
        double *own = GB_AT(slopes, k, n);
        gb_lower_solve(n, newton->hessian, own);
        out[k].se = sqrt(2 * gb_dot(n, own, own));
        if (out[k].se > 1e-8 * fabs(out[k].estimate))
            set_interval(&self->model->hypers, k, &out[k]);
        else
            out[k].se = NAN;
    }
}

gb_status gb_estimate_hypers(gb_mixed *self, gb_arena *arena, gb_hyper_estimate *out,
                             gb_error *err) {
    const gb_mixed_plan *plan = self->plan;
    const int last = self->model->hypers.count;
    const bool *held = GB_COPY(arena, bool, self->held, last + 1), profiles = self->profiles_sigma;
    bool *left_out = GB_NEW(arena, bool, last + 1);
    double *slopes = gb_new_matrix(arena, last + 1, last + 1);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k <= last; k++) {
        out[k] = (gb_hyper_estimate){absolute(self, k), NAN, NAN, NAN};
        left_out[k] = k == last ? !gb_plan_estimates_sigma(plan)
                                : !gb_mixed_is_estimated(self, k) || gb_mixed_at_boundary(self, k);
    }
    if (gb_plan_has_likelihood(plan) && !plan->has_adaptive && !gb_equal(plan->method, "fixed")) {
        memcpy(self->held, left_out, (size_t)(last + 1) * sizeof *held);
        self->point[last] = log(self->sigma);
        self->profiles_sigma = false;
        gb_mixed_aim(self);
        propagate(self, slopes, out);
        memcpy(self->held, held, (size_t)(last + 1) * sizeof *held);
        self->profiles_sigma = profiles;
        gb_mixed_evaluate(self);
    }
    for (int k = 0; k < last; k++)
        if (self->model->hypers.items[k].is_scale && gb_mixed_at_boundary(self, k))
            out[k] = (gb_hyper_estimate){0, NAN, NAN, NAN};
    return GB_OK;
}

/* With m free unknowns, S has the traces of I - M^-1 Q, so this is n - m + tr(M^-1 Q M^-1 Q). */
double gb_mixed_residual_freedom(gb_mixed *self) {
    const int order = self->system->pattern.order;
    double *a = self->vectors[0], *b = self->vectors[1], *c = self->vectors[2];
    double total = self->plan->observed - self->plan->fixed_count;
    for (int k = 1; k < self->system->block_count; k++) {
        const gb_placed_block *placed = &self->system->blocks[k];
        const gb_block *block = placed->block;
        total -= block->size - block->constraints.count;
        for (const int *j = placed->position; j < placed->position + block->size; j++) {
            gb_fill(order, 0, a);
            a[*j] = 1;
            gb_mixed_apply_prior(self, self->values, a, b);
            gb_apply_inverse(&self->conditional.factor, a);
            gb_mixed_apply_prior(self, self->values, a, c);
            if (!block->independent)
                gb_apply_inverse(&self->conditional.factor, b);
            total += block->independent ? b[*j] * gb_dot(order, a, c) : gb_dot(order, b, c);
        }
    }
    return total;
}
