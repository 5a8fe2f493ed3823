#include "post/ensemble/area_prior.h"

#include "core/dense.h"
#include "core/vector.h"

static const double LARGEST_NUGGET_SHARE = 2e-3;

bool gb_has_area_effect(const gb_latent *model) {
    for (int b = 1; b < model->block_count; b++)
        if (model->blocks[b]->one_per_row)
            return true;
    return false;
}

gb_status gb_area_model_init(gb_area_model *self, gb_arena *arena, const gb_latent *model,
                             double nugget_share, gb_error *err) {
    const int areas = model->rows, columns = model->covariate_names.count;
    double *triangle = gb_new_matrix(arena, columns, columns);
    *self = (gb_area_model){.areas = areas,
                            .nugget_share = nugget_share,
                            .basis = gb_arena_copy(arena, model->covariates, (size_t)columns,
                                                   (size_t)areas * sizeof(double)),
                            .rows = GB_NEW(arena, double, areas),
                            .small = GB_NEW(arena, double, columns)};
    GB_TRY(gb_system_init(&self->system, arena, model, 1, err));
    self->x = GB_NEW(arena, double, self->system.pattern.order);
    GB_TRY(gb_observations_init(&self->unit, arena, &self->system, err));
    gb_fill(areas, 1, self->unit.weight);
    gb_observations_refresh(&self->unit);
    gb_orthonormalise(areas, columns, self->basis, triangle);
    for (int j = 0; j < columns; j++)
        if (GB_AT(triangle, j, columns)[j] != 0 && self->rank++ < j)
            gb_copy(areas, GB_AT(self->basis, j, areas), GB_AT(self->basis, self->rank - 1, areas));
    return GB_OK;
}

static double least_row_square(const gb_design *design) {
    double least = INFINITY;
    for (int i = 0; i < design->rows; i++) {
        double square = 0;
        for (int s = 0; s < design->count; s++)
            square += gb_slot_value(&design->slots[s], i) * gb_slot_value(&design->slots[s], i);
        least = square > 0 ? fmin(least, square) : least;
    }
    return least;
}

/* Sigma is at least any one area effect's covariance, whose least eigenvalue is about its least
 * row's sum of squares over the largest entry of its precision. */
static double least_variance(const gb_latent *model, const double *hyper, double *entries) {
    double variance = 0;
    for (int b = 1; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        double largest = 0;
        if (!block->one_per_row)
            continue;
        block->precision(block, hyper, entries);
        for (int e = 0; e < block->entries.count; e++)
            largest = fmax(largest, entries[e]);
        variance = fmax(variance, least_row_square(&block->design) / largest);
    }
    return variance;
}

static gb_status begin(gb_area_prior *self, gb_arena *arena, const gb_area_model *shared,
                       const double *hyper, gb_error *err) {
    *self = (gb_area_prior){.shared = shared};
    GB_TRY(gb_conditional_init(&self->conditional, arena, &shared->system, err));
    self->nugget = shared->nugget_share *
                   least_variance(shared->system.model, hyper, self->conditional.entries);
    return GB_OK;
}

static gb_status ill_conditioned(gb_error *err) {
    return gb_fail(err, GB_ENUMERIC, "the prior covariance of the areas is too close to singular");
}

/* shared->x = T'A'v */
static void whiten(const gb_area_prior *self, const double *v) {
    const gb_system *system = &self->shared->system;
    gb_fill(system->pattern.order, 0, self->shared->x);
    gb_design_add_transposed(&system->design, v, self->shared->x);
    gb_factor_root_transposed(&self->conditional.factor, self->shared->x);
}

/* out = A T T'A' v; out may be v. */
static void smooth(const gb_area_prior *self, const double *v, double *out) {
    whiten(self, v);
    gb_factor_root(&self->conditional.factor, self->shared->x);
    gb_design_multiply(&self->shared->system.design, self->shared->x, out);
}

/* out = Q v = W (v - A H^-1 A'W v) */
static void apply_precision(const gb_area_prior *self, const double *v, double *out) {
    const int areas = self->shared->areas;
    const double *weight = self->conditional.weight;
    gb_multiply(areas, weight, v, out);
    smooth(self, out, out);
    for (int i = 0; i < areas; i++)
        out[i] = weight[i] * (v[i] - out[i]);
}

/* log|Sigma + e I| up to a constant, or NaN. Leaves the factor at that e. */
static double log_determinant(gb_area_prior *self, const double *hyper, double e) {
    if (!gb_condition(&self->conditional, &self->shared->unit, 1 / e, hyper))
        return NAN;
    return self->shared->areas * log(e) - 2 * self->conditional.log_marginal;
}

gb_status gb_area_prior_init(gb_area_prior *self, gb_arena *arena, const gb_area_model *shared,
                             const double *hyper, gb_error *err) {
    const int areas = shared->areas, rank = shared->rank;
    GB_TRY(begin(self, arena, shared, hyper, err));
    self->root = gb_new_matrix(arena, rank, rank);
    self->loadings = gb_new_matrix(arena, areas, rank);
    GB_TRY(gb_arena_status(arena, err));
    /* The trace of Q is the derivative of the log determinant in e. */
    for (const double largest = self->nugget * LARGEST_NUGGET_SHARE / shared->nugget_share;;
         self->nugget *= 10) {
        const double above = log_determinant(self, hyper, 11 * self->nugget);
        self->mean_diagonal =
            (above - log_determinant(self, hyper, self->nugget)) / (10 * self->nugget * areas);
        if (self->mean_diagonal > 0)
            break;
        if (!(self->nugget * 10 < largest))
            return ill_conditioned(err);
    }
    for (int j = 0; j < rank; j++) {
        double *column = GB_AT(self->loadings, j, areas);
        apply_precision(self, GB_AT(shared->basis, j, areas), column);
        for (int i = j; i < rank; i++)
            GB_AT(self->root, j, rank)[i] = gb_dot(areas, GB_AT(shared->basis, i, areas), column);
    }
    if (!gb_cholesky(rank, self->root))
        return ill_conditioned(err);
    for (int j = 0; j < rank; j++) {
        double *column = GB_AT(self->loadings, j, areas);
        for (int k = 0; k < j; k++)
            gb_axpy(areas, -GB_AT(self->root, k, rank)[j], GB_AT(self->loadings, k, areas), column);
        gb_scale(areas, 1 / GB_AT(self->root, j, rank)[j], column);
    }
    return GB_OK;
}

void gb_area_prior_apply(const gb_area_prior *self, double scale, const double *v, double *q,
                         double *r) {
    const int areas = self->shared->areas;
    apply_precision(self, v, self->shared->rows);
    gb_axpy(areas, scale, self->shared->rows, q);
    gb_axpy(areas, scale, self->shared->rows, r);
    for (int k = 0; k < self->shared->rank; k++) {
        const double *column = GB_AT(self->loadings, k, areas);
        gb_axpy(areas, -scale * gb_dot(areas, column, v), column, r);
    }
}

double gb_area_prior_square(const gb_area_prior *self, const double *v) {
    const gb_area_model *shared = self->shared;
    gb_multiply(shared->areas, self->conditional.weight, v, shared->rows);
    whiten(self, shared->rows);
    double square = gb_dot(shared->areas, shared->rows, v) -
                    gb_dot(shared->system.pattern.order, shared->x, shared->x);
    for (int k = 0; k < shared->rank; k++)
        square -= pow(gb_dot(shared->areas, GB_AT(self->loadings, k, shared->areas), v), 2);
    return square;
}

/* P' = loadings root^-1 */
void gb_area_prior_add_regression(const gb_area_prior *self, double scale, double *out) {
    const int areas = self->shared->areas, rank = self->shared->rank;
    double *inverse = self->shared->small;
    for (int k = 0; k < rank; k++) {
        gb_fill(rank, 0, inverse);
        inverse[k] = scale;
        gb_lower_solve(rank, self->root, inverse);
        for (int j = k; j < rank; j++)
            gb_axpy(areas, inverse[j], GB_AT(self->loadings, j, areas), GB_AT(out, k, areas));
    }
}

gb_status gb_area_covariance_init(gb_area_prior *self, gb_arena *arena, const gb_area_model *shared,
                                  const double *hyper, gb_error *err) {
    GB_TRY(begin(self, arena, shared, hyper, err));
    return gb_condition(&self->conditional, &shared->unit, 0, hyper) ? GB_OK : ill_conditioned(err);
}

void gb_area_covariance_apply(const gb_area_prior *self, const double *v, double *out) {
    const double *row_sd = self->conditional.row_sd; /* zero if there is no row effect */
    smooth(self, v, out);
    for (int i = 0; i < self->shared->areas; i++)
        out[i] += (row_sd[i] * row_sd[i] + self->nugget) * v[i];
}
