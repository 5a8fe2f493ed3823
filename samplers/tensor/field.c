/* Draws all the unknowns given the hyperparameters. */
#include "core/vector.h"
#include "samplers/tensor/sampler.h"

enum { MOST_SHRINKS = 60 };

double gb_tensor_scale(const gb_tensor_chain *self, const double *hyper) {
    const gb_latent *model = self->layout->model;
    return model->family->is_gaussian ? pow(hyper[model->family_hyper], -2) : 1;
}

static double own_parameter(const gb_latent *model, const double *hyper) {
    return model->family_hyper < 0 ? 0 : hyper[model->family_hyper];
}

/* -sum w (value - (eta - base))^2 / 2 */
static double surrogate_at(const gb_tensor_chain *self, const double *eta) {
    const double *base = self->layout->base;
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < self->layout->rows; i++)
        total += self->weight[i] * (self->value[i] + base[i] - eta[i]) *
                 (self->value[i] + base[i] - eta[i]);
    return -total / 2;
}

double gb_tensor_log_likelihood(const gb_tensor_chain *self, const double *hyper,
                                const double *eta) {
    const gb_latent *model = self->layout->model;
    const gb_family *family = model->family;
    const double own = own_parameter(model, hyper);
    if (!family->is_gaussian)
        return gb_log_likelihood(family, &model->response, eta, own, self->gradient) +
               (family->log_constants == NULL ? 0 : family->log_constants(&model->response, own));
    int observed = 0;
    for (int i = 0; i < model->rows; i++)
        observed += self->weight[i] > 0;
    return surrogate_at(self, eta) / (own * own) - observed * log(own);
}

double gb_tensor_part_density(const gb_tensor_chain *self, int part, const double *x) {
    const gb_block *block = self->layout->parts[part].block;
    double *centred = self->spare[0], *product = self->spare[1];
    gb_copy(block->size, x + self->layout->parts[part].first, centred);
    if (block->mean != NULL)
        gb_axpy(block->size, -1, block->mean, centred);
    gb_fill(block->size, 0, product);
    gb_equations_add_part(&self->equations, part, centred, product);
    return (gb_equations_log_determinant(&self->equations, part) -
            gb_dot(block->size, centred, product)) /
           2;
}

void gb_tensor_find_eta(const gb_tensor_chain *self, const double *x, double *eta) {
    gb_layout_multiply(self->equations.on, self->layout, x, self->equations.work, eta);
    gb_axpy(self->layout->rows, 1, self->layout->base, eta);
}

void gb_tensor_refresh(gb_tensor_chain *self) {
    gb_tensor_state *now = &self->now;
    now->log_prior = gb_hypers_at(&self->layout->model->hypers, now->point, now->hyper);
    gb_equations_set(&self->equations, now->hyper);
    gb_tensor_find_eta(self, now->x, now->eta);
    now->log_likelihood = gb_tensor_log_likelihood(self, now->hyper, now->eta);
    for (int b = 0; b < self->layout->count; b++)
        now->part_density[b] = gb_tensor_part_density(self, b, now->x);
}

void gb_tensor_fit_surrogate(gb_tensor_chain *self, const double *eta) {
    const gb_latent *model = self->layout->model;
    const double own = own_parameter(model, self->now.hyper);
    gb_log_likelihood(model->family, &model->response, eta, own, self->gradient);
    gb_curvature(model->family, &model->response, eta, own, self->weight);
    for (int i = 0; i < model->rows; i++)
        self->value[i] = self->weight[i] > 1e-200
                             ? eta[i] - model->base[i] + self->gradient[i] / self->weight[i]
                             : 0;
    gb_iterative_weigh(&self->solver);
}

/* scale Z'W value + Q mean */
static void find_right_side(const gb_tensor_chain *self) {
    const gb_equations *eq = &self->equations;
    gb_multiply(self->layout->rows, self->weight, self->value, eq->by_row);
    gb_scale(self->layout->rows, eq->scale, eq->by_row);
    gb_fill(self->layout->size, 0, self->right_side);
    gb_layout_transposed(eq->on, self->layout, eq->by_row, eq->work, self->right_side);
    for (int b = 0; b < self->layout->count; b++) {
        const gb_part *part = &self->layout->parts[b];
        if (part->block->mean != NULL)
            gb_equations_add_part(eq, b, part->block->mean, self->right_side + part->first);
    }
}

static bool prepare(gb_tensor_chain *self) {
    self->equations.scale = gb_tensor_scale(self, self->now.hyper);
    find_right_side(self);
    return gb_iterative_prepare(&self->solver);
}

bool gb_tensor_find_mean(gb_tensor_chain *self) {
    return prepare(self) &&
           gb_iterative_solve(&self->solver, self->right_side, self->tolerance, self->mean);
}

/* Adds noise of covariance H to the right side, and solves from zero. */
static bool perturb_and_solve(gb_tensor_chain *self) {
    gb_fill(self->layout->size, 0, self->noise);
    return gb_equations_noise(&self->equations, &self->random, self->right_side) &&
           gb_iterative_solve(&self->solver, self->right_side, self->tolerance, self->noise);
}

static double excess(const gb_tensor_chain *self, const double *eta) {
    return gb_tensor_log_likelihood(self, self->now.hyper, eta) - surrogate_at(self, eta);
}

/* Along x(t) = mean + (x - mean) cos t + noise sin t, eta needs no further products. */
static void slice_ellipse(gb_tensor_chain *self) {
    const gb_compute on = self->equations.on;
    const int rows = self->layout->rows, size = self->layout->size;
    double *centre = self->ellipse[0], *across = self->ellipse[1], *eta = self->ellipse[2];
    gb_tensor_find_eta(self, self->mean, centre);
    gb_layout_multiply(on, self->layout, self->noise, self->equations.work, across);
    const double level = excess(self, self->now.eta) + log(gb_random_uniform(&self->random));
    double angle = 2 * M_PI * gb_random_uniform(&self->random), low = angle - 2 * M_PI,
           high = angle;
    for (int shrink = 0; shrink < MOST_SHRINKS; shrink++, self->shrinks++) {
        const double c = cos(angle), s = sin(angle);
        for (int i = 0; i < rows; i++)
            eta[i] = centre[i] + c * (self->now.eta[i] - centre[i]) + s * across[i];
        if (excess(self, eta) > level) {
            gb_long_combine(on, size, 1 - c, self->mean, c, self->now.x);
            gb_axpy(size, s, self->noise, self->now.x);
            return;
        }
        *(angle < 0 ? &low : &high) = angle;
        angle = low + (high - low) * gb_random_uniform(&self->random);
    }
}

/* A solve that fails leaves x as it was, and is counted. */
void gb_tensor_draw_field(gb_tensor_chain *self) {
    const bool gaussian = self->layout->model->family->is_gaussian;
    bool sound = gaussian ? prepare(self) : gb_tensor_find_mean(self);
    if (!gaussian)
        gb_fill(self->layout->size, 0, self->right_side);
    sound = sound && perturb_and_solve(self);
    if (sound && gaussian)
        gb_copy(self->layout->size, self->noise, self->now.x);
    else if (sound)
        slice_ellipse(self);
    self->draws++;
    self->failures += !sound;
    gb_tensor_refresh(self);
}
