#include "post/checks/moran.h"

#include "core/vector.h"
#include "io/output.h"
#include "io/spatial/contiguity.h"

#include <gsl/gsl_cdf.h>

enum { FEWEST_AREAS = 5 };

/* The moments under randomisation are those of Cliff and Ord (1981). */
gb_status gb_moran_test(gb_moran *self, gb_arena *arena, int areas, const double *values,
                        const gb_entries *links, gb_error *err) {
    double *degree = GB_NEW(arena, double, areas);
    double n = 0, mean = 0, squares = 0, fourth = 0, cross = 0, s0 = 0, s2 = 0;
    *self = (gb_moran){.residual = GB_NEW(arena, double, areas),
                       .lagged = GB_NEW(arena, double, areas)};
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < areas; i++)
        if (isfinite(values[i]))
            mean += (values[i] - mean) / ++n;
    for (int e = 0; e < links->count; e++) {
        const int i = links->row[e], j = links->column[e];
        if (i == j || !isfinite(values[i] + values[j]))
            continue;
        cross += 2 * (values[i] - mean) * (values[j] - mean);
        self->lagged[i] += values[j], self->lagged[j] += values[i];
        degree[i]++, degree[j]++;
    }
    for (int i = 0; i < areas; i++) {
        const double square = (values[i] - mean) * (values[i] - mean);
        if (!isfinite(values[i]))
            continue;
        squares += square, fourth += square * square;
        s0 += degree[i], s2 += 4 * degree[i] * degree[i];
        self->residual[self->areas] = values[i];
        self->lagged[self->areas++] = self->lagged[i] / degree[i];
    }
    const double s1 = 2 * s0, kurtosis = n * fourth / (squares * squares);
    const double second = (n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0 * s0) -
                           kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0 * s0)) /
                          ((n - 1) * (n - 2) * (n - 3) * s0 * s0);
    self->value = n / s0 * cross / squares;
    self->expected = -1 / (n - 1);
    self->sd = sqrt(second - self->expected * self->expected);
    if (n < FEWEST_AREAS || !(self->sd > 1e-6))
        self->areas = 0;
    else
        self->p_value = gsl_cdf_ugaussian_Q((self->value - self->expected) / self->sd);
    return GB_OK;
}

/* `area` is -1 for a row that is in none. */
static gb_status test_rows(gb_moran *self, gb_arena *arena, int rows, const int *area, int areas,
                           const gb_entries *links, const double *residuals, gb_error *err) {
    double *sums = GB_NEW(arena, double, areas), *counts = GB_NEW(arena, double, areas);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++)
        if (area[i] >= 0 && isfinite(residuals[i])) {
            sums[area[i]] += residuals[i];
            counts[area[i]]++;
        }
    for (int k = 0; k < areas; k++)
        sums[k] /= sqrt(counts[k]);
    return gb_moran_test(self, arena, areas, sums, links, err);
}

/* The entries of such a block's precision, off the diagonal, are the map's links. */
static const gb_block *spatial_block(const gb_latent *model) {
    for (int b = 1; b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        if (block->levels != NULL && block->levels->column->key != NULL &&
            gb_equal(block->levels->column->key, "area") && block->design.count == 1 &&
            block->design.slots->index != NULL && block->entries.count > block->size &&
            block->size == block->variable_count && block->entries.count < 20L * block->size)
            return block;
    }
    return NULL;
}

static gb_status test_on_polygons(gb_moran *self, gb_arena *arena, const gb_polygons *polygons,
                                  int rows, const char *const *ids, const double *residuals,
                                  gb_error *err) {
    gb_input input = {.arena = arena};
    gb_links found = {.input = &input, .path = polygons->path};
    gb_polygons own = *polygons;
    gb_labels areas;
    gb_entries links;
    int *area = GB_NEW(arena, int, rows), matched = 0;
    own.input = &input;
    GB_TRY(gb_labels_init(&areas, arena, polygons->ids.count, err));
    for (int k = 0; k < polygons->ids.count; k++)
        gb_labels_add(&areas, polygons->ids.items[k]);
    for (int i = 0; i < rows; i++)
        matched += (area[i] = gb_labels_find(&areas, ids[i])) >= 0;
    if (matched < FEWEST_AREAS)
        return GB_OK;
    const gb_status status = gb_find_contiguity(&own, false, GB_DEFAULT_SNAP, &found, err);
    if (status != GB_OK) /* outlines too flawed to give neighbours can still be drawn */
        return status == GB_EINVAL ? GB_OK : status;
    GB_TRY(gb_entries_init(&links, arena, found.count, err));
    for (const gb_link *link = found.items; link < found.items + found.count; link++)
        if (link->to != NULL &&
            gb_labels_find(&areas, link->from) > gb_labels_find(&areas, link->to))
            gb_entries_add(&links, gb_labels_find(&areas, link->from),
                           gb_labels_find(&areas, link->to));
    return test_rows(self, arena, rows, area, areas.list.count, &links, residuals, err);
}

gb_status gb_residual_moran(gb_moran *self, gb_arena *arena, const gb_latent *model,
                            const gb_polygons *polygons, int rows, const char *const *ids,
                            const double *residuals, gb_error *err) {
    const gb_block *block = model != NULL && model->rows == rows ? spatial_block(model) : NULL;
    *self = (gb_moran){0};
    if (block != NULL)
        return test_rows(self, arena, rows, block->design.slots->index, block->size,
                         &block->entries, residuals, err);
    return polygons == NULL ? GB_OK
                            : test_on_polygons(self, arena, polygons, rows, ids, residuals, err);
}

const char *gb_moran_caution(const gb_moran *self, gb_arena *arena) {
    if (self->areas == 0 || self->p_value > 0.01)
        return NULL;
    return gb_format(
        arena,
        "Neighbours have similar residuals (Moran's I is %.2f), so the model misses a "
        "spatial pattern, and its intervals may be too narrow. Add a spatial term or a covariate.",
        self->value);
}

json_t *gb_moran_json(const gb_moran *self) {
    if (self->areas == 0)
        return json_null();
    return GB_JSON({"value", gb_json_number(self->value)},
                   {"expected", gb_json_number(self->expected)}, {"sd", gb_json_number(self->sd)},
                   {"p_value", gb_json_number(self->p_value)},
                   {"areas", json_integer(self->areas)});
}
