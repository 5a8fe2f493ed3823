/* The curved terms of a block and their first two derivatives, at given predictors. */
#include "samplers/graph/block.h"

/* A weight of 0 stands for no term, however large the predictor. */
GB_KERNEL static double add_exponentials(int count, const double *weight, const double *eta,
                                         double *gradient) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; i++) {
        const double term = weight[i] * exp(weight[i] == 0 ? 0 : eta[i]);
        total += term;
        gradient[i] += term;
    }
    return total;
}

GB_KERNEL static double add_softpluses(int count, const double *weight, const double *eta,
                                       double *gradient) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; i++) {
        const double e = exp(-fabs(eta[i])), sum = 1 + e;
        total += weight[i] * ((eta[i] > 0 ? eta[i] : 0) + log(sum));
        gradient[i] += weight[i] * (eta[i] > 0 ? 1 : e) / sum;
    }
    return total;
}

GB_KERNEL static void add_softplus_curvature(int count, const double *weight, const double *eta,
                                             double *curvature) {
#pragma omp simd
    for (int i = 0; i < count; i++) {
        const double e = exp(-fabs(eta[i]));
        curvature[i] -= weight[i] * e / ((1 + e) * (1 + e));
    }
}

/* Leaves the derivatives among the adjoints. */
static double run_plan(const gb_curves *self, gb_graph_chain *chain, const double *eta,
                       bool nudged) {
    for (const struct gb_listed_predictor *p = self->listed; p < self->listed + self->count; p++) {
        chain->values[p->node] = eta[p->number] + (nudged ? p->nudge : 0);
        chain->adjoints[p->node] = 0;
    }
    const double total = gb_evaluate_plan(chain, &self->plan);
    gb_plan_clear(&self->plan, chain->adjoints);
    gb_plan_seed(&self->plan, chain->adjoints);
    gb_plan_backward(chain->dag, &self->plan, chain->values, chain->adjoints);
    return total;
}

/* Predictors that share a term share their members too, so they are nudged together. */
static double add_others(const gb_curves *self, gb_graph_chain *chain, const double *eta,
                         double *gradient, double *curvature) {
    const struct gb_listed_predictor *end = self->listed + self->count;
    const double total = run_plan(self, chain, eta, false);
    for (const struct gb_listed_predictor *p = self->listed; p < end; p++) {
        gradient[p->number] += chain->adjoints[p->node];
        if (curvature != NULL)
            curvature[p->number] += chain->adjoints[p->node] / p->nudge;
    }
    if (curvature == NULL)
        return total;
    run_plan(self, chain, eta, true);
    for (const struct gb_listed_predictor *p = self->listed; p < end; p++)
        curvature[p->number] -= chain->adjoints[p->node] / p->nudge;
    return total;
}

double gb_curves_at(const gb_curves *self, gb_graph_chain *chain, int count, const double *eta,
                    double *gradient, double *curvature) {
    double total = 0;
    gb_fill(count, 0, gradient);
    if (self->exponential != NULL)
        total += add_exponentials(count, self->exponential, eta, gradient);
    for (int i = 0; curvature != NULL && i < count; i++)
        curvature[i] = -gradient[i];
    if (self->softplus != NULL)
        total += add_softpluses(count, self->softplus, eta, gradient);
    if (self->softplus != NULL && curvature != NULL)
        add_softplus_curvature(count, self->softplus, eta, curvature);
    return self->count > 0 ? total + add_others(self, chain, eta, gradient, curvature) : total;
}
