/* BYM2 (Riebler, Sorbye, Simpson and Rue 2016): sd (sqrt(phi) u + sqrt(1 - phi) v), with v
 * independent and u an intrinsic CAR. In each piece of the map u is scaled so that the geometric
 * mean of its variances is 1, and on an island it is N(0, 1). */
#include "core/sparse_factor.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/spatial.h"

typedef struct {
    int phi;
    bool structured;
} part;

static double precision(const gb_block *self, const double *hyper, double *values) {
    const part *state = self->state;
    const double share = state->structured ? hyper[state->phi] : 1 - hyper[state->phi];
    const double log_determinant = gb_scaled_precision(self, hyper, values);
    gb_scale(self->entries.count, 1 / share, values);
    return log_determinant - self->rank * log(share);
}

/* Adds each area's log variance, under the block's structure and constraints, to its piece's sum.
 */
static gb_status sum_log_variances(gb_arena *scratch, const gb_block *block, const int *piece,
                                   double *sums, gb_error *err) {
    const gb_constraints *constraints = &block->constraints;
    const int order = block->size + constraints->count, own = block->entries.count;
    gb_role *roles = GB_NEW(scratch, gb_role, order);
    double *variances = GB_NEW(scratch, double, order);
    gb_entries all;
    gb_pattern pattern;
    gb_factor factor;
    GB_TRY(gb_entries_init(&all, scratch, own + constraints->entries.count, err));
    for (int e = 0; e < own; e++)
        gb_entries_add(&all, block->entries.row[e], block->entries.column[e]);
    for (int e = 0; e < constraints->entries.count; e++)
        gb_entries_add(&all, block->size + constraints->entries.row[e],
                       constraints->entries.column[e]);
    for (int c = 0; c < constraints->count; c++) {
        roles[block->size + c] = GB_ROLE_CONSTRAINT;
        roles[constraints->pinned[c]] = GB_ROLE_LAST;
    }
    GB_TRY(gb_pattern_analyse(&pattern, scratch, order, roles, &all, err));
    GB_TRY(gb_factor_init(&factor, scratch, &pattern, err));
    for (int e = 0; e < all.count; e++)
        factor.values[gb_pattern_locate(&pattern, all.row[e], all.column[e])] =
            e < own ? block->structure[e] : constraints->values[e - own];
    if (!gb_factorise(&factor))
        return gb_fail(err, GB_ENUMERIC,
                       "the map of '%s' cannot be scaled; make its weights less extreme",
                       block->name);
    GB_TRY(gb_factor_variances(&factor, scratch, variances, err));
    for (int i = 0; i < block->size; i++)
        sums[piece[i]] += log(variances[pattern.position[i]]);
    return GB_OK;
}

static gb_status scale_pieces(gb_arena *arena, const gb_map *map, const gb_block *block,
                              double *structure, gb_error *err) {
    const gb_pieces *pieces = &map->pieces;
    double *sums = GB_NEW(arena, double, pieces->count);
    gb_arena scratch = {0};
    GB_TRY(gb_arena_status(arena, err));
    const gb_status status = sum_log_variances(&scratch, block, pieces->of_area, sums, err);
    gb_arena_free(&scratch);
    for (int e = 0; e < block->entries.count; e++) {
        const int k = pieces->of_area[block->entries.row[e]];
        structure[e] *= exp(sums[k] / (pieces->start[k + 1] - pieces->start[k]));
    }
    return status;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_map map;
    gb_block *whole = NULL, *spatial = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    part *parts = GB_NEW(builder->arena, part, 2);
    int *same = GB_NEW(builder->arena, int, gb_graph_size(&map.graph));
    GB_TRY(gb_add_block(builder, term->key, map.levels, 0, &whole, err));
    GB_TRY(gb_make_independent(builder->arena, whole, err));
    GB_TRY(gb_add_block_scale(builder, whole, 1, err));
    GB_TRY(gb_add_phi(builder, term->key, 0, 1, &parts[0].phi, err));
    GB_TRY(gb_add_map_block(builder, gb_format(builder->arena, "%s_structured", term->key), &map,
                            "scaled intrinsic CAR", &spatial, &structure, err));
    GB_TRY(gb_sum_to_zero(builder->arena, &map, 1, spatial, err));
    for (int i = 0; i < whole->size; i++)
        same[i] = i;
    parts[1] = (part){parts[0].phi, true};
    whole->description =
        gb_format(builder->arena, "BYM2, the sum of independent effects and %s", spatial->name);
    whole->parent_of = same;
    whole->state = &parts[0];
    spatial->state = &parts[1];
    spatial->scale = whole->scale;
    whole->precision = spatial->precision = precision;
    return scale_pieces(builder->arena, &map, spatial, structure, err);
}

const gb_term_type gb_bym2_term = {"bym2", (const char *const[]){"area", "neighbours", NULL},
                                   build};
