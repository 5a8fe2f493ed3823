/* BYM2 (Riebler, Sorbye, Simpson and Rue 2016): sd (sqrt(phi) u + sqrt(1 - phi) v), with v
 * independent and u an intrinsic CAR. In each piece of the map u is scaled so that the geometric
 * mean of its variances is 1, and on an island it is N(0, 1). */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/intrinsic.h"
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

/* Also gives the trace of the scaled covariance. */
static gb_status scale_pieces(gb_arena *arena, const gb_pieces *pieces, const gb_block *block,
                              double *structure, double *trace, gb_error *err) {
    double *variances = GB_NEW(arena, double, block->size),
           *log_means = GB_NEW(arena, double, pieces->count);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_intrinsic_variances(block, variances, err));
    for (int i = 0; i < block->size; i++) {
        const int k = pieces->of_area[i];
        log_means[k] += log(variances[i]) / (pieces->start[k + 1] - pieces->start[k]);
    }
    for (int e = 0; e < block->entries.count; e++)
        structure[e] *= exp(log_means[pieces->of_area[block->entries.row[e]]]);
    for (int i = 0; i < block->size; i++)
        *trace += variances[i] * exp(-log_means[pieces->of_area[i]]);
    return GB_OK;
}

/* The distance takes many factorisations, so it is found only for a prior that uses it. */
static gb_status add_phi(gb_builder *builder, const char *name, const gb_block *spatial,
                         double trace, int *index, gb_error *err) {
    gb_distance distance = {0};
    gb_prior prior;
    gb_place place;
    GB_TRY(gb_builder_prior(builder, gb_format(builder->arena, "phi_%s", name), "flat", &prior,
                            &place, err));
    if (gb_prior_is(&prior, "pc"))
        GB_TRY(gb_mixing_distance(builder->arena, spatial, trace, &distance, err));
    return gb_add_phi(builder, name, 0, 1, distance, index, err);
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_map map;
    gb_block *whole = NULL, *spatial = NULL;
    double *structure = NULL, trace = 0;
    GB_TRY(gb_read_map(builder, term, &map, err));
    part *parts = GB_NEW(builder->arena, part, 2);
    int *same = GB_NEW(builder->arena, int, gb_graph_size(&map.graph));
    GB_TRY(gb_add_block(builder, term->key, map.levels, 0, &whole, err));
    GB_TRY(gb_make_independent(builder->arena, whole, err));
    GB_TRY(gb_add_block_scale(builder, whole, 1, err));
    GB_TRY(gb_add_map_block(builder, gb_format(builder->arena, "%s_structured", term->key), &map,
                            "scaled intrinsic CAR", &spatial, &structure, err));
    GB_TRY(gb_sum_to_zero(builder->arena, &map, 1, spatial, err));
    GB_TRY(scale_pieces(builder->arena, &map.pieces, spatial, structure, &trace, err));
    GB_TRY(add_phi(builder, term->key, spatial, trace, &parts[0].phi, err));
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
    return GB_OK;
}

const gb_term_type gb_bym2_term = {"bym2", (const char *const[]){"area", "neighbours", NULL},
                                   build};
