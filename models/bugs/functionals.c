/* A functional's operands are its settings, then what its body reads from outside, then constants
 * that hold the numbers of its slots, results and body, and last the sizes of these lists. */
#include "models/bugs/functionals.h"

#include "core/vector.h"
#include "models/bugs/functions.h"

#include <gsl/gsl_integration.h>

enum { STAGES = 7, MOST_STEPS = 100000, MOST_HALVINGS = 40, MOST_PIECES = 2000 };

int gb_add_functional(gb_dag *dag, gb_arena *scratch, const gb_functional *f) {
    const int slots = f->states + (f->function == GB_V_ODE);
    int *results = GB_NEW(scratch, int, f->states), body = 0, count = 0;
    for (int k = 0; results != NULL && k < f->states; k++)
        results[k] = gb_node_of(dag, f->results[k]);
    gb_arena marks = {0};
    const int known = dag->count;
    bool *used = GB_NEW(&marks, bool, known), foreign = false;
    gb_scaled *operands = GB_NEW(&marks, gb_scaled, f->count + known + slots + f->states + 2);
    if (results == NULL || operands == NULL) {
        gb_arena_free(&marks);
        dag->failed = true;
        return GB_ONE;
    }
    for (int k = 0; k < f->count; k++)
        operands[count++] = f->settings[k];
    for (int k = 0; k < f->states; k++)
        used[results[k]] = true;
    for (int id = known - 1; id >= 0; id--) {
        int n = 0;
        const int *inputs = gb_operands(dag, id, &n);
        if (used[id] && (dag->nodes[id].flags & GB_IN_BODY) == 0) {
            operands[count++] = (gb_scaled){id, 1};
            used[id] = false;
        }
        for (int k = 0; used[id] && k < n; k++)
            used[inputs[k]] = true;
    }
    for (int k = 0; k < slots; k++) {
        operands[count++] = gb_number(f->slots[k].node);
        used[f->slots[k].node] = false;
    }
    for (int k = 0; k < f->states; k++)
        operands[count++] = gb_number(results[k]);
    for (int id = 0; id < known; id++)
        if (used[id]) {
            foreign = foreign || dag->nodes[id].op == GB_OP_SLOT;
            operands[count++] = gb_number(id);
            body++;
        }
    operands[count++] = gb_number(f->states);
    operands[count++] = gb_number(body);
    const int times = f->count - f->states - 2;
    const int id = gb_pooled(
        dag,
        (gb_operation){.op = GB_OP_VECTOR,
                       .detail = f->function,
                       .count = count,
                       .extra = times,
                       .parts = f->function == GB_V_ODE ? f->states * (times + STAGES + 2) : 0},
        operands);
    gb_arena_free(&marks);
    return foreign ? GB_NO_NODE : id;
}

typedef struct {
    const gb_dag *dag;
    double *values;
    int states, length, pieces;
    const int *slots, *results, *body;
} context;

static double *named(const context *c, int holder) {
    return &c->values[(int)c->values[holder]];
}

static void run_body(const context *c) {
    for (int k = 0; k < c->length; k++)
        *named(c, c->body[k]) = gb_evaluate(c->dag, (int)c->values[c->body[k]], c->values);
}

static double body_at(double s, void *data) {
    const context *c = data;
    *named(c, c->slots[0]) = s;
    run_body(c);
    return *named(c, c->results[0]);
}

static double integrate(context *c, double from, double to, double tolerance, int halvings) {
    const gsl_function f = {body_at, c};
    double value = 0, error = 0, size = 0, spread = 0;
    gsl_integration_qk21(&f, from, to, &value, &error, &size, &spread);
    if (!(error > fmax(tolerance, 1e-13 * size)) || halvings == MOST_HALVINGS)
        return value;
    if (++c->pieces > MOST_PIECES)
        return NAN;
    const double middle = (from + to) / 2;
    const double left = integrate(c, from, middle, tolerance / 2, halvings + 1);
    return left + integrate(c, middle, to, tolerance / 2, halvings + 1);
}

static double bisect(context *c, double from, double to, double tolerance) {
    const double first = body_at(from, c);
    if (!(first * body_at(to, c) <= 0))
        return NAN;
    for (int k = 0; k < 200 && fabs(to - from) > tolerance; k++) {
        const double middle = (from + to) / 2;
        *(first * body_at(middle, c) > 0 ? &from : &to) = middle;
    }
    return (from + to) / 2;
}

/* One step of Dormand and Prince's pair of orders 5 and 4. Returns its error over the tolerance. */
static double try_step(const context *c, double t, double h, double tolerance, const double *y,
                       double *next, double *slopes) {
    static const double when[STAGES] = {0, 0.2, 0.3, 0.8, 8.0 / 9, 1, 1};
    static const double tableau[STAGES][STAGES] = {
        {0},
        {0.2},
        {3.0 / 40, 9.0 / 40},
        {44.0 / 45, -56.0 / 15, 32.0 / 9},
        {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
        {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
        {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
    static const double gap[STAGES] = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                       -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
    double worst = 0;
    for (int stage = 0; stage < STAGES; stage++) {
        for (int i = 0; i < c->states; i++) {
            next[i] = y[i] + h * gb_dot(stage, tableau[stage], GB_AT(slopes, i, STAGES));
            *named(c, c->slots[i]) = next[i];
        }
        *named(c, c->slots[c->states]) = t + when[stage] * h;
        run_body(c);
        for (int i = 0; i < c->states; i++)
            slopes[i * STAGES + stage] = *named(c, c->results[i]);
    }
    for (int i = 0; i < c->states; i++) {
        const double error = fabs(h * gb_dot(STAGES, gap, GB_AT(slopes, i, STAGES))) /
                             (tolerance * (1e-3 + fabs(y[i]) + fabs(next[i])));
        worst = isnan(error) ? INFINITY : fmax(worst, error);
    }
    return worst;
}

static void solve_ode(const context *c, const int *settings, int times, double *out) {
    const int n = c->states, *grid = settings + n;
    double *y = GB_AT(out, times, n), *next = y + n, *slopes = next + n;
    const double tolerance = c->values[grid[times + 1]];
    double t = c->values[grid[times]], h = (c->values[grid[times - 1]] - t) / 100;
    for (int i = 0; i < n; i++)
        y[i] = c->values[settings[i]];
    for (int k = 0, steps = 0; k < times; k++) {
        const double end = c->values[grid[k]];
        for (; t < end && steps < MOST_STEPS; steps++) {
            const double step = fmin(h, end - t),
                         error = try_step(c, t, step, tolerance, y, next, slopes);
            if (error <= 1) {
                t = step < h ? end : t + step;
                gb_copy(n, next, y);
            }
            if (error > 1 || step == h)
                h = step * gb_clamp(0.9 * pow(error, -0.2), 0.2, 5);
        }
        for (int i = 0; i < n; i++)
            out[k * n + i] = fabs(t - end) <= 1e-12 * fabs(end) ? y[i] : NAN;
    }
}

double gb_evaluate_functional(const gb_dag *dag, int id, double *values) {
    const gb_dag_node *node = &dag->nodes[id];
    const int *settings = dag->operands + node->start, *sizes = settings + node->count - 2;
    context c = {.dag = dag,
                 .values = values,
                 .states = (int)values[sizes[0]],
                 .length = (int)values[sizes[1]]};
    c.body = sizes - c.length;
    c.results = c.body - c.states;
    c.slots = c.results - c.states - (node->detail == GB_V_ODE);
    if (node->detail == GB_V_ODE) {
        solve_ode(&c, settings, node->extra, values + id);
        return values[id];
    }
    const double from = values[settings[0]], to = values[settings[1]];
    return node->detail == GB_V_INTEGRAL ? integrate(&c, from, to, values[settings[2]], 0)
                                         : bisect(&c, from, to, values[settings[2]]);
}
