/* Penalized iteratively reweighted least squares, with step halving. */
#include "estimators/tensor/fit.h"

#include "core/vector.h"

enum { MOST_ROUNDS = 100, MOST_HALVINGS = 40, STEPS_A_FACTOR = 5 };

static const gb_latent *model_of(const gb_smooth_fit *self) {
    return self->problem->layout.model;
}

/* Twice the log-likelihood of a fit through every response. */
static double saturated_fit(const gb_latent *model) {
    const gb_family *family = model->family;
    const gb_response *data = &model->response;
    double total = 0;
    for (int i = 0; i < data->rows && !family->is_gaussian; i++)
        if (data->size[i] > 0 && data->y[i] > 0 &&
            (family->offset_is_exposure || data->y[i] < data->size[i]))
            total +=
                2 *
                family->row(data->y[i], data->size[i], family->link(data->y[i] / data->size[i]), 0)
                    .value;
    return total;
}

/* Sets eta, the deviance and the score at x. */
static void evaluate(gb_smooth_fit *self, const double *x) {
    const gb_layout *layout = &self->problem->layout;
    const gb_response *data = &layout->model->response;
    gb_layout_multiply(self->equations.on, layout, x, self->equations.work, self->eta);
    gb_axpy(layout->rows, 1, layout->base, self->eta);
    if (!self->problem->is_linear) {
        self->deviance = self->saturated - 2 * gb_log_likelihood(layout->model->family, data,
                                                                 self->eta, 0, self->score);
        return;
    }
    double total = 0;
    for (int i = 0; i < data->rows; i++) {
        const double residual = data->y[i] - data->offset[i] - self->eta[i];
        total += data->size[i] * residual * residual;
    }
    self->deviance = total;
}

static void weigh(gb_smooth_fit *self) {
    if (self->problem->iterates)
        gb_iterative_weigh(&self->iterative);
    if (self->direct != NULL)
        gb_assembly_weigh(&self->assembly, self->equations.on, self->weight);
}

static void find_right_side(gb_smooth_fit *self) {
    const gb_layout *layout = &self->problem->layout;
    const gb_response *data = &layout->model->response;
    double *by_row = self->equations.by_row;
    for (int i = 0; i < layout->rows; i++)
        by_row[i] = self->problem->is_linear
                        ? data->size[i] * (data->y[i] - data->offset[i] - layout->base[i])
                        : self->weight[i] * (self->eta[i] - layout->base[i]) + self->score[i];
    gb_fill(layout->size, 0, self->right_side);
    gb_layout_transposed(self->equations.on, layout, by_row, self->equations.work,
                         self->right_side);
}

/* It starts from the constant fit, with each row weighted as its own response suggests. */
static void start(gb_smooth_fit *self) {
    const gb_latent *model = model_of(self);
    const gb_response *data = &model->response;
    double total = 0, mass = 0, unused = 0;
    for (int i = 0; i < data->rows; i++)
        if (data->size[i] > 0) {
            model->family->guess(data->y[i], data->size[i], &unused, &self->weight[i]);
            total += data->size[i] * data->y[i];
            mass += model->family == &gb_gaussian_log
                        ? data->size[i] * exp(data->offset[i] + model->base[i])
                        : 0;
        }
    if (mass > 0 && model->covariate_count > 0 && model->recipes[0].column == NULL)
        self->x[0] = log(total / mass);
    self->saturated = saturated_fit(model);
    gb_fill(GB_MOST_KNOBS, 1, self->hyper);
}

gb_status gb_smooth_fit_init(gb_smooth_fit *self, gb_arena *arena, const gb_smooth_problem *problem,
                             gb_compute on, gb_error *err) {
    const gb_layout *layout = &problem->layout;
    *self = (gb_smooth_fit){.problem = problem,
                            .arena = arena,
                            .edf = NAN,
                            .x = GB_NEW(arena, double, layout->size),
                            .eta = GB_NEW(arena, double, layout->rows),
                            .weight = GB_NEW(arena, double, layout->rows),
                            .score = GB_NEW(arena, double, problem->is_linear ? 0 : layout->rows),
                            .right_side = GB_NEW(arena, double, layout->size),
                            .trial = GB_NEW(arena, double, layout->size),
                            .spare = GB_NEW(arena, double, layout->size)};
    GB_TRY(gb_equations_init(&self->equations, arena, on, layout, err));
    self->equations.weight = self->weight;
    start(self);
    if (problem->iterates)
        GB_TRY(
            gb_iterative_init(&self->iterative, arena, &self->equations, &problem->settings, err));
    if (problem->is_exact) {
        GB_TRY(gb_assembly_init(&self->assembly, arena, layout, err));
        GB_TRY(gb_direct_new(arena, &self->assembly, &self->direct, err));
    }
    if (problem->is_linear) {
        weigh(self);
        find_right_side(self);
    } else {
        evaluate(self, self->x);
    }
    return GB_OK;
}

static gb_status prepare(gb_smooth_fit *self, gb_error *err) {
    if ((self->direct == NULL || gb_direct_factorise(self->direct, self->hyper)) &&
        (!self->problem->iterates || gb_iterative_prepare(&self->iterative)))
        return GB_OK;
    return gb_fail(err, GB_ENUMERIC,
                   "the equations are singular at lambda = %g, so nothing was written; the data "
                   "may not spread "
                   "along every axis of a tensor term, or lambda is far too small or too large",
                   self->lambda[0]);
}

static gb_status keep_going(const gb_smooth_fit *self, gb_error *err) {
    if (self->progress == NULL || self->progress(self->progress_context, GB_STAGE_SAMPLING, 0))
        return GB_OK;
    return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
}

gb_status gb_smooth_fit_iterate(gb_smooth_fit *self, double *b, double tolerance, double *x,
                                gb_error *err) {
    const gb_cg_outcome *last = &self->iterative.last;
    GB_TRY(keep_going(self, err));
    if (tolerance > 0 ? gb_iterative_solve(&self->iterative, b, tolerance, x)
                      : gb_iterative_solve_noise(&self->iterative, b, x))
        return GB_OK;
    return gb_fail(
        err, GB_ENUMERIC,
        "conjugate gradients did not converge: after %d iterations the relative residual was still "
        "%.2g, "
        "so nothing was written; %s, or choose another solver.method or solver.preconditioner",
        last->iterations, last->residual,
        last->iterations == self->iterative.cg.most_iterations ? "raise solver.max_iterations"
                                                               : "raise solver.tolerance");
}

static gb_status solve(gb_smooth_fit *self, double *x, gb_error *err) {
    if (!self->problem->iterates) {
        gb_direct_solve(self->direct, self->right_side, x);
        return keep_going(self, err);
    }
    GB_TRY(
        gb_smooth_fit_iterate(self, self->right_side, self->problem->settings.tolerance, x, err));
    self->fit_iterations += self->iterative.last.iterations;
    return GB_OK;
}

static double penalty_at(const gb_smooth_fit *self, const double *x) {
    const int size = self->problem->layout.size;
    gb_fill(size, 0, self->spare);
    gb_equations_add_prior(&self->equations, x, self->spare);
    return gb_dot(size, x, self->spare);
}

/* Returns how far the whole step would move eta, in the weighted mean square's root. The weights
 * may be old ones: the step still goes downhill, and its fixed point is the same. */
static gb_status take_step(gb_smooth_fit *self, double *moved, gb_error *err) {
    const int size = self->problem->layout.size, rows = self->problem->layout.rows;
    const double before = self->deviance + penalty_at(self, self->x);
    double *change = self->equations.by_row;
    find_right_side(self);
    gb_copy(size, self->x, self->trial);
    GB_TRY(solve(self, self->trial, err));
    gb_copy(rows, self->eta, change);
    evaluate(self, self->trial);
    *moved = 0;
    for (int i = 0; i < rows; i++)
        *moved += self->weight[i] * (change[i] - self->eta[i]) * (change[i] - self->eta[i]);
    *moved = sqrt(*moved / gb_sum(rows, self->weight));
    for (int k = 0; k < MOST_HALVINGS && !(self->deviance + penalty_at(self, self->trial) <=
                                           before + 1e-8 * (fabs(before) + fabs(self->saturated)));
         k++) {
        gb_long_combine(self->equations.on, size, 0.5, self->x, 0.5, self->trial);
        evaluate(self, self->trial);
    }
    gb_copy(size, self->trial, self->x);
    return GB_OK;
}

static gb_status reweigh(gb_smooth_fit *self, double closeness, gb_error *err) {
    const gb_latent *model = model_of(self);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double moved = 0, last = INFINITY;
        gb_curvature(model->family, &model->response, self->eta, 0, self->weight);
        weigh(self);
        GB_TRY(prepare(self, err));
        GB_TRY(take_step(self, &moved, err));
        if (moved <= closeness)
            return GB_OK;
        for (int step = 1; !self->problem->iterates && step < STEPS_A_FACTOR &&
                           moved > closeness / 8 && moved < last / 2;
             step++) {
            last = moved;
            GB_TRY(take_step(self, &moved, err));
        }
    }
    return gb_fail(
        err, GB_ENUMERIC,
        "the fit did not converge in %d reweightings at lambda = %g, so nothing was written; some "
        "region may have "
        "no events, or no positive response; give a larger 'lambda', or use the method mcmc",
        MOST_ROUNDS, self->lambda[0]);
}

gb_status gb_smooth_fit_update(gb_smooth_fit *self, double closeness, gb_error *err) {
    for (int k = 0; k < self->problem->knob_count; k++)
        self->hyper[self->problem->knobs[k].hyper] = 1 / sqrt(self->lambda[k]);
    gb_equations_set(&self->equations, self->hyper);
    self->fits++;
    self->closeness = closeness;
    if (!self->problem->is_linear)
        return reweigh(self, closeness, err);
    GB_TRY(prepare(self, err));
    GB_TRY(solve(self, self->x, err));
    evaluate(self, self->x);
    return isfinite(self->deviance)
               ? GB_OK
               : gb_fail(err, GB_ENUMERIC,
                         "the fit is not finite; change the units of the response");
}

void gb_smooth_fit_isolate(const gb_smooth_fit *self, int knob, double *hyper) {
    const gb_knob *knobs = self->problem->knobs;
    gb_copy(GB_MOST_KNOBS, self->hyper, hyper);
    for (int k = 0; k < self->problem->knob_count; k++)
        if (k != knob && knobs[k].part == knobs[knob].part)
            hyper[knobs[k].hyper] = INFINITY;
}

double gb_smooth_fit_roughness(gb_smooth_fit *self, int knob) {
    const int b = self->problem->knobs[knob].part;
    const gb_part *part = &self->problem->layout.parts[b];
    double hyper[GB_MOST_KNOBS];
    gb_smooth_fit_isolate(self, knob, hyper);
    gb_equations_set(&self->equations, hyper);
    gb_fill(part->block->size, 0, self->spare);
    gb_equations_add_part(&self->equations, b, self->x + part->first, self->spare);
    gb_equations_set(&self->equations, self->hyper);
    return gb_dot(part->block->size, self->x + part->first, self->spare);
}

double gb_smooth_fit_dispersion(const gb_smooth_fit *self) {
    const gb_smooth_problem *problem = self->problem;
    return problem->dispersion > 0 ? problem->dispersion
                                   : self->deviance / fmax(problem->observed - self->edf, 1e-8);
}
