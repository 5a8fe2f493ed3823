/* Smoothing by a search: GCV, CV, AIC and the L-curve (Wagner 2018, section 3.2.4). */
#include "core/vector.h"
#include "estimators/tensor/smoothing.h"

#include <gsl/gsl_multimin.h>

enum { SCANNED_DECADES = 3, STEPS_A_KNOB = 150 };
static const double CLOSENESS = 1e-6;

typedef struct {
    gb_smoothing *smoothing;
    gb_status status;
    gb_error *err;
} search;

/* The mean of (residual / (1 - leverage))^2, with Pearson residuals if the fit is not linear. */
static gb_status leave_one_out(const gb_smooth_fit *fit, gb_arena *scratch, double *out,
                               gb_error *err) {
    const gb_layout *layout = &fit->problem->layout;
    const gb_response *data = &layout->model->response;
    double *variances = GB_NEW(scratch, double, layout->rows);
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_smooth_fit_variances(fit, layout, scratch, variances, err));
    *out = 0;
    for (int i = 0; i < layout->rows; i++) {
        const double w = fit->weight[i],
                     score = fit->problem->is_linear
                                 ? w * (data->y[i] - data->offset[i] - fit->eta[i])
                                 : fit->score[i];
        *out += w > 0 ? pow(score / (1 - w * variances[i]), 2) / w / fit->problem->observed : 0;
    }
    return GB_OK;
}

static gb_status evaluate(gb_smoothing *self, double *logs, gb_error *err) {
    const gb_smooth_fit *fit = self->fit;
    const gb_smooth_problem *problem = fit->problem;
    const double n = problem->observed;
    gb_arena scratch = {0};
    GB_TRY(gb_smoothing_try(self, logs, CLOSENESS, err));
    if (problem->rule == GB_BY_GCV)
        self->criterion = n * fit->deviance / pow(fmax(n - fit->edf, 1e-8), 2);
    if (problem->rule == GB_BY_AIC)
        self->criterion =
            2 * fit->edf + (problem->dispersion > 0 ? fit->deviance / problem->dispersion
                                                    : n * log(fit->deviance / n));
    const gb_status status =
        problem->rule == GB_BY_CV ? leave_one_out(fit, &scratch, &self->criterion, err) : GB_OK;
    gb_arena_free(&scratch);
    return status;
}

/* It rises a little outside the bounds, so that the simplex comes back. */
static double objective(const gsl_vector *at, void *context) {
    search *self = context;
    double logs[GB_MOST_KNOBS], outside = 0;
    for (size_t k = 0; k < at->size; k++)
        logs[k] = gsl_vector_get(at, k);
    if (self->status == GB_OK)
        self->status = evaluate(self->smoothing, logs, self->err);
    for (size_t k = 0; k < at->size; k++)
        outside += fabs(logs[k] - gsl_vector_get(at, k));
    const double value = self->smoothing->criterion;
    return self->status == GB_OK && isfinite(value) ? value + 1e-6 * outside * fabs(value) : 1e300;
}

/* These criteria can have several minima, so all the lambdas are first moved together. */
static gb_status scan(gb_smoothing *self, double *best, gb_error *err) {
    double start[GB_MOST_KNOBS] = {0}, logs[GB_MOST_KNOBS] = {0}, least = INFINITY;
    for (int k = 0; k < self->count; k++)
        best[k] = start[k] = log(self->fit->lambda[self->free[k]]);
    for (int decade = SCANNED_DECADES; decade >= -SCANNED_DECADES; decade--) {
        for (int k = 0; k < self->count; k++)
            logs[k] = start[k] + decade * M_LN10;
        GB_TRY(evaluate(self, logs, err));
        if (self->criterion < least) {
            least = self->criterion;
            gb_copy(self->count, logs, best);
        }
    }
    return GB_OK;
}

gb_status gb_minimise_criterion(gb_smoothing *self, gb_error *err) {
    const size_t n = (size_t)self->count;
    double logs[GB_MOST_KNOBS], steps[GB_MOST_KNOBS];
    search state = {self, GB_OK, err};
    gsl_multimin_function function = {objective, n, &state};
    GB_TRY(scan(self, logs, err));
    gb_fill(self->count, 1, steps);
    const gsl_vector_view start = gsl_vector_view_array(logs, n),
                          sizes = gsl_vector_view_array(steps, n);
    gsl_multimin_fminimizer *simplex =
        gsl_multimin_fminimizer_alloc(gsl_multimin_fminimizer_nmsimplex2, n);
    if (simplex == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory for the search of lambda");
    bool going = gsl_multimin_fminimizer_set(simplex, &function, &start.vector, &sizes.vector) == 0;
    self->converged = false;
    for (int step = 0; going && step < STEPS_A_KNOB * self->count; step++) {
        going = gsl_multimin_fminimizer_iterate(simplex) == 0 && state.status == GB_OK;
        self->converged =
            gsl_multimin_fminimizer_size(simplex) < (self->fit->problem->is_exact ? 1e-3 : 2e-2);
        going = going && !self->converged;
    }
    for (size_t k = 0; k < n; k++)
        logs[k] = gsl_vector_get(gsl_multimin_fminimizer_x(simplex), k);
    gsl_multimin_fminimizer_free(simplex);
    GB_TRY(state.status);
    GB_TRY(evaluate(self, logs, err));
    for (int k = 0; k < self->count; k++)
        self->boundary[self->free[k]] =
            logs[k] < self->least[k] + 0.1
                ? -1
                : logs[k] > self->most[k] - 0.1 || self->fit->shares[self->free[k]] < 1e-2;
    return GB_OK;
}

/* The curvature at a point of the curve, by central differences. It is positive at a corner. */
static double bend(const gb_smoothing *self, int at) {
    const double *u = self->l_curve[0] + at, *v = self->l_curve[1] + at;
    const double du = (u[1] - u[-1]) / 2, dv = (v[1] - v[-1]) / 2, speed = hypot(du, dv);
    /* Where the curve has all but stopped, rounding would decide. */
    return speed < 1e-3
               ? 0
               : (du * (v[1] - 2 * v[0] + v[-1]) - dv * (u[1] - 2 * u[0] + u[-1])) / pow(speed, 3);
}

/* In quarter decades. */
static double grid_point(const gb_smoothing *self, int at) {
    return self->least[0] + M_LN10 * (2 + at / 4.0);
}

gb_status gb_find_corner(gb_smoothing *self, gb_error *err) {
    gb_smooth_fit *fit = self->fit;
    const int knob = self->free[0];
    int best = 1;
    for (int at = GB_L_CURVE_POINTS - 1; at >= 0; at--) {
        fit->lambda[knob] = exp(grid_point(self, at));
        GB_TRY(gb_smooth_fit_update(fit, CLOSENESS, err));
        self->l_curve[0][at] = log10(fit->deviance);
        self->l_curve[1][at] = log10(gb_smooth_fit_roughness(fit, knob) / fit->lambda[knob]);
    }
    for (int at = 2; at + 1 < GB_L_CURVE_POINTS; at++)
        best = bend(self, at) > bend(self, best) ? at : best;
    self->converged = bend(self, best) > 0 && best > 1 && best + 2 < GB_L_CURVE_POINTS;
    return gb_smoothing_try(self, &(double){grid_point(self, best)}, 0, err);
}
