/* The penalized columns Z of a curve, as B-splines times a small matrix. */
#include "core/vector.h"
#include "models/latent/terms/curve.h"

#include <lapacke.h>

/* Marsden's identity: (x - k)+^d is the sum, over the B-splines that start at k or later, of the
 * product of their d inner knots' distances from k. */
static void write_truncated(gb_curve *self) {
    const gb_basis *basis = &self->basis;
    for (int k = 0; k < self->effects; k++)
        for (int j = basis->degree + 1 + k; j < basis->size; j++) {
            double product = 1;
            for (int i = 1; i <= basis->degree; i++)
                product *= basis->knots[j + i] - self->knots[k];
            GB_AT(self->turn, k, basis->size)[j] = product;
        }
}

/* D'(DD')^-1 is the least solution of D X = I. */
static gb_status write_differences(gb_curve *self, gb_arena *scratch, gb_error *err) {
    const int size = self->basis.size, count = self->effects;
    double *differences = gb_new_matrix(scratch, count, size), stencil[GB_MOST_DEGREE + 2] = {1};
    GB_TRY(gb_arena_status(scratch, err));
    for (int pass = 1; pass <= self->order; pass++)
        for (int k = pass; k > 0; k--)
            stencil[k] -= stencil[k - 1];
    for (int r = 0; r < count; r++) {
        GB_AT(self->turn, r, size)[r] = 1;
        for (int k = 0; k <= self->order; k++)
            GB_AT(differences, r + k, count)[r] = stencil[self->order - k];
    }
    if (LAPACKE_dgels(LAPACK_COL_MAJOR, 'N', count, size, count, differences, count, self->turn,
                      size) != 0)
        return gb_fail(err, GB_ENUMERIC,
                       "the spline's penalty cannot be inverted; use fewer knots");
    return GB_OK;
}

/* turn = U S V', and V'u is as independent as u. */
static gb_status rotate(gb_curve *self, gb_arena *scratch, gb_error *err) {
    const int size = self->basis.size, count = self->effects;
    double *values = GB_NEW(scratch, double, count), *unused = gb_new_matrix(scratch, count, count);
    GB_TRY(gb_arena_status(scratch, err));
    if (LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'O', size, count, self->turn, size, values, NULL, 1,
                       unused, count) != 0)
        return gb_fail(err, GB_ENUMERIC, "the spline's waves cannot be found; use fewer knots");
    for (int k = 0; k < count; k++)
        gb_scale(size, values[k], GB_AT(self->turn, k, size));
    return GB_OK;
}

gb_status gb_curve_localise(gb_curve *self, gb_arena *arena, bool exchangeable, gb_error *err) {
    gb_arena scratch = {0};
    gb_status status = GB_OK;
    GB_TRY(gb_basis_init(&self->basis, arena, GB_BSPLINE, self->basis.degree,
                         self->basis.knot_count, self->knots, self->low, self->high, err));
    self->effects = self->basis.size - self->order;
    self->turn = gb_new_matrix(arena, self->basis.size, self->effects);
    GB_TRY(gb_arena_status(arena, err));
    if (self->kind == GB_TRUNCATED)
        write_truncated(self);
    else
        status = write_differences(self, &scratch, err);
    if (status == GB_OK && exchangeable)
        status = rotate(self, &scratch, err);
    gb_arena_free(&scratch);
    return status;
}

/* A difference acts at the mean of its B-splines' inner knots. */
void gb_curve_sites(const gb_curve *self, double *out) {
    const int degree = self->basis.degree;
    for (int s = 0; s < self->effects; s++) {
        out[s] = self->kind == GB_BSPLINE ? 0 : self->knots[s];
        for (int j = s; self->kind == GB_BSPLINE && j <= s + self->order; j++)
            out[s] += gb_sum(degree, self->basis.knots + j + 1) / (degree * (self->order + 1));
    }
}

/* A turned block is filled out with effects that act nowhere, so that its matrix is square. */
gb_status gb_add_turned_block(gb_builder *builder, const char *name, int variables, int effects,
                              const double *turn, gb_block **out, gb_error *err) {
    const bool is_turned = builder->options.is_classical;
    GB_TRY(gb_add_block(builder, name, NULL, is_turned ? variables : effects, out, err));
    gb_block *block = *out;
    double *own = gb_new_matrix(builder->arena, variables, block->size);
    GB_TRY(gb_make_independent(builder->arena, block, err));
    gb_copy(variables * effects, turn, own);
    block->variable_count = block->basis.rows = variables;
    block->turn = own;
    block->is_turned = is_turned;
    for (int k = 0; k < block->size; k++)
        gb_design_add(&block->basis, builder->arena, (gb_slot){k, NULL, GB_AT(own, k, variables)});
    return gb_arena_status(builder->arena, err);
}
