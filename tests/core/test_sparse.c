#include "core/sparse_lanes.h"
#include "tests/support/support.h"

/* A random graph Laplacian for each constraint, so that H is singular, and then dense columns. */
typedef struct {
    int unknowns, order;
    double *dense;
    gb_role *roles;
    gb_entries entries;
} system_case;

static void add(system_case *c, int i, int j, double value) {
    GB_AT(c->dense, j, c->order)[i] += value;
    GB_AT(c->dense, i, c->order)[j] += i == j ? 0 : value;
}

static void link_pair(system_case *c, int i, int j) {
    const double weight = gsl_ran_flat(rng, 0.5, 2);
    add(c, i, i, weight);
    add(c, j, j, weight);
    add(c, i, j, -weight);
}

static system_case random_system(int pieces, int size, int dense, double density) {
    const int sparse = pieces * size, unknowns = sparse + dense, order = unknowns + pieces;
    system_case c = {unknowns, order, MATRIX(order, order), NEW(gb_role, order), {0}};
    for (int i = 0; i < sparse; i++) {
        for (int j = i - i % size; j < i; j++)
            if (j == i - 1 || gsl_rng_uniform(rng) < density)
                link_pair(&c, i, j);
        add(&c, unknowns + i / size, i, gsl_ran_flat(rng, 0.5, 2));
        c.roles[i] = i % size == size / 2 ? GB_ROLE_LAST : GB_ROLE_FREE;
    }
    for (int j = sparse; j < unknowns; j++) {
        c.roles[j] = GB_ROLE_LAST;
        add(&c, j, j, 1);
        for (int i = 0; i < size; i++) /* the other pieces stay singular */
            link_pair(&c, j, i);
    }
    assert_ok(gb_entries_init(&c.entries, &arena, (long)order * order, &err));
    for (int j = 0; j < order; j++) {
        c.roles[j] = j < unknowns ? c.roles[j] : GB_ROLE_CONSTRAINT;
        for (int i = j; i < order; i++)
            if (GB_AT(c.dense, j, order)[i] != 0)
                gb_entries_add(&c.entries, i, j);
    }
    return c;
}

static gb_factor load(const system_case *c) {
    gb_pattern *pattern = NEW(gb_pattern, 1);
    gb_factor factor;
    assert_ok(gb_pattern_analyse(pattern, &arena, c->order, c->roles, &c->entries, &err));
    assert_ok(gb_factor_init(&factor, &arena, pattern, &err));
    for (int e = 0; e < c->entries.count; e++) {
        const int i = c->entries.row[e], j = c->entries.column[e];
        factor.values[gb_pattern_locate(pattern, i, j)] = GB_AT(c->dense, j, c->order)[i];
    }
    return factor;
}

static void root_squares_to_the_constrained_covariance(void **state) {
    for (int trial = 0; trial <= 60; trial++) {
        /* The last has panels deep enough for BLAS. */
        const system_case c =
            trial == 60 ? random_system(2, 110, 30, 0.4)
                        : random_system(1 + trial % 3, 2 + (int)gsl_rng_uniform_int(rng, 40),
                                        trial % 7, gsl_ran_flat(rng, 0, 0.5));
        gb_factor factor = load(&c);
        assert_true(gb_factorise(&factor));
        assert_close(factor.log_determinant, pseudo_invert(c.order, c.dense), 1e-8);
        double *variances = NEW(double, c.order);
        assert_ok(gb_factor_variances(&factor, &arena, variances, &err));
        for (int j = 0; j < c.unknowns; j++) {
            assert_close(variances[factor.pattern->position[j]], GB_AT(c.dense, j, c.order)[j],
                         1e-9);
            double *x = NEW(double, c.order);
            x[factor.pattern->position[j]] = 1;
            gb_factor_root_transposed(&factor, x);
            gb_factor_root(&factor, x);
            for (int i = 0; i < c.unknowns; i++)
                assert_close(x[factor.pattern->position[i]], GB_AT(c.dense, j, c.order)[i], 1e-9);
        }
    }
}

static void any_whitened_vector_meets_the_constraints(void **state) {
    const system_case c = random_system(3, 17, 2, 0.2);
    gb_factor factor = load(&c);
    double *x = NEW(double, c.order);
    assert_true(gb_factorise(&factor));
    for (int i = 0; i < c.order; i++)
        x[i] = gsl_ran_ugaussian(rng);
    gb_factor_root(&factor, x);
    for (int row = c.unknowns; row < c.order; row++) {
        double total = 0;
        for (int i = 0; i < c.unknowns; i++)
            total += GB_AT(c.dense, row, c.order)[i] * x[factor.pattern->position[i]];
        assert_close(total, 0, 1e-12);
    }
}

static void indefinite_singular_and_nan_matrices_are_refused(void **state) {
    const double faults[] = {-100, NAN, INFINITY};
    for (int k = 0; k < GB_COUNT(faults); k++) {
        system_case c = random_system(1, 9, 1, 0.2);
        add(&c, 2, 2, faults[k]);
        gb_factor factor = load(&c);
        assert_false(gb_factorise(&factor));
    }
    system_case c = random_system(1, 9, 1, 0.2);
    for (int i = 0; i < c.unknowns; i++) /* makes the dense column a copy of column 0 */
        GB_AT(c.dense, i, c.order)[9] = GB_AT(c.dense, 0, c.order)[i == 9 ? 0 : i];
    GB_AT(c.dense, 9, c.order)[10] = GB_AT(c.dense, 0, c.order)[10];
    gb_entries_add(&c.entries, 10, 9);
    gb_factor factor = load(&c);
    assert_false(gb_factorise(&factor));
}

static gb_factor scaled_copy(const gb_factor *from, double scale, const gb_lanes *lanes) {
    gb_factor factor;
    assert_ok(gb_factor_init(&factor, &arena, from->pattern, &err));
    assert_ok(gb_lanes_equip(lanes, &arena, &factor, &err));
    gb_axpy(from->pattern->value_count, scale, from->values, factor.values);
    return factor;
}

static void assert_same_roots(const gb_factor *got, const gb_factor *want, double tolerance) {
    const int n = got->pattern->order;
    assert_close(got->log_determinant, want->log_determinant, tolerance);
    for (int transposed = 0; transposed < 2; transposed++) {
        double *x = NEW(double, n), *y = NEW(double, n);
        for (int i = 0; i < n; i++)
            x[i] = y[i] = got->pattern->is_unknown[i] * gsl_ran_ugaussian(rng);
        (transposed ? gb_factor_root_transposed : gb_factor_root)(got, x);
        (transposed ? gb_factor_root_transposed : gb_factor_root)(want, y);
        for (int i = 0; i < n; i++)
            assert_close(x[i], y[i], tolerance);
    }
}

/* One lane is empty, and one is not a number. Neither may touch the others, to the last bit. */
static void lanes_equal_the_plain_factor(void **state) {
    for (int trial = 0; trial < 60; trial++) {
        const system_case c = random_system(1 + trial % 3, 2 + (int)gsl_rng_uniform_int(rng, 40),
                                            trial % 7, gsl_ran_flat(rng, 0, 0.3));
        const gb_factor given = load(&c);
        gb_lanes lanes;
        bool sound[GB_LANES];
        assert_ok(gb_lanes_init(&lanes, &arena, given.pattern, &err));
        const double scales[GB_LANES] = {1, NAN, 0.3, 7};
        gb_factor own[GB_LANES], *factors[GB_LANES];
        for (int k = 0; k < GB_LANES; k++) {
            own[k] = scaled_copy(&given, scales[(k + trial) % GB_LANES], &lanes);
            factors[k] = k == trial / 4 % 5 ? NULL : &own[k];
        }
        gb_lanes_factorise(&lanes, factors, sound);
        for (int k = 0; k < GB_LANES; k++) {
            gb_factor plain = scaled_copy(&given, scales[(k + trial) % GB_LANES], &lanes),
                      alone = scaled_copy(&plain, 1, &lanes);
            assert_int_equal(sound[k], factors[k] != NULL && gb_factorise(&plain));
            if (!sound[k])
                continue;
            assert_same_roots(&own[k], &plain, 1e-10);
            gb_lanes_factorise(&lanes, (gb_factor *[GB_LANES]){&alone}, (bool[GB_LANES]){0});
            assert_same_roots(&own[k], &alone, 0);
        }
    }
}

static void sums_of_logs_hold_at_the_ends_of_the_range(void **state) {
    enum { COUNT = 2500 };
    double *x = NEW(double, COUNT), want = 0;
    for (int i = 0; i < COUNT; i++) {
        x[i] = i == 1500 ? 1e-320 : (i % 3 - 0.9) * exp(gsl_ran_flat(rng, -700, 700));
        want += log(fabs(x[i]));
    }
    assert_close(gb_sum_log(COUNT, x), want, 1e-8);
    assert_true(gb_sum_log(2, (const double[]){2, 0}) == -INFINITY);
    assert_true(gb_sum_log(2, (const double[]){2, INFINITY}) == INFINITY);
    assert_true(isnan(gb_sum_log(2, (const double[]){NAN, 3})));
}

RUN_TESTS(TEST(lanes_equal_the_plain_factor), TEST(sums_of_logs_hold_at_the_ends_of_the_range),
          TEST(root_squares_to_the_constrained_covariance),
          TEST(any_whitened_vector_meets_the_constraints),
          TEST(indefinite_singular_and_nan_matrices_are_refused))
