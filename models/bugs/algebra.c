#include "models/bugs/algebra.h"

#include "models/bugs/functions.h"

#include <math.h>
#include <stdlib.h>

/* Longer sums stay whole inside others, or a running total would cost quadratic space. */
enum { LONGEST_INLINED = 24, SHORT = 64 };

gb_scaled gb_value_of(const gb_dag *dag, int node) {
    const gb_dag_node *n = &dag->nodes[node];
    if (n->op == GB_OP_LINEAR && n->count == 1)
        return (gb_scaled){dag->operands[n->start], dag->weights[n->start]};
    return n->op == GB_OP_CONSTANT ? gb_number(dag->constants[node]) : (gb_scaled){node, 1};
}

static bool is_positive(const gb_dag *dag, gb_scaled x) {
    return x.scale >= 0 && (dag->nodes[x.node].flags & GB_IS_POSITIVE) != 0;
}

static bool is_discrete(const gb_dag *dag, gb_scaled x) {
    return (dag->nodes[x.node].flags & GB_IS_DISCRETE) != 0;
}

static bool is_op(const gb_dag *dag, gb_scaled x, gb_op op) {
    return dag->nodes[x.node].op == op;
}

static gb_scaled operand_of(const gb_dag *dag, gb_scaled x, int k) {
    return gb_value_of(dag, dag->nodes[x.node].operand[k]);
}

static int by_node(const void *a, const void *b) {
    return ((const gb_scaled *)a)->node - ((const gb_scaled *)b)->node;
}

static int inlined_length(const gb_dag *dag, gb_scaled x) {
    const gb_dag_node *node = &dag->nodes[x.node];
    return node->op == GB_OP_LINEAR && node->count <= LONGEST_INLINED ? node->count : 0;
}

/* Writes the terms out in the order of their nodes, each node once. Returns their number. */
static int collect(const gb_dag *dag, int count, const gb_scaled *terms, gb_scaled *flat) {
    int length = 0, kept = 0;
    for (int k = 0; k < count; k++) {
        const int inlined = inlined_length(dag, terms[k]), start = dag->nodes[terms[k].node].start;
        for (int j = start; j < start + inlined; j++)
            flat[length++] = (gb_scaled){dag->operands[j], terms[k].scale * dag->weights[j]};
        if (inlined == 0)
            flat[length++] = terms[k];
    }
    qsort(flat, (size_t)length, sizeof *flat, by_node);
    for (int k = 0; k < length;) {
        gb_scaled sum = flat[k++];
        while (k < length && flat[k].node == sum.node)
            sum.scale += flat[k++].scale;
        if (sum.scale != 0)
            flat[kept++] = sum;
    }
    return kept;
}

/* With `whole`, the result has scale 1. */
static gb_scaled combine(gb_dag *dag, int count, const gb_scaled *terms, bool whole) {
    size_t most = 0;
    for (int k = 0; k < count; k++)
        most += (size_t)inlined_length(dag, terms[k]) + 1;
    gb_scaled short_flat[SHORT], out = gb_number(0);
    double short_weights[SHORT];
    int short_nodes[SHORT];
    const bool is_long = most > SHORT;
    gb_scaled *flat = is_long ? malloc(most * sizeof *flat) : short_flat;
    double *weights = is_long ? malloc(most * sizeof *weights) : short_weights;
    int *nodes = is_long ? malloc(most * sizeof *nodes) : short_nodes;
    const bool allocated = flat != NULL && weights != NULL && nodes != NULL;
    const int length = allocated ? collect(dag, count, terms, flat) : 0;
    int flags = GB_IS_POSITIVE;
    dag->failed = dag->failed || !allocated;
    for (int k = 0; k < length; k++) {
        nodes[k] = flat[k].node;
        weights[k] = flat[k].scale;
        flags = is_positive(dag, flat[k]) ? flags : 0;
    }
    if (length == 1 && (!whole || flat[0].scale == 1))
        out = flat[0];
    else if (length > 0)
        out = (gb_scaled){gb_dag_operation(dag, (gb_operation){.op = GB_OP_LINEAR,
                                                               .flags = flags,
                                                               .count = length,
                                                               .operands = nodes,
                                                               .weights = weights}),
                          1};
    if (is_long) {
        free(flat);
        free(weights);
        free(nodes);
    }
    return out;
}

int gb_node_of(gb_dag *dag, gb_scaled x) {
    if (gb_is_number(x))
        return gb_dag_constant(dag, x.scale);
    return x.scale == 1 ? x.node : combine(dag, 1, &x, true).node;
}

gb_scaled gb_total(gb_dag *dag, int count, const gb_scaled *terms) {
    double sum = 0;
    for (int k = 0; k < count; k++) {
        if (!gb_is_number(terms[k]))
            return count == 1 ? terms[0] : combine(dag, count, terms, false);
        sum += terms[k].scale;
    }
    return gb_number(sum);
}

gb_scaled gb_plus(gb_dag *dag, gb_scaled a, gb_scaled b) {
    return gb_total(dag, 2, (gb_scaled[]){a, b});
}

gb_scaled gb_minus(gb_dag *dag, gb_scaled a, gb_scaled b) {
    return gb_plus(dag, a, gb_times(-1, b));
}

static gb_scaled operate(gb_dag *dag, gb_op op, bool positive, int count, const int *operands) {
    return gb_value_of(dag,
                       gb_dag_operation(dag, (gb_operation){.op = op,
                                                            .count = count,
                                                            .flags = positive ? GB_IS_POSITIVE : 0,
                                                            .operands = operands}));
}

static gb_scaled unary(gb_dag *dag, gb_op op, bool positive, gb_scaled x) {
    return operate(dag, op, positive, 1, (int[]){gb_node_of(dag, x)});
}

static gb_scaled unscaled(gb_scaled x) {
    return (gb_scaled){x.node, 1};
}

gb_scaled gb_product(gb_dag *dag, gb_scaled a, gb_scaled b) {
    if (gb_is_number(a) || gb_is_number(b))
        return gb_is_number(a) ? gb_times(a.scale, b) : gb_times(b.scale, a);
    if (is_op(dag, a, GB_OP_EXP) && is_op(dag, b, GB_OP_EXP))
        return gb_times(a.scale * b.scale,
                        gb_exp(dag, gb_plus(dag, operand_of(dag, a, 0), operand_of(dag, b, 0))));
    const bool positive =
        a.node == b.node || (is_positive(dag, unscaled(a)) && is_positive(dag, unscaled(b)));
    const int pair[] = {a.node < b.node ? a.node : b.node, a.node < b.node ? b.node : a.node};
    return gb_times(a.scale * b.scale, operate(dag, GB_OP_PRODUCT, positive, 2, pair));
}

gb_scaled gb_quotient(gb_dag *dag, gb_scaled a, gb_scaled b) {
    if (gb_is_number(a) && gb_is_number(b))
        return gb_number(a.scale / b.scale);
    /* k / 49 must be exact for a count k, which k (1 / 49) is not. */
    if (is_discrete(dag, a) && is_discrete(dag, b))
        return gb_apply(dag, GB_F_DIVIDE, a, b);
    gb_scaled inverse = gb_number(1);
    if (is_op(dag, b, GB_OP_EXP))
        inverse = gb_exp(dag, gb_times(-1, operand_of(dag, b, 0)));
    else if (is_op(dag, b, GB_OP_RECIPROCAL))
        inverse = operand_of(dag, b, 0);
    else if (!gb_is_number(b))
        inverse = unary(dag, GB_OP_RECIPROCAL, is_positive(dag, unscaled(b)), unscaled(b));
    return gb_product(dag, a, gb_times(1 / b.scale, inverse));
}

gb_scaled gb_power(gb_dag *dag, gb_scaled a, gb_scaled b) {
    if (gb_is_number(b) && !gb_is_number(a) && (fabs(b.scale) == 1 || fabs(b.scale) == 2)) {
        const gb_scaled whole = fabs(b.scale) == 1 ? a : gb_product(dag, a, a);
        return b.scale > 0 ? whole : gb_quotient(dag, gb_number(1), whole);
    }
    if (gb_is_number(b) && b.scale == 0)
        return gb_number(1);
    const bool exact = is_discrete(dag, b) && (is_discrete(dag, a) || !gb_is_number(b));
    if (!exact && is_positive(dag, a) && a.scale > 0)
        return gb_exp(dag, gb_product(dag, b, gb_log(dag, a)));
    return gb_apply(dag, GB_F_POW, a, b);
}

gb_scaled gb_exp(gb_dag *dag, gb_scaled x) {
    const gb_dag_node *node = &dag->nodes[x.node];
    if (gb_is_number(x))
        return gb_number(exp(x.scale));
    /* As when the log of an expected count of 0 is an offset. */
    if (node->op == GB_OP_LINEAR && dag->operands[node->start] == GB_ONE &&
        x.scale * dag->weights[node->start] == -INFINITY)
        return gb_number(0);
    return unary(dag, GB_OP_EXP, true, x);
}

gb_scaled gb_log(gb_dag *dag, gb_scaled x) {
    gb_scaled rest;
    if (gb_is_number(x))
        return gb_number(log(x.scale));
    if (x.scale < 0)
        return unary(dag, GB_OP_LOG, false, x);
    if (is_op(dag, x, GB_OP_EXP))
        rest = operand_of(dag, x, 0);
    else if (is_op(dag, x, GB_OP_LOGISTIC))
        rest = gb_times(-1, gb_softplus(dag, gb_times(-1, operand_of(dag, x, 0))));
    else if (is_op(dag, x, GB_OP_RECIPROCAL))
        rest = gb_times(-1, gb_log(dag, operand_of(dag, x, 0)));
    else if (is_op(dag, x, GB_OP_PRODUCT) && is_positive(dag, operand_of(dag, x, 0)) &&
             is_positive(dag, operand_of(dag, x, 1))) {
        rest = gb_log(dag, operand_of(dag, x, 0));
        rest = gb_plus(dag, rest, gb_log(dag, operand_of(dag, x, 1)));
    } else
        rest = unary(dag, GB_OP_LOG, false, unscaled(x));
    return x.scale == 1 ? rest : gb_plus(dag, gb_number(log(x.scale)), rest);
}

gb_scaled gb_logistic(gb_dag *dag, gb_scaled x) {
    return unary(dag, GB_OP_LOGISTIC, true, x);
}

gb_scaled gb_softplus(gb_dag *dag, gb_scaled x) {
    return unary(dag, GB_OP_SOFTPLUS, true, x);
}

gb_scaled gb_xlogy(gb_dag *dag, gb_scaled a, gb_scaled b) {
    const bool is_zero = gb_is_number(a) && a.scale == 0;
    if (is_zero && is_positive(dag, b))
        return gb_number(0);
    const bool never_zero =
        gb_is_number(b) ? b.scale > 0 : is_op(dag, b, GB_OP_EXP) || is_op(dag, b, GB_OP_LOGISTIC);
    if (!is_zero && (gb_is_number(a) || never_zero))
        return gb_product(dag, a, gb_log(dag, b));
    const int first = gb_node_of(dag, a);
    return operate(dag, GB_OP_XLOGY, false, 2, (int[]){first, gb_node_of(dag, b)});
}

gb_scaled gb_complement(gb_dag *dag, gb_scaled p) {
    const gb_dag_node node = dag->nodes[p.node];
    if (p.scale == 1 && node.op == GB_OP_LOGISTIC)
        return gb_logistic(dag, gb_times(-1, operand_of(dag, p, 0)));
    if (p.scale == 1 && node.op == GB_OP_UNARY && node.detail == GB_F_PHI)
        return gb_apply(dag, GB_F_PHI, gb_times(-1, operand_of(dag, p, 0)), p);
    if (p.scale == 1 && node.op == GB_OP_UNARY && node.detail == GB_F_ICLOGLOG)
        return gb_exp(dag, gb_times(-1, gb_exp(dag, operand_of(dag, p, 0))));
    return gb_minus(dag, gb_number(1), p);
}

gb_scaled gb_squares(gb_dag *dag, gb_scaled a, gb_scaled b, gb_scaled weight) {
    if (gb_is_number(a) && gb_is_number(b))
        return gb_times((a.scale - b.scale) * (a.scale - b.scale), weight);
    if (weight.scale == 0)
        return gb_number(0);
    const int first = gb_node_of(dag, a), operands[] = {first, gb_node_of(dag, b), weight.node};
    return gb_times(weight.scale,
                    operate(dag, GB_OP_SQUARES, is_positive(dag, unscaled(weight)), 3, operands));
}

gb_scaled gb_cross(gb_dag *dag, gb_scaled a, gb_scaled b, gb_scaled weight) {
    if (gb_is_number(a) || gb_is_number(b) || weight.scale == 0)
        return gb_product(dag, gb_product(dag, weight, a), b);
    return gb_times(a.scale * b.scale * weight.scale,
                    operate(dag, GB_OP_CROSS, false, 3, (int[]){a.node, b.node, weight.node}));
}

int gb_pooled(gb_dag *dag, gb_operation operation, const gb_scaled *operands) {
    int *nodes = malloc(((size_t)operation.count + 1) * sizeof *nodes);
    dag->failed = dag->failed || nodes == NULL;
    for (int k = 0; nodes != NULL && k < operation.count; k++)
        nodes[k] = gb_node_of(dag, operands[k]);
    operation.operands = nodes;
    const int id = nodes != NULL ? gb_dag_operation(dag, operation) : GB_ONE;
    free(nodes);
    return id;
}

gb_scaled gb_select(gb_dag *dag, gb_scaled index, int count, const gb_scaled *choices) {
    if (gb_is_number(index)) {
        const int chosen = gb_choice(index.scale, count);
        return chosen > 0 ? choices[chosen - 1] : gb_number(NAN);
    }
    gb_scaled *operands = malloc(((size_t)count + 1) * sizeof *operands);
    gb_operation select = {.op = GB_OP_SELECT, .flags = GB_IS_POSITIVE, .count = count + 1};
    if (operands == NULL) {
        dag->failed = true;
        return index;
    }
    operands[0] = index;
    for (int k = 0; k < count; k++) {
        operands[k + 1] = choices[k];
        select.flags = is_positive(dag, choices[k]) ? select.flags : 0;
    }
    const int id = gb_pooled(dag, select, operands);
    free(operands);
    return gb_value_of(dag, id);
}

gb_scaled gb_apply(gb_dag *dag, int function, gb_scaled a, gb_scaled b) {
    const gb_scalar_function *f = &gb_scalar_functions[function];
    const bool binary = f->binary != NULL;
    if (gb_is_number(a) && (!binary || gb_is_number(b)))
        return gb_number(binary ? f->binary(a.scale, b.scale) : f->unary(a.scale));
    const int first = gb_node_of(dag, a), operands[] = {first, binary ? gb_node_of(dag, b) : 0};
    const int flags = (f->traits & GB_NEVER_NEGATIVE ? GB_IS_POSITIVE : 0) |
                      (f->traits & GB_STEPWISE ? GB_IS_DISCRETE : 0);
    return gb_value_of(
        dag, gb_dag_operation(dag, (gb_operation){.op = binary ? GB_OP_BINARY : GB_OP_UNARY,
                                                  .detail = function,
                                                  .flags = flags,
                                                  .count = 1 + binary,
                                                  .operands = operands}));
}
