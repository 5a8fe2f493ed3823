/* Arithmetic that builds a graph. Scales stay outside the nodes, sums are flattened and logs undo
 * exponentials, so that the many ways of writing one model give much the same graph. */
#ifndef GB_MODELS_BUGS_ALGEBRA_H
#define GB_MODELS_BUGS_ALGEBRA_H

#include "models/bugs/dag.h"

static inline gb_scaled gb_number(double value) {
    return (gb_scaled){GB_ONE, value};
}

static inline bool gb_is_number(gb_scaled x) {
    return x.node == GB_ONE;
}

static inline gb_scaled gb_times(double scale, gb_scaled x) {
    return scale == 0 && !gb_is_number(x) ? gb_number(0) : (gb_scaled){x.node, scale * x.scale};
}

/* From a node to a scaled value, and back. */
gb_scaled gb_value_of(const gb_dag *dag, int node);
int gb_node_of(gb_dag *dag, gb_scaled x);

gb_scaled gb_total(gb_dag *dag, int count, const gb_scaled *terms);
gb_scaled gb_plus(gb_dag *dag, gb_scaled a, gb_scaled b);
gb_scaled gb_minus(gb_dag *dag, gb_scaled a, gb_scaled b);
gb_scaled gb_product(gb_dag *dag, gb_scaled a, gb_scaled b);
gb_scaled gb_quotient(gb_dag *dag, gb_scaled a, gb_scaled b);
gb_scaled gb_power(gb_dag *dag, gb_scaled a, gb_scaled b);
gb_scaled gb_exp(gb_dag *dag, gb_scaled x);
gb_scaled gb_log(gb_dag *dag, gb_scaled x);
gb_scaled gb_logistic(gb_dag *dag, gb_scaled x);
gb_scaled gb_softplus(gb_dag *dag, gb_scaled x);
/* a log(b), which is 0 when a is 0, and NaN when b is negative. */
gb_scaled gb_xlogy(gb_dag *dag, gb_scaled a, gb_scaled b);
/* 1 - p, without cancellation where p is the inverse of a link. */
gb_scaled gb_complement(gb_dag *dag, gb_scaled p);
/* weight (a - b)^2, and weight a b. */
gb_scaled gb_squares(gb_dag *dag, gb_scaled a, gb_scaled b, gb_scaled weight);
gb_scaled gb_cross(gb_dag *dag, gb_scaled a, gb_scaled b, gb_scaled weight);
/* Choice number `index`, from 1; NaN if there is no such choice. */
gb_scaled gb_select(gb_dag *dag, gb_scaled index, int count, const gb_scaled *choices);
/* A scalar function of functions.h; `b` is ignored if it takes one argument. */
gb_scaled gb_apply(gb_dag *dag, int function, gb_scaled a, gb_scaled b);
/* An operation whose operands are in the pool, given as scaled values. Returns its first node. */
int gb_pooled(gb_dag *dag, gb_operation operation, const gb_scaled *operands);

#endif
