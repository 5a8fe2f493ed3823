/* How far the population of a sampled model reaches beyond its data. */
#include "models/shape/model.h"

static const double ROUNDING = 1e-12;

typedef struct {
    double low, high;
} extent;

/* Of the rows with a positive size, or of all if `size` is NULL. */
static extent extent_of(int rows, const double *x, const double *size) {
    extent found = {INFINITY, -INFINITY};
    for (int i = 0; i < rows; i++)
        if (size == NULL || size[i] > 0)
            found = (extent){fmin(found.low, x[i]), fmax(found.high, x[i])};
    return found;
}

static gb_status population_extent(const gb_shaped_model *self, const gb_node *x, extent *out,
                                   gb_error *err) {
    const gb_frame *population = self->latent->areas->population.table;
    const double *values = NULL;
    GB_TRY(gb_frame_numbers(population, x, &values, err));
    *out = extent_of(population->table.rows, values, NULL);
    return GB_OK;
}

gb_status gb_covering_range(const gb_shaped_model *self, int smooth, gb_arena *arena, gb_node *out,
                            gb_error *err) {
    const gb_tensor *tensor = self->smooths[smooth].tensor;
    const gb_node *term = self->smooths[smooth].node;
    const int axes = tensor->space.axes;
    gb_node *pairs = GB_NEW(arena, gb_node, 3 * axes);
    GB_TRY(gb_arena_status(arena, err));
    *out = (gb_node){GB_NODE_EMPTY, term->place, "range", NULL, axes, pairs};
    for (int p = 0; p < axes && gb_config_get(term, "range") == NULL; p++) {
        const extent data = extent_of(tensor->data.count, tensor->data.x[p], NULL);
        gb_node *ends = pairs + axes + 2 * p;
        extent all;
        GB_TRY(population_extent(self, &tensor->x[p], &all, err));
        out->kind = all.low < data.low || all.high > data.high ? GB_NODE_LIST : out->kind;
        pairs[p] = (gb_node){GB_NODE_LIST, term->place, out->key, NULL, 2, ends};
        ends[0] = ends[1] = (gb_node){GB_NODE_SCALAR, term->place, out->key, NULL, 0, NULL};
        ends[0].text = gb_format(arena, "%.17g", fmin(all.low, data.low));
        ends[1].text = gb_format(arena, "%.17g", fmax(all.high, data.high));
    }
    if (axes == 1 && out->kind == GB_NODE_LIST)
        *out = pairs[0];
    return gb_arena_status(arena, err);
}

gb_status gb_warn_of_unsampled_range(const gb_shaped_model *self, gb_input *input, gb_error *err) {
    const gb_latent *latent = self->latent;
    const double *size = latent->averaging.rows > 0 ? NULL : latent->response.size;
    for (const gb_smooth *s = self->smooths; s < self->smooths + self->smooth_count; s++)
        for (int p = 0; p < s->tensor->space.axes; p++) {
            const gb_space *space = &s->tensor->space;
            const gb_node *x = &s->tensor->x[p];
            const extent sample = extent_of(s->tensor->data.count, s->tensor->data.x[p], size);
            extent all;
            GB_TRY(population_extent(self, x, &all, err));
            if ((all.low - space->origin[p]) / space->length[p] <
                    gb_basis_low(&space->bases[p]) - ROUNDING ||
                (all.high - space->origin[p]) / space->length[p] >
                    gb_basis_high(&space->bases[p]) + ROUNDING)
                return gb_refuse(
                    err, s->node->place,
                    "draws of '%s' keep its shape only within its range, and in the population "
                    "'%s' runs from %.15g to %.15g; widen 'range', or remove it",
                    s->node->key, x->text, all.low, all.high);
            if (all.low < sample.low || all.high > sample.high)
                gb_warn(input,
                        "The population lies partly outside the sampled range: '%s' was sampled "
                        "from %g to %g, and runs from %g to %g. Out there the estimates rest on "
                        "the shape and the priors.",
                        x->text, sample.low, sample.high, all.low, all.high);
        }
    return gb_arena_status(input->arena, err);
}
