#include "samplers/tensor/sampler.h"

#include "core/vector.h"

enum { FIRST_NEWTON_STEPS = 5, REFIT_EVERY = 10 };
/* The last part of warm-up only tunes the steps, to guides and a surrogate that no longer change.
 */
static const double REFITTING_SHARE = 0.7;

static gb_tensor_chain *chain_of(const void *context, int chain) {
    return &((const gb_tensor_sampler *)context)->chains[chain];
}

/* One Newton step of the surrogate towards the mode of x. */
static bool refit(gb_tensor_chain *self) {
    if (!gb_tensor_find_mean(self))
        return false;
    if (!self->layout->model->family->is_gaussian) {
        gb_tensor_find_eta(self, self->mean, self->ellipse[0]);
        gb_tensor_fit_surrogate(self, self->ellipse[0]);
        if (!gb_tensor_find_mean(self))
            return false;
    }
    gb_tensor_fit_guides(self);
    return true;
}

static gb_status start(void *context, int chain, gb_error *err) {
    gb_tensor_chain *self = chain_of(context, chain);
    const gb_hypers *hypers = &self->layout->model->hypers;
    bool sound = true;
    gb_hypers_typical(hypers, self->now.point);
    for (int k = 0; k < hypers->free_count; k++)
        self->now.point[k] += 2 * gb_random_uniform(&self->random) - 1;
    gb_iterative_weigh(&self->solver);
    gb_tensor_refresh(self);
    for (int step = 0; sound && step < FIRST_NEWTON_STEPS; step++)
        sound = refit(self);
    if (!sound)
        return gb_fail(err, GB_ENUMERIC,
                       "conjugate gradients did not converge at the start of chain %d: after %d "
                       "iterations the relative residual was %.2g; "
                       "raise solver.max_iterations, or choose another solver.method",
                       chain + 1, self->solver.last.iterations, self->solver.last.residual);
    gb_copy(self->layout->size, self->mean, self->now.x);
    gb_tensor_refresh(self);
    gb_tensor_draw_field(self);
    return GB_OK;
}

static void warm_up(void *context, int chain, int iteration) {
    gb_tensor_chain *self = chain_of(context, chain);
    if (iteration < REFITTING_SHARE * self->warmup &&
        (iteration % REFIT_EVERY == 0 || iteration < 2 * REFIT_EVERY))
        refit(self);
    gb_tensor_move_hypers(self, 1 / sqrt(iteration + 4));
    gb_tensor_draw_field(self);
    self->draws = self->failures = self->shrinks = 0;
}

static void advance(void *context, int chain) {
    gb_tensor_chain *self = chain_of(context, chain);
    gb_tensor_move_hypers(self, 0);
    gb_tensor_draw_field(self);
}

static void record(const void *context, int chain, double *variables) {
    const gb_tensor_chain *self = chain_of(context, chain);
    const gb_latent *model = self->layout->model;
    for (const gb_part *part = self->layout->parts;
         part < self->layout->parts + self->layout->count; part++) {
        const gb_block *block = part->block;
        const double *own = self->now.x + part->first;
        double *out = variables + block->first_variable;
        if (block->report != NULL)
            block->report(block, own, out);
        else if (block->basis.count > 0)
            gb_design_multiply(&block->basis, own, out);
        else
            gb_copy(block->size, own, out);
    }
    gb_copy(model->hypers.count, self->now.hyper, variables + model->first_hyper);
    gb_copy(model->rows, self->now.eta, variables + model->first_eta);
    gb_complete_draw(model, self->record_work, variables);
}

static void transfer(void *context, int chain, gb_transfer *state) {
    gb_tensor_transfer(chain_of(context, chain), state);
}

static gb_tensor_state new_state(gb_arena *arena, const gb_layout *layout) {
    const gb_hypers *hypers = &layout->model->hypers;
    return (gb_tensor_state){.point = GB_NEW(arena, double, hypers->free_count),
                             .hyper = GB_NEW(arena, double, hypers->count),
                             .x = GB_NEW(arena, double, layout->size),
                             .eta = GB_NEW(arena, double, layout->rows),
                             .part_density = GB_NEW(arena, double, layout->count)};
}

static gb_status init_chain(gb_tensor_chain *self, gb_arena *arena,
                            const gb_solver_settings *settings, gb_error *err) {
    const gb_layout *layout = self->layout;
    const gb_latent *model = layout->model;
    const gb_response *data = &model->response;
    double **by_row[] = {&self->weight,     &self->value,      &self->gradient,
                         &self->ellipse[0], &self->ellipse[1], &self->ellipse[2]};
    double **by_unknown[] = {&self->mean,     &self->noise,    &self->right_side,
                             &self->spare[0], &self->spare[1], &self->spare[2]};
    for (int k = 0; k < GB_COUNT(by_row); k++)
        *by_row[k] = GB_NEW(arena, double, layout->rows);
    for (int k = 0; k < GB_COUNT(by_unknown); k++)
        *by_unknown[k] = GB_NEW(arena, double, layout->size);
    self->record_work = GB_NEW(arena, double, gb_draw_work(model));
    self->now = new_state(arena, layout);
    self->next = new_state(arena, layout);
    GB_TRY(gb_equations_init(&self->equations, arena, gb_compute_on(1), layout, err));
    for (int i = 0; i < layout->rows; i++)
        if (data->size[i] > 0) {
            model->family->guess(data->y[i], data->size[i], &self->value[i], &self->weight[i]);
            self->value[i] -= data->offset[i] + layout->base[i];
        }
    self->equations.weight = self->weight;
    GB_TRY(gb_iterative_init(&self->solver, arena, &self->equations, settings, err));
    return gb_tensor_list_moves(self, arena, err);
}

gb_status gb_tensor_sampler_init(gb_tensor_sampler *self, gb_arena *arena, const gb_layout *layout,
                                 const gb_solver_settings *settings, int warmup, uint64_t seed,
                                 gb_error *err) {
    *self = (gb_tensor_sampler){{self, start, warm_up, advance, record, transfer, NULL},
                                GB_NEW(arena, gb_tensor_chain, settings->chains)};
    GB_TRY(gb_arena_status(arena, err));
    for (int chain = 0; chain < settings->chains; chain++) {
        gb_tensor_chain *own = &self->chains[chain];
        *own =
            (gb_tensor_chain){.layout = layout, .tolerance = settings->tolerance, .warmup = warmup};
        gb_random_init(&own->random, seed, (uint64_t)chain);
        GB_TRY(init_chain(own, arena, settings, err));
    }
    return GB_OK;
}
