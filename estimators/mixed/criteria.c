/* What the methods minimise. Criteria of prediction error are taken as n times their logarithm, so
 * that one tolerance suits all. */
#include "core/dense.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

/* Residuals are cheap up to this many entries of the design. Past it they are used only when the
 * difference of two sums of squares would be off by more than about 1e-7 in the criterion. */
static const double CHEAP_DESIGN = 2e4, LARGEST_CANCELLATION = 1e9;

double gb_mixed_freedom(const gb_mixed *self) {
    const gb_mixed_plan *plan = self->plan;
    return plan->observed - (plan->criterion == GB_BY_ML ? 0 : plan->fixed_count);
}

static double penalized_square(gb_mixed *self) {
    const gb_design *design = &self->system->design;
    const double square = self->conditional.square;
    if ((double)design->rows * design->count > CHEAP_DESIGN &&
        design->rows * self->observations.square < LARGEST_CANCELLATION * square)
        return square;
    return gb_square_at_mode(&self->conditional, &self->observations, 1, self->values);
}

double gb_mixed_residual_square(gb_mixed *self) {
    return fmax(penalized_square(self) - gb_mixed_penalty(self, self->x), 0);
}

/* log|M| - log|Q| + log|R|. Maximum likelihood takes only the effects' part of M, whose determinant
 * is that of M times that of the coefficients' covariance. */
static double log_determinant(gb_mixed *self) {
    const int p = self->plan->fixed_count, order = self->system->pattern.order;
    const int *position = self->system->blocks[0].position;
    double total = self->conditional.log_determinant - self->prior_constant, *v = self->vectors[0];
    if (self->plan->criterion != GB_BY_ML)
        return total;
    for (int k = 0; k < p; k++) {
        gb_fill(order, 0, v);
        v[position[k]] = 1;
        gb_apply_inverse(&self->conditional.factor, v);
        for (int j = 0; j < p; j++)
            GB_AT(self->work, k, p)[j] = v[position[j]];
    }
    if (!gb_cholesky(p, self->work))
        return NAN;
    for (int k = 0; k < p; k++)
        total += 2 * log(GB_AT(self->work, k, p)[k]);
    return total;
}

static double normal_likelihood(gb_mixed *self) {
    const double freedom = gb_mixed_freedom(self), square = penalized_square(self);
    if (self->profiles_sigma)
        self->sigma = sqrt(square / freedom);
    const double variance = self->sigma * self->sigma;
    return freedom * log(2 * M_PI * variance) + square / variance + log_determinant(self) -
           (self->model->family->is_gaussian ? 2 * self->constants : 0);
}

static double laplace_likelihood(gb_mixed *self) {
    const gb_family *family = self->model->family;
    const double own =
        family->log_constants == NULL
            ? 0
            : family->log_constants(&self->response, self->values[self->model->family_hyper]);
    return -2 * (self->log_likelihood + self->constants + own) + gb_mixed_penalty(self, self->x) +
           log_determinant(self) - (self->plan->observed - gb_mixed_freedom(self)) * log(2 * M_PI);
}

double gb_mixed_deviance(const gb_mixed *self) {
    const gb_family *family = self->model->family;
    const gb_response *data = &self->response;
    const double own = family->own_name == NULL ? 0 : self->values[self->model->family_hyper];
    double total = 0;
    for (int i = 0; i < data->rows; i++) {
        const double y = data->y[i], size = data->size[i];
        if (size == 0)
            continue;
        const bool extreme = y == 0 || (y == size && !family->offset_is_exposure);
        total += (extreme ? 0 : family->row(y, size, family->link(y / size), own).value) -
                 family->row(y, size, self->eta[i] + data->offset[i], own).value;
    }
    return 2 * total;
}

static double leave_one_out(gb_mixed *self) {
    double *leverage = self->rows[1], total = 0;
    gb_mixed_row_variances(self, true, leverage);
    gb_mixed_update_eta(self);
    for (int i = 0; i < self->model->rows; i++) {
        const double residual = self->observations.value[i] + self->model->base[i] - self->eta[i];
        if (leverage[i] > 1 - 1e-7)
            return INFINITY;
        total += self->observations.weight[i] * pow(residual / (1 - leverage[i]), 2);
    }
    return total / self->plan->observed;
}

/* At the mode, the working residuals' sum of squares is Pearson's chi-square. */
static double prediction_error(gb_mixed *self) {
    const double n = self->plan->observed, square = gb_mixed_residual_square(self),
                 edf = gb_mixed_invert(self);
    if (self->profiles_sigma)
        self->sigma = sqrt(square / (n - edf));
    switch (self->plan->criterion) {
    case GB_BY_GCV:
        return n - edf > 1e-3 ? n * log(square / n / pow(1 - edf / n, 2)) : INFINITY;
    case GB_BY_CV:
        return n * log(leave_one_out(self));
    case GB_BY_AICC:
        return n - edf > 2 ? n * (log(square) + 2 * (edf + 1) / (n - edf - 2)) : INFINITY;
    case GB_BY_CP:
        return n * log((square + 2 * self->unpenalized_variance * edf) / n);
    default:
        return 2 * edf +
               (self->model->family->is_gaussian ? n * log(square) : gb_mixed_deviance(self));
    }
}

double gb_mixed_evaluate(gb_mixed *self) {
    const gb_mixed_plan *plan = self->plan;
    const bool linear = self->model->family->is_gaussian || plan->on_working_data;
    double value = INFINITY;
    if (linear ? gb_mixed_solve(self) : gb_mixed_find_mode(self))
        value = plan->criterion >= GB_BY_GCV ? prediction_error(self)
                : linear                     ? normal_likelihood(self)
                                             : laplace_likelihood(self);
    return self->criterion = isfinite(value) ? value : INFINITY;
}

double gb_mixed_usual_criterion(const gb_mixed *self) {
    const gb_mixed_criterion criterion = self->plan->criterion;
    const double mean = self->criterion / self->plan->observed;
    return criterion < GB_BY_GCV                               ? self->criterion
           : criterion == GB_BY_AIC || criterion == GB_BY_AICC ? mean
                                                               : exp(mean);
}
