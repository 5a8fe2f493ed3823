/* Finds conjugacy from the operations, so that it does not matter how the model was written. */
#include "models/bugs/functions.h"
#include "samplers/graph/updaters.h"

/* The forms that sums and multiples keep. */
enum {
    ADDITIVE = GB_FORM_AFFINE | GB_FORM_QUADRATIC | GB_FORM_LOGS | GB_FORM_GAMMA | GB_FORM_BETA
};

static int times(int a, int b) {
    if (a == GB_FORM_ANY || b == GB_FORM_ANY)
        return a == b ? a : a & b & ~GB_FORM_SAME;
    return (a & b & GB_FORM_AFFINE) != 0 ? GB_FORM_QUADRATIC : 0;
}

static int log_of(int a, int order) {
    if (a == GB_FORM_ANY || order > 1)
        return a == GB_FORM_ANY ? a : 0;
    return (a & GB_FORM_MULTIPLE) != 0     ? GB_FORM_LOGS | GB_FORM_GAMMA | GB_FORM_BETA
           : (a & GB_FORM_COMPLEMENT) != 0 ? GB_FORM_BETA
                                           : 0;
}

static bool picks(const gb_dag *dag, const unsigned char *forms, int node, int member) {
    int count = 0;
    const int *operands = gb_operands(dag, node, &count);
    if (dag->nodes[node].op != GB_OP_SELECT || forms[node] == GB_FORM_ANY)
        return node == member || forms[node] == GB_FORM_ANY;
    bool all = true;
    for (int k = 1; all && k < count; k++)
        all = picks(dag, forms, operands[k], member);
    return all;
}

static int form_of(const gb_dag *dag, int id, const int *members, int order,
                   const unsigned char *forms) {
    const gb_dag_node *node = &dag->nodes[id];
    int count = 0, common = GB_FORM_ANY;
    const int *a = gb_operands(dag, id, &count);
    for (int k = 0; k < count; k++)
        common &= forms[a[k]];
    switch (node->op) {
    case GB_OP_LINEAR: {
        const double *weights = dag->weights + node->start;
        const bool complement = count == 2 && a[0] == GB_ONE && weights[0] == -weights[1] &&
                                (common & GB_FORM_SAME) != 0;
        return count == 1 ? common & ~GB_FORM_SAME
                          : (common & ADDITIVE) | (complement ? GB_FORM_COMPLEMENT : 0);
    }
    case GB_OP_SELECT:
        return forms[a[0]] == GB_FORM_ANY ? common : 0;
    case GB_OP_PRODUCT:
        return times(forms[a[0]], forms[a[1]]);
    case GB_OP_CROSS:
        return times(times(forms[a[0]], forms[a[1]]), forms[a[2]]);
    case GB_OP_SQUARES:
        return times(times(forms[a[0]] & forms[a[1]], forms[a[0]] & forms[a[1]]), forms[a[2]]);
    case GB_OP_LOG:
        return log_of(common, order);
    case GB_OP_XLOGY:
        return times(forms[a[0]], log_of(forms[a[1]], order));
    default:
        break;
    }
    bool whole = node->op == GB_OP_VECTOR && node->detail == GB_V_LOG_DETERMINANT && order > 1 &&
                 node->extra == order;
    for (int k = 0; whole && k < count; k++)
        whole = forms[a[k]] != GB_FORM_ANY && picks(dag, forms, a[k], members[k]);
    return whole ? GB_FORM_GAMMA : 0;
}

int gb_common_forms(const gb_dag *dag, const gb_plan *plan, int count, const int *members,
                    int order, unsigned char *forms) {
    int common = GB_FORM_ANY;
    for (int k = 0; k < count; k++)
        forms[members[k]] =
            GB_FORM_SAME | GB_FORM_MULTIPLE | GB_FORM_AFFINE | GB_FORM_QUADRATIC | GB_FORM_GAMMA;
    for (int k = 0; k < plan->count; k++)
        forms[plan->nodes[k]] = (unsigned char)form_of(dag, plan->nodes[k], members, order, forms);
    for (int k = 0; k < plan->term_count; k++)
        common &= forms[plan->terms[k].node];
    for (int k = 0; k < count; k++)
        forms[members[k]] = GB_FORM_ANY;
    for (int k = 0; k < plan->count; k++)
        forms[plan->nodes[k]] = GB_FORM_ANY;
    return common;
}
