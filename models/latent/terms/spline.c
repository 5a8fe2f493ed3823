/* A penalized spline in one covariate, as a mixed model: a polynomial among the coefficients, and
 * a block of penalized effects (Krivobokova 2006, chapter 2).
 *
 * A B-spline's mixed form is B D'(DD')^-1 u with u independent, for the difference matrix D. That
 * is B a with precision D'D and `a` orthogonal to the null space of D, which keeps it sparse.
 * A classical fit, and an adaptive one, work with u itself. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/adaptive.h"
#include "models/latent/terms/curve.h"
#include "models/latent/terms/smooth.h"
#include "models/latent/terms/walk.h"

static gb_status place(const gb_block *block, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    const gb_curve *self = block->state;
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows;
    double *values = NULL;
    int *first = NULL;
    GB_TRY(gb_curve_place(self, table, arena, out->extrapolated, &first, &values, err));
    for (int k = 0; k < self->basis.width; k++) {
        int *index = self->basis.kind == GB_BSPLINE ? GB_NEW(arena, int, rows) : NULL;
        for (int i = 0; index != NULL && i < rows; i++)
            index[i] = first[i] + k;
        gb_design_add(&out->design, arena, (gb_slot){k, index, GB_AT(values, k, rows)});
    }
    return GB_OK;
}

static gb_status penalise_differences(gb_arena *arena, gb_block *block, int order, gb_error *err) {
    double *rows = gb_new_matrix(arena, order + 1, block->size),
           *at = GB_NEW(arena, double, block->size);
    double stencil[GB_MOST_DEGREE + 2] = {1};
    GB_TRY(gb_arena_status(arena, err));
    for (int pass = 1; pass <= order; pass++)
        for (int k = pass; k > 0; k--)
            stencil[k] -= stencil[k - 1];
    for (int j = 0; j < block->size; j++) {
        gb_copy(order + 1, stencil, GB_AT(rows, j, order + 1));
        at[j] = j;
    }
    return gb_penalise_differences(arena, block, order, rows, at, err);
}

static gb_status add_block(gb_builder *builder, const gb_node *term, gb_curve *self, bool adaptive,
                           gb_block **out, gb_error *err) {
    if (self->kind != GB_RADIAL &&
        (builder->options.is_classical || (adaptive && self->kind == GB_BSPLINE))) {
        GB_TRY(gb_curve_localise(self, builder->arena, !adaptive, err));
        return gb_add_turned_block(builder, term->key, self->basis.size, self->effects, self->turn,
                                   out, err);
    }
    self->effects = self->basis.size;
    GB_TRY(gb_add_block(builder, term->key, NULL, self->basis.size, out, err));
    return self->kind == GB_BSPLINE ? penalise_differences(builder->arena, *out, self->order, err)
                                    : gb_make_independent(builder->arena, *out, err);
}

static gb_status adapt(gb_builder *builder, const gb_node *node, const gb_curve *self,
                       gb_block *block, gb_error *err) {
    double *sites = GB_NEW(builder->arena, double, self->effects);
    GB_TRY(gb_arena_status(builder->arena, err));
    gb_curve_sites(self, sites);
    for (int s = 0; s < self->effects; s++)
        sites[s] = self->origin + self->length * sites[s];
    return gb_make_adaptive(builder, node, block, 1, self->effects, sites, err);
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_node *adaptive = NULL, *basis = gb_config_get(term, "basis"),
                  *joint = gb_config_get(term, "interaction_knots");
    gb_curve *self = GB_NEW(builder->arena, gb_curve, 1);
    gb_block *block = NULL;
    int kind = GB_RADIAL;
    GB_TRY(gb_arena_status(builder->arena, err));
    GB_TRY(gb_config_choice(builder->arena, basis, GB_BASIS_NAMES, &kind, err));
    if (gb_config_items(gb_config_get(term, "x"), &self->x) > 1)
        return kind == GB_RADIAL ? gb_build_surface(builder, term, err)
                                 : gb_build_product(builder, term, err);
    if (joint != NULL)
        return gb_refuse(err, joint->place,
                         "'interaction_knots' is for a spline in two covariates; remove it");
    GB_TRY(gb_find_adaptive(term, &adaptive, err));
    GB_TRY(gb_curve_read(builder, term, self, err));
    GB_TRY(add_block(builder, term, self, adaptive != NULL, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, self->wave, err));
    for (int power = 1; self->linear && power < self->order; power++)
        gb_add_term_covariate(builder, term, gb_curve_power(self, power));
    block->state = self;
    block->place = place;
    block->description = gb_curve_describe(builder->arena, self);
    return adaptive == NULL ? GB_OK : adapt(builder, adaptive, self, block, err);
}

const gb_term_type gb_spline_term = {
    "spline",
    (const char *const[]){"x", "basis", "degree", "knots", "placement", "range", "scale", "linear",
                          "penalty", "order", "adaptive", "interaction_knots", NULL},
    build};
