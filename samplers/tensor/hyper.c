/* Metropolis moves of one hyperparameter at a time.
 *
 * With x held still, a term's sd can move only by about (2 / its coefficients)^1/2, far less than
 * its posterior's width. So a move of a tensor term's sd carries x along. In the basis U its
 * coefficient u_k is roughly N(m_k, 1 / d_k) given the rest, and the move keeps (u_k - m_k)
 * d_k^1/2. That map has a known Jacobian, so the move is exact however rough the approximation. The
 * sd of any other term moves with x still, and with its effects scaled by it (Yu and Meng 2011). */
#include "core/vector.h"
#include "samplers/tensor/sampler.h"

enum { SWEEPS = 3 };
static const double WANTED_ACCEPTANCE = 0.44;

static bool governs(const gb_latent *model, const gb_part *part, int hyper) {
    const int groups = part->tensor == NULL ? 1 : part->tensor->penalty.groups;
    return hyper >= part->block->scale && hyper < part->block->scale + groups &&
           hyper != model->family_hyper && model->hypers.items[hyper].is_scale &&
           part->block->mean == NULL;
}

gb_status gb_tensor_list_moves(gb_tensor_chain *self, gb_arena *arena, gb_error *err) {
    const gb_layout *layout = self->layout;
    const gb_hypers *hypers = &layout->model->hypers;
    self->moves = GB_NEW(arena, gb_hyper_move, hypers->count * layout->count);
    self->guides = GB_NEW(arena, gb_term_guide, layout->count);
    GB_TRY(gb_arena_status(arena, err));
    for (int h = 0, coordinate = 0; h < hypers->count; h++) {
        bool of_tensor = false;
        if (gb_hyper_is_fixed(&hypers->items[h]))
            continue;
        for (int b = 1; b < layout->count; b++)
            if (governs(layout->model, &layout->parts[b], h)) {
                self->moves[self->move_count++] = (gb_hyper_move){coordinate, h, b, 0.2, 0, 0};
                of_tensor = of_tensor || layout->parts[b].tensor != NULL;
            }
        if (!of_tensor)
            self->moves[self->move_count++] = (gb_hyper_move){coordinate, h, -1, 0.1, 0, 0};
        coordinate++;
    }
    for (int b = 1; b < layout->count; b++) {
        const gb_part *part = &layout->parts[b];
        if (part->tensor == NULL)
            continue;
        self->guides[b].pull = GB_NEW(arena, double, part->block->size);
        GB_TRY(gb_fast_diagonal_init(&self->guides[b].basis, arena, &part->points,
                                     &part->tensor->penalty, self->weight,
                                     part->tensor->penalty.groups > 1, err));
    }
    return GB_OK;
}

static void find_diagonal(const gb_tensor_chain *self, int part, const double *hyper, double *out) {
    double lambda[GB_MOST_AXES] = {0};
    gb_tensor_lambda(self->layout->parts[part].tensor, hyper, lambda);
    gb_fast_diagonal_values(&self->guides[part].basis, gb_tensor_scale(self, hyper), lambda, out);
}

void gb_tensor_fit_guides(gb_tensor_chain *self) {
    const gb_equations *eq = &self->equations;
    for (int b = 1; b < self->layout->count; b++) {
        const gb_part *part = &self->layout->parts[b];
        gb_term_guide *guide = &self->guides[b];
        if (part->tensor == NULL)
            continue;
        gb_fast_diagonal_weigh(&guide->basis, &part->points, self->weight);
        find_diagonal(self, b, self->now.hyper, self->spare[0]);
        gb_kronecker_apply(eq->on, &guide->basis.inverse, 1 / eq->scale, self->mean + part->first,
                           false, eq->work, guide->pull);
        gb_multiply(part->block->size, self->spare[0], guide->pull, guide->pull);
    }
}

/* Replaces u by its change, and returns the log Jacobian. The free polynomials do not move, as
 * their d does not. */
GB_KERNEL static double transport(int size, double scale, const double *pull, const double *from,
                                  const double *to, double *u) {
    double jacobian = 0;
#pragma omp simd reduction(+ : jacobian)
    for (int k = 0; k < size; k++) {
        const double ratio = from[k] / to[k], root = sqrt(ratio), mean = scale * pull[k] / from[k];
        u[k] = mean * (ratio - 1) + (u[k] - mean) * (root - 1);
        jacobian += log(root);
    }
    return jacobian;
}

/* Moves next.x with the hyperparameter, and returns the log Jacobian. */
static double carry(gb_tensor_chain *self, const gb_hyper_move *move) {
    const gb_equations *eq = &self->equations;
    const gb_part *part = &self->layout->parts[move->part];
    const gb_term_guide *guide = &self->guides[move->part];
    double *own = self->next.x + part->first, *u = self->spare[2];
    gb_copy(self->layout->size, self->now.x, self->next.x);
    if (part->tensor == NULL) {
        const double ratio = self->next.hyper[move->hyper] / self->now.hyper[move->hyper];
        gb_scale(part->block->size, ratio, own);
        return (part->block->size - part->block->constraints.count) * log(ratio);
    }
    find_diagonal(self, move->part, self->now.hyper, self->spare[0]);
    find_diagonal(self, move->part, self->next.hyper, self->spare[1]);
    gb_kronecker_apply(eq->on, &guide->basis.inverse, 1, own, false, eq->work, u);
    const double jacobian = transport(part->block->size, gb_tensor_scale(self, self->now.hyper),
                                      guide->pull, self->spare[0], self->spare[1], u);
    gb_kronecker_apply(eq->on, &guide->basis.basis, 1, u, false, eq->work, self->spare[0]);
    gb_iterative_add_whole(&self->solver, move->part, self->spare[0], self->next.x);
    return jacobian;
}

static double log_density(const gb_tensor_chain *self, const gb_tensor_state *state) {
    return state->log_prior + state->log_likelihood +
           gb_sum(self->layout->count, state->part_density);
}

static bool attempt(gb_tensor_chain *self, const gb_hyper_move *move) {
    const gb_latent *model = self->layout->model;
    gb_tensor_state *now = &self->now, *next = &self->next;
    const bool carries = move->part >= 0;
    gb_copy(model->hypers.free_count, now->point, next->point);
    next->point[move->coordinate] += move->step * gb_random_normal(&self->random);
    next->log_prior = gb_hypers_at(&model->hypers, next->point, next->hyper);
    if (!isfinite(next->log_prior))
        return false;
    const double jacobian = carries ? carry(self, move) : 0;
    if (carries)
        gb_tensor_find_eta(self, next->x, next->eta);
    next->log_likelihood =
        carries || move->hyper == model->family_hyper
            ? gb_tensor_log_likelihood(self, next->hyper, carries ? next->eta : now->eta)
            : now->log_likelihood;
    gb_equations_set(&self->equations, next->hyper);
    for (int b = 0; b < self->layout->count; b++)
        next->part_density[b] = self->layout->parts[b].tensor != NULL && b != move->part
                                    ? now->part_density[b]
                                    : gb_tensor_part_density(self, b, carries ? next->x : now->x);
    if (!(log(gb_random_uniform(&self->random)) <
          log_density(self, next) - log_density(self, now) + jacobian))
        return false;
    const gb_tensor_state old = *now;
    *now = *next, *next = old;
    if (!carries) {
        next->x = now->x, next->eta = now->eta;
        now->x = old.x, now->eta = old.eta;
    }
    return true;
}

void gb_tensor_move_hypers(gb_tensor_chain *self, double learning) {
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (gb_hyper_move *move = self->moves; move < self->moves + self->move_count; move++) {
            const bool accepted = attempt(self, move);
            move->step = fmin(move->step * exp(learning * (accepted - WANTED_ACCEPTANCE)), 5);
            move->tried += learning == 0;
            move->accepted += learning == 0 && accepted;
        }
    gb_equations_set(&self->equations, self->now.hyper);
}
