/* Both solvers must meet the optimality conditions, which prove a convex problem solved. */
#include "core/dense.h"
#include "estimators/shape/active_set.h"
#include "estimators/shape/lagrangian.h"
#include "models/shape/shape.h"
#include "tests/support/support.h"

typedef struct {
    int size;
    double *matrix, *factor, *diagonal, *b;
    gb_inequalities walls;
} problem;

static void multiply(void *context, const double *in, double *out) {
    const problem *p = context;
    for (int k = 0; k < p->size; k++)
        out[k] = gb_dot(p->size, GB_AT(p->matrix, k, p->size), in);
}

static int between(int least, int most) {
    return least + (int)gsl_rng_uniform_int(rng, (unsigned)(most - least) + 1UL);
}

/* Often with more rows than unknowns, some of them repeated. Zero is feasible, and is a corner of
 * many rows at once if the bounds are 0. */
static problem random_problem(void) {
    const int sizes[] = {between(1, 6), between(1, 5)}, size = sizes[0] * sizes[1];
    problem p = {size,
                 MATRIX(size, size),
                 NULL,
                 NEW(double, size),
                 NEW(double, size),
                 gb_inequalities_on(size)};
    double *row = NEW(double, size);
    const double unit = pow(10, between(-6, 6));
    for (int i = 0; i < size + 2; i++) {
        for (int k = 0; k < size; k++)
            row[k] = gsl_ran_gaussian(rng, 1 + k % 3 * 4);
        for (int k = 0; k < size; k++)
            gb_axpy(size, row[k], row, GB_AT(p.matrix, k, size));
        gb_axpy(size, gsl_ran_gaussian(rng, 10 * unit), row, p.b);
    }
    for (int k = 0; k < size; k++)
        p.diagonal[k] = GB_AT(p.matrix, k, size)[k];
    p.factor = GB_COPY(&arena, double, p.matrix, size *size);
    assert_true(gb_cholesky(size, p.factor));
    for (int block = between(1, 3); block > 0; block--) {
        gb_kronecker rows = {.axes = 2};
        for (int axis = 0; axis < 2; axis++) {
            gb_axis_matrix *factor = &rows.factors[axis];
            assert_ok(gb_axis_matrix_init(factor, &arena, between(1, 6), sizes[axis], &err));
            for (int k = 0; k < factor->rows * sizes[axis]; k++)
                factor->values[k] = k >= 4 * sizes[axis] ? factor->values[k - 4 * sizes[axis]]
                                                         : gsl_ran_ugaussian(rng);
            gb_axis_matrix_trim(factor);
        }
        const double sign = 2 * between(0, 1) - 1;
        assert_ok(gb_inequalities_add(&p.walls, &arena, "random", 0, &rows, sign,
                                      -sign * between(0, 1) * unit, &err));
    }
    return p;
}

/* Row by row, so that the Kronecker products are checked too. */
static void assert_optimal(problem *p, const double *x, const double *multipliers, double scale,
                           double tolerance) {
    double *gradient = NEW(double, p->size), *row = NEW(double, p->size);
    const double force = sqrt(gb_dot(p->size, p->b, p->b));
    multiply(p, x, gradient);
    for (int j = 0; j < p->walls.count; j++) {
        gb_fill(p->size, 0, row);
        gb_inequalities_add_row(&p->walls, j, 1, row);
        const double slack = (gb_dot(p->size, row, x) - p->walls.bounds[j]) / scale;
        assert_close(gb_dot(p->size, row, row), 1, 1e-12);
        assert_true(slack >= -tolerance && multipliers[j] >= -tolerance * force);
        assert_close(fmin(slack, multipliers[j] / force), 0, tolerance);
        gb_axpy(p->size, -multipliers[j], row, gradient);
    }
    for (int k = 0; k < p->size; k++)
        assert_close(gradient[k], p->b[k], tolerance * force);
}

static void both_solvers_meet_the_optimality_conditions(void **state) {
    int active = 0;
    for (int trial = 0; trial < 300; trial++) {
        problem p = random_problem();
        double *x = GB_COPY(&arena, double, p.b, p.size), *multipliers = NEW(double, p.walls.count);
        double *large = GB_COPY(&arena, double, p.b, p.size);
        gb_active_set solver;
        gb_large_qp_outcome outcome;
        gb_lower_solve(p.size, p.factor, large);
        gb_upper_solve(p.size, p.factor, large);
        const double scale = sqrt(gb_dot(p.size, large, large));
        assert_ok(gb_active_set_init(&solver, &arena, &p.walls, &err));
        assert_int_equal(gb_active_set_solve(&solver, p.factor, x), GB_QP_SOLVED);
        for (int k = 0; k < solver.count; k++)
            multipliers[solver.rows[k]] = solver.multipliers[k];
        assert_optimal(&p, x, multipliers, scale, 1e-9);
        const gb_large_qp qp = {{multiply, &p}, p.diagonal, p.b, &p.walls, 1e-9, NULL, NULL};
        gb_fill(p.walls.count, 0, multipliers);
        assert_ok(gb_solve_large_qp(&qp, &arena, large, multipliers, &outcome, &err));
        assert_true(outcome.converged);
        assert_optimal(&p, large, multipliers, scale, 1e-7);
        for (int k = 0; k < p.size; k++)
            assert_close(large[k], x[k], 1e-5 * scale);
        active += solver.count;
    }
    assert_true(active > 900);
}

static void rows_that_cannot_all_hold_are_found(void **state) {
    static const struct {
        const char *name;
        double row[3], sign, bound;
    } rows[] = {{"a", {1, 0, 0}, 1, 1},
                {"b", {0, 0, 1}, 1, 5},
                {"c", {0, 1, 0}, 1, 1},
                {"d", {1, 1, 0}, -1, 1.9}};
    const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    gb_inequalities walls = gb_inequalities_on(3);
    gb_active_set solver;
    for (int k = 0; k < GB_COUNT(rows); k++) {
        gb_kronecker row = {.axes = 1};
        assert_ok(gb_axis_matrix_init(row.factors, &arena, 1, 3, &err));
        gb_copy(3, rows[k].row, row.factors[0].values);
        gb_axis_matrix_trim(row.factors);
        assert_ok(gb_inequalities_add(&walls, &arena, rows[k].name, 0, &row, rows[k].sign,
                                      rows[k].bound, &err));
    }
    assert_ok(gb_active_set_init(&solver, &arena, &walls, &err));
    assert_int_equal(gb_active_set_solve(&solver, identity, (double[3]){0}), GB_QP_INFEASIBLE);
    assert_int_equal(solver.count, 3);
    for (int k = 0; k < solver.count; k++)
        assert_string_not_equal(gb_inequality_block_of(&walls, solver.rows[k])->name, "b");
}

static gb_space random_space(void) {
    gb_space space = {.axes = 1, .length = {1}};
    const int count = between(1, 7);
    const bool even = between(0, 1);
    double knots[7];
    for (int k = 0; k < count; k++)
        knots[k] = (k + 1 + (even ? 0 : gsl_ran_flat(rng, -0.4, 0.4))) / (count + 1);
    assert_ok(
        gb_basis_init(space.bases, &arena, GB_BSPLINE, between(1, 5), count, knots, 0, 1, &err));
    gb_space_measure(&space);
    return space;
}

/* Projects `given` on the shape, checks that on a fine grid, and returns the squared distance. */
static double project(const gb_shape *shape, const gb_space *space, const double *given) {
    enum { POINTS = 400 };
    const int size = space->size;
    double *x = GB_COPY(&arena, double, given, size), *identity = MATRIX(size, size);
    double *inside = NEW(double, size), f[POINTS + 1], values[GB_MOST_DEGREE + 1];
    gb_inequalities walls = gb_inequalities_on(size);
    gb_active_set solver;
    for (int k = 0; k < size; k++)
        GB_AT(identity, k, size)[k] = 1;
    assert_ok(
        gb_shape_add_walls(shape, &arena, "s", &(gb_node){.text = "x"}, space, 0, &walls, &err));
    assert_ok(gb_active_set_init(&solver, &arena, &walls, &err));
    assert_int_equal(gb_active_set_solve(&solver, identity, x), GB_QP_SOLVED);
    for (int g = 0; g <= POINTS; g++) {
        const int first = gb_space_evaluate(space, 0, (double)g / POINTS, values);
        f[g] = gb_dot(space->width, values, x + first);
        assert_true(f[g] >= shape->least - 1e-9 && f[g] <= shape->most + 1e-9);
        assert_true(g < 1 || shape->slope[0] * (f[g] - f[g - 1]) >= -1e-9);
        assert_true(g < 2 || shape->bend[0] * (f[g] - 2 * f[g - 1] + f[g - 2]) >= -1e-9);
    }
    gb_shape_inside(shape, space, 0.5, inside);
    gb_inequalities_slack(&walls, inside, solver.work, solver.slack);
    for (int j = 0; j < walls.count; j++)
        assert_true(solver.slack[j] > 0);
    gb_axpy(size, -1, given, x);
    return gb_dot(size, x, x);
}

static void the_shape_holds_everywhere_and_refining_asks_less(void **state) {
    int gains = 0;
    for (int trial = 0; trial < 200; trial++) {
        const gb_space space = random_space();
        gb_shape shape = {
            .least = -0.5, .most = 1, .slope = {between(-1, 1)}, .bend = {between(-1, 1)}};
        double *given = NEW(double, space.size), distance = INFINITY;
        for (int k = 0; k < space.size; k++)
            given[k] = gsl_ran_ugaussian(rng);
        for (; shape.refine <= 16; shape.refine = gb_max(1, 4 * shape.refine)) {
            const double nearer = project(&shape, &space, given);
            assert_true(nearer <= distance + 1e-7);
            gains += shape.refine == 16 && nearer < distance - 1e-6;
            distance = nearer;
        }
    }
    assert_true(gains > 20);
}

RUN_TESTS(TEST(both_solvers_meet_the_optimality_conditions),
          TEST(rows_that_cannot_all_hold_are_found),
          TEST(the_shape_holds_everywhere_and_refining_asks_less))
