/* GeoBUGS. Each link is a term of its own, so an area's update touches only its neighbours. */
#include "models/bugs/distributions/car.h"

#include "core/dense.h"
#include "core/vector.h"
#include "models/bugs/functions.h"
#include "models/bugs/sets.h"

#include <stdlib.h>

static int neighbour(const gb_adjacency *a, int link) {
    return (int)a->adj[link].scale - 1;
}
static int degree(const gb_adjacency *a, int area) {
    return (int)a->num[area].scale;
}

/* The weight that is the same in both directions: w, or C_ij / M_i. */
static double symmetric_weight(const gb_adjacency *a, int area, int link) {
    return a->weight[link].scale / (a->variance != NULL ? a->variance[area].scale : 1);
}

static double weight_towards(const gb_adjacency *a, const int *start, int from, int to,
                             int *times) {
    double weight = NAN;
    *times = 0;
    for (int link = start[from]; link < start[from + 1]; link++)
        if (neighbour(a, link) == to) {
            weight = symmetric_weight(a, from, link);
            ++*times;
        }
    return weight;
}

static const char *link_fault(const gb_adjacency *a, gb_arena *arena, const int *start, int i,
                              int link) {
    const int j = neighbour(a, link);
    int there = 0, back = 0;
    const double weight = weight_towards(a, start, i, j, &there),
                 mirror = weight_towards(a, start, j, i, &back);
    if (i == j)
        return gb_format(arena, "area %d is listed as its own neighbour; remove adj[%d]", i + 1,
                         link + 1);
    if (there > 1)
        return gb_format(arena, "area %d lists area %d twice; remove one", i + 1, j + 1);
    if (back == 0)
        return gb_format(arena,
                         "area %d lists area %d as a neighbour, but not the reverse; add or "
                         "remove the link on both sides",
                         i + 1, j + 1);
    if (fabs(weight - mirror) <= 1e-3 * fabs(weight))
        return NULL;
    if (a->variance != NULL)
        return gb_format(arena,
                         "C[%d] M[%d] differs from its mirror image for areas %d and %d; make "
                         "C_ij M_j = C_ji M_i",
                         link + 1, j + 1, i + 1, j + 1);
    return gb_format(arena,
                     "the link between areas %d and %d has weight %g one way and %g the other; "
                     "give symmetric weights, not rows scaled to sum to 1",
                     i + 1, j + 1, weight, mirror);
}

const char *gb_adjacency_fault(const gb_adjacency *a, gb_arena *arena) {
    int *start = GB_NEW(arena, int, a->areas + 1);
    double total = 0;
    for (int i = 0; start != NULL && i < a->areas; i++) {
        const double num = a->num[i].scale;
        if (!(num >= 0 && num < a->areas && num == floor(num)))
            return gb_format(arena, "num[%d] is %g; give the number of that area's neighbours",
                             i + 1, num);
        if (a->variance != NULL && !(a->variance[i].scale > 0))
            return gb_format(arena, "M[%d] is %g; make it positive", i + 1, a->variance[i].scale);
        total += num;
        start[i + 1] = (int)fmin(total, a->links);
    }
    if (total != a->links)
        return gb_format(arena, "num adds up to %.0f but adj has %d entries; make them agree",
                         total, a->links);
    for (int link = 0; link < a->links; link++)
        if (gb_choice(a->adj[link].scale, a->areas) != a->adj[link].scale ||
            a->adj[link].scale == 0)
            return gb_format(arena, "adj[%d] is %g; number the areas from 1 to %d", link + 1,
                             a->adj[link].scale, a->areas);
    for (int i = 0; start != NULL && i < a->areas; i++)
        for (int link = start[i]; link < start[i + 1]; link++) {
            const char *fault = link_fault(a, arena, start, i, link);
            if (fault != NULL)
                return fault;
        }
    return NULL;
}

int gb_adjacency_pieces(const gb_adjacency *a) {
    int *parent = calloc((size_t)a->areas, sizeof *parent), pieces = a->areas;
    if (parent == NULL)
        return -1;
    for (int i = 0; i < a->areas; i++)
        parent[i] = i;
    for (int i = 0, link = 0; i < a->areas; i++)
        for (const int end = link + degree(a, i); link < end; link++)
            pieces -= a->weight[link].scale != 0 && gb_join_sets(parent, i, neighbour(a, link));
    free(parent);
    return pieces;
}

double *gb_adjacency_eigenvalues(const gb_adjacency *a, gb_arena *arena) {
    const int n = a->areas;
    gb_arena scratch = {0};
    double *values = GB_NEW(arena, double, n), *matrix = gb_new_matrix(&scratch, n, n);
    double *work = GB_NEW(&scratch, double, GB_EIGEN_WORK(n));
    for (int i = 0, link = 0; work != NULL && i < n; i++)
        for (const int end = link + degree(a, i); link < end; link++) {
            const int j = neighbour(a, link);
            GB_AT(matrix, i, n)
            [j] = symmetric_weight(a, i, link) * sqrt(a->variance[i].scale * a->variance[j].scale);
        }
    const bool found = values != NULL && work != NULL && gb_eigen(n, matrix, false, values, work);
    gb_arena_free(&scratch);
    return found ? values : NULL;
}

gb_adjacency gb_intrinsic_adjacency(int count, int rows, int length, const gb_scaled *p) {
    const int areas = count / rows, links = (length - areas - rows * rows) / 2;
    return (gb_adjacency){areas, links, p, p + links, p + 2 * links, NULL};
}

gb_adjacency gb_proper_adjacency(int count, int length, const gb_scaled *p) {
    const int links = (length - 3 * count - 2) / 2;
    const gb_scaled *num = GB_AT(p + count, 2, links);
    return (gb_adjacency){count, links, p + count + links, p + count, num, num + count};
}

static void add_differences(gb_expansion *e, int i, int j, double weight,
                            const gb_scaled *precision) {
    const int areas = e->count / e->rows;
    for (int r = 0; r < e->rows; r++) {
        const gb_scaled *row = GB_AT(e->x, r, areas);
        gb_add_term(e, -0.5 * weight,
                    gb_squares(e->dag, row[i], row[j], precision[r * e->rows + r]));
        for (int s = 0; s < r; s++) {
            const gb_scaled *other = GB_AT(e->x, s, areas), gap = gb_minus(e->dag, row[i], row[j]);
            gb_add_term(e, -weight,
                        gb_cross(e->dag, gap, gb_minus(e->dag, other[i], other[j]),
                                 precision[r * e->rows + s]));
        }
    }
}

static void add_intrinsic(gb_expansion *e, bool absolute) {
    const gb_adjacency a = gb_intrinsic_adjacency(e->count, e->rows, e->length, e->p);
    const gb_scaled *precision = a.num + a.areas;
    const int pieces = gb_adjacency_pieces(&a);
    e->dag->failed = e->dag->failed || pieces < 0;
    gb_add_term(e, (absolute ? 1 : 0.5) * (a.areas - pieces),
                gb_log_determinant(e->dag, e->rows, precision));
    for (int i = 0, link = 0; i < a.areas; i++)
        for (const int end = link + degree(&a, i); link < end; link++) {
            const int j = neighbour(&a, link);
            if (j < i && absolute) {
                const gb_scaled gap = gb_minus(e->dag, e->x[i], e->x[j]);
                gb_add_term(e, -a.weight[link].scale,
                            gb_product(e->dag, *precision, gb_apply(e->dag, GB_F_ABS, gap, gap)));
            } else if (j < i) {
                add_differences(e, i, j, a.weight[link].scale, precision);
            }
        }
}

static void normal_terms(gb_expansion *e) {
    add_intrinsic(e, false);
}
static void absolute_terms(gb_expansion *e) {
    add_intrinsic(e, true);
}

/* The parameters are mu, C, adj, num, M, tau and gamma; the precision is tau M^-1 (I - gamma C). */
static void proper_terms(gb_expansion *e) {
    gb_dag *dag = e->dag;
    const int n = e->count;
    const gb_scaled *mean = e->p;
    const gb_scaled tau = e->p[e->length - 2], gamma = e->p[e->length - 1];
    const gb_adjacency a = gb_proper_adjacency(n, e->length, e->p);
    const gb_scaled coupling = gb_product(dag, tau, gamma);
    gb_arena scratch = {0};
    const double *eigenvalues = gb_adjacency_eigenvalues(&a, &scratch);
    dag->failed = dag->failed || eigenvalues == NULL;
    gb_add_term(e, 0.5 * n, gb_log(dag, tau));
    for (int i = 0, link = 0; eigenvalues != NULL && i < n; i++) {
        const gb_scaled gap = gb_minus(dag, e->x[i], mean[i]);
        e->constant -= 0.5 * log(2 * M_PI * a.variance[i].scale);
        gb_add_term(e, 0.5,
                    gb_log(dag, gb_minus(dag, gb_number(1), gb_times(eigenvalues[i], gamma))));
        gb_add_term(e, -0.5 / a.variance[i].scale, gb_squares(dag, e->x[i], mean[i], tau));
        for (const int end = link + degree(&a, i); link < end; link++) {
            const int j = neighbour(&a, link);
            if (j < i)
                gb_add_term(e, symmetric_weight(&a, i, link),
                            gb_cross(dag, gap, gb_minus(dag, e->x[j], mean[j]), coupling));
        }
    }
    gb_arena_free(&scratch);
}

const gb_law gb_spatial[] = {
    {"car.normal", NULL, "***+", GB_INTRINSIC, .gaussian = true, .expand = normal_terms},
    {"car.l1", NULL, "***+", GB_INTRINSIC, .expand = absolute_terms},
    {"mv.car", NULL, "****", GB_INTRINSIC, .gaussian = true, .expand = normal_terms},
    {"mv.car.uncon", NULL, "****", GB_FREE_INTRINSIC, .gaussian = true, .expand = normal_terms},
    {"car.proper", NULL, "v**vv+r", GB_FREE_VECTOR, .gaussian = true, .expand = proper_terms},
    {"spatial.exp", NULL, "vvv+++", .kind = GB_REWRITTEN},
    {"spatial.matern", NULL, "vvv+++", .kind = GB_REWRITTEN},
    {"spatial.disc", NULL, "vvv++", .kind = GB_REWRITTEN},
    {"spatial.pred", NULL, "vvv*", .kind = GB_REWRITTEN},
    {"spatial.unipred", NULL, "rrr*", .kind = GB_REWRITTEN},
    {"dpois.conv", "pois.conv", "*", .kind = GB_REWRITTEN, .discrete = true},
    {0}};
