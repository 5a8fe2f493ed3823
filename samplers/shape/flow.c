/* Exact Hamiltonian Monte Carlo for a truncated Gaussian (Pakman and Paninski 2014). Between walls
 * x(t) = centre + offset cos t + velocity sin t, and at a wall the velocity is reflected. For a
 * Gaussian response that is all, and every move is accepted. For others the Gaussian is a
 * surrogate: the rest of the likelihood kicks the velocity, and a Metropolis test follows. */
#include "core/vector.h"
#include "samplers/shape/chain.h"

enum { MOST_BOUNCES = 1000000, MOST_KEPT_VALUES = 1 << 21 };

static int order_of(const gb_walled_chain *self) {
    return self->model->system.pattern.order;
}

gb_status gb_walled_chain_init(gb_walled_chain *self, gb_arena *arena, const gb_walled_model *model,
                               uint64_t seed, int number, gb_error *err) {
    const gb_inequalities *walls = model->walls;
    const int order = model->system.pattern.order, rows = model->system.design.rows;
    const int length = order + walls->count + 1;
    const int kept = gb_max(1, gb_min(walls->count, MOST_KEPT_VALUES / length));
    *self = (gb_walled_chain){.model = model,
                              .centre = GB_NEW(arena, double, order),
                              .offset = GB_NEW(arena, double, order),
                              .velocity = GB_NEW(arena, double, order),
                              .rest = GB_NEW(arena, double, walls->count),
                              .swing = GB_NEW(arena, double, walls->count),
                              .approach = GB_NEW(arena, double, walls->count),
                              .kept = kept,
                              .kept_wall = GB_NEW(arena, int, kept),
                              .rebounds = gb_new_matrix(arena, length, kept),
                              .c = GB_NEW(arena, double, walls->size),
                              .work = GB_NEW(arena, double, walls->work + (size_t)walls->count),
                              .push = GB_NEW(arena, double, order),
                              .eta = GB_NEW(arena, double, rows),
                              .part = GB_NEW(arena, double, rows),
                              .mean_eta = GB_NEW(arena, double, rows),
                              .steps = 3};
    return gb_chain_init(&self->base, arena, &model->system, seed, number, err);
}

/* G c for a point x, or the change in it for a step. */
static void on_walls(gb_walled_chain *self, const double *x, bool is_point, double *out) {
    const gb_walled_model *model = self->model;
    const gb_placed_block *first = &model->system.blocks[0];
    const int size = model->walls->size;
    for (int k = 0; k < size; k++)
        self->c[k] = x[model->position[k]] + (is_point ? model->level[k] : 0);
    for (int k = 0; k < first->block->size; k++)
        gb_axpy(size, x[first->position[k]], GB_AT(model->levers, k, size), self->c);
    gb_inequalities_apply(model->walls, self->c, self->work, out);
}

/* x <- S x. Returns x'S x. */
static double times_covariance(const gb_walled_chain *self, double *x) {
    const gb_factor *factor = &self->base.hyper.conditional.factor;
    gb_factor_root_transposed(factor, x);
    const double squares = gb_dot(order_of(self), x, x);
    gb_factor_root(factor, x);
    return squares;
}

static const double *rebound_of(gb_walled_chain *self, int wall) {
    const gb_walled_model *model = self->model;
    const gb_placed_block *first = &model->system.blocks[0];
    const int order = order_of(self), size = model->walls->size, count = model->walls->count;
    double *rebound = GB_AT(self->rebounds, wall % self->kept, order + count + 1);
    if (self->kept_wall[wall % self->kept] == wall)
        return rebound;
    self->kept_wall[wall % self->kept] = wall;
    gb_fill(size, 0, self->c);
    gb_fill(order, 0, rebound);
    gb_inequalities_add_row(model->walls, wall, 1, self->c);
    for (int k = 0; k < size; k++)
        rebound[model->position[k]] = self->c[k];
    for (int k = 0; k < first->block->size; k++)
        rebound[first->position[k]] = gb_dot(size, GB_AT(model->levers, k, size), self->c);
    rebound[order + count] = times_covariance(self, rebound);
    on_walls(self, rebound, false, rebound + order);
    return rebound;
}

/* With u = tan(t / 2), a slack has the sign of (rest - swing) u^2 + 2 approach u + rest + swing.
 * Finds the least u at which one falls through zero, and returns its wall or -1. Each root is
 * taken in the form that does not cancel, so a wall just left is not met again at once. */
GB_KERNEL static int first_hit(const gb_walled_chain *self, double *u) {
    const int count = self->model->walls->count;
    const double *rest = self->rest, *swing = self->swing, *approach = self->approach;
    double *times = self->work, least = *u;
#pragma omp simd reduction(min : least)
    for (int j = 0; j < count; j++) {
        const double far = rest[j] - swing[j], slack = rest[j] + swing[j], b = approach[j];
        const double now = slack > 0 ? slack : 0, square = b * b - far * now;
        const double sum = sqrt(square > 0 ? square : 0) + fabs(b);
        const double root = (b < 0 ? now : sum) / (b < 0 ? sum : -far);
        times[j] = square > 0 && (b < 0 || far < 0) ? root : INFINITY;
        least = times[j] < least ? times[j] : least;
    }
    for (int j = 0; j < count && least < *u; j++)
        if (times[j] == least) {
            *u = least;
            return j;
        }
    return -1;
}

GB_KERNEL static void rotate(int n, double cosine, double sine, double *position, double *speed) {
#pragma omp simd
    for (int k = 0; k < n; k++) {
        const double before = position[k];
        position[k] = cosine * before + sine * speed[k];
        speed[k] = cosine * speed[k] - sine * before;
    }
}

/* For a time below pi. False if the bounces never end, which holds for the way back too. */
static bool drift(gb_walled_chain *self, double time) {
    const int order = order_of(self), count = self->model->walls->count;
    double left = tan(time / 2);
    on_walls(self, self->velocity, false, self->approach);
    for (int bounces = 0; bounces < MOST_BOUNCES; bounces++) {
        double u = left;
        const int wall = first_hit(self, &u);
        const double cosine = (1 - u * u) / (1 + u * u), sine = 2 * u / (1 + u * u);
        rotate(order, cosine, sine, self->offset, self->velocity);
        rotate(count, cosine, sine, self->swing, self->approach);
        if (wall < 0)
            return true;
        const double *rebound = rebound_of(self, wall);
        const double impulse = -2 * self->approach[wall] / rebound[order + count];
        gb_axpy(order, impulse, rebound, self->velocity);
        gb_axpy(count, impulse, rebound + order, self->approach);
        left = fmax(0, (left - u) / (1 + left * u));
        self->bounces++;
    }
    self->abandoned++;
    return false;
}

static void find_eta(gb_walled_chain *self) {
    const gb_system *system = &self->model->system;
    gb_copy(order_of(self), self->centre, self->push);
    gb_axpy(order_of(self), 1, self->offset, self->push);
    gb_design_multiply(&system->design, self->push, self->eta);
    gb_axpy(system->design.rows, 1, system->model->base, self->eta);
}

/* Adds `time` times the force of the likelihood's remainder to the velocity. Returns that
 * remainder, and adds the rise of the kinetic energy to `heat`. */
static double kick(gb_walled_chain *self, double time, double *heat) {
    const gb_system *system = &self->model->system;
    const gb_latent *latent = system->model;
    const gb_observations *surrogate = &self->base.observations;
    const int order = order_of(self);
    double *gradient = self->base.gradient;
    find_eta(self);
    double remainder = gb_log_likelihood(latent->family, &latent->response, self->eta,
                                         self->base.hyper.own, gradient);
    for (int i = 0; i < latent->rows; i++) {
        const double residual = self->eta[i] - latent->base[i] - surrogate->value[i];
        remainder += surrogate->weight[i] * residual * residual / 2;
        gradient[i] += surrogate->weight[i] * residual;
    }
    gb_fill(order, 0, self->push);
    gb_design_add_transposed(&system->design, gradient, self->push);
    *heat += time * gb_dot(order, self->velocity, self->push);
    *heat += time * time / 2 * times_covariance(self, self->push);
    gb_axpy(order, time, self->push, self->velocity);
    return remainder;
}

/* The log of the acceptance ratio. A path that gains this much energy has diverged. */
static double kicked_path(gb_walled_chain *self, double time) {
    const double diverged = 1e4;
    const int steps =
        gb_max(1, gb_chain_round(&self->base,
                                 self->steps * (0.5 + gb_random_uniform(&self->base.random))));
    double heat = 0;
    const double before = kick(self, time / steps / 2, &heat);
    double after = before;
    for (int step = 1; step <= steps; step++) {
        if (!(fabs(after - before - heat) < diverged) || !drift(self, time / steps))
            return -INFINITY;
        after = kick(self, time / steps / (step == steps ? 2 : 1), &heat);
    }
    return after - before - heat;
}

static void launch(gb_walled_chain *self) {
    const gb_walled_model *model = self->model;
    const gb_conditional *law = &self->base.hyper.conditional;
    const int order = order_of(self);
    for (int k = 0; k < self->kept; k++)
        self->kept_wall[k] = -1;
    gb_copy(order, law->shift, self->centre);
    gb_factor_root(&law->factor, self->centre);
    gb_copy(order, self->base.latent.field.x, self->offset);
    gb_axpy(order, -1, self->centre, self->offset);
    gb_random_normals(&self->base.random, order, self->velocity);
    gb_factor_root(&law->factor, self->velocity);
    on_walls(self, self->centre, true, self->rest);
    gb_axpy(model->walls->count, -1, model->walls->bounds, self->rest);
    on_walls(self, self->offset, false, self->swing);
}

double gb_walled_flow(gb_walled_chain *self, bool is_exact) {
    gb_chain *base = &self->base;
    gb_field *field = &base->latent.field;
    self->flows++;
    if (!isfinite(gb_chain_evaluate(base, &base->hyper))) {
        self->unsound++;
        return 0;
    }
    launch(self);
    /* A quarter turn would make a free Gaussian's draws independent. */
    const double time = M_PI / 2 * (0.8 + 0.4 * gb_random_uniform(&base->random));
    const double log_ratio = is_exact && !base->model->family->is_gaussian ? kicked_path(self, time)
                             : drift(self, time)                           ? 0
                                                                           : -INFINITY;
    const double probability = log_ratio >= 0 ? 1 : log_ratio > -700 ? exp(log_ratio) : 0;
    self->accepted += probability;
    if (gb_random_uniform(&base->random) < probability) {
        find_eta(self);
        gb_copy(order_of(self), self->push, field->x);
        gb_copy(base->model->rows, self->eta, field->eta);
    }
    return probability;
}
