#include "estimators/mixed/simulation.h"

#include "core/vector.h"

/* Shrunken effects and residuals are too small, so each set is centred and rescaled. */
static void standardise(gb_urn *urn) {
    const double mean = gb_sum(urn->count, urn->values) / gb_max(urn->count, 1);
    for (int k = 0; k < urn->count; k++)
        urn->values[k] -= mean;
    const double square = gb_dot(urn->count, urn->values, urn->values);
    urn->count = square > 0 ? urn->count : 0;
    gb_scale(urn->count, sqrt(urn->count / square), urn->values);
}

/* Only effects that are independent can be resampled, and only those that the data touch. */
static gb_status fill_urns(gb_simulation *self, gb_arena *arena, gb_mixed *fit, gb_error *err) {
    const gb_latent *model = fit->model;
    double *residuals = GB_NEW(arena, double, model->rows);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < model->rows; i++)
        fit->rows[0][i] = fit->observations.value[i] + model->base[i] - fit->eta[i];
    gb_errors_apply(model->errors, model->rows, fit->observations.mix, fit->rows[0], residuals);
    self->urns[0].values = residuals;
    for (int i = 0; i < model->rows; i++)
        if (model->response.size[i] > 0)
            residuals[self->urns[0].count++] = residuals[i];
    for (int b = 1; b < model->block_count; b++) {
        gb_urn *urn = &self->urns[b];
        urn->values = GB_NEW(arena, double, model->blocks[b]->size);
        GB_TRY(gb_arena_status(arena, err));
        for (int k = 0; model->blocks[b]->independent && k < model->blocks[b]->size; k++) {
            const int at = fit->system->blocks[b].position[k];
            if (fit->observations.gram[fit->system->pattern.diagonal[at]] > 0)
                urn->values[urn->count++] = fit->x[at];
        }
    }
    for (int b = 0; b < model->block_count; b++)
        standardise(&self->urns[b]);
    return GB_OK;
}

gb_status gb_simulation_init(gb_simulation *self, gb_arena *arena, gb_mixed *fit, bool resamples,
                             gb_error *err) {
    *self = (gb_simulation){.fit = fit, .urns = GB_NEW(arena, gb_urn, fit->model->block_count)};
    GB_TRY(gb_conditional_init(&self->prior, arena, fit->system, err));
    if (!gb_mixed_factor_effects(fit, false, fit->inverse, &self->prior))
        return gb_fail(err, GB_ENUMERIC,
                       "the fitted effects are too close to singular to simulate");
    return resamples ? fill_urns(self, arena, fit, err) : GB_OK;
}

gb_status gb_simulator_init(gb_simulator *self, gb_arena *arena, const gb_simulation *from,
                            gb_error *err) {
    const gb_pattern *pattern = &from->fit->system->pattern;
    *self = (gb_simulator){from->prior.factor, GB_NEW(arena, double, pattern->order),
                           gb_new_matrix(arena, pattern->order, 2),
                           GB_NEW(arena, double, from->fit->model->rows)};
    self->root.work = self->work;
    return gb_arena_status(arena, err);
}

static double draw_from(const gb_urn *urn, gb_random *random) {
    return urn->count == 0 ? gb_random_normal(random)
                           : urn->values[(int)(gb_random_uniform(random) * urn->count)];
}

/* Undoes the whitening, in order of time. */
static void add_errors(const gb_simulation *from, gb_random *random, double *errors, double *y) {
    const gb_mixed *fit = from->fit;
    const gb_errors *form = fit->model->errors;
    for (int k = 0; k < fit->model->rows; k++) {
        const int i = form == NULL ? k : form->in_order[k];
        const double *mix = GB_AT(fit->observations.mix, i, gb_errors_stride(form));
        if (fit->response.size[i] == 0) {
            y[i] = 0;
            continue;
        }
        double rest = fit->sigma * draw_from(&from->urns[0], random);
        for (int l = 1, row = i; form != NULL && l <= form->depth[i]; l++) {
            row = form->previous[row];
            rest -= mix[l] * errors[row];
        }
        y[i] += errors[i] = rest / mix[0];
    }
}

void gb_simulate(const gb_simulation *from, gb_simulator *self, gb_random *random, double *y) {
    const gb_mixed *fit = from->fit;
    const gb_latent *model = fit->model;
    const gb_response *data = &fit->response;
    gb_fill(fit->system->pattern.order, 0, self->truth);
    for (int b = 1; b < model->block_count; b++)
        for (int k = 0; k < model->blocks[b]->size; k++)
            self->truth[fit->system->blocks[b].position[k]] =
                fit->sigma * draw_from(&from->urns[b], random);
    gb_factor_root(&self->root, self->truth);
    for (int k = 0; k < fit->plan->fixed_count; k++) {
        const int at = fit->system->blocks[0].position[k];
        self->truth[at] = fit->x[at];
    }
    gb_system_turn_vector(fit->system, false, self->truth, self->work);
    gb_design_multiply(&fit->system->design, self->truth, y);
    gb_axpy(model->rows, 1, model->base, y);
    gb_axpy(model->rows, 1, data->offset, y);
    if (model->family->is_gaussian) {
        add_errors(from, random, self->rows, y);
        return;
    }
    gsl_rng rng = gb_random_for_gsl(random);
    const double own = model->family_hyper < 0 ? 0 : fit->values[model->family_hyper];
    model->family->inverse_link(model->rows, y);
    for (int i = 0; i < model->rows; i++)
        y[i] = data->size[i] > 0 ? model->family->draw(&rng, y[i], data->size[i], own) : 0;
}
