#include "core/tensor/fast_diagonal.h"

#include "core/vector.h"

#include <lapacke.h>

/* This much of an even spread keeps a margin with gaps positive definite. */
static const double EVEN_SHARE = 0.01;

static double row_weight(const gb_points *points, const double *weight, int i) {
    return points->at.by == NULL ? weight[i] : weight[i] * points->at.by[i] * points->at.by[i];
}

/* B_p' W B_p / mass. A point's values on the first axis already carry `by`. */
static void find_margin(const gb_fast_diagonal *self, const gb_points *points, const double *weight,
                        int axis, gb_axis_matrix *out) {
    const gb_space *space = points->space;
    const int width = space->bases[axis].width, size = space->sizes[axis];
    int start = 0;
    for (int p = 0; p < axis; p++)
        start += space->bases[p].width;
    for (int cell = 0; cell < points->cells; cell++) {
        double *corner =
            GB_AT(out->values, gb_space_index(space, points->corner[cell], axis), size + 1);
        for (int i = points->first[cell]; i < points->first[cell + 1]; i++) {
            const double *values = GB_AT(points->values, i, points->span) + start;
            const double share =
                (axis == 0 ? weight[points->row[i]] : row_weight(points, weight, points->row[i])) /
                self->mass;
            for (int a = 0; a < width; a++)
                for (int b = 0; b < width; b++)
                    corner[a * size + b] += share * values[a] * values[b];
        }
    }
    gb_axis_matrix_trim(out);
}

/* The null space's eigenvectors are any mixture of the polynomials. This puts them in order. */
static void order_polynomials(const gb_axis_matrix *polynomials, const gb_axis_matrix *metric,
                              double *work, gb_axis_matrix *vectors) {
    const int n = metric->rows;
    for (int c = 0; c < polynomials->rows; c++) {
        double *own = GB_AT(vectors->values, c, n);
        gb_copy(n, GB_AT(polynomials->values, c, n), own);
        for (int earlier = 0; earlier <= c; earlier++) {
            const double *other = GB_AT(vectors->values, earlier, n);
            gb_axis_apply(gb_compute_on(1), metric, 1, 1, 1, own, false, work);
            if (earlier < c)
                gb_axpy(n, -gb_dot(n, other, work), other, own);
            else
                gb_scale(n, 1 / sqrt(gb_dot(n, own, work)), own);
        }
    }
    gb_axis_matrix_trim(vectors);
}

static gb_status find_diagonal(const gb_axis_matrix *matrix, const gb_axis_matrix *vectors,
                               gb_arena *arena, double *work, double **out, gb_error *err) {
    const int n = matrix->rows;
    *out = GB_NEW(arena, double, n);
    GB_TRY(gb_arena_status(arena, err));
    for (int c = 0; c < n; c++) {
        gb_axis_apply(gb_compute_on(1), matrix, 1, 1, 1, GB_AT(vectors->values, c, n), false, work);
        (*out)[c] = fmax(0, gb_dot(n, GB_AT(vectors->values, c, n), work));
    }
    return GB_OK;
}

static gb_status invert(const gb_axis_matrix *matrix, gb_arena *arena, double *work,
                        gb_axis_matrix *out, gb_error *err) {
    const int n = matrix->rows;
    int *pivots = GB_NEW(arena, int, n);
    GB_TRY(gb_axis_matrix_init(out, arena, n, n, err));
    gb_copy(n * n, matrix->values, out->values);
    if (LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, out->values, n, pivots) != 0 ||
        LAPACKE_dgetri_work(LAPACK_COL_MAJOR, n, out->values, n, pivots, work, n) != 0)
        return gb_fail(err, GB_ENUMERIC, "a spline's basis is close to singular; use fewer knots");
    gb_axis_matrix_trim(out);
    return GB_OK;
}

static gb_status build_axis(gb_fast_diagonal *self, gb_arena *arena, const gb_points *points,
                            const double *weight, bool for_penalty, int p, gb_error *err) {
    const gb_penalty *penalty = self->penalty;
    const gb_basis *basis = &points->space->bases[p];
    const int n = basis->size;
    double *work = GB_NEW(arena, double, n);
    gb_axis_matrix margin, metric, *vectors = &self->transposed.factors[p];
    GB_TRY(gb_axis_matrix_init(&margin, arena, n, n, err));
    GB_TRY(gb_basis_gram(basis, arena, 0, &metric, err));
    find_margin(self, points, weight, p, &margin);
    gb_scale(n * n, EVEN_SHARE / (gb_basis_high(basis) - gb_basis_low(basis)), metric.values);
    gb_axpy(n * n, 1, margin.values, metric.values);
    if (for_penalty)
        metric = penalty->factors[p][0];
    GB_TRY(
        gb_axis_eigen(&penalty->factors[p][2], &metric, arena, &self->basis.factors[p], work, err));
    GB_TRY(gb_axis_transpose(&self->basis.factors[p], arena, vectors, err));
    order_polynomials(&penalty->to_polynomials.factors[p], &metric, work, vectors);
    GB_TRY(gb_axis_transpose(vectors, arena, &self->basis.factors[p], err));
    GB_TRY(invert(&self->basis.factors[p], arena, work, &self->inverse.factors[p], err));
    for (int which = 0; which < 3; which++)
        GB_TRY(find_diagonal(&penalty->factors[p][which], vectors, arena, work,
                             &self->roughness[p][which], err));
    gb_fill(penalty->form.order, 0, self->roughness[p][2]);
    self->roughness[p][1][0] = 0;
    return find_diagonal(&margin, vectors, arena, work, &self->margin[p], err);
}

void gb_fast_diagonal_weigh(gb_fast_diagonal *self, const gb_points *points, const double *weight) {
    self->mass = 1e-300;
    for (int i = 0; i < points->at.count; i++)
        self->mass += row_weight(points, weight, i);
}

gb_status gb_fast_diagonal_init(gb_fast_diagonal *self, gb_arena *arena, const gb_points *points,
                                const gb_penalty *penalty, const double *weight, bool for_penalty,
                                gb_error *err) {
    *self = (gb_fast_diagonal){.penalty = penalty};
    self->basis.axes = self->transposed.axes = self->inverse.axes = points->space->axes;
    gb_fast_diagonal_weigh(self, points, weight);
    for (int p = 0; p < points->space->axes; p++)
        GB_TRY(build_axis(self, arena, points, weight, for_penalty, p, err));
    return GB_OK;
}

void gb_fast_diagonal_values(const gb_fast_diagonal *self, double scale, const double *lambda,
                             double *out) {
    const gb_penalty *penalty = self->penalty;
    const gb_space *space = penalty->space;
    gb_fill(space->size, 0, out);
    gb_add_outer(space->axes, space->sizes, (const double *const *)self->margin, scale * self->mass,
                 out);
    for (int t = 0; t < penalty->term_count; t++) {
        const gb_penalty_term *term = &penalty->terms[t];
        const double *diagonals[GB_MOST_AXES];
        for (int p = 0; p < space->axes; p++)
            diagonals[p] = self->roughness[p][term->which[p]];
        gb_add_outer(space->axes, space->sizes, diagonals, term->weight * lambda[term->group], out);
    }
}

void gb_fast_diagonal_apply(gb_compute on, const gb_fast_diagonal *self, const double *reciprocals,
                            const double *in, bool keep, double *work, double *out) {
    double *rest = work + gb_penalty_work(self->penalty) / 4;
    gb_kronecker_apply(on, &self->transposed, 1, in, false, rest, work);
    gb_long_multiply(on, self->penalty->space->size, reciprocals, work, work);
    gb_kronecker_apply(on, &self->basis, 1, work, keep, rest, out);
}

double gb_points_dependence(const gb_points *points, const double *weight) {
    enum { BINS = 4, MOST_CELLS = 256 };
    const gb_space *space = points->space;
    const int sizes[GB_MOST_AXES] = {BINS, BINS, BINS, BINS};
    double joint[MOST_CELLS] = {0}, margins[GB_MOST_AXES][BINS] = {{0}}, total = 0, gap = 0;
    for (int cell = 0; cell < points->cells; cell++) {
        double mass = 0;
        int bin = 0;
        for (int i = points->first[cell]; i < points->first[cell + 1]; i++)
            mass += row_weight(points, weight, points->row[i]);
        for (int p = 0; p < space->axes; p++) {
            const int own = gb_space_index(space, points->corner[cell], p) * BINS /
                            (space->bases[p].knot_count + 1);
            margins[p][own] += mass;
            bin = bin * BINS + own;
        }
        joint[bin] += mass;
        total += mass;
    }
    gb_add_outer(space->axes, sizes,
                 (const double *const[]){margins[0], margins[1], margins[2], margins[3]},
                 -pow(total, 1 - space->axes), joint);
    for (int bin = 0; bin < MOST_CELLS; bin++)
        gap += fabs(joint[bin]);
    return gap / (2 * total);
}
