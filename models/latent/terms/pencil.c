/* With the eigenvalues e of S^-1/2 B S^-1/2, log|Q| is the sum of log(1 + phi e) less 2 n log sd,
 * and phi lies between -1 / the greatest and -1 / the least. */
#include "models/latent/terms/pencil.h"

#include "core/dense.h"
#include "core/sparse_factor.h"
#include "core/vector.h"

/* Past this size, finding all the eigenvalues costs more than a factorisation at each step. */
enum { MOST_FOR_EIGENVALUES = 1000, BISECTIONS = 40 };

typedef struct {
    int phi;
    const double *diagonal;
    double *eigenvalues; /* NULL on a large map */
} pencil;

GB_KERNEL static double precision(const gb_block *self, const double *hyper, double *values) {
    const pencil *state = self->state;
    const double phi = hyper[state->phi], sd = hyper[self->scale],
                 *eigenvalues = state->eigenvalues;
    const int n = self->size;
    double total = gb_scaled_precision(self, hyper, values);
    gb_scale(self->entries.count, phi, values);
    gb_axpy(n, 1 / (sd * sd), state->diagonal, values);
    if (eigenvalues == NULL)
        return 0;
#pragma omp simd reduction(+ : total)
    for (int k = 0; k < n; k++)
        total += log(1 + phi * eigenvalues[k]);
    return total;
}

static double standardised(const gb_block *block, int e) {
    const double *s = ((const pencil *)block->state)->diagonal;
    return block->structure[e] / sqrt(s[block->entries.row[e]] * s[block->entries.column[e]]);
}

static gb_status find_eigenvalues(gb_arena *scratch, const gb_block *block, double *values,
                                  double *ends, gb_error *err) {
    const int n = block->size;
    double *b = gb_new_matrix(scratch, n, n), *work = GB_NEW(scratch, double, GB_EIGEN_WORK(n));
    GB_TRY(gb_arena_status(scratch, err));
    for (int e = 0; e < block->entries.count; e++)
        GB_AT(b, block->entries.column[e], n)[block->entries.row[e]] = standardised(block, e);
    if (!gb_eigen(n, b, false, values, work))
        return gb_fail(err, GB_ENUMERIC, "the eigenvalues of the map of '%s' did not converge",
                       block->name);
    ends[0] = -1 / values[n - 1];
    ends[1] = -1 / values[0];
    return GB_OK;
}

/* Each end of the range is where Q stops being positive definite. */
static gb_status bisect_ends(gb_arena *scratch, const gb_block *block, double *ends,
                             gb_error *err) {
    const gb_entries *entries = &block->entries;
    const double *diagonal = ((const pencil *)block->state)->diagonal;
    const gb_role *roles = GB_NEW(scratch, gb_role, block->size);
    gb_pattern pattern;
    gb_factor factor;
    double largest = 0;
    GB_TRY(gb_arena_status(scratch, err));
    GB_TRY(gb_pattern_analyse(&pattern, scratch, block->size, roles, entries, err));
    GB_TRY(gb_factor_init(&factor, scratch, &pattern, err));
    for (int e = 0; e < entries->count; e++)
        largest = fmax(largest, fabs(standardised(block, e)));
    for (int side = 0; side < 2; side++) {
        double inside = 0, outside = (side == 0 ? -1 : 1) / largest;
        for (int step = 0; step < BISECTIONS; step++) {
            const double phi = (inside + outside) / 2;
            gb_fill(pattern.value_count, 0, factor.values);
            for (int e = 0; e < entries->count; e++)
                factor.values[gb_pattern_locate(&pattern, entries->row[e], entries->column[e])] =
                    phi * block->structure[e] + (e < block->size ? diagonal[e] : 0);
            *(gb_factorise(&factor) ? &inside : &outside) = phi;
        }
        ends[side] = inside;
    }
    return GB_OK;
}

gb_status gb_make_pencil(gb_builder *builder, gb_block *block, const double *diagonal,
                         gb_phi_range range, gb_error *err) {
    pencil *state = GB_NEW(builder->arena, pencil, 1);
    double *eigenvalues = GB_NEW(builder->arena, double, block->size), ends[2] = {0};
    gb_arena scratch = {0};
    GB_TRY(gb_arena_status(builder->arena, err));
    block->state = state;
    block->precision = precision;
    block->needs_factorising = block->size > MOST_FOR_EIGENVALUES;
    *state = (pencil){0, diagonal, block->needs_factorising ? NULL : eigenvalues};
    const gb_status status = !block->needs_factorising
                                 ? find_eigenvalues(&scratch, block, eigenvalues, ends, err)
                             : range != GB_PHI_UNIT ? bisect_ends(&scratch, block, ends, err)
                                                    : GB_OK;
    gb_arena_free(&scratch);
    GB_TRY(status);
    return gb_add_phi(builder, block->name, range == GB_PHI_ANY ? ends[0] : 0,
                      range == GB_PHI_UNIT ? 1 : ends[1], (gb_distance){0}, &state->phi, err);
}

gb_status gb_make_stern_cressie(gb_builder *builder, gb_block *block, double *structure,
                                const double *variances, gb_phi_range range, gb_error *err) {
    const int n = block->size;
    double *diagonal = GB_NEW(builder->arena, double, n);
    GB_TRY(gb_add_block_scale(builder, block, sqrt(gb_sum(n, variances) / n), err));
    for (int i = 0; i < n; i++) {
        diagonal[i] = 1 / variances[i];
        structure[i] = 0;
    }
    for (int e = n; e < block->entries.count; e++)
        structure[e] *= sqrt(diagonal[block->entries.row[e]] * diagonal[block->entries.column[e]]);
    return gb_make_pencil(builder, block, diagonal, range, err);
}
