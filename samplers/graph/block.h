/* A latent Gaussian block of a graph, written as a posterior for the block sampler.
 *
 * Its members x enter the log density through terms that are linear or quadratic in them, and
 * through curved terms of linear predictors. With a quadratic standing in for each predictor's
 * curved terms, that is c + b'x - x'Hx / 2. The entries of H, b and c are weighted sums of nodes,
 * so they follow the hyperparameters and the rest of the graph. */
#ifndef GB_SAMPLERS_GRAPH_BLOCK_H
#define GB_SAMPLERS_GRAPH_BLOCK_H

#include "samplers/graph/split_factor.h"
#include "samplers/graph/updaters.h"

enum { GB_NO_MEMBER = -1 };

/* scale x node x member, or scale x node if there is no member. */
typedef struct {
    int member, node;
    double scale;
} gb_piece;

/* The predictors are base + A u, where u holds the members and then the products. */
typedef struct {
    int count, product_count, stray_count;
    double *base;
    gb_piece *products; /* with permuted members */
    gb_design design;
    struct gb_stray {
        int row, column;
        double value;
    } * strays; /* the entries of A that would leave a slot mostly empty */
} gb_predictors;

/* The curved terms: multiples of exp(e) and log(1 + exp(e)), as counts have them, and a plan of the
 * others, whose predictors are listed. */
typedef struct {
    double *exponential, *softplus; /* by predictor, or NULL */
    gb_plan plan;
    int count;
    struct gb_listed_predictor {
        int number, node;
        double nudge; /* has the sign with which it follows its first member */
    } * listed;
    bool moves; /* the plan depends on other unknowns too */
} gb_curves;

/* It adds a coefficient times its node at its place. */
typedef struct {
    int node, place, coefficient;
    int row, column; /* in H, permuted; the column is GB_NO_MEMBER elsewhere */
} gb_source;

/* H, b and c lie in one array, from 0, `b_start` and `c_place`. A coefficient is its scale plus its
 * shares of the stand-ins. */
typedef struct {
    int count, b_start, c_place;
    gb_source *items;
    int single_count, run_count, coefficient_count; /* the coefficients are in this order */
    struct gb_run {
        int node, place, length;
    } * singles, *runs;
    double *scale;
    /* Predictor p has shares of its weight from start[2p] on, and of its slope from start[2p + 1].
     */
    int *start;
    struct gb_share_of_source {
        int source;
        double scale;
    } * shares;
} gb_sources;

typedef struct {
    int size; /* the members and the constraints */
    gb_split_pattern pattern;
    gb_sources sources;
    gb_predictors predictors;
    gb_curves curves;
    gb_plan products; /* the sources' nodes that the graph does not otherwise need */

    int hyper_count, *hypers;
    gb_plan above;         /* what depends on them but not on the members */
    int kept_count, *kept; /* the hypers, then the other nodes that the predictors' terms read */
    bool is_closed;        /* it shares no term with any other unknown */
} gb_graph_block;

/* How a node depends on the members. */
typedef enum { GB_UNRELATED, GB_LINEAR, GB_QUADRATIC, GB_CURVED, GB_TANGLED } gb_dependence;

/* block_search.c. Adds an updater for the largest block among these unknowns, if they have one,
 * and marks its members and hyperparameters. If they have none, and `few_may_join`, they can make
 * up a closed block of hyperparameters alone. */
gb_status gb_add_graph_block(gb_graph_sampler *sampler, int count, const int *unknowns,
                             bool few_may_join, unsigned char *standing, gb_error *err);
enum { GB_MOST_HYPERS = 10 };

/* block_system.c. `dependence` is by node. Leaves `size` 0 if the block is too large. */
gb_status gb_block_build(gb_graph_block *self, gb_graph_sampler *sampler, const gb_updater *updater,
                         const unsigned char *dependence, gb_error *err);

/* block_sources.c. On entry each source's coefficient is its number in `scales`, and `moved_to`
 * gets what that becomes. */
gb_status gb_sources_lay_out(gb_sources *self, gb_arena *arena, const double *scales, int *moved_to,
                             gb_error *err);
/* Sets all of `system`. */
void gb_sources_add(const gb_sources *self, const double *coefficients, const double *values,
                    double *system);

/* block_predictors.c. Predictor p is the sum of the pieces from spans[p].start on. */
typedef struct {
    int start, count;
} gb_span;
gb_status gb_predictors_init(gb_predictors *self, gb_arena *arena, const gb_split_pattern *pattern,
                             int count, const gb_span *spans, const gb_piece *pieces,
                             gb_error *err);
/* `x` holds the `size` members, and room for the products. */
void gb_predictors_at(const gb_predictors *self, int size, const double *values, double *x,
                      double *eta);
/* From a gradient in the predictors to one in the members. `out` is as long as that `x`. */
void gb_predictors_pull_back(const gb_predictors *self, int size, const double *values,
                             const double *gradient, double *out);

/* block_curves.c. Returns the sum of the terms. `curvature` may be NULL. */
double gb_curves_at(const gb_curves *self, gb_graph_chain *chain, int count, const double *eta,
                    double *gradient, double *curvature);

/* block.c */
void gb_add_block_updater(gb_graph_sampler *sampler, gb_updater updater);
/* NULL unless the updater is that of a block. */
const gb_graph_block *gb_block_of(const gb_updater *updater);
/* Makes each block seek its mode again, from the graph's values. Taken as its state, values that
 * are far out would trap moves that were tuned at the mode. */
void gb_blocks_restart(const gb_graph_sampler *sampler, gb_graph_chain *chain);

#endif
