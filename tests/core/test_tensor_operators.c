/* Every matrix-free operator against its explicit matrix, on random shapes and for each kernel. */
#include "core/dense.h"
#include "core/tensor/band.h"
#include "core/tensor/cg.h"
#include "tests/support/support.h"

enum { SHAPES = 32, MOST_SIZE = 650 };

typedef struct {
    gb_space space;
    gb_penalty penalty;
    gb_points points;
    int rows, size;
    double lambda[GB_MOST_AXES], *weight, *work;
    double *design, *gram, *roughness; /* B, B'WB and S, by row */
} example;

static int between(int least, int most) {
    return least + (int)gsl_rng_uniform_int(rng, most - least + 1);
}

static double *normals(int n) {
    double *values = NEW(double, n);
    for (int i = 0; i < n; i++)
        values[i] = gsl_ran_ugaussian(rng);
    return values;
}

static double *times(int rows, int columns, const double *matrix, const double *x) {
    double *out = NEW(double, rows);
    for (int i = 0; i < rows; i++)
        out[i] = gb_dot(columns, GB_AT(matrix, i, columns), x);
    return out;
}

static void assert_same(int n, const double *got, const double *want, double tolerance) {
    double largest = 1e-300;
    for (int i = 0; i < n; i++)
        largest = fmax(largest, fabs(want[i]));
    for (int i = 0; i < n; i++)
        assert_close(got[i], want[i], tolerance * largest);
}

static void make_basis(gb_basis *basis, int degree, int count, bool even) {
    double *knots = NEW(double, count);
    for (int k = 0; k < count; k++)
        knots[k] = (k + 1 + (even ? 0 : gsl_ran_flat(rng, -0.3, 0.3))) / (count + 1);
    assert_ok(gb_basis_init(basis, &arena, GB_BSPLINE, degree, count, knots, 0, 1, &err));
}

static void make_space(example *self, int shape) {
    const int axes = 1 + shape % 4;
    const gb_penalty_form form = {shape / 4 % 2, shape / 8 % 2,
                                  shape / 4 % 2 ? 2 : between(1, 2 + (axes < 3))};
    do {
        self->space = (gb_space){.axes = axes};
        for (int p = 0; p < axes; p++) {
            const int degree =
                shape < SHAPES / 2
                    ? 3
                    : between(gb_max(1, form.order - !form.is_curvature), axes > 2 ? 3 : 5);
            make_basis(&self->space.bases[p], degree,
                       between(gb_max(1, 2 * form.order - degree - 1), axes > 2 ? 3 : 40),
                       !form.is_curvature);
            self->space.origin[p] = p;
            self->space.length[p] = 1 + p;
        }
        gb_space_measure(&self->space);
    } while (self->space.size > MOST_SIZE);
    self->size = self->space.size;
    assert_ok(gb_penalty_init(&self->penalty, &arena, &self->space, form, &err));
}

/* A third of the shapes lie on a grid, with repeats, and some have a multiplier. */
static gb_locations make_locations(const example *self, int shape) {
    gb_locations at = {.count = self->rows, .by = shape % 5 == 0 ? normals(self->rows) : NULL};
    for (int p = 0; p < self->space.axes; p++) {
        double *x = NEW(double, self->rows);
        for (int i = 0; i < self->rows; i++)
            x[i] = p + (1 + p) *
                           (shape % 3 == 0 ? between(0, 4) / 4.0 : gsl_ran_flat(rng, -0.02, 1.02));
        at.x[p] = x;
    }
    return at;
}

static void write_design(example *self) {
    const gb_space *space = &self->space;
    self->design = MATRIX(self->size, self->rows);
    self->gram = MATRIX(self->size, self->size);
    double *own = MATRIX(MOST_SIZE, GB_MOST_AXES), values[GB_MOST_DEGREE + 1];
    for (int i = 0; i < self->rows; i++) {
        double *row = GB_AT(self->design, i, self->size);
        gb_fill(self->size, self->points.at.by == NULL ? 1 : self->points.at.by[i], row);
        for (int p = 0; p < space->axes; p++) {
            const int first = gb_space_evaluate(space, p, self->points.at.x[p][i], values);
            gb_fill(space->sizes[p], 0, own);
            gb_copy(space->bases[p].width, values, own + first);
            for (int k = 0; k < self->size; k++)
                row[k] *= own[gb_space_index(space, k, p)];
        }
        for (int k = 0; k < self->size; k++)
            if (row[k] != 0)
                gb_axpy(self->size, self->weight[i] * row[k], row,
                        GB_AT(self->gram, k, self->size));
    }
}

static void write_roughness(example *self) {
    const gb_space *space = &self->space;
    self->roughness = MATRIX(self->size, self->size);
    for (int t = 0; t < self->penalty.term_count; t++) {
        const gb_penalty_term *term = &self->penalty.terms[t];
        double *product = NEW(double, 1);
        product[0] = term->weight * self->lambda[term->group];
        for (int p = 0, done = 1; p < space->axes; done *= space->sizes[p++]) {
            const int n = space->sizes[p], side = done * n;
            const double *factor = self->penalty.factors[p][term->which[p]].values;
            double *next = p + 1 == space->axes ? self->roughness : MATRIX(side, side);
            for (int e = 0; e < done * done; e++)
                for (int f = 0; f < n * n && product[e] != 0; f++)
                    next[(e / done * n + f / n) * side + e % done * n + f % n] +=
                        product[e] * (factor == NULL ? f / n == f % n : factor[f]);
            product = next;
        }
    }
}

static example *make_example(int shape) {
    example *self = NEW(example, 1);
    make_space(self, shape);
    self->rows = shape % 3 == 0 ? 400 : between(100, 300);
    self->weight = NEW(double, self->rows);
    for (int i = 0; i < self->rows; i++)
        self->weight[i] = i % 7 == 0 ? 0 : gsl_ran_flat(rng, 0.5, 2);
    for (int j = 0; j < GB_MOST_AXES; j++)
        self->lambda[j] = gsl_ran_flat(rng, 0.1, 1) * (self->penalty.form.is_curvature ? 0.01 : 1);
    assert_ok(
        gb_points_init(&self->points, &arena, &self->space, make_locations(self, shape), &err));
    self->work = NEW(double, gb_penalty_work(&self->penalty) + gb_points_work(&self->points) +
                                 gb_stencil_work(&self->space));
    write_design(self);
    write_roughness(self);
    return self;
}

static double *diagonal_of(int n, const double *matrix) {
    double *out = NEW(double, n);
    for (int k = 0; k < n; k++)
        out[k] = GB_AT(matrix, k, n)[k];
    return out;
}

static void check_products(gb_compute on, const example *self) {
    const int n = self->size;
    const double *v = normals(n), *z = normals(self->rows);
    double *got = NEW(double, self->rows), *want = NEW(double, n);
    gb_points_multiply(on, &self->points, v, self->work, got);
    assert_same(self->rows, got, times(self->rows, n, self->design, v), 1e-12);
    for (int i = 0; i < self->rows; i++)
        gb_axpy(n, z[i], GB_AT(self->design, i, n), want);
    gb_points_transposed(on, &self->points, z, self->work, got = NEW(double, n));
    assert_same(n, got, want, 1e-12);
    gb_points_gram(on, &self->points, self->weight, v, self->work, got = NEW(double, n));
    assert_same(n, got, times(n, n, self->gram, v), 1e-12);
    gb_penalty_apply(on, &self->penalty, self->lambda, v, self->work, got = NEW(double, n));
    assert_same(n, got, times(n, n, self->roughness, v), 1e-12);
}

static void check_diagonals_and_null_space(gb_compute on, const example *self) {
    const int n = self->size;
    double *got = NEW(double, n), loadings[GB_MOST_POLYNOMIALS], again[GB_MOST_POLYNOMIALS];
    gb_points_gram_diagonal(&self->points, self->weight, got);
    assert_same(n, got, diagonal_of(n, self->gram), 1e-12);
    gb_penalty_diagonal(&self->penalty, self->lambda, self->work, got = NEW(double, n));
    assert_same(n, got, diagonal_of(n, self->roughness), 1e-12);
    const double largest = gb_sum(n, got);
    gb_penalty_loadings(on, &self->penalty, normals(n), self->work, loadings);
    gb_penalty_add_free(on, &self->penalty, 1, loadings, self->work, got = NEW(double, n));
    gb_penalty_loadings(on, &self->penalty, got, self->work, again);
    assert_same(self->penalty.polynomial_count, again, loadings, 1e-12);
    const double *zero = times(n, n, self->roughness, got);
    assert_close(sqrt(gb_dot(n, zero, zero)), 0, 1e-13 * largest);
}

static void check_stencil_and_band(gb_compute on, const example *self) {
    const int n = self->size;
    gb_stencil stencil, inverse;
    gb_band band;
    double *matrix = GB_COPY(&arena, double, self->gram, n *n), *v = normals(3 * n),
           *x = NEW(double, 3 * n);
    gb_axpy(n * n, 1, self->roughness, matrix);
    assert_ok(gb_stencil_init(&stencil, &arena, &self->space, &err));
    assert_ok(gb_stencil_init(&inverse, &arena, &self->space, &err));
    assert_ok(gb_band_init(&band, &arena, &self->space, &err));
    gb_stencil_add_gram(&stencil, &self->points, self->weight, self->work);
    gb_stencil_add_penalty(&stencil, &self->penalty, self->lambda, self->work);
    for (int c = 0; c < 3; c++)
        gb_stencil_apply(on, &stencil, GB_AT(v, c, n), GB_AT(x, c, n));
    assert_same(n, x, times(n, n, matrix, v), 1e-12);
    gb_band_add(&band, 1, &stencil);
    assert_true(gb_band_factorise(&band));
    gb_band_solve(&band, 1, x);
    gb_band_solve(&band, 2, x + n);
    assert_same(3 * n, x, v, 1e-4); /* the condition numbers reach 1e11 */
    gb_band_invert(&band);
    gb_band_extract(&band, &inverse);
    assert_close(gb_stencil_trace(&stencil, &inverse), n, 1e-5 * n);
    double *forms = NEW(double, self->rows);
    gb_stencil_forms(&inverse, &self->points, self->work, forms);
    assert_true(gb_cholesky(n, matrix));
    for (int i = 0; i < self->rows; i += 23) {
        gb_copy(n, GB_AT(self->design, i, n), x);
        gb_lower_solve(n, matrix, x);
        assert_close(forms[i], gb_dot(n, x, x), 1e-6 * forms[i]);
    }
}

static void test_operators_equal_their_matrices(void **state) {
    int grids = 0;
    for (int shape = 0; shape < SHAPES; shape++) {
        const example *self = make_example(shape);
        for (int set = 0; set < GB_INSTRUCTION_SETS; set++)
            if (gb_kernels_for(set) != NULL)
                check_products((gb_compute){1, gb_kernels_for(set), NULL}, self);
        check_diagonals_and_null_space(gb_compute_on(1), self);
        check_stencil_and_band(gb_compute_on(1), self);
        grids += self->points.grid.nodes > 0;
    }
    assert_true(grids >= 3);
}

static void test_rectangular_kronecker_products(void **state) {
    for (int trial = 0; trial < 60; trial++) {
        gb_kronecker product = {.axes = 1 + trial % 4}, transposed;
        int rows = 1, columns = 1;
        for (int p = 0; p < product.axes; p++) {
            const int most = (int[]){150, 40, 9, 5}[product.axes - 1],
                      reach = trial % 3 == 0 ? most : 1;
            gb_axis_matrix *m = &product.factors[p];
            assert_ok(gb_axis_matrix_init(m, &arena, between(1, most), between(1, most), &err));
            for (int k = 0; k < m->rows * m->columns; k++)
                m->values[k] = abs(k % m->columns - k / m->columns * m->columns / m->rows) <= reach
                                   ? gsl_ran_ugaussian(rng)
                                   : 0;
            gb_axis_matrix_trim(m);
            *m = between(0, 5) == 0 ? gb_axis_identity(m->rows) : *m;
            rows *= m->rows, columns *= m->columns;
        }
        const double *v = normals(columns), *z = normals(rows);
        double *want = GB_COPY(&arena, double, z, rows),
               *work = NEW(double, gb_kronecker_work(&product));
        for (int k = 0; k < rows * columns; k++) {
            double entry = 2 * v[k % columns];
            for (int p = product.axes - 1, i = k / columns, j = k % columns; p >= 0 && entry != 0;
                 p--) {
                const gb_axis_matrix *m = &product.factors[p];
                entry *= gb_axis_entry(m, i % m->rows, j % m->columns);
                i /= m->rows, j /= m->columns;
            }
            want[k / columns] += entry;
        }
        assert_ok(gb_kronecker_transpose(&product, &arena, &transposed, &err));
        for (int set = 0; set < GB_INSTRUCTION_SETS && gb_kernels_for(set) != NULL; set++) {
            double *got = GB_COPY(&arena, double, z, rows), *back = normals(columns);
            gb_kronecker_apply((gb_compute){1, gb_kernels_for(set), NULL}, &product, 2, v, true,
                               work, got);
            assert_same(rows, got, want, 1e-12);
            gb_kronecker_apply((gb_compute){1, gb_kernels_for(set), NULL}, &transposed, 2, z, false,
                               work, back);
            assert_close(gb_dot(columns, back, v), gb_dot(rows, z, want) - gb_dot(rows, z, z),
                         1e-9);
        }
    }
}

/* v'(noise) / (v'Sv)^1/2 is standard normal for any v. The false-alarm rate is 8e-6. */
static void test_noise_has_the_penalty_as_its_covariance(void **state) {
    enum { DRAWS = 3000 };
    gb_random random;
    gb_random_init(&random, 1, 0);
    for (int shape = 17; shape < SHAPES; shape += shape % 2 == 1 ? 1 : 3) {
        const example *self = make_example(shape);
        const int n = self->size;
        double *v = normals(n), *values = NEW(double, DRAWS), *noise = NEW(double, n);
        const double sd = sqrt(gb_dot(n, v, times(n, n, self->roughness, v)));
        for (int d = 0; d < DRAWS; d++) {
            gb_fill(n, 0, noise);
            gb_penalty_noise(gb_compute_on(1), &self->penalty, self->lambda, &random, self->work,
                             noise);
            values[d] = gsl_cdf_chisq_P(pow(gb_dot(n, v, noise) / sd, 2), 1);
        }
        assert_true(is_uniform(DRAWS, values));
    }
}

static void test_a_coarse_function_is_the_same_function(void **state) {
    for (int trial = 0; trial < 40; trial++) {
        gb_basis fine, coarse;
        gb_axis_matrix subdivision, fine_rows, coarse_rows;
        const double x[] = {0, gsl_rng_uniform(rng), gsl_rng_uniform(rng), 1};
        make_basis(&fine, 1 + trial % 5, between(2, 20), trial % 2);
        assert_ok(gb_basis_coarsen(&fine, &arena, &coarse, &subdivision, &err));
        assert_ok(gb_basis_rows(&fine, &arena, 0, 4, x, &fine_rows, &err));
        assert_ok(gb_basis_rows(&coarse, &arena, 0, 4, x, &coarse_rows, &err));
        const double *a = normals(coarse.size);
        assert_same(4,
                    times(4, fine.size, fine_rows.values,
                          times(fine.size, coarse.size, subdivision.values, a)),
                    times(4, coarse.size, coarse_rows.values, a), 1e-8);
    }
}

static void scale_by(void *context, const double *in, double *out) {
    gb_multiply(50, context, in, out);
}

static void test_cg_owns_up_to_failure(void **state) {
    double diagonal[50], b[50] = {0}, x[50] = {1};
    const gb_operator matrix = {scale_by, diagonal}, none = {0};
    gb_cg cg;
    for (int k = 0; k < 50; k++)
        diagonal[k] = 1 + k;
    assert_ok(gb_cg_init(&cg, &arena, gb_compute_on(1), 50, 5, &err));
    assert_true(gb_cg_solve(&cg, matrix, none, b, 1e-10, x).converged && x[0] == 0);
    gb_fill(50, 1, b);
    assert_false(gb_cg_solve(&cg, matrix, none, b, 1e-10, x).converged);
    cg.most_iterations = 200;
    assert_true(gb_cg_solve(&cg, matrix, none, b, 1e-10, x).converged);
    assert_close(x[9], 0.1, 1e-9);
    diagonal[7] = -3;
    assert_false(gb_cg_solve(&cg, matrix, none, b, 1e-10, x).converged);
    b[0] = NAN;
    assert_false(gb_cg_solve(&cg, matrix, none, b, 1e-10, x).converged);
}

RUN_TESTS(TEST(test_operators_equal_their_matrices), TEST(test_rectangular_kronecker_products),
          TEST(test_noise_has_the_penalty_as_its_covariance),
          TEST(test_a_coarse_function_is_the_same_function), TEST(test_cg_owns_up_to_failure))
