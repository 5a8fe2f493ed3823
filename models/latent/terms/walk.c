/* Random walks of order 1 and 2 over real times. Each sums to zero. One of order 2 has no trend
 * either: that is a coefficient, as a spline's is. */
#include "models/latent/terms/walk.h"

#include "core/dense.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/times.h"

gb_status gb_penalise_differences(gb_arena *arena, gb_block *block, int order, const double *rows,
                                  const double *at, gb_error *err) {
    const int size = block->size;
    double *structure = gb_new_matrix(arena, size, order + 1),
           *triangle = gb_new_matrix(arena, order, order);
    gb_constraints *constraints = &block->constraints;
    GB_TRY(gb_entries_init(&block->entries, arena, (long)size * (order + 1), err));
    GB_TRY(gb_constraints_init(constraints, arena, order, (long)size * order, err));
    for (int j = 0; j < size; j++)
        for (int i = j; i < size && i <= j + order; i++) {
            const int e = gb_entries_add(&block->entries, i, j);
            for (int r = gb_max(0, i - order); r <= j && r < size - order; r++)
                structure[e] += GB_AT(rows, r, order + 1)[i - r] * GB_AT(rows, r, order + 1)[j - r];
        }
    for (int c = 0; c < order; c++) {
        for (int j = 0; j < size; j++)
            constraints->values[gb_entries_add(&constraints->entries, c, j)] =
                pow(2 * at[j] / at[size - 1] - 1, c);
        constraints->pinned[c] = (2 * c + 1) * size / (2 * order);
    }
    gb_orthonormalise(size, order, constraints->values, triangle);
    block->structure = structure;
    block->rank = size - order;
    return GB_OK;
}

static gb_status build(gb_builder *builder, const gb_node *term, int order, gb_error *err) {
    gb_times times;
    gb_block *block = NULL;
    bool linear = order == 2;
    GB_TRY(gb_config_flag(gb_config_get(term, "linear"), &linear, err));
    GB_TRY(gb_read_times(builder, term, 2 * order, &times, err));
    double *rows = gb_new_matrix(builder->arena, order + 1, times.count);
    GB_TRY(gb_add_block(builder, term->key, times.levels, 0, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, gb_walk_effect(&times, order), err));
    block->description =
        gb_format(builder->arena, "random walk of order %d over %s", order, times.description);
    for (int r = 0; r < times.count - order; r++)
        gb_walk_row(&times, order, r, GB_AT(rows, r, order + 1));
    if (linear) {
        gb_covariate trend = gb_covariate_of(times.levels->column);
        trend.origin = times.first + times.step * gb_sum(times.count, times.at) / times.count;
        gb_add_term_covariate(builder, term, trend);
    }
    return gb_penalise_differences(builder->arena, block, order, rows, times.at, err);
}

static gb_status build_first(gb_builder *builder, const gb_node *term, gb_error *err) {
    return build(builder, term, 1, err);
}

static gb_status build_second(gb_builder *builder, const gb_node *term, gb_error *err) {
    return build(builder, term, 2, err);
}

const gb_term_type gb_rw1_term = {"rw1", (const char *const[]){"time", "step", NULL}, build_first};
const gb_term_type gb_rw2_term = {"rw2", (const char *const[]){"time", "step", "linear", NULL},
                                  build_second};
