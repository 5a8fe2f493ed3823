/* Reverse-mode derivatives of a plan. The rarer operations are differenced: their gradients only
 * shape proposals, which stay exact as long as they depend on the position alone. */
#include "core/vector.h"
#include "models/bugs/functions.h"
#include "samplers/graph/plan.h"

enum { CHUNK = 64, LANES = 8 };

void gb_plan_clear(const gb_plan *plan, double *adjoints) {
    for (int k = 0; k < plan->count; k++)
        adjoints[plan->nodes[k]] = 0;
}

void gb_plan_seed(const gb_plan *plan, double *adjoints) {
    for (int k = 0; k < plan->term_count; k++)
        adjoints[plan->terms[k].node] += plan->terms[k].scale;
}

static double value_at(const gb_dag_node *node, const double *x) {
    if (node->op == GB_OP_UNARY)
        return gb_scalar_functions[node->detail].unary(x[0]);
    if (node->op == GB_OP_BINARY)
        return gb_scalar_functions[node->detail].binary(x[0], x[1]);
    const gb_law *d = gb_distribution_at(node->detail);
    return node->op == GB_OP_DENSITY ? gb_log_density(d, x[0], x + 1)
                                     : log(gb_mass_between(d, x[0], x[1], x + 2));
}

static void difference(const gb_dag *dag, int id, const double *values, double *adjoints) {
    double x[GB_MOST_PARAMETERS + 2] = {0};
    int count = 0;
    const int *operands = gb_operands(dag, id, &count);
    for (int k = 0; k < count; k++)
        x[k] = values[operands[k]];
    for (int k = 0; k < count; k++) {
        const double centre = x[k], step = 1e-7 * (fabs(centre) + 1e-3);
        if ((dag->nodes[operands[k]].flags & GB_IS_DISCRETE) != 0)
            continue;
        x[k] = centre + step;
        const double slope = (value_at(&dag->nodes[id], x) - values[id]) / step;
        adjoints[operands[k]] += isfinite(slope) ? adjoints[id] * slope : 0;
        x[k] = centre;
    }
}

static void step_back(const gb_dag *dag, int id, const double *values, double *adjoints) {
    const gb_dag_node *node = &dag->nodes[id];
    const int *a = node->operand;
    const double seed = adjoints[id], value = values[id];
    if (node->op == GB_OP_SELECT) {
        const int *operands = dag->operands + node->start;
        adjoints[operands[gb_choice(values[operands[0]], node->count - 1)]] += seed;
    } else if (node->op == GB_OP_XLOGY) {
        if ((dag->nodes[a[0]].flags & GB_IS_DISCRETE) == 0)
            adjoints[a[0]] += seed * log(values[a[1]]);
        adjoints[a[1]] += values[a[0]] == 0 ? 0 : seed * values[a[0]] / values[a[1]];
    } else if (node->op == GB_OP_RECIPROCAL) {
        adjoints[a[0]] -= seed * value * value;
    } else if (node->op == GB_OP_CROSS) {
        adjoints[a[0]] += seed * values[a[1]] * values[a[2]];
        adjoints[a[1]] += seed * values[a[0]] * values[a[2]];
        adjoints[a[2]] += seed * values[a[0]] * values[a[1]];
    } else if (node->op == GB_OP_UNARY && gb_scalar_functions[node->detail].slope != NULL) {
        adjoints[a[0]] += seed * gb_scalar_functions[node->detail].slope(values[a[0]], value);
    } else if (node->op != GB_OP_VECTOR && (node->flags & GB_IS_DISCRETE) == 0) {
        difference(dag, id, values, adjoints);
    }
}

/* The slope of the softplus is 1 - exp(-value). */
GB_INLINE void back_softplus(const gb_dag_node *nodes, const int *ids, int count,
                             const double *values, double *adjoints) {
    _Alignas(64) double x[CHUNK];
    for (; count > 0; count -= CHUNK, ids += CHUNK) {
        const int n = gb_min(count, CHUNK), padded = (n + LANES - 1) & -LANES;
        for (int k = 0; k < padded; k++)
            x[k] = k < n ? -values[ids[k]] : 0;
#pragma omp simd
        for (int k = 0; k < padded; k++)
            x[k] = 1 - exp(x[k]);
        for (int k = 0; k < n; k++)
            adjoints[nodes[ids[k]].operand[0]] += adjoints[ids[k]] * x[k];
    }
}

GB_KERNEL void gb_plan_backward(const gb_dag *dag, const gb_plan *plan, const double *values,
                                double *adjoints) {
    const gb_dag_node *nodes = dag->nodes;
    const int *ids = plan->nodes + plan->count;
    for (int b = plan->batch_count - 1; b >= 0; b--) {
        const int op = plan->batches[b].op, count = plan->batches[b].count;
        ids -= count;
        if (op == GB_OP_LINEAR) {
            for (int k = 0; k < count; k++) {
                const gb_dag_node *node = &nodes[ids[k]];
                const double seed = adjoints[ids[k]];
                for (int j = node->start + (dag->operands[node->start] == GB_ONE);
                     j < node->start + node->count; j++)
                    adjoints[dag->operands[j]] += seed * dag->weights[j];
            }
        } else if (op == GB_OP_SQUARES) {
            for (int k = 0; k < count; k++) {
                const int *a = nodes[ids[k]].operand;
                const double gap = values[a[0]] - values[a[1]], seed = adjoints[ids[k]] * gap;
                adjoints[a[0]] += 2 * seed * values[a[2]];
                adjoints[a[1]] -= 2 * seed * values[a[2]];
                adjoints[a[2]] += seed * gap;
            }
        } else if (op == GB_OP_PRODUCT) {
            for (int k = 0; k < count; k++) {
                const int *a = nodes[ids[k]].operand;
                adjoints[a[0]] += adjoints[ids[k]] * values[a[1]];
                adjoints[a[1]] += adjoints[ids[k]] * values[a[0]];
            }
        } else if (op == GB_OP_EXP || op == GB_OP_LOGISTIC) {
            for (int k = 0; k < count; k++)
                adjoints[nodes[ids[k]].operand[0]] +=
                    adjoints[ids[k]] * values[ids[k]] * (op == GB_OP_EXP ? 1 : 1 - values[ids[k]]);
        } else if (op == GB_OP_LOG) {
            for (int k = 0; k < count; k++)
                adjoints[nodes[ids[k]].operand[0]] +=
                    adjoints[ids[k]] / values[nodes[ids[k]].operand[0]];
        } else if (op == GB_OP_SOFTPLUS) {
            back_softplus(nodes, ids, count, values, adjoints);
        } else if (op != GB_OP_PART) {
            for (int k = 0; k < count; k++)
                step_back(dag, ids[k], values, adjoints);
        }
    }
}
