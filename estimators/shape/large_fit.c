/* The matrix-free fit. The tensor estimator makes the free fit, with its smoothing and standard
 * errors, and the augmented Lagrangian goes on from there. Its unknowns are the problem's, and then
 * the effects. */
#include "core/tensor/stencil.h"
#include "core/vector.h"
#include "estimators/shape/fit.h"
#include "estimators/tensor/smoothing.h"

/* Up to this many entries a stencil is used wherever it is faster, even if it is the larger. */
enum { SMALL_STENCIL = 1 << 23 };

struct gb_large_fit {
    gb_input input;
    gb_latent latent;
    gb_smooth_problem problem;
    gb_smooth_fit free;

    const gb_shape_fit *fit;
    gb_compute on;
    gb_design others; /* the plain covariates and the effects, at every row */
    double *weight, *by_row, *work, *x, *diagonal, *right_side;
    double mass;
    gb_stencil stencil; /* all of A, if its values are not NULL */
};

/* The model file without its shapes. Lambdas that are not NULL take the place of its own. */
static gb_status read_free_problem(gb_large_fit *large, gb_shape_fit *self, const double *lambda,
                                   gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_node *root = NULL;
    large->input = *problem->model.latent->data.input; /* for the files that it has read */
    large->input.arena = self->arena;
    large->input.notes = large->input.warnings = (gb_strings){0};
    GB_TRY(gb_shaped_model_unshaped(&problem->model, self->arena, &root, err));
    GB_TRY(gb_smooth_problem_read(&large->input, root, problem->folder, problem->method, 1,
                                  &large->latent, &large->problem, err));
    for (int k = 0; k < large->problem.knob_count && lambda != NULL; k++) {
        gb_knob *knob = &large->problem.knobs[k];
        knob->given = lambda[gb_lambda_of_block(problem, knob->part) + knob->group];
        knob->df = 0;
    }
    return GB_OK;
}

static void centre_smooths(const gb_shape_problem *problem, double *a) {
    const gb_shaped_model *model = &problem->model;
    const double *pin = problem->pins;
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++) {
        if (!s->holds[0] || s == model->level)
            continue;
        const double mean = gb_dot(problem->size, pin, a);
        for (int k = 0; k < s->block->size; k++)
            a[s->first + k] -= mean;
        for (int k = 0; k < model->level->block->size; k++)
            a[model->level->first + k] += mean;
        pin += problem->size;
    }
}

/* From the latent model's unknowns to whole splines. */
static gb_status take_free_fit(gb_large_fit *large, gb_shape_fit *self, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_shaped_model *model = &problem->model;
    const gb_layout *layout = &large->problem.layout;
    const gb_block *first = large->latent.blocks[0];
    double *b = GB_NEW(self->arena, double, first->variable_count), *a = self->free_coefficients;
    GB_TRY(gb_arena_status(self->arena, err));
    first->report(first, large->free.x, b);
    for (int k = 0; k < problem->plain_count; k++)
        a[problem->size - problem->plain_count + k] = b[problem->plain[k]];
    const gb_smooth *s = model->smooths;
    for (const gb_part *part = layout->parts + 1; part < layout->parts + layout->count; part++) {
        const double *own = large->free.x + part->first;
        for (int k = 0; part->tensor == NULL && k < part->block->size; k++)
            if (gb_labels_find(&problem->groups, part->block->labels[k]) >= 0)
                self->free_effects[gb_labels_find(&problem->groups, part->block->labels[k])] =
                    own[k];
        if (part->tensor == NULL)
            continue;
        gb_copy(part->block->size, own, a + s->first);
        for (int k = s == model->level ? 0 : 1; k < first->variable_count; k++)
            if (s->holds[k])
                gb_penalty_add_free(large->on, &s->tensor->penalty, b[k],
                                    GB_AT(s->loadings, k, GB_MOST_POLYNOMIALS), large->work,
                                    a + s->first);
        s++;
    }
    centre_smooths(problem, a);
    for (int i = 0; i < problem->observed; i++)
        self->eta[i] = large->free.eta[problem->row[i]];
    return GB_OK;
}

static gb_status design_others(gb_large_fit *large, const gb_shape_fit *self, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const gb_latent *latent = problem->model.latent;
    int *index = GB_NEW(self->arena, int, latent->rows);
    GB_TRY(gb_arena_status(self->arena, err));
    large->others.rows = latent->rows;
    for (int k = 0; k < problem->plain_count; k++)
        gb_design_add(&large->others, self->arena,
                      (gb_slot){problem->size - problem->plain_count + k, NULL,
                                GB_AT(latent->covariates, problem->plain[k], latent->rows)});
    for (int i = 0; i < problem->observed; i++)
        index[problem->row[i]] = problem->size + problem->group[i];
    if (problem->effects != NULL)
        gb_design_add(&large->others, self->arena, (gb_slot){.index = index});
    return gb_arena_status(self->arena, err);
}

gb_status gb_large_choose(gb_shape_fit *self, const double *lambda, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const int size = problem->size + problem->groups.list.count, rows = problem->model.latent->rows;
    gb_large_fit *large = self->large = GB_NEW(self->arena, gb_large_fit, 1);
    gb_smoothing smoothing;
    GB_TRY(gb_arena_status(self->arena, err));
    GB_TRY(read_free_problem(large, self, lambda, err));
    GB_TRY(gb_smooth_fit_init(&large->free, self->arena, &large->problem,
                              gb_compute_on(self->with.threads), err));
    large->free.progress = self->with.progress;
    large->free.progress_context = self->with.progress_context;
    GB_TRY(gb_choose_smoothing(&large->free, &smoothing, err));
    GB_TRY(gb_smooth_fit_settle(&large->free, smoothing.traced, err));
    if (!smoothing.converged)
        gb_strings_add(&self->problems, self->arena,
                       "The search for the smoothing did not settle. Give the terms a lambda.");
    if (large->free.draw_count > 0)
        gb_strings_addf(&self->warnings, self->arena,
                        "The standard errors come from %d random draws, so each is off by about "
                        "%.0f%%. Raise solver.draws before you publish them.",
                        large->free.draw_count, 100 / sqrt(2 * large->free.draw_count));
    self->lambda[problem->lambda_count] = INFINITY;
    for (int k = 0; k < large->problem.knob_count; k++) {
        const gb_knob *knob = &large->problem.knobs[k];
        self->lambda[gb_lambda_of_block(problem, knob->part) + knob->group] = large->free.lambda[k];
    }
    self->edf = large->free.edf;
    self->variance = gb_smooth_fit_dispersion(&large->free);
    large->fit = self;
    large->on = gb_compute_on(self->with.threads);
    large->weight = GB_NEW(self->arena, double, rows);
    large->by_row = GB_NEW(self->arena, double, rows);
    large->work = GB_NEW(self->arena, double, large->problem.layout.work);
    large->x = GB_NEW(self->arena, double, size);
    large->diagonal = GB_NEW(self->arena, double, size);
    large->right_side = GB_NEW(self->arena, double, size);
    GB_TRY(design_others(large, self, err));
    return take_free_fit(large, self, err);
}

gb_status gb_large_variances(const gb_shape_fit *self, const gb_frame *table, double *out,
                             gb_error *err) {
    gb_layout at = self->large->problem.layout;
    if (table->table.cells != self->problem->model.latent->data.table.cells)
        GB_TRY(gb_layout_place(&self->large->problem.layout, table, &at, err));
    GB_TRY(gb_smooth_fit_variances(&self->large->free, &at, table->input->arena, out, err));
    for (const gb_part *part = at.parts; part < at.parts + at.count; part++)
        if (part->fresh != NULL)
            gb_axpy(at.rows, 1 / self->lambda[self->problem->lambda_count], part->fresh, out);
    return GB_OK;
}

double gb_large_coefficient_variance(const gb_shape_fit *self, int covariate) {
    double *unit = GB_NEW(self->arena, double, self->large->latent.covariate_count);
    if (unit == NULL)
        return NAN;
    unit[covariate] = 1;
    return gb_smooth_fit_variance(&self->large->free, unit);
}

/* by_row = Z x */
static void multiply(const gb_large_fit *large, const double *x) {
    const gb_shaped_model *model = &large->fit->problem->model;
    gb_design_multiply(&large->others, x, large->by_row);
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++)
        gb_points_multiply(large->on, &s->points, x + s->first, large->work, large->by_row);
}

/* out += Z'W by_row */
static void add_transposed(const gb_large_fit *large, double *out) {
    const gb_shaped_model *model = &large->fit->problem->model;
    gb_multiply(large->others.rows, large->weight, large->by_row, large->by_row);
    gb_design_add_transposed(&large->others, large->by_row, out);
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++)
        gb_points_transposed(large->on, &s->points, large->by_row, large->work, out + s->first);
}

static bool is_one_smooth(const gb_large_fit *large) {
    return large->fit->problem->model.smooth_count == 1 && large->others.count == 0;
}

/* With many points to a coefficient, it is faster to sum them up once. */
static gb_status assemble(gb_large_fit *large, gb_arena *scratch, gb_error *err) {
    const gb_smooth *smooth = large->fit->problem->model.smooths;
    const gb_space *space = &smooth->tensor->space;
    const int points = smooth->points.at.count;
    const bool pays = gb_stencil_pays(space, points) ||
                      gb_stencil_entries(space) < fmin(0.5 * space->width * points, SMALL_STENCIL);
    if (!is_one_smooth(large) || smooth->points.grid.nodes > 0 || !pays)
        return GB_OK;
    double *work = GB_NEW(scratch, double, gb_stencil_work(space));
    GB_TRY(gb_stencil_init(&large->stencil, scratch, space, err));
    gb_stencil_add_gram(&large->stencil, &smooth->points, large->weight, work);
    gb_stencil_add_penalty(&large->stencil, &smooth->tensor->penalty, large->fit->lambda, work);
    return GB_OK;
}

static void apply(void *context, const double *in, double *out) {
    const gb_large_fit *large = context;
    const gb_shape_problem *problem = large->fit->problem;
    const gb_shaped_model *model = &problem->model;
    const double *lambda = large->fit->lambda;
    const int groups = problem->groups.list.count;
    gb_fill(problem->size + groups, 0, out);
    if (large->stencil.values != NULL) {
        gb_stencil_apply(large->on, &large->stencil, in, out);
        return;
    }
    if (is_one_smooth(large)) {
        gb_points_gram(large->on, &model->smooths->points, large->weight, in, large->work, out);
    } else {
        multiply(large, in);
        add_transposed(large, out);
    }
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++) {
        gb_penalty_apply(large->on, &s->tensor->penalty, lambda, in + s->first, large->work,
                         out + s->first);
        lambda += s->tensor->penalty.groups;
    }
    gb_axpy(groups, *lambda, in + problem->size, out + problem->size);
    for (int p = 0; p < problem->pin_count; p++) {
        const double *pin = GB_AT(problem->pins, p, problem->size);
        gb_axpy(problem->size, large->mass * gb_dot(problem->size, pin, in), pin, out);
    }
}

static void find_diagonal(const gb_large_fit *large) {
    const gb_shape_problem *problem = large->fit->problem;
    const gb_shaped_model *model = &problem->model;
    const double *lambda = large->fit->lambda;
    double *diagonal = large->diagonal;
    gb_fill(problem->size, 0, diagonal);
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++) {
        gb_points_gram_diagonal(&s->points, large->weight, diagonal + s->first);
        gb_penalty_diagonal(&s->tensor->penalty, lambda, large->work, diagonal + s->first);
        lambda += s->tensor->penalty.groups;
    }
    gb_fill(problem->groups.list.count, *lambda, diagonal + problem->size);
    for (int k = 0; k < large->others.count; k++)
        for (int i = 0; i < large->others.rows; i++)
            diagonal[gb_slot_column(&large->others.slots[k], i)] +=
                large->weight[i] * pow(gb_slot_value(&large->others.slots[k], i), 2);
}

gb_status gb_large_constrain(gb_shape_fit *self, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const int groups = problem->groups.list.count;
    gb_large_fit *large = self->large;
    gb_inequalities walls = problem->model.walls;
    gb_arena scratch = {0};
    walls.size += groups;
    walls.on = large->on;
    for (int i = 0; i < problem->observed; i++) {
        large->weight[problem->row[i]] = self->weight[i];
        large->by_row[problem->row[i]] = self->y[i];
    }
    large->mass = gb_sum(problem->observed, self->weight);
    gb_fill(walls.size, 0, large->right_side);
    add_transposed(large, large->right_side);
    find_diagonal(large);
    gb_copy(problem->size, self->coefficients, large->x);
    gb_copy(groups, self->effects, large->x + problem->size);
    const gb_large_qp qp = {{apply, large},
                            large->diagonal,
                            large->right_side,
                            &walls,
                            problem->model.solver.tolerance,
                            self->with.progress,
                            self->with.progress_context};
    gb_status status = assemble(large, &scratch, err);
    if (status == GB_OK)
        status = gb_solve_large_qp(&qp, &scratch, large->x, self->multipliers, &self->outcome, err);
    large->stencil.values = NULL;
    gb_arena_free(&scratch);
    GB_TRY(status);
    if (!self->outcome.converged)
        return gb_fail(err, GB_ENUMERIC,
                       "the augmented Lagrangian did not converge: after %d products the violation "
                       "was %.2g and the gradient %.2g, so nothing was written; raise "
                       "solver.tolerance, or choose solver: direct",
                       self->outcome.products, self->outcome.violation, self->outcome.gradient);
    self->iterations += self->outcome.products;
    gb_copy(problem->size, large->x, self->coefficients);
    gb_copy(groups, large->x + problem->size, self->effects);
    multiply(large, large->x);
    for (int i = 0; i < problem->observed; i++)
        self->eta[i] = large->by_row[problem->row[i]];
    return GB_OK;
}
