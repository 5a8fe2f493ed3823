/* Sets up the matrices of a penalty. */
#include "core/dense.h"
#include "core/tensor/penalty.h"
#include "core/vector.h"

#include <lapacke.h>

gb_status gb_axis_eigen(const gb_axis_matrix *f, const gb_axis_matrix *m, gb_arena *arena,
                        gb_axis_matrix *u, double *values, gb_error *err) {
    const int n = f->rows;
    double *metric = gb_new_matrix(arena, n, n), *work = GB_NEW(arena, double, GB_EIGEN_WORK(n));
    gb_axis_matrix vectors;
    GB_TRY(gb_axis_matrix_init(&vectors, arena, n, n, err));
    for (int k = 0; k < n * n; k++) {
        vectors.values[k] = gb_axis_entry(f, k / n, k % n);
        metric[k] = gb_axis_entry(m, k / n, k % n);
    }
    if (LAPACKE_dsygv_work(LAPACK_COL_MAJOR, 1, 'V', 'L', n, vectors.values, n, metric, n, values,
                           work, GB_EIGEN_WORK(n)) != 0)
        return gb_fail(err, GB_ENUMERIC,
                       "a spline's basis is close to singular; use fewer knots, farther apart");
    return gb_axis_transpose(&vectors, arena, u, err);
}

/* A Gram matrix of derivatives is singular, so its root comes from its eigenvalues. */
static gb_status find_root(const gb_axis_matrix *f, int nullity, gb_arena *arena,
                           gb_axis_matrix *root, gb_error *err) {
    const int n = f->rows;
    const gb_axis_matrix identity = gb_axis_identity(n);
    double *values = GB_NEW(arena, double, n);
    GB_TRY(gb_axis_eigen(f, &identity, arena, root, values, err));
    for (int k = 0; k < n * n; k++)
        root->values[k] *= k % n < nullity ? 0 : sqrt(fmax(values[k % n], 0));
    gb_axis_matrix_trim(root);
    return GB_OK;
}

static gb_status build_factors(gb_penalty *self, int p, gb_arena *arena, gb_error *err) {
    const gb_basis *basis = &self->space->bases[p];
    gb_axis_matrix *factors = self->factors[p], *roots = self->roots[p], differences;
    for (int order = 0; self->form.is_curvature && order < 3; order++) {
        GB_TRY(gb_basis_gram(basis, arena, order, &factors[order], err));
        GB_TRY(find_root(&factors[order], order, arena, &roots[order], err));
    }
    if (self->form.is_curvature)
        return GB_OK;
    factors[0] = factors[1] = roots[0] = roots[1] = gb_axis_identity(basis->size);
    GB_TRY(gb_differences(arena, basis->size, self->form.order, &differences, err));
    const gb_axis_matrix identity = gb_axis_identity(differences.rows);
    GB_TRY(gb_axis_sandwich(&identity, &differences, arena, &factors[2], err));
    return gb_axis_transpose(&differences, arena, &roots[2], err);
}

/* Curvature leaves x free, whose coefficients are the Greville abscissae. */
static gb_status build_polynomials(gb_penalty *self, int p, gb_arena *arena, gb_error *err) {
    const gb_basis *basis = &self->space->bases[p];
    const int order = self->form.order, n = basis->size;
    const double low = gb_basis_low(basis), length = gb_basis_high(basis) - low;
    gb_axis_matrix *rows = &self->to_polynomials.factors[p];
    double triangle[9];
    GB_TRY(gb_axis_matrix_init(rows, arena, order, n, err));
    for (int j = 0; j < n; j++) {
        const double greville = gb_sum(basis->degree, basis->knots + j + 1) / basis->degree;
        const double at = self->form.is_curvature ? (greville - low) / length : (double)j / n;
        for (int power = 0; power < order; power++)
            GB_AT(rows->values, power, n)[j] = pow(2 * at - 1, power);
    }
    gb_orthonormalise(n, order, rows->values, triangle);
    gb_axis_matrix_trim(rows);
    return GB_OK;
}

static void list_terms(gb_penalty *self) {
    const bool isotropic = self->form.is_isotropic;
    self->groups = isotropic ? 1 : self->space->axes;
    for (int p = 0; p < self->space->axes; p++)
        for (int s = 0; s <= p; s++) {
            if (s < p && !(isotropic && self->form.is_curvature))
                continue;
            gb_penalty_term *term = &self->terms[self->term_count++];
            *term = (gb_penalty_term){isotropic ? 0 : p, s < p ? 2 : 1, {0}};
            term->which[p]++;
            term->which[s]++;
        }
}

gb_status gb_penalty_init(gb_penalty *self, gb_arena *arena, gb_space *space, gb_penalty_form form,
                          gb_error *err) {
    *self = (gb_penalty){.space = space, .form = form, .polynomial_count = 1};
    self->to_polynomials.axes = self->modes.axes = space->axes;
    list_terms(self);
    for (int p = 0; p < space->axes; p++) {
        space->reach[p] = gb_max(space->reach[p], form.order);
        self->polynomial_count *= form.order;
        self->eigenvalues[p] = GB_NEW(arena, double, space->sizes[p]);
        GB_TRY(build_factors(self, p, arena, err));
        GB_TRY(build_polynomials(self, p, arena, err));
        GB_TRY(gb_axis_eigen(&self->factors[p][2], &self->factors[p][0], arena,
                             &self->modes.factors[p], self->eigenvalues[p], err));
        for (int j = 0; j < space->sizes[p]; j++) /* rounding may swamp the least */
            self->eigenvalues[p][j] = j < form.order
                                          ? 0
                                          : fmax(self->eigenvalues[p][j],
                                                 1e-17 * self->eigenvalues[p][space->sizes[p] - 1]);
    }
    for (int k = 0; k < self->polynomial_count; k++) {
        int degrees[GB_MOST_AXES];
        gb_penalty_degrees(self, k, degrees);
        self->nullity += gb_penalty_is_free(self, degrees);
    }
    GB_TRY(gb_kronecker_transpose(&self->to_polynomials, arena, &self->polynomials, err));
    return gb_kronecker_transpose(&self->modes, arena, &self->to_modes, err);
}

gb_status gb_penalty_coarsen(const gb_penalty *fine, const gb_kronecker *subdivision,
                             gb_arena *arena, gb_space *space, gb_penalty *out, gb_error *err) {
    *out = (gb_penalty){.space = space, .form = fine->form};
    list_terms(out);
    for (int p = 0; p < space->axes; p++)
        for (int order = 0; order < 3; order++) {
            gb_axis_matrix *factor = &out->factors[p][order];
            *factor = fine->factors[p][order];
            if (subdivision->factors[p].values != NULL)
                GB_TRY(gb_axis_sandwich(factor, &subdivision->factors[p], arena, factor, err));
            for (int j = 0; factor->values != NULL && j < factor->rows; j++)
                space->reach[p] =
                    gb_max(space->reach[p], factor->count[j] == 0 ? 0 : j - factor->first[j]);
        }
    return GB_OK;
}

bool gb_penalty_is_free(const gb_penalty *self, const int *degrees) {
    int total = 0, most = 0;
    for (int p = 0; p < self->space->axes; p++) {
        total += degrees[p];
        most = gb_max(most, degrees[p]);
    }
    return (self->form.is_curvature && self->form.is_isotropic ? total : most) < self->form.order;
}

void gb_penalty_degrees(const gb_penalty *self, int k, int *degrees) {
    for (int p = self->space->axes - 1; p >= 0; p--, k /= self->form.order)
        degrees[p] = k % self->form.order;
}
