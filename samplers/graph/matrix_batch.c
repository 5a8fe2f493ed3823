/* A loop of linear predictors in the same few unknowns, as inprod makes, runs as a matrix product.
 */
#include "core/vector.h"
#include "samplers/graph/pairs.h"
#include "samplers/graph/plan.h"

enum { ROWS = 32, MOST_SPARSE = 4, MOST_VALUES = 20000000 };

/* The weights of ROWS nodes lie together, operand after operand. */
static const gb_matrix_batch *as_matrix(const gb_dag *dag, gb_arena *arena, int count,
                                        const int *ids, gb_pairs *operands) {
    long entries = 0;
    for (int k = 0; k < count; k++) {
        const gb_dag_node *node = &dag->nodes[ids[k]];
        entries += node->count;
        for (int j = node->start; j < node->start + node->count; j++)
            gb_pairs_number(operands, dag->operands[j], 0);
    }
    const long size = (long)operands->count * ((count + ROWS - 1) / ROWS * ROWS);
    arena->refused += operands->failed;
    if (size > MOST_SPARSE * entries || size > MOST_VALUES)
        return NULL;
    int *nodes = GB_NEW(arena, int, operands->count);
    double *weights = GB_NEW(arena, double, size);
    for (int j = 0; weights != NULL && j < operands->count; j++)
        nodes[j] = operands->keys[j].a;
    for (int k = 0; weights != NULL && k < count; k++) {
        const gb_dag_node *node = &dag->nodes[ids[k]];
        double *own = GB_AT(weights, k / ROWS, ROWS * operands->count) + k % ROWS;
        for (int j = node->start; j < node->start + node->count; j++)
            *GB_AT(own, gb_pairs_number(operands, dag->operands[j], 0), ROWS) = dag->weights[j];
    }
    const gb_matrix_batch matrix = {operands->count, nodes, weights};
    return GB_COPY(arena, gb_matrix_batch, &matrix, 1);
}

/* At depth 1 the operands are unknowns, which are finite and so may meet zeros. */
void gb_plan_use_matrix(gb_plan *plan, const gb_dag *dag, gb_arena *arena) {
    gb_pairs operands = {0};
    const int *ids = plan->nodes;
    for (int b = 0; b < plan->batch_count && dag->depth[*ids] == 1; ids += plan->batches[b++].count)
        if (plan->batches[b].op == GB_OP_LINEAR && 2 * plan->batches[b].count >= ROWS)
            plan->matrix = as_matrix(dag, arena, plan->batches[b].count, ids, &operands);
    gb_pairs_free(&operands);
}

GB_KERNEL void gb_run_matrix_batch(const gb_matrix_batch *self, int count, const int *ids,
                                   double *values) {
    const double *weights = self->weights;
    for (; count > 0; count -= ROWS, ids += ROWS) {
        double sums[ROWS] = {0};
        for (int j = 0; j < self->count; j++, weights += ROWS) {
            const double value = values[self->operands[j]];
#pragma GCC unroll 32
            for (int k = 0; k < ROWS; k++)
                sums[k] += value * weights[k];
        }
        for (int k = 0; k < gb_min(count, ROWS); k++)
            values[ids[k]] = sums[k];
    }
}
