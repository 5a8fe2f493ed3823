/* The proper CAR. Both forms are Q = S (I - phi B) S / sd^2 for a diagonal S:
 *
 *     D - phi W                     S = D^1/2,   B = D^-1/2 W D^-1/2
 *     M^-1/2 (I - phi W) M^-1/2     S = M^-1/2,  B = W     (Stern and Cressie 1999)
 *
 * so phi lies between the reciprocals of B's extreme eigenvalues. */
#include "core/dense.h"
#include "core/sparse_factor.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/spatial.h"

/* Past this size, finding all the eigenvalues costs more than a factorisation at each step. */
enum { MOST_FOR_EIGENVALUES = 1000, BISECTIONS = 40 };

typedef struct {
    int phi;
    double *eigenvalues; /* of B; NULL on a large map */
} car;

GB_KERNEL static double precision(const gb_block *self, const double *hyper, double *values) {
    const car *state = self->state;
    const double phi = hyper[state->phi], *eigenvalues = state->eigenvalues;
    const int n = self->size;
    double total = gb_scaled_precision(self, hyper, values);
    gb_scale(self->entries.count - n, phi, values + n);
    if (eigenvalues == NULL)
        return 0;
#pragma omp simd reduction(+ : total)
    for (int k = 0; k < n; k++)
        total += log(1 - phi * eigenvalues[k]);
    return total;
}

static gb_status find_eigenvalues(gb_arena *scratch, const gb_block *block, double *values,
                                  double *range, gb_error *err) {
    const int n = block->size;
    const double *s = block->structure;
    double *b = gb_new_matrix(scratch, n, n);
    double *work = GB_NEW(scratch, double, GB_EIGEN_WORK(n));
    GB_TRY(gb_arena_status(scratch, err));
    for (int e = n; e < block->entries.count; e++) {
        const int i = block->entries.row[e], j = block->entries.column[e];
        GB_AT(b, j, n)[i] = -s[e] / sqrt(s[i] * s[j]);
    }
    if (!gb_eigen(n, b, false, values, work))
        return gb_fail(err, GB_ENUMERIC, "the eigenvalues of the map of '%s' did not converge",
                       block->name);
    range[0] = 1 / values[0];
    range[1] = 1 / values[n - 1];
    return GB_OK;
}

/* Each end of the range is where Q stops being positive definite. */
static gb_status bisect_range(gb_arena *scratch, const gb_block *block, double *range,
                              gb_error *err) {
    const int n = block->size;
    const gb_entries *entries = &block->entries;
    const double *s = block->structure;
    const gb_role *roles = GB_NEW(scratch, gb_role, n);
    gb_pattern pattern;
    gb_factor factor;
    double largest = 0;
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_pattern_analyse(&pattern, scratch, n, roles, entries, err));
    GB_TRY(gb_factor_init(&factor, scratch, &pattern, err));
    for (int e = n; e < entries->count; e++)
        largest = fmax(largest, -s[e] / sqrt(s[entries->row[e]] * s[entries->column[e]]));
    for (int side = 0; side < 2; side++) {
        double inside = 0, outside = (side == 0 ? -1 : 1) / largest;
        for (int step = 0; step < BISECTIONS; step++) {
            const double phi = (inside + outside) / 2;
            gb_fill(pattern.value_count, 0, factor.values);
            for (int e = 0; e < entries->count; e++)
                factor.values[gb_pattern_locate(&pattern, entries->row[e], entries->column[e])] =
                    e < n ? s[e] : phi * s[e];
            *(gb_factorise(&factor) ? &inside : &outside) = phi;
        }
        range[side] = inside;
    }
    return GB_OK;
}

static gb_status read_variances(gb_builder *builder, const gb_node *node, const gb_map *map,
                                double *variances, gb_error *err) {
    const char *const *ids = map->graph.ids.list.items;
    const double *given = NULL;
    GB_TRY(gb_frame_numbers(&builder->data, node, &given, err));
    if (map->with_rows < gb_graph_size(&map->graph))
        return gb_refuse(err, node->place,
                         "area '%s' has no row, so '%s' is unknown there; give it a row with an "
                         "empty response",
                         ids[map->with_rows], node->text);
    for (int i = 0; i < builder->model->rows; i++) {
        double *variance = &variances[map->area_of_row[i]];
        if (given[i] <= 0 || (*variance != 0 && *variance != given[i]))
            return gb_refuse(err, gb_table_place(&builder->data.table, i),
                             "the CAR's variance '%s' is %g here; it must be positive, and the "
                             "same in every row of area '%s'",
                             node->text, given[i], ids[map->area_of_row[i]]);
        *variance = given[i];
    }
    return GB_OK;
}

static gb_status add_phi(gb_builder *builder, gb_block *block, gb_error *err) {
    car *state = GB_NEW(builder->arena, car, 1);
    double *eigenvalues = GB_NEW(builder->arena, double, block->size), range[2] = {0};
    gb_arena scratch = {0};
    GB_TRY(gb_arena_status(builder->arena, err));
    block->state = state;
    block->precision = precision;
    block->needs_factorising = block->size > MOST_FOR_EIGENVALUES;
    state->eigenvalues = block->needs_factorising ? NULL : eigenvalues;
    const gb_status status = block->needs_factorising
                                 ? bisect_range(&scratch, block, range, err)
                                 : find_eigenvalues(&scratch, block, eigenvalues, range, err);
    gb_arena_free(&scratch);
    GB_TRY(status);
    return gb_add_bounded(builder, gb_format(builder->arena, "phi_%s", block->name), range[0],
                          range[1], &state->phi, err);
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_node *variance = gb_config_get(term, "variance");
    gb_map map;
    gb_block *block = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    if (variance == NULL) {
        GB_TRY(gb_add_map_block(builder, term, &map, "proper CAR", 1, &block, &structure, err));
        return add_phi(builder, block, err);
    }
    const int n = gb_graph_size(&map.graph);
    double *m = GB_NEW(builder->arena, double, n);
    GB_TRY(gb_arena_status(builder->arena, err));
    GB_TRY(read_variances(builder, variance, &map, m, err));
    GB_TRY(gb_add_map_block(builder, term, &map, "Stern-Cressie CAR", sqrt(gb_sum(n, m) / n),
                            &block, &structure, err));
    for (int e = 0; e < block->entries.count; e++)
        structure[e] = (e < n ? 1 : structure[e]) /
                       sqrt(m[block->entries.row[e]] * m[block->entries.column[e]]);
    return add_phi(builder, block, err);
}

const gb_term_type gb_car_term = {
    "car", (const char *const[]){"area", "neighbours", "variance", NULL}, build};
