/* A stationary autoregression over real times: each effect has the standard deviation sd, and two
 * that are k steps apart have the correlation phi^k. Only on a grid of steps can phi
 * be negative. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/times.h"

typedef struct {
    int phi;
    const double *at;
} autoregression;

/* With a = phi^gap, each effect adds (u_k - a u_k-1)^2 / (1 - a^2) to u'Qu. The entries are the
 * diagonal, and then those below it. */
static double precision(const gb_block *self, const double *hyper, double *values) {
    const autoregression *state = self->state;
    const int n = self->size;
    const double sd = hyper[self->scale];
    double log_determinant = -2 * n * log(sd), gap = 0, a = 0, innovation = 1, log_innovation = 0;
    values[0] = 1;
    for (int k = 1; k < n; k++) {
        if (state->at[k] - state->at[k - 1] != gap) {
            gap = state->at[k] - state->at[k - 1];
            a = pow(hyper[state->phi], gap);
            innovation = (1 - a) * (1 + a);
            log_innovation = log(innovation);
        }
        values[k - 1] += a * a / innovation;
        values[k] = 1 / innovation;
        values[n + k - 1] = -a / innovation;
        log_determinant -= log_innovation;
    }
    gb_scale(2 * n - 1, 1 / (sd * sd), values);
    return log_determinant;
}

/* Sorbye and Rue (2017), for even steps. */
static double distance_from_noise(const void *state, double phi, double *slope) {
    const double distance = sqrt(-log1p(-phi * phi));
    (void)state;
    *slope = distance > 0 ? phi / (distance * (1 - phi * phi)) : 1;
    return distance;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    autoregression *state = GB_NEW(builder->arena, autoregression, 1);
    gb_times times;
    gb_block *block = NULL;
    GB_TRY(gb_read_times(builder, term, 2, &times, err));
    GB_TRY(gb_add_block(builder, term->key, times.levels, 0, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, 1, err));
    GB_TRY(gb_entries_init(&block->entries, builder->arena, 2 * times.count - 1, err));
    for (int k = 0; k < times.count; k++)
        gb_entries_add(&block->entries, k, k);
    for (int k = 1; k < times.count; k++)
        gb_entries_add(&block->entries, k, k - 1);
    state->at = times.at;
    block->state = state;
    block->precision = precision;
    block->description = gb_format(builder->arena, "autoregression over %s", times.description);
    return gb_add_phi(builder, term->key, times.on_grid ? -1 : 0, 1,
                      (gb_distance){distance_from_noise, NULL, 1}, &state->phi, err);
}

const gb_term_type gb_ar1_term = {"ar1", (const char *const[]){"time", "step", NULL}, build};
