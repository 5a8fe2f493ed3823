#include "samplers/graph/coordinates.h"

#include "core/dense.h"

static const double FIRST_SPREAD = 0.3, DEGREES = 5, TINY = 1e-300;

double gb_unbind(gb_range range, double x) {
    const bool below = isfinite(range.lower), above = isfinite(range.upper);
    if (!below && !above)
        return x;
    const double from_lower = below ? fmax(x - range.lower, 4e-16 * fabs(x) + TINY) : 1;
    const double to_upper = above ? fmax(range.upper - x, 4e-16 * fabs(x) + TINY) : 1;
    return log(from_lower / to_upper);
}

double gb_bind(gb_range range, double t, double *log_density) {
    const bool below = isfinite(range.lower), above = isfinite(range.upper);
    double x = t;
    if (below && above) {
        const double e = exp(-fabs(t)), near = (range.upper - range.lower) * e / (1 + e);
        x = t < 0 ? range.lower + near : range.upper - near;
        *log_density += log(near / (1 + e));
    } else if (below || above) {
        x = below ? range.lower + exp(t) : range.upper - exp(-t);
        *log_density += below ? t : -t;
    }
    if (!(x > range.lower && x < range.upper))
        *log_density = -INFINITY;
    return x;
}

static int matrix_order(const gb_graph_chain *chain, int node) {
    const gb_relation *r = gb_relation_of(chain->model, node);
    return gb_law_of(r)->kind == GB_WISHART ? r->rows : 0;
}

void gb_unbind_nodes(const gb_graph_chain *chain, int count, const int *nodes, double *t) {
    for (int k = 0; k < count;) {
        const int n = matrix_order(chain, nodes[k]);
        double root[GB_LARGEST_SMALL_MATRIX][GB_LARGEST_SMALL_MATRIX] = {{0}};
        if (n == 0) {
            t[k] = gb_unbind(gb_range_of(chain, nodes[k]), chain->values[nodes[k]]);
            k++;
        }
        for (int i = 0; i < n; i++)
            for (int j = i; j < n; j++, k++) {
                const double left = chain->values[nodes[k]] - gb_dot(i, root[i], root[j]);
                root[j][i] = j == i ? sqrt(left) : left / root[i][i];
                t[k] = j == i ? log(root[i][i]) : root[j][i];
            }
    }
}

/* The Jacobian of W = LL' is 2^n times the product of L_ii^(n - i), for i from 0. */
double gb_bind_nodes(gb_graph_chain *chain, int count, const int *nodes, const double *t) {
    double jacobian = 0;
    for (int k = 0; k < count;) {
        const int n = matrix_order(chain, nodes[k]);
        double root[GB_LARGEST_SMALL_MATRIX][GB_LARGEST_SMALL_MATRIX] = {{0}};
        if (n == 0) {
            chain->values[nodes[k]] = gb_bind(gb_range_of(chain, nodes[k]), t[k], &jacobian);
            k++;
        }
        for (int i = 0; i < n; i++)
            for (int j = i; j < n; j++, k++) {
                root[j][i] = j == i ? exp(t[k]) : t[k];
                jacobian += j == i ? (n - i + 1) * t[k] : 0;
                chain->values[nodes[k]] = gb_dot(i + 1, root[i], root[j]);
            }
    }
    return jacobian;
}

double gb_bound_slope(gb_range range, double x, double slope) {
    const bool below = isfinite(range.lower), above = isfinite(range.upper);
    const double a = x - range.lower, b = range.upper - x;
    if (below && above)
        return (slope * a * b + b - a) / (a + b);
    return below ? slope * a + 1 : above ? slope * b - 1 : slope;
}

int gb_spread_size(int n, bool dense) {
    return 2 + 2 * n + 2 * (dense ? n * n : n);
}

gb_spread gb_spread_at(double *tuning, int n, bool dense) {
    double *running = tuning + 2, *mean = running + n, *squares = mean + n;
    return (gb_spread){n,       dense,   tuning, tuning + 1,
                       running, squares, mean,   squares + (dense ? n * n : n)};
}

void gb_spread_add(const gb_spread *self, const double *t, double *work) {
    const int n = self->n;
    const double count = ++*self->count, share = (count - 1) / count;
    for (int i = 0; i < n; i++) {
        work[i] = t[i] - self->running[i];
        self->running[i] += work[i] / count;
    }
    for (int j = 0; j < n; j++)
        if (self->dense)
            gb_axpy(n - j, share * work[j], work + j, GB_AT(self->squares, j, n) + j);
        else
            self->squares[j] += share * work[j] * work[j];
}

void gb_spread_fit(const gb_spread *self) {
    const int n = self->n, size = self->dense ? n * n : n, stride = self->dense ? n + 1 : 1;
    const double count = *self->count, kept = count / (count + n);
    bool sound = count >= 5;
    /* Correlations from few draws are shrunk; a coordinate that never moved gets a small spread. */
    for (int k = 0; k < size; k++)
        self->squares[k] = k % stride == 0 ? self->squares[k] / count +
                                                 1e-14 * (1e-6 + pow(self->running[k / stride], 2))
                                           : self->squares[k] / count * kept;
    for (int k = 0; !self->dense && k < n; k++)
        self->squares[k] = sqrt(self->squares[k]);
    if (sound && isfinite(gb_sum(size, self->squares)) &&
        (!self->dense || gb_cholesky(n, self->squares))) {
        gb_copy(size, self->squares, self->root);
        gb_copy(n, self->running, self->mean);
        *self->fitted = count;
    }
    *self->count = 0;
    gb_fill(n, 0, self->running);
    gb_fill(size, 0, self->squares);
}

static bool apply_diagonal(const gb_spread *self, double *x) {
    if (*self->fitted == 0)
        gb_scale(self->n, FIRST_SPREAD, x);
    else if (!self->dense)
        gb_multiply(self->n, self->root, x, x);
    return *self->fitted == 0 || !self->dense;
}

void gb_spread_colour(const gb_spread *self, double *x) {
    for (int n = self->n, j = apply_diagonal(self, x) ? -1 : n - 1; j >= 0; j--) {
        const double *column = GB_AT(self->root, j, n), own = x[j];
        x[j] = 0;
        for (int i = j; i < n; i++)
            x[i] += own * column[i];
    }
}

void gb_spread_pull_back(const gb_spread *self, double *x) {
    for (int n = self->n, j = apply_diagonal(self, x) ? n : 0; j < n; j++)
        x[j] = gb_dot(n - j, GB_AT(self->root, j, n) + j, x + j);
}

void gb_spread_whiten(const gb_spread *self, double *x) {
    for (int n = self->n, j = 0; j < n; j++) {
        x[j] /= self->root[self->dense ? j * n + j : j];
        for (int i = j + 1; self->dense && i < n; i++)
            x[i] -= x[j] * self->root[j * n + i];
    }
}

double gb_spread_propose(const gb_spread *self, gb_graph_chain *chain, bool independent,
                         double log_step, const double *from, double *to, double *work) {
    const int n = self->n;
    const double scale = independent
                             ? 1 / sqrt(gb_draw_gamma(&chain->rng, DEGREES / 2, DEGREES / 2))
                             : 2.4 * exp(log_step) / sqrt(n);
    double proposed = 0, current = 0;
    gb_random_normals(&chain->random, n, to);
    for (int i = 0; i < n; i++) {
        to[i] *= scale;
        proposed += to[i] * to[i];
        work[i] = from[i] - self->mean[i];
    }
    gb_spread_colour(self, to);
    for (int i = 0; i < n; i++)
        to[i] += independent ? self->mean[i] : from[i];
    if (!independent)
        return 0;
    gb_spread_whiten(self, work);
    for (int i = 0; i < n; i++)
        current += work[i] * work[i];
    return 0.5 * (DEGREES + n) * log((DEGREES + proposed) / (DEGREES + current));
}

double gb_adaptation_gain(const gb_graph_chain *chain) {
    const long start = gb_window_start(chain->iteration);
    return 1 / sqrt(2.0 + (double)(chain->iteration - start) + (double)start / 16);
}
