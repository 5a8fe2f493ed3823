/* One operation at a time. samplers/graph/plan.c runs the common ones in batches. */
#include "core/dense.h"
#include "core/vector.h"
#include "models/bugs/distribution.h"
#include "models/bugs/functionals.h"
#include "models/bugs/functions.h"

#include <gsl/gsl_sort.h>
#include <lapacke.h>

/* Below this order LAPACK's own overhead is most of the cost. */
enum { SMALL_ORDER = 16 };

static bool factorise(int n, double *a) {
    if (n > SMALL_ORDER)
        return gb_cholesky(n, a);
    for (int j = 0; j < n; j++)
        for (int i = j; i < n; i++) {
            double sum = a[j * n + i];
            for (int k = 0; k < j; k++)
                sum -= a[k * n + i] * a[k * n + j];
            if (i == j && !(sum > 0))
                return false;
            a[j * n + i] = i == j ? sqrt(sum) : sum / a[j * n + j];
        }
    return true;
}

static double interpolate(int n, const int *operands, const double *values) {
    const int *x = operands + 1, *y = x + n;
    const double at = values[operands[0]];
    int k = 0;
    while (k < n - 2 && values[x[k + 1]] <= at)
        k++;
    return values[y[k]] + (values[y[k + 1]] - values[y[k]]) * (at - values[x[k]]) /
                              (values[x[k + 1]] - values[x[k]]);
}

static double evaluate_matrix(const gb_dag_node *node, const int *operands, const double *values,
                              double *out) {
    const int n = node->extra;
    double *matrix = node->detail == GB_V_EIGENVALUES ? out + n : out, sum = 0;
    bool sound = true;
    for (int k = 0; k < n * n; k++) {
        const double value = values[operands[k]], mirror = values[operands[k % n * n + k / n]];
        sound = sound && fabs(value - mirror) <= 1e-4 * (fabs(value) + fabs(mirror)) + 1e-10;
        matrix[k] = value;
    }
    if (node->detail == GB_V_EIGENVALUES)
        sound = sound && gb_eigen(n, matrix, false, out, GB_AT(matrix, n, n));
    else
        sound = sound && factorise(n, matrix);
    if (sound && node->detail == GB_V_INVERSE)
        sound = LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', n, matrix, n) == 0;
    if (!sound)
        gb_fill(n * n, NAN, out);
    for (int k = 0; node->detail == GB_V_LOG_DETERMINANT && k < n; k++)
        sum += 2 * log(matrix[k * n + k]);
    return node->detail == GB_V_LOG_DETERMINANT ? sum : out[0];
}

double gb_evaluate_vector(const gb_dag *dag, int id, double *values) {
    const gb_dag_node *node = &dag->nodes[id];
    const int *operands = dag->operands + node->start, half = node->count / 2;
    double sum = 0;
    switch (node->detail) {
    case GB_V_SORT:
        for (int k = 0; k < node->count; k++)
            values[id + k] = values[operands[k]];
        gsl_sort(values + id, 1, (size_t)node->count);
        return values[id];
    case GB_V_DOT:
        for (int k = 0; k < half; k++)
            sum += values[operands[k]] * values[operands[half + k]];
        return sum;
    case GB_V_INTERPOLATE:
        return interpolate(half, operands, values);
    case GB_V_INTEGRAL:
    case GB_V_SOLUTION:
    case GB_V_ODE:
        return gb_evaluate_functional(dag, id, values);
    default:
        return evaluate_matrix(node, operands, values, values + id);
    }
}

static double evaluate_pooled(const gb_dag *dag, int id, double *values) {
    const gb_dag_node *node = &dag->nodes[id];
    const int *operands = dag->operands + node->start;
    double sum = 0, given[GB_MOST_PARAMETERS + 2] = {0};
    if (node->op == GB_OP_VECTOR)
        return gb_evaluate_vector(dag, id, values);
    if (node->op == GB_OP_SELECT) {
        const int chosen = gb_choice(values[operands[0]], node->count - 1);
        return chosen > 0 ? values[operands[chosen]] : NAN;
    }
    if (node->op == GB_OP_LINEAR) {
        for (int k = 0; k < node->count; k++)
            sum += dag->weights[node->start + k] * values[operands[k]];
        return sum;
    }
    for (int k = 0; k < node->count; k++)
        given[k] = values[operands[k]];
    const gb_law *d = gb_distribution_at(node->detail);
    return node->op == GB_OP_DENSITY ? gb_log_density(d, given[0], given + 1)
                                     : log(gb_mass_between(d, given[0], given[1], given + 2));
}

double gb_evaluate(const gb_dag *self, int id, double *values) {
    const gb_dag_node *node = &self->nodes[id];
    if (node->op >= GB_OP_LINEAR)
        return evaluate_pooled(self, id, values);
    if (node->op <= GB_OP_PART)
        return values[id];
    const double a = values[node->operand[0]], b = values[node->operand[1]];
    switch (node->op) {
    case GB_OP_EXP:
        return exp(a);
    case GB_OP_LOG:
        return log(a);
    case GB_OP_SOFTPLUS:
        return (a > 0 ? a : 0) + log1p(exp(-fabs(a)));
    case GB_OP_LOGISTIC:
        return 1 / (1 + exp(-a));
    case GB_OP_RECIPROCAL:
        return 1 / a;
    case GB_OP_UNARY:
        return gb_scalar_functions[node->detail].unary(a);
    case GB_OP_BINARY:
        return gb_scalar_functions[node->detail].binary(a, b);
    case GB_OP_PRODUCT:
        return a * b;
    case GB_OP_XLOGY:
        return a == 0 && b >= 0 ? 0 : a * log(b);
    case GB_OP_SQUARES:
        return (a - b) * (a - b) * values[node->operand[2]];
    default:
        return a * b * values[node->operand[2]];
    }
}
