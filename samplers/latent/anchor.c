#include "samplers/latent/anchor.h"

#include <math.h>

gb_status gb_anchor_init(gb_anchor *self, gb_arena *arena, int rows, gb_error *err) {
    *self = (gb_anchor){NULL, GB_NEW(arena, double, rows), GB_NEW(arena, double, rows),
                        GB_NEW(arena, double, rows), GB_NEW(arena, double, rows)};
    return gb_arena_status(arena, err);
}

void gb_anchor_set(gb_anchor *self, const gb_latent *model, double own) {
    self->data = &model->response;
    gb_log_likelihood(model->family, self->data, self->eta, own, self->gradient);
    gb_curvature(model->family, self->data, self->eta, own, self->curvature);
}

double gb_anchor_move(const gb_anchor *self, const gb_observations *fitted, double own,
                      gb_observations *out) {
    const gb_latent *model = fitted->system->model;
    double constant = gb_log_likelihood(model->family, self->data, self->eta, own, self->work);
    gb_curvature(model->family, self->data, self->eta, own, out->weight);
    for (int i = 0; i < model->rows; i++) {
        const double at = self->eta[i] - model->base[i];
        const double ratio =
            self->curvature[i] > 0 && out->weight[i] > 0 ? out->weight[i] / self->curvature[i] : 1;
        const double weight = fitted->weight[i] * ratio;
        /* The fit's departure from the anchor's gradient fades with the weight. Left whole, it
         * would make gradient^2 / weight so large that m had no digits left. */
        const double departure = fitted->weight[i] * (fitted->value[i] - at) - self->gradient[i];
        const double gradient = self->work[i] + departure * fmin(ratio, 1);
        const double reach = weight > 0 ? gradient / weight : 0;
        out->weight[i] = weight;
        out->value[i] = at + reach;
        constant += gradient * reach / 2;
    }
    gb_observations_refresh(out);
    return constant;
}
