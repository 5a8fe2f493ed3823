#include "estimators/mixed/areas.h"

#include "core/vector.h"

void gb_area_means(const gb_mixed *fit, const gb_areas *areas, const double *local, double *work,
                   double *out) {
    double *units = areas->pooling.rows > 0 ? work : out;
    gb_target_values(fit, &areas->units, local, units);
    fit->model->family->inverse_link(areas->units.design.rows, units);
    if (areas->pooling.rows > 0)
        gb_pool(&areas->pooling, units, out);
}

static gb_status pool_targets(const gb_mixed *fit, gb_arena *arena, const gb_targets *units,
                              const gb_pooling *pooling, gb_targets *out, gb_error *err) {
    double *base = GB_NEW(arena, double, pooling->groups);
    gb_design design;
    GB_TRY(
        gb_design_pool(&units->design, arena, fit->system->pattern.order, pooling, &design, err));
    gb_pool(pooling, units->base, base);
    *out = (gb_targets){.design = design, .base = base};
    return GB_OK;
}

/* The sampled units are known, so they leave the target and their responses take their place. */
static gb_status take_out_sample(const gb_mixed *fit, gb_arena *arena, gb_areas *areas,
                                 gb_error *err) {
    const gb_latent *model = fit->model;
    const gb_population *population = &model->areas->population;
    double *base = (double *)areas->units.base; /* still ours */
    gb_pooling sample;
    gb_design pooled;
    GB_TRY(gb_pooling_init(&sample, arena, model->rows, areas->count, population->area_of,
                           model->response.size, err));
    GB_TRY(gb_design_pool(&fit->system->design, arena, fit->system->pattern.order, &sample, &pooled,
                          err));
    for (int s = 0; s < pooled.count; s++) {
        double *values = GB_NEW(arena, double, areas->count);
        GB_TRY(gb_arena_status(arena, err));
        for (int h = 0; h < areas->count; h++)
            values[h] = -gb_slot_value(&pooled.slots[s], h) * areas->sample_size[h] /
                        fmax(population->mass[h], 1);
        gb_design_add(&areas->units.design, arena,
                      (gb_slot){pooled.slots[s].column, pooled.slots[s].index, values});
    }
    for (int i = 0; i < model->rows; i++)
        if (model->response.size[i] > 0)
            base[sample.group[i]] += fit->observations.value[i] / population->mass[sample.group[i]];
    for (int h = 0; h < areas->count; h++)
        areas->unsampled_variance[h] = (population->mass[h] - areas->sample_size[h]) *
                                       pow(fit->sigma / fmax(population->mass[h], 1), 2);
    return gb_arena_status(arena, err);
}

static gb_status place_population(const gb_mixed *fit, gb_input *input, gb_areas *out,
                                  gb_error *err) {
    const gb_latent *model = fit->model;
    const gb_population *population = &model->areas->population;
    gb_frame table = *population->table;
    bool finite = false;
    table.input = input;
    GB_TRY(gb_place_targets(fit, &table, NULL, &out->units, err));
    for (int i = table.table.rows - 1; i >= 0; i--)
        if (out->units.extrapolated[i]) {
            out->first_extrapolated = i;
            out->extrapolated_count++;
        }
    for (int i = 0; i < model->rows && population->area_of != NULL; i++)
        out->sample_size[population->area_of[i]] += model->response.size[i] > 0;
    if (population->area_of == NULL)
        gb_fill(out->count, NAN, out->sample_size);
    if (!model->family->is_gaussian) {
        out->pooling = population->pooling;
        return GB_OK;
    }
    GB_TRY(pool_targets(fit, input->arena, &out->units, &population->pooling, &out->units, err));
    GB_TRY(
        gb_config_flag(gb_config_get(gb_config_get(model->root, "areas"), "finite"), &finite, err));
    return finite ? take_out_sample(fit, input->arena, out, err) : GB_OK;
}

/* To first order, an area moves by `slopes` times a linear target. */
static gb_status linearise(const gb_mixed *fit, gb_arena *arena, const gb_areas *areas,
                           gb_targets *out, double *slopes, gb_error *err) {
    const int units = areas->units.design.rows;
    double *values = gb_new_matrix(arena, units, 3);
    gb_pooling by_slope;
    GB_TRY(gb_arena_status(arena, err));
    double *own = areas->pooling.rows > 0 ? GB_AT(values, 2, units) : slopes;
    gb_target_values(fit, &areas->units, fit->local, values);
    gb_link_slopes(fit->model->family, units, values, values + units, own);
    *out = areas->units;
    if (areas->pooling.rows == 0)
        return GB_OK;
    gb_pool(&areas->pooling, own, slopes);
    gb_multiply(units, areas->pooling.share, own, own);
    GB_TRY(gb_pooling_init(&by_slope, arena, units, areas->count, areas->pooling.group, own, err));
    return pool_targets(fit, arena, &areas->units, &by_slope, out, err);
}

gb_status gb_estimate_areas(gb_mixed *fit, gb_input *input, gb_areas *out, gb_error *err) {
    const gb_latent *model = fit->model;
    gb_arena *arena = input->arena;
    const int count = model->areas->rows;
    double *slopes = NULL, **columns[] = {&out->unsampled_variance,
                                          &out->mean,
                                          &out->sample_size,
                                          &out->g1,
                                          &out->g2,
                                          &out->g3,
                                          &out->mse,
                                          &slopes};
    gb_targets linear;
    *out = (gb_areas){.count = count};
    for (int c = 0; c < GB_COUNT(columns); c++)
        *columns[c] = GB_NEW(arena, double, count);
    GB_TRY(gb_arena_status(arena, err));
    if (model->areas != model)
        GB_TRY(place_population(fit, input, out, err));
    else
        GB_TRY(gb_own_targets(fit, arena, &out->units, err));
    double *work = GB_NEW(arena, double, out->units.design.rows);
    GB_TRY(linearise(fit, arena, out, &linear, slopes, err));
    gb_area_means(fit, out, fit->local, work, out->mean);
    GB_TRY(gb_area_errors(fit, arena, &linear, model->areas == model, out, err));
    for (int h = 0; h < count; h++) {
        const double square = slopes[h] * slopes[h];
        out->g1[h] = out->g1[h] * square + out->unsampled_variance[h];
        out->g2[h] *= square;
        out->g3[h] *= square;
        out->mse[h] = out->mse[h] * square + out->unsampled_variance[h];
    }
    return GB_OK;
}
