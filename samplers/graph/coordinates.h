/* Unknowns on scales without bounds, and what warm-up learns of their spread. */
#ifndef GB_SAMPLERS_GRAPH_COORDINATES_H
#define GB_SAMPLERS_GRAPH_COORDINATES_H

#include "samplers/graph/updaters.h"

typedef struct {
    double lower, upper;
} gb_range;

static inline gb_range gb_range_of(const gb_graph_chain *chain, int node) {
    const gb_unknown *u = gb_unknown_at(chain->model, node);
    return (gb_range){gb_value(chain, u->lower), gb_value(chain, u->upper)};
}

/* The identity, a log or a logit. A value on a bound counts as just inside. */
double gb_unbind(gb_range range, double x);
/* Its inverse. Adds the log of the Jacobian to `log_density`, or makes that minus infinity where x
 * can no longer be told from a bound. */
double gb_bind(gb_range range, double t, double *log_density);
/* The same for unknowns of a chain. Those of a small Wishart node must be whole and in order, and
 * go by their Cholesky factor, with logs on its diagonal. gb_bind_nodes returns the log Jacobian.
 */
void gb_unbind_nodes(const gb_graph_chain *chain, int count, const int *nodes, double *t);
double gb_bind_nodes(gb_graph_chain *chain, int count, const int *nodes, const double *t);
/* The derivative in t of a log density and that Jacobian, from the density's derivative in x. */
double gb_bound_slope(gb_range range, double x, double slope);

/* A view of some tuning values: the sums over a window, and the Gaussian fitted to the last one. */
typedef struct {
    int n;
    bool dense;
    double *count, *fitted, *running, *squares, *mean, *root;
} gb_spread;

int gb_spread_size(int n, bool dense);
gb_spread gb_spread_at(double *tuning, int n, bool dense);
void gb_spread_add(const gb_spread *self, const double *t, double *work);
/* Fits the window, and starts the next. */
void gb_spread_fit(const gb_spread *self);
/* In place: x <- L x, L' x and L^-1 x, where LL' is the covariance; a small one before any fit. */
void gb_spread_colour(const gb_spread *self, double *x);
void gb_spread_pull_back(const gb_spread *self, double *x);
void gb_spread_whiten(const gb_spread *self, double *x);

/* Proposes `to` from `from`: independently from a t law fitted in warm-up, or by a random walk
 * whose log scale is `log_step`. Returns the log of the Hastings ratio. `work` holds n values. */
double gb_spread_propose(const gb_spread *self, gb_graph_chain *chain, bool independent,
                         double log_step, const double *from, double *to, double *work);

/* The gain of stochastic approximation at this point of warm-up. */
double gb_adaptation_gain(const gb_graph_chain *chain);
static inline double gb_acceptance(double log_ratio) {
    return log_ratio >= 0 ? 1 : log_ratio > -50 ? exp(log_ratio) : 0;
}

#endif
