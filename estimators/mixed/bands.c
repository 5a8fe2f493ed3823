/* Standard errors and bands (Krivobokova 2006, sections 2.3 and 5.2.3). */
#include "core/dense.h"
#include "core/random.h"
#include "core/sort.h"
#include "core/vector.h"
#include "estimators/mixed/targets.h"
#include "models/latent/terms/adaptive.h"

enum { BAND_DRAWS = 10000 };

/* The derivative of x in t_k is M^-1 (Q W_k b), and t has the covariance (L L')^-1. */
static void add_extra(gb_covariance *self, const gb_adaptation *a) {
    const gb_mixed *fit = self->fit;
    const gb_adaptive *form = a->placed->block->adaptive;
    const int order = fit->system->pattern.order, m = form->columns;
    for (int s = 0; s < form->count; s++) {
        const int at = a->placed->position[s];
        for (int k = 0; k < m; k++)
            a->work[k] = GB_AT(form->design, k, form->count)[s] * a->precision[s] * fit->x[at];
        gb_lower_solve(m, a->root, a->work);
        for (int k = 0; k < m; k++)
            GB_AT(self->extra, self->extra_count + k, order)[at] = a->work[k];
    }
    for (int k = 0; k < m; k++)
        gb_apply_inverse(&fit->conditional.factor, GB_AT(self->extra, self->extra_count++, order));
}

gb_status gb_covariance_init(gb_covariance *self, gb_arena *arena, const gb_mixed *fit,
                             gb_error *err) {
    const int order = fit->system->pattern.order;
    const int adaptations = fit->plan->bands == GB_BANDS_ADAPTIVE ? fit->adaptation_count : 0;
    *self = (gb_covariance){
        .fit = fit,
        .extra = gb_new_matrix(arena, order, adaptations > 0 ? fit->model->hypers.count : 0),
        .vector = GB_NEW(arena, double, order),
        .product = GB_NEW(arena, double, order),
        .work = GB_NEW(arena, double, order)};
    GB_TRY(gb_arena_status(arena, err));
    for (int a = 0; a < adaptations; a++)
        add_extra(self, &fit->adaptations[a]);
    return GB_OK;
}

void gb_covariance_apply(const gb_covariance *self) {
    const gb_mixed *fit = self->fit;
    const int order = fit->system->pattern.order;
    gb_copy(order, self->vector, self->product);
    gb_apply_inverse(&fit->conditional.factor, self->product);
    if (fit->plan->bands == GB_BANDS_CONDITIONAL) {
        gb_mixed_apply_gram(fit, self->product, self->work);
        gb_apply_inverse(&fit->conditional.factor, self->work);
        gb_copy(order, self->work, self->product);
    }
    gb_scale(order, fit->sigma * fit->sigma, self->product);
    for (int k = 0; k < self->extra_count; k++) {
        const double *extra = GB_AT(self->extra, k, order);
        gb_axpy(order, gb_dot(order, extra, self->vector), extra, self->product);
    }
}

void gb_target_errors(const gb_covariance *self, const gb_targets *targets, double *out) {
    const gb_mixed *fit = self->fit;
    const int order = fit->system->pattern.order;
    for (int i = 0; i < targets->design.rows; i++) {
        double variance = targets->fresh_variance == NULL ? 0 : targets->fresh_variance[i];
        gb_target_vector(fit, targets, i, self->vector);
        if (fit->plan->bands == GB_BANDS_BIAS) { /* half a solve is enough */
            gb_factor_root_transposed(&fit->conditional.factor, self->vector);
            variance += fit->sigma * fit->sigma * gb_dot(order, self->vector, self->vector);
        } else {
            gb_covariance_apply(self);
            variance += gb_dot(order, self->vector, self->product);
        }
        out[i] = sqrt(fmax(variance, 0));
    }
}

/* Writes the columns of a root of the rows' correlations, by a Cholesky factorisation
 * that takes the largest pivot first. Returns how many there are. */
static int find_root(int n, const double *covariance, double *left, double *root) {
    for (int i = 0; i < n; i++)
        left[i] = covariance[i * n + i] > 0;
    for (int rank = 0;; rank++) {
        int pivot = 0;
        for (int i = 1; i < n; i++)
            pivot = left[i] > left[pivot] ? i : pivot;
        if (rank == n || left[pivot] < 1e-6)
            return rank;
        double *column = GB_AT(root, rank, n);
        for (int i = 0; i < n; i++) {
            const double scale = covariance[i * n + i] * covariance[pivot * n + pivot];
            column[i] = scale > 0 ? covariance[pivot * n + i] / sqrt(scale) : 0;
        }
        for (int k = 0; k < rank; k++)
            gb_axpy(n, -GB_AT(root, k, n)[pivot], GB_AT(root, k, n), column);
        gb_scale(n, 1 / sqrt(left[pivot]), column);
        for (int i = 0; i < n; i++)
            left[i] -= column[i] * column[i];
    }
}

gb_status gb_simultaneous_multiplier(const gb_covariance *self, gb_arena *arena,
                                     const gb_targets *targets, uint64_t seed, double *out,
                                     gb_error *err) {
    const gb_mixed *fit = self->fit;
    const int n = targets->design.rows;
    double *covariance = gb_new_matrix(arena, n, n), *root = gb_new_matrix(arena, n, n),
           *draw = GB_NEW(arena, double, n), *largest = GB_NEW(arena, double, BAND_DRAWS);
    gb_sorter sorter;
    gb_random random;
    gb_targets linear = *targets;
    linear.base = draw; /* zeros, for now */
    GB_TRY(gb_sorter_init(&sorter, arena, BAND_DRAWS, err));
    for (int j = 0; j < n; j++) {
        gb_target_vector(fit, targets, j, self->vector);
        gb_covariance_apply(self);
        gb_system_turn_vector(fit->system, false, self->product, fit->work);
        gb_target_values(fit, &linear, self->product, GB_AT(covariance, j, n));
    }
    const int rank = find_root(n, covariance, draw, root);
    gb_random_init(&random, seed, 0);
    for (int d = 0; d < BAND_DRAWS; d++) {
        gb_fill(n, 0, draw);
        for (int k = 0; k < rank; k++)
            gb_axpy(n, gb_random_normal(&random), GB_AT(root, k, n), draw);
        for (int i = 0; i < n; i++)
            largest[d] = fabs(draw[i]) > largest[d] ? fabs(draw[i]) : largest[d];
    }
    gb_sort(&sorter, BAND_DRAWS, largest);
    *out = gb_quantile(BAND_DRAWS, sorter.sorted, 0.95);
    return GB_OK;
}
