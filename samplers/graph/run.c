#include "core/vector.h"
#include "samplers/graph/plan.h"

enum { CHUNK = 64, LANES = 8, SHORTEST_VECTOR = 3 };

/* Gathers the operands, and pads them to whole vectors so that no scalar tail is left. */
GB_INLINE void run_transcendental(int op, const gb_dag_node *nodes, const int *ids, int count,
                                  double *values) {
    _Alignas(64) double x[CHUNK];
    for (; count > 0; count -= CHUNK, ids += CHUNK) {
        const int n = gb_min(count, CHUNK), padded = (n + LANES - 1) & -LANES;
        for (int k = padded - LANES; k < padded; k++)
            x[k] = 1;
        for (int k = 0; k < n; k++)
            x[k] = values[nodes[ids[k]].operand[0]];
        if (op == GB_OP_EXP) { /* NOLINT(bugprone-branch-clone): it cannot see past a pragma */
#pragma omp simd
            for (int k = 0; k < padded; k++)
                x[k] = exp(x[k]);
        } else if (op == GB_OP_LOG) {
#pragma omp simd
            for (int k = 0; k < padded; k++)
                x[k] = log(x[k]);
        } else if (op == GB_OP_LOGISTIC) {
#pragma omp simd
            for (int k = 0; k < padded; k++)
                x[k] = 1 / (1 + exp(-x[k]));
        } else {
            /* The last term restores the digits that 1 + e loses. */
#pragma omp simd
            for (int k = 0; k < padded; k++) {
                const double e = exp(-fabs(x[k])), sum = 1 + e;
                x[k] = (x[k] > 0 ? x[k] : 0) + log(sum) + (e - (sum - 1));
            }
        }
        for (int k = 0; k < n; k++)
            values[ids[k]] = x[k];
    }
}

GB_INLINE void run_linear(const gb_dag *dag, const int *ids, int count, double *values) {
    for (int k = 0; k < count; k++) {
        const gb_dag_node *node = &dag->nodes[ids[k]];
        const int *operands = dag->operands + node->start;
        const double *weights = dag->weights + node->start;
        double even = 0, odd = 0;
        int j = 0;
        for (; j + 1 < node->count; j += 2) {
            even += weights[j] * values[operands[j]];
            odd += weights[j + 1] * values[operands[j + 1]];
        }
        values[ids[k]] = even + odd + (j < node->count ? weights[j] * values[operands[j]] : 0);
    }
}

GB_KERNEL void gb_plan_run(const gb_dag *dag, const gb_plan *plan, double *values) {
    const gb_dag_node *nodes = dag->nodes;
    const int *ids = plan->nodes;
    const gb_matrix_batch *matrix = plan->matrix;
    for (int b = 0; b < plan->batch_count; ids += plan->batches[b++].count) {
        const int op = plan->batches[b].op, count = plan->batches[b].count;
        if (op == GB_OP_LINEAR && matrix != NULL) {
            gb_run_matrix_batch(matrix, count, ids, values);
            matrix = NULL;
        } else if (op == GB_OP_LINEAR) {
            run_linear(dag, ids, count, values);
        } else if (op == GB_OP_SQUARES) {
            for (int k = 0; k < count; k++) {
                const int *a = nodes[ids[k]].operand;
                const double gap = values[a[0]] - values[a[1]];
                values[ids[k]] = gap * gap * values[a[2]];
            }
        } else if (op == GB_OP_PRODUCT) {
            for (int k = 0; k < count; k++)
                values[ids[k]] =
                    values[nodes[ids[k]].operand[0]] * values[nodes[ids[k]].operand[1]];
        } else if (op == GB_OP_CROSS) {
            for (int k = 0; k < count; k++) {
                const int *a = nodes[ids[k]].operand;
                values[ids[k]] = values[a[0]] * values[a[1]] * values[a[2]];
            }
        } else if (op >= GB_OP_EXP && op <= GB_OP_LOGISTIC && count >= SHORTEST_VECTOR) {
            run_transcendental(op, nodes, ids, count, values);
        } else if (op != GB_OP_PART) {
            for (int k = 0; k < count; k++)
                values[ids[k]] = gb_evaluate(dag, ids[k], values);
        }
    }
}

double gb_plan_density(const gb_plan *plan, const double *values) {
    const gb_scaled *terms = plan->terms;
    double sums[4] = {0};
    int k = 0;
    for (; k + 4 <= plan->term_count; k += 4)
        for (int j = 0; j < 4; j++)
            sums[j] += terms[k + j].scale * values[terms[k + j].node];
    for (; k < plan->term_count; k++)
        sums[0] += terms[k].scale * values[terms[k].node];
    const double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    return isfinite(sum) ? sum : -INFINITY;
}

void gb_plan_save(const gb_plan *plan, const double *values, double *saved) {
    for (int k = 0; k < plan->count; k++)
        saved[k] = values[plan->nodes[k]];
}

void gb_plan_restore(const gb_plan *plan, const double *saved, double *values) {
    for (int k = 0; k < plan->count; k++)
        values[plan->nodes[k]] = saved[k];
}
