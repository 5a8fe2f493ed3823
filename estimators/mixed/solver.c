/* The fit at given hyperparameters. */
#include "core/selected_inverse.h"
#include "core/vector.h"
#include "estimators/mixed/mixed.h"

#include <gsl/gsl_sf_gamma.h>

enum { MOST_STEPS = 100, MOST_HALVINGS = 30 };

/* The weights lag one step behind the mode, and the determinant is differenced, so the mode must be
 * all but exact. Steps that no longer shrink are rounding error once they are below the second. */
static const double MODE_TOLERANCE = 1e-8, ROUNDING_STEP = 1e-4;
static const double FARTHEST_WORKING_VALUE = 1e6;

gb_status gb_mixed_init(gb_mixed *self, gb_arena *arena, const gb_mixed_plan *plan, gb_error *err) {
    const gb_latent *model = plan->model;
    const gb_system *system = &plan->system;
    const int slots = model->hypers.count + 1, order = system->pattern.order, rows = model->rows;
    const long p = plan->fixed_count;
    *self = (gb_mixed){
        .plan = plan,
        .model = model,
        .system = system,
        .response = model->response,
        .values = GB_NEW(arena, double, slots),
        .point = GB_NEW(arena, double, slots),
        .unit = GB_NEW(arena, double, slots),
        .held = GB_NEW(arena, bool, slots),
        .sigma = 1,
        .tolerance = 1e-9,
        .x = GB_NEW(arena, double, order),
        .local = GB_NEW(arena, double, order),
        .eta = GB_NEW(arena, double, rows),
        .inverse = GB_NEW(arena, double, system->pattern.value_count),
        .edf = GB_NEW(arena, double, model->block_count),
        .searched = GB_NEW(arena, int, slots),
        .coordinates = GB_NEW(arena, double, slots),
        .kept = GB_NEW(arena, double, slots),
        .work = GB_NEW(arena, double, gb_inverse_work(&system->pattern) + p * p + 2L * order)};
    self->response.y = GB_COPY(arena, double, model->response.y, rows);
    for (int k = 0; k < GB_COUNT(self->rows); k++) {
        self->rows[k] = GB_NEW(arena, double, rows);
        self->vectors[k] = GB_NEW(arena, double, order);
    }
    GB_TRY(gb_observations_init(&self->observations, arena, system, err));
    GB_TRY(gb_conditional_init(&self->conditional, arena, system, err));
    GB_TRY(gb_newton_init(&self->newton, arena, slots, err));
    self->observations.hyper = self->values;
    return gb_adaptations_init(self, arena, err);
}

void gb_mixed_follow(gb_mixed *self, const gb_mixed *from) {
    const int slots = self->model->hypers.count + 1;
    gb_copy(slots, from->values, self->values);
    gb_copy(slots, from->point, self->point);
    gb_copy(slots, from->unit, self->unit);
    memcpy(self->held, from->held, (size_t)slots * sizeof *self->held);
    self->sigma = from->sigma;
    self->profiles_sigma = from->profiles_sigma;
    self->prior_constant = from->prior_constant;
}

static double own_parameter(const gb_mixed *self) {
    return self->model->family->own_name == NULL ? 0 : self->values[self->model->family_hyper];
}

/* The part of a row's log-likelihood that no parameter touches. */
static double row_constant(const gb_family *family, double y, double size) {
    if (family->is_gaussian)
        return log(size) / 2;
    const double rest = -gsl_sf_lngamma(y + 1);
    return family->offset_is_exposure
               ? rest + y * log(size)
               : rest + gsl_sf_lngamma(size + 1) - gsl_sf_lngamma(size - y + 1);
}

void gb_mixed_restart(gb_mixed *self) {
    const gb_response *data = &self->response;
    const gb_latent *model = self->model;
    self->constants = 0;
    for (int i = 0; i < model->rows; i++) {
        double value = model->base[i] + data->offset[i], weight = 0;
        if (data->size[i] > 0) {
            model->family->guess(data->y[i], data->size[i], &value, &weight);
            self->constants += row_constant(model->family, data->y[i], data->size[i]);
        }
        self->eta[i] = value - data->offset[i];
        self->observations.value[i] = self->eta[i] - model->base[i];
        self->observations.weight[i] = weight;
    }
    self->has_mode = false;
    self->assembled[0] = NAN;
}

/* The Laplace approximation takes the curvature as it is. The others take its expectation, which is
 * its value at the mean response. */
void gb_mixed_linearise(gb_mixed *self) {
    const gb_latent *model = self->model;
    double *gradient = self->rows[0], *weight = self->observations.weight;
    gb_response data = self->response;
    self->log_likelihood =
        gb_log_likelihood(model->family, &data, self->eta, own_parameter(self), gradient);
    if (self->plan->on_working_data || !gb_plan_has_likelihood(self->plan)) {
        data.y = self->rows[1];
        for (int i = 0; i < data.rows; i++)
            data.y[i] = data.size[i] > 0 ? self->eta[i] + data.offset[i] : 0;
        model->family->inverse_link(data.rows, data.y);
        gb_multiply(data.rows, data.size, data.y, data.y);
    }
    gb_curvature(model->family, &data, self->eta, own_parameter(self), weight);
    for (int i = 0; i < data.rows; i++) {
        weight[i] = fmax(weight[i], fabs(gradient[i]) / FARTHEST_WORKING_VALUE);
        self->observations.value[i] =
            weight[i] > 0 ? self->eta[i] - model->base[i] + gradient[i] / weight[i] : 0;
    }
    self->assembled[0] = NAN;
    self->assembled[GB_MOST_AR_ORDER] = own_parameter(self);
}

bool gb_mixed_solve(gb_mixed *self) {
    const gb_errors *errors = self->model->errors;
    bool stale = false;
    for (int k = 0; k < GB_MOST_AR_ORDER; k++) {
        const double phi = errors != NULL && k < errors->order ? self->values[errors->phi[k]] : 0;
        stale |= phi != self->assembled[k];
        self->assembled[k] = phi;
    }
    if (stale)
        gb_observations_refresh(&self->observations);
    if (!gb_condition(&self->conditional, &self->observations, 1, self->values))
        return false;
    gb_copy(self->system->pattern.order, self->conditional.shift, self->x);
    gb_factor_root(&self->conditional.factor, self->x);
    return true;
}

double gb_mixed_update_eta(gb_mixed *self) {
    const gb_latent *model = self->model;
    double *fresh = self->rows[0], change = 0;
    gb_copy(self->system->pattern.order, self->x, self->local);
    gb_system_turn_vector(self->system, false, self->local, self->work);
    gb_design_multiply(&self->system->design, self->local, fresh);
    for (int i = 0; i < model->rows; i++) {
        const double eta = fresh[i] + model->base[i], step = fabs(eta - self->eta[i]);
        change = self->observations.weight[i] > 0 && step > change ? step : change;
        self->eta[i] = eta;
    }
    return change;
}

static double penalized_deviance(gb_mixed *self) {
    self->log_likelihood = gb_log_likelihood(self->model->family, &self->response, self->eta,
                                             own_parameter(self), self->rows[0]);
    return gb_mixed_penalty(self, self->x) - 2 * self->log_likelihood;
}

/* One Newton step, halved while the penalized deviance rises. Returns its full length. */
static double step_towards_mode(gb_mixed *self, double *deviance) {
    const int order = self->system->pattern.order;
    const double before = *deviance + 1e-9 * (1 + fabs(*deviance));
    double *start = self->vectors[2];
    gb_copy(order, self->x, start);
    if (!gb_mixed_solve(self))
        return NAN;
    const double length = gb_mixed_update_eta(self);
    for (int halvings = 0; !((*deviance = penalized_deviance(self)) <= before); halvings++) {
        if (halvings == MOST_HALVINGS || !self->has_mode)
            return NAN;
        for (int j = 0; j < order; j++)
            self->x[j] = (self->x[j] + start[j]) / 2;
        gb_mixed_update_eta(self);
    }
    return length;
}

bool gb_mixed_find_mode(gb_mixed *self) {
    double deviance = self->has_mode ? penalized_deviance(self) : INFINITY, last = INFINITY;
    if (self->has_mode && own_parameter(self) != self->assembled[GB_MOST_AR_ORDER])
        gb_mixed_linearise(self);
    for (int step = 0; step < MOST_STEPS; step++) {
        const double length = step_towards_mode(self, &deviance);
        if (isnan(length))
            break;
        if (self->has_mode &&
            (length < MODE_TOLERANCE || (length < ROUNDING_STEP && length > last / 2)))
            return true;
        self->has_mode = true;
        last = length;
        gb_mixed_linearise(self);
    }
    gb_mixed_restart(self);
    return false;
}
