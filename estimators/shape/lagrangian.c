/* With multipliers m and a stiffness c for each row, the force on a row is
 * f = max(0, m - c (G x - g)). An inner problem minimises x'A x / 2 - b'x + sum f^2 / 2c, whose
 * gradient is A x - b - G'f and whose Hessian is A + G' diag(c where f > 0) G. Then m = f. */
#include "estimators/shape/lagrangian.h"

#include "core/vector.h"
#include "estimators/shape/preconditioner.h"

enum { MOST_ROUNDS = 200, MOST_NEWTON_STEPS = 50, MOST_CG_STEPS = 1000 };
/* A row's stiffness is this many times that of the diagonal of A along it. */
static const double FIRST_STIFFNESS = 30, LAST_STIFFNESS = 1e8;
/* It grows by the first of these whenever a round leaves more than the second of the violation. */
static const double STIFFENING = 4, SLOW_ROUND = 0.5;
/* An inner problem's gradient beside the multipliers' error, and a Newton step's residual. */
static const double INNER_SHARE = 0.9, NEWTON_RESIDUAL = 0.3;

typedef struct {
    const gb_large_qp *problem;
    gb_large_qp_outcome *outcome;
    gb_cg cg;
    int size, rows, cg_steps; /* of the last Newton step */
    bool is_inner_solved;
    double ratio, b_length;
    double *x, *free_gradient, *descent, *step, *product;                /* like x */
    double *multipliers, *stiffness, *slack, *force, *engaged, *on_rows; /* for each row */
    double *work;
    gb_wall_preconditioner preconditioner;
} solver;

static void add_walls(const solver *s, const double *in, double *out) {
    const gb_inequalities *walls = s->problem->walls;
    gb_inequalities_apply(walls, in, s->work, s->on_rows);
    gb_multiply(s->rows, s->engaged, s->on_rows, s->on_rows);
    gb_inequalities_add_transposed(walls, 1, s->on_rows, s->work, out);
}

static void times_matrix(const solver *s, const double *in, double *out) {
    s->problem->matrix.apply(s->problem->matrix.context, in, out);
    s->outcome->products++;
}

static void times_hessian(void *context, const double *in, double *out) {
    times_matrix(context, in, out);
    add_walls(context, in, out);
}

/* In the metric of the diagonal, so that no block of x counts for more by its units. */
static double length_of(const solver *s, const double *gradient) {
    double sum = 0;
    for (int k = 0; k < s->size; k++)
        sum += gradient[k] * gradient[k] / s->problem->diagonal[k];
    return sqrt(sum);
}

/* Sets the forces and minus the gradient, and returns that gradient's relative length. */
static double find_descent(solver *s) {
    for (int j = 0; j < s->rows; j++) {
        s->force[j] = fmax(0, s->multipliers[j] - s->stiffness[j] * s->slack[j]);
        s->engaged[j] = s->force[j] > 0 ? s->stiffness[j] : 0;
    }
    for (int k = 0; k < s->size; k++)
        s->descent[k] = -s->free_gradient[k];
    gb_inequalities_add_transposed(s->problem->walls, 1, s->force, s->work, s->descent);
    return length_of(s, s->descent) / s->b_length;
}

/* The rows' part of the slope at t along the step, and of the curvature. */
GB_KERNEL static void along_rows(const solver *s, double t, double *slope, double *curvature) {
    const double *m = s->multipliers, *c = s->stiffness, *slack = s->slack;
    const double *move = s->on_rows;
    double first = 0, second = 0;
#pragma omp simd reduction(+ : first, second)
    for (int j = 0; j < s->rows; j++) {
        const double force = m[j] - c[j] * (slack[j] + t * move[j]);
        first -= force > 0 ? force * move[j] : 0;
        second += force > 0 ? c[j] * move[j] * move[j] : 0;
    }
    *slope += first;
    *curvature += second;
}

/* Along the step the objective is convex and piecewise quadratic, so the search is exact. */
static void search_line(solver *s) {
    times_matrix(s, s->step, s->product);
    gb_inequalities_apply(s->problem->walls, s->step, s->work, s->on_rows);
    const double start = gb_dot(s->size, s->step, s->free_gradient);
    const double bend = gb_dot(s->size, s->step, s->product);
    double t = 1, low = 0, high = INFINITY;
    for (int k = 0; k < 50; k++) {
        double slope = start + t * bend, curvature = bend;
        along_rows(s, t, &slope, &curvature);
        *(slope < 0 ? &low : &high) = t;
        const double next = t - slope / curvature;
        if (!(fabs(next - t) > 1e-4 * t))
            break;
        t = next > low && next < high ? next : (low + high) / 2;
    }
    gb_axpy(s->size, t, s->step, s->x);
    gb_axpy(s->size, t, s->product, s->free_gradient);
    /* Found afresh, a slack would have the rounding of x, and a stiff row magnifies that. */
    gb_axpy(s->rows, t, s->on_rows, s->slack);
}

static gb_status take_newton_step(solver *s, gb_error *err) {
    GB_TRY(
        gb_wall_preconditioner_prepare(&s->preconditioner, s->engaged, s->cg_steps, s->work, err));
    gb_fill(s->size, 0, s->step);
    s->cg_steps = gb_cg_solve(&s->cg, (gb_operator){times_hessian, s},
                              (gb_operator){gb_wall_preconditioner_apply, &s->preconditioner},
                              s->descent, NEWTON_RESIDUAL, s->step)
                      .iterations;
    search_line(s);
    s->outcome->newton_steps++;
    return GB_OK;
}

/* How far the forces are from the multipliers: as the worst distance from a wall over the size of
 * x, which is returned, and as a gradient. */
static double find_violation(const solver *s, double *as_gradient) {
    double worst = 0, largest = 1e-300, squares = 0;
    for (int j = 0; j < s->rows; j++) {
        const double gap = (s->force[j] - s->multipliers[j]) / s->stiffness[j];
        worst = fmax(worst, fabs(gap));
        squares += gap * gap * s->stiffness[j];
    }
    for (int k = 0; k < s->size; k++)
        largest = fmax(largest, fmax(fabs(s->x[k]), 1e-3 * fabs(s->problem->right_side[k]) /
                                                        s->problem->diagonal[k]));
    *as_gradient = sqrt(squares) / s->b_length;
    return worst / largest;
}

/* The share of the digits wanted that have been gained. */
static gb_status report_progress(const solver *s, gb_error *err) {
    const gb_large_qp *problem = s->problem;
    const double error = fmax(s->outcome->violation, s->outcome->gradient);
    if (problem->progress == NULL ||
        problem->progress(problem->progress_context, GB_STAGE_SAMPLING,
                          gb_clamp(log(error) / log(problem->tolerance), 0, 1)))
        return GB_OK;
    return gb_fail(err, GB_ECANCELLED, "stopped; nothing was written");
}

/* An inner problem is solved only as closely as the multipliers are known (Rockafellar 1976). */
static gb_status minimise_inner(solver *s, gb_error *err) {
    gb_large_qp_outcome *out = s->outcome;
    const double tolerance = s->problem->tolerance;
    for (int step = 0; step <= MOST_NEWTON_STEPS; step++) {
        double outer = 0;
        out->gradient = find_descent(s);
        out->violation = find_violation(s, &outer);
        const double enough =
            out->violation <= tolerance ? tolerance : fmax(INNER_SHARE * outer, tolerance / 1000);
        s->is_inner_solved = out->gradient <= enough;
        if (s->is_inner_solved || step == MOST_NEWTON_STEPS)
            break;
        GB_TRY(report_progress(s, err));
        GB_TRY(take_newton_step(s, err));
    }
    return GB_OK;
}

static gb_status init_solver(solver *s, gb_arena *arena, gb_error *err) {
    const gb_large_qp *problem = s->problem;
    double **like_x[] = {&s->free_gradient, &s->descent, &s->step, &s->product};
    double **by_row[] = {&s->stiffness, &s->slack, &s->force, &s->engaged, &s->on_rows};
    for (int k = 0; k < GB_COUNT(like_x); k++)
        *like_x[k] = GB_NEW(arena, double, s->size);
    for (int k = 0; k < GB_COUNT(by_row); k++)
        *by_row[k] = GB_NEW(arena, double, s->rows);
    s->work = GB_NEW(arena, double, problem->walls->work);
    GB_TRY(gb_wall_preconditioner_init(&s->preconditioner, arena, problem->walls, problem->diagonal,
                                       err));
    GB_TRY(gb_cg_init(&s->cg, arena, problem->walls->on, s->size, MOST_CG_STEPS, err));
    for (int k = 0; k < s->size; k++)
        s->step[k] = 1 / problem->diagonal[k];
    gb_inequalities_row_forms(problem->walls, s->step, s->work, s->stiffness);
    for (int j = 0; j < s->rows; j++)
        s->stiffness[j] = s->ratio / s->stiffness[j];
    gb_inequalities_slack(problem->walls, s->x, s->work, s->slack);
    times_matrix(s, s->x, s->free_gradient);
    gb_axpy(s->size, -1, problem->right_side, s->free_gradient);
    s->b_length = length_of(s, problem->right_side) + 1e-300;
    return GB_OK;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the solver writes to x
gb_status gb_solve_large_qp(const gb_large_qp *problem, gb_arena *arena, double *x,
                            double *multipliers, gb_large_qp_outcome *out, gb_error *err) {
    solver s = {.problem = problem,
                .outcome = out,
                .size = problem->walls->size,
                .rows = problem->walls->count,
                .ratio = FIRST_STIFFNESS,
                .x = x,
                .multipliers = multipliers};
    *out = (gb_large_qp_outcome){.violation = INFINITY};
    GB_TRY(init_solver(&s, arena, err));
    for (; out->rounds < MOST_ROUNDS && !out->converged; out->rounds++) {
        const double before = out->violation;
        GB_TRY(minimise_inner(&s, err));
        if (!s.is_inner_solved)
            continue;
        gb_copy(s.rows, s.force, multipliers);
        out->converged = fmax(out->violation, out->gradient) <= problem->tolerance;
        if (out->violation > fmax(before * SLOW_ROUND, problem->tolerance) &&
            s.ratio < LAST_STIFFNESS) {
            s.ratio *= STIFFENING;
            gb_scale(s.rows, STIFFENING, s.stiffness);
        }
    }
    return GB_OK;
}
