/* The variance function of an adaptive term, by Fisher scoring of a Laplace approximation
 * (Krivobokova 2006, section 5.2). The log variances are W t. The radial part c of t has the
 * variance `spread_variance`, and the rest is not penalized. */
#include "models/latent/terms/adaptive.h"
#include "core/dense.h"
#include "core/selected_inverse.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

enum { FEWEST_ROUNDS = 4, MOST_ROUNDS = 500, MOST_HALVINGS = 20 };

static const double FIRST_SPREAD_VARIANCE = 4, LEAST_SPREAD_VARIANCE = 1e-8, RIDGE = 1e-10;
/* The radial part then moves a log variance by about 0.01. */
static const double NEGLIGIBLE_SPREAD_VARIANCE = 1e-4;
static const double LONGEST_STEP = 2; /* in any log variance */
static const double TOLERANCE = 1e-5; /* in eta, as a share of the response's sd */

gb_status gb_adaptations_init(gb_mixed *self, gb_arena *arena, gb_error *err) {
    self->adaptations = GB_NEW(arena, gb_adaptation, self->system->block_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 0; b < self->system->block_count; b++) {
        const gb_block *block = self->system->blocks[b].block;
        if (block->adaptive == NULL)
            continue;
        const int m = block->adaptive->columns;
        self->adaptations[self->adaptation_count++] =
            (gb_adaptation){.placed = &self->system->blocks[b],
                            .t = GB_NEW(arena, double, m),
                            .information = gb_new_matrix(arena, m, m),
                            .root = gb_new_matrix(arena, m, m),
                            .step = GB_NEW(arena, double, m),
                            .shrinkage = GB_NEW(arena, double, block->size),
                            .precision = GB_NEW(arena, double, block->size),
                            .work = gb_new_matrix(arena, m + block->size, m + 1)};
    }
    return gb_arena_status(arena, err);
}

/* Writes t + share * step among the hyperparameters, and returns c'c / spread_variance. */
static double write_values(gb_mixed *self, const gb_adaptation *a, double share) {
    const gb_block *block = a->placed->block;
    const gb_adaptive *form = block->adaptive;
    const double spread = sqrt(a->spread_variance);
    double *values = self->values + form->first - 1;
    for (int k = 1; k < form->columns; k++)
        values[k] = (a->t[k] + share * a->step[k]) / (k < form->linear ? 1 : spread);
    self->values[form->spread] = spread;
    self->values[block->scale] = exp((a->t[0] + share * a->step[0]) / 2) / self->sigma;
    return gb_dot(form->columns - form->linear, values + form->linear, values + form->linear);
}

static double objective(gb_mixed *self, const gb_adaptation *a, double share) {
    const double penalty = write_values(self, a, share);
    const bool profiles = self->profiles_sigma;
    self->profiles_sigma = false;
    const double value = gb_mixed_evaluate(self);
    self->profiles_sigma = profiles;
    return value + penalty;
}

/* With A = I - M^-1 Q over the block, sets the score W'(Q b^2 / sigma^2 - diag A) / 2 and the
 * information W' diag(A A) W / 2. Maximum likelihood takes the coefficients as known in M. */
static bool find_score(gb_mixed *self, gb_adaptation *a) {
    const gb_block *block = a->placed->block;
    const gb_gram *gram = self->system->gram;
    const int n = block->adaptive->count, m = block->adaptive->columns;
    const int *position = a->placed->position;
    const double *design = block->adaptive->design, *q = a->precision;
    double *score = a->work, *weighted = a->work + n;
    if (self->plan->criterion == GB_BY_ML &&
        !gb_mixed_factor_effects(self, true, self->inverse, &self->conditional))
        return false;
    gb_selected_inverse(&self->conditional.factor, self->work, self->inverse);
    block->precision(block, self->values, a->precision);
    for (int s = 0; s < n; s++) {
        const int *at = GB_AT(gram->full_at, gram->full_number[position[s]], gram->order);
        const double own = 1 - self->inverse[at[position[s]]] * q[s],
                     effect = self->x[position[s]] / self->sigma;
        a->shrinkage[s] = own * own;
        for (int r = 0; r < n; r++) {
            const double covariance = self->inverse[at[position[r]]];
            a->shrinkage[s] += r == s ? 0 : covariance * covariance * q[r] * q[s];
        }
        score[s] = q[s] * effect * effect - own;
    }
    for (int j = 0; j < m; j++) {
        a->step[j] = gb_dot(n, GB_AT(design, j, n), score) / 2;
        gb_multiply(n, GB_AT(design, j, n), a->shrinkage, weighted);
        for (int i = j; i < m; i++)
            a->information[j * m + i] = gb_dot(n, GB_AT(design, i, n), weighted) / 2;
    }
    return true;
}

/* Leaves the factor of the penalized information in `root`. */
static bool find_step(gb_adaptation *a) {
    const gb_adaptive *form = a->placed->block->adaptive;
    const int n = form->count, m = form->columns;
    double *change = a->work, longest = LONGEST_STEP;
    gb_copy(m * m, a->information, a->root);
    for (int k = 0; k < m; k++) {
        const double penalty = k < form->linear ? 0 : 1 / a->spread_variance;
        a->root[k * m + k] += penalty + RIDGE;
        a->step[k] -= penalty * a->t[k];
    }
    if (!gb_cholesky(m, a->root))
        return false;
    gb_lower_solve(m, a->root, a->step);
    gb_upper_solve(m, a->root, a->step);
    gb_fill(n, 0, change);
    for (int k = 0; k < m; k++)
        gb_axpy(n, a->step[k], GB_AT(form->design, k, n), change);
    for (int s = 0; s < n; s++)
        longest = fmax(longest, fabs(change[s]));
    gb_scale(m, LONGEST_STEP / longest, a->step);
    return true;
}

/* c'c over the edf of c. */
static void update_spread(gb_adaptation *a) {
    const gb_adaptive *form = a->placed->block->adaptive;
    const int m = form->columns, first = form->linear, size = m - first;
    double *matrix = a->work, *column = GB_AT(matrix, size, size), edf = size;
    for (int j = 0; j < size; j++)
        for (int i = j; i < size; i++)
            matrix[j * size + i] =
                a->information[(first + j) * m + first + i] * a->spread_variance + (i == j);
    if (!gb_cholesky(size, matrix))
        return;
    for (int j = 0; j < size; j++) {
        gb_fill(size, 0, column);
        column[j] = 1;
        gb_lower_solve(size, matrix, column);
        edf -= gb_dot(size, column, column);
    }
    const double square = gb_dot(size, a->t + first, a->t + first);
    a->spread_variance = fmax(edf > 1e-12 ? square / edf : 0, LEAST_SPREAD_VARIANCE);
}

bool gb_adaptation_is_linear(const gb_adaptation *self) {
    return self->spread_variance <= NEGLIGIBLE_SPREAD_VARIANCE;
}

static bool improve(gb_mixed *self, gb_adaptation *a) {
    const double before = objective(self, a, 0);
    double share = 1;
    if (!isfinite(before) || !find_score(self, a) || !find_step(a))
        return false;
    for (int halvings = 0; share > 0 && objective(self, a, share) > before; halvings++)
        share = halvings < MOST_HALVINGS ? share / 2 : 0;
    gb_axpy(a->placed->block->adaptive->columns, share, a->step, a->t);
    update_spread(a);
    write_values(self, a, 0);
    return true;
}

static double spread_of_response(const gb_mixed *self) {
    const gb_response *data = &self->response;
    double mean = 0, sd = 1;
    int count = 0;
    for (int i = 0; i < data->rows; i++)
        if (data->size[i] > 0)
            self->rows[1][count++] = data->y[i];
    if (self->model->family->is_gaussian)
        gb_mean_sd(count, self->rows[1], &mean, &sd);
    return sd;
}

bool gb_mixed_adapt(gb_mixed *self) {
    const double tolerance = TOLERANCE * spread_of_response(self);
    gb_adaptation *const end = self->adaptations + self->adaptation_count;
    for (gb_adaptation *a = self->adaptations; a < end; a++) {
        const int scale = a->placed->block->scale, m = a->placed->block->adaptive->columns;
        gb_fill(m, 0, a->t);
        gb_fill(m, 0, a->step);
        a->t[0] = 2 * log(fmax(self->values[scale], self->unit[scale]) * self->sigma);
        a->spread_variance = FIRST_SPREAD_VARIANCE;
        self->held[scale] = true;
    }
    for (self->rounds = 1; self->rounds <= MOST_ROUNDS; self->rounds++) {
        for (gb_adaptation *a = self->adaptations; a < end; a++)
            write_values(self, a, 0);
        for (gb_adaptation *a = self->adaptations; a < end; a++)
            if (!improve(self, a))
                return false;
        self->converged = gb_mixed_search(self, false);
        if (!isfinite(self->criterion))
            return false;
        if (gb_mixed_update_eta(self) < tolerance && self->rounds >= FEWEST_ROUNDS)
            return true;
        if (self->plan->on_working_data)
            gb_mixed_linearise(self);
    }
    self->converged = false;
    return true;
}
