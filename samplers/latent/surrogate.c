#include "samplers/latent/surrogate.h"

#include "core/vector.h"

enum { MOST_NEWTON_STEPS = 40 };

/* On a log or logit scale. */
static const double LONGEST_NEWTON_STEP = 1.5, NEWTON_TOLERANCE = 0.02, FARTHEST_VALUE = 50;

gb_status gb_surrogate_init(gb_surrogate *self, gb_arena *arena, int rows, gb_error *err) {
    *self = (gb_surrogate){.eta = GB_NEW(arena, double, rows),
                           .gradient = GB_NEW(arena, double, rows),
                           .curvature = GB_NEW(arena, double, rows),
                           .expansion = GB_NEW(arena, double, rows),
                           .work = GB_NEW(arena, double, rows)};
    return gb_arena_status(arena, err);
}

void gb_surrogate_guess(gb_surrogate *self, gb_chain *chain) {
    const gb_latent *model = chain->model;
    const gb_response *data = &model->response;
    gb_observations *observations = &chain->observations;
    chain->anchor.data = NULL;
    for (int i = 0; i < model->rows; i++) {
        double value = model->base[i] + data->offset[i], weight = 0;
        if (data->size[i] > 0)
            model->family->guess(data->y[i], data->size[i], &value, &weight);
        self->expansion[i] = value - data->offset[i];
        observations->value[i] = self->expansion[i] - model->base[i];
        observations->weight[i] = weight;
    }
    gb_observations_refresh(observations);
}

void gb_surrogate_observe(gb_surrogate *self, const gb_latent *model, const double *eta,
                          double own) {
    const int rows = model->rows;
    gb_axpy(rows, 1, eta, self->eta);
    gb_log_likelihood(model->family, &model->response, eta, own, self->work);
    gb_axpy(rows, 1, self->work, self->gradient);
    gb_curvature(model->family, &model->response, eta, own, self->work);
    gb_axpy(rows, 1, self->work, self->curvature);
    self->inverse_own += 1 / own;
    self->count++;
}

void gb_surrogate_refit(gb_surrogate *self, gb_chain *chain) {
    const gb_latent *model = chain->model;
    gb_observations *observations = &chain->observations;
    for (int i = 0; i < model->rows; i++) {
        const double gradient = self->gradient[i] / self->count;
        const double weight =
            fmax(self->curvature[i] / self->count, fabs(gradient) / FARTHEST_VALUE);
        observations->weight[i] = weight;
        observations->value[i] =
            weight > 0 ? self->eta[i] / self->count - model->base[i] + gradient / weight : 0;
        chain->anchor.eta[i] = self->eta[i] / self->count;
        self->eta[i] = self->gradient[i] = self->curvature[i] = 0;
    }
    if (model->family->own_name != NULL)
        gb_anchor_set(&chain->anchor, model, self->count / self->inverse_own);
    self->inverse_own = 0;
    self->count = 0;
    gb_observations_refresh(observations);
}

bool gb_surrogate_at_mode(gb_surrogate *self, gb_chain *chain) {
    const gb_latent *model = chain->model;
    gb_field_state *mode = &chain->trial_latent;
    bool settled = model->family->is_gaussian;
    gb_fill(chain->system->whitened, 0, mode->z);
    for (int step = 0; isfinite(gb_chain_evaluate(chain, &chain->hyper)); step++) {
        if (settled || step == MOST_NEWTON_STEPS)
            return true;
        gb_conditional_field(&chain->hyper.conditional, chain->hyper.observations, mode->z,
                             &mode->field);
        settled = step > 0;
        /* Each row's step is cut short on its own: a point to expand about need not be a field. */
        for (int i = 0; i < model->rows; i++) {
            const double change = mode->field.eta[i] - self->expansion[i];
            self->expansion[i] += gb_clamp(change, -LONGEST_NEWTON_STEP, LONGEST_NEWTON_STEP);
            settled =
                settled && (fabs(change) < NEWTON_TOLERANCE || chain->observations.weight[i] == 0);
        }
        gb_surrogate_observe(self, model, self->expansion, chain->hyper.own);
        gb_surrogate_refit(self, chain);
    }
    return false;
}
