/* Exact draws. forms.c has shown that the log of the conditional is a f(x) + b g(x) + c for a
 * family's own f and g, so three values of it give a and b; for a vector its gradient does. */
#include "models/bugs/functions.h"
#include "samplers/graph/coordinates.h"

typedef enum { NORMAL, GAMMA, BETA } family;
enum { REJECTIONS = 4 };

/* Solves for a and b from the density at three points, the first of which may be the current. */
static void fit(const gb_updater *u, gb_graph_chain *chain, family kind, const double *x, double *a,
                double *b) {
    double f[3], g[3], y[3];
    for (int k = 0; k < 3; k++) {
        f[k] = kind == NORMAL ? x[k] - x[0] : log(x[k]);
        g[k] = kind == NORMAL ? f[k] * f[k] : kind == GAMMA ? x[k] : log1p(-x[k]);
        y[k] = x[k] == chain->values[u->node] ? gb_plan_density(&u->plan, chain->values)
                                              : gb_try_value(u, chain, x[k]);
    }
    const double determinant = (f[1] - f[0]) * (g[2] - g[0]) - (f[2] - f[0]) * (g[1] - g[0]);
    *a = ((y[1] - y[0]) * (g[2] - g[0]) - (y[2] - y[0]) * (g[1] - g[0])) / determinant;
    *b = ((f[1] - f[0]) * (y[2] - y[0]) - (f[2] - f[0]) * (y[1] - y[0])) / determinant;
}

/* Sets the two parameters of the conditional, and returns whether they are sound. The points must
 * be on the conditional's own scale, which is remembered from the last time, or rounding would
 * tell. */
static bool find_conditional(const gb_updater *u, gb_graph_chain *chain, family kind, double *p) {
    double *scale = chain->tuning + u->tuning + 1, a = 0, b = 0;
    const double current = chain->values[u->node];
    for (int attempt = 0; attempt < 3; attempt++) {
        const double s = *scale > 0 ? *scale : kind == GAMMA && current > 1e-10 ? current : 1;
        const double size = kind == BETA ? current / (1 - current) : current;
        const double centre = kind == NORMAL || (size > s / 8 && size < 8 * s) ? size : s;
        double x[] = {centre, kind == NORMAL ? centre + s : 2 * centre,
                      kind == NORMAL ? centre - s : centre / 2};
        for (int k = 0; kind == BETA && k < 3; k++)
            x[k] = k == 0 && centre == size ? current : x[k] / (1 + x[k]);
        fit(u, chain, kind, x, &a, &b);
        p[0] = kind == NORMAL ? current - a / (2 * b) : a + 1;
        p[1] = kind == NORMAL ? -2 * b : kind == GAMMA ? -b : b + 1;
        if (!(p[1] > 0 && p[1] < INFINITY && isfinite(p[0]) && (kind == NORMAL || p[0] > 0))) {
            *scale = 0;
            return false;
        }
        *scale = kind == NORMAL ? 1 / sqrt(p[1]) : (p[0] + 1) / (p[1] + (kind == BETA));
        if (*scale < 100 * s && s < 100 * *scale)
            return true;
    }
    return false;
}

/* Whether the slice is used instead does not depend on the current value, so either is exact. */
static void update_scalar(const gb_updater *u, gb_graph_chain *chain, family kind) {
    const gb_range range = gb_range_of(chain, u->node);
    const double old = chain->values[u->node];
    double p[2], shares[2];
    for (int k = find_conditional(u, chain, kind, p) ? 0 : REJECTIONS; k < REJECTIONS; k++) {
        if (kind == BETA)
            gb_draw_dirichlet(&chain->rng, 2, p, shares);
        const double x = kind == NORMAL  ? p[0] + gb_random_normal(&chain->random) / sqrt(p[1])
                         : kind == GAMMA ? gb_draw_gamma(&chain->rng, p[0], p[1])
                                         : fmin(shares[0], 1 - 0x1p-53);
        if (x >= range.lower && x <= range.upper && gb_try_value(u, chain, x) > -INFINITY)
            return;
    }
    gb_try_value(u, chain, old);
    gb_slice_method.update(u, chain);
}

static void update_normal(const gb_updater *u, gb_graph_chain *chain) {
    update_scalar(u, chain, NORMAL);
}
static void update_gamma(const gb_updater *u, gb_graph_chain *chain) {
    update_scalar(u, chain, GAMMA);
}
static void update_beta(const gb_updater *u, gb_graph_chain *chain) {
    update_scalar(u, chain, BETA);
}

static void differentiate(const gb_updater *u, gb_graph_chain *chain) {
    for (int k = 0; k < u->count; k++)
        chain->adjoints[u->members[k]] = 0;
    gb_plan_clear(&u->plan, chain->adjoints);
    gb_plan_seed(&u->plan, chain->adjoints);
    gb_plan_backward(chain->dag, &u->plan, chain->values, chain->adjoints);
}

/* Keeps the old values if rounding has made the new ones impossible. */
static void move_to(const gb_updater *u, gb_graph_chain *chain, const double *x, double *old) {
    for (int k = 0; k < u->count; k++)
        old[k] = chain->values[u->members[k]];
    for (int attempt = 0; attempt < 2; attempt++, x = old) {
        for (int k = 0; k < u->count; k++)
            chain->values[u->members[k]] = x[k];
        if (gb_evaluate_plan(chain, &u->plan) > -INFINITY)
            return;
    }
    chain->stuck = u->node;
}

static void update_dirichlet(const gb_updater *u, gb_graph_chain *chain) {
    double *alpha = chain->work, *x = alpha + u->count, sum = 0;
    differentiate(u, chain);
    for (int k = 0; k < u->count; k++) {
        alpha[k] = 1 + chain->adjoints[u->members[k]] * chain->values[u->members[k]];
        sum += chain->values[u->members[k]];
    }
    gb_draw_dirichlet(&chain->rng, u->count, alpha, x);
    if ((gb_relation_of(chain->model, u->node)->flags & GB_OBSERVED) != 0)
        gb_scale(u->count, sum, x);
    move_to(u, chain, x, alpha);
}

/* The gradient does not pass through a log determinant, so it is that of -trace(R x) / 2. */
static void update_wishart(const gb_updater *u, gb_graph_chain *chain) {
    const int n = gb_relation_of(chain->model, u->node)->rows;
    double *scale = chain->work, *x = scale + u->count, degrees = n + 1;
    differentiate(u, chain);
    for (int k = 0; k < u->count; k++)
        scale[k] = (k % (n + 1) == 0 ? -2 : -1) * chain->adjoints[u->members[k]];
    for (int b = 0, k = 0; b < u->plan.batch_count; k += u->plan.batches[b++].count)
        for (int j = k; u->plan.batches[b].op == GB_OP_VECTOR && j < k + u->plan.batches[b].count;
             j++) {
            const int id = u->plan.nodes[j],
                      first = chain->dag->operands[chain->dag->nodes[id].start];
            if (chain->dag->nodes[id].detail == GB_V_LOG_DETERMINANT &&
                chain->values[first] == chain->values[u->node])
                degrees += 2 * chain->adjoints[id];
        }
    gb_draw_wishart(&chain->rng, n, degrees, scale, x + u->count, x);
    move_to(u, chain, x, scale);
}

const gb_method *gb_conjugate_method(const gb_bugs_model *model, const gb_updater *u,
                                     unsigned char *forms) {
    static const gb_method normal = {.name = "conjugate normal", .update = update_normal},
                           gamma = {.name = "conjugate gamma", .update = update_gamma},
                           beta = {.name = "conjugate beta", .update = update_beta},
                           dirichlet = {.name = "conjugate Dirichlet", .update = update_dirichlet},
                           wishart = {.name = "conjugate Wishart", .update = update_wishart};
    const gb_relation *r = gb_relation_of(model, u->node);
    const gb_unknown *unknown = gb_unknown_at(model, u->node);
    const bool is_matrix = u->count > 1 && gb_law_of(r)->kind == GB_WISHART;
    const int common =
        gb_common_forms(&model->dag, &u->plan, u->count, u->count > 1 ? u->members : &u->node,
                        is_matrix ? r->rows : 1, forms);
    if (u->count > 1)
        return is_matrix               ? (common & GB_FORM_GAMMA ? &wishart : NULL)
               : common & GB_FORM_LOGS ? &dirichlet
                                       : NULL;
    const bool positive = gb_is_number(unknown->lower) && unknown->lower.scale >= 0;
    if (positive && gb_is_number(unknown->upper) && unknown->upper.scale <= 1 &&
        (common & GB_FORM_BETA) != 0)
        return &beta;
    if (positive && (common & GB_FORM_GAMMA) != 0)
        return (common & GB_FORM_LOGS) != 0 ? NULL : &gamma;
    return (common & (GB_FORM_QUADRATIC | GB_FORM_AFFINE)) == GB_FORM_QUADRATIC ? &normal : NULL;
}
