/* Preconditioned conjugate gradients, for any operator. */
#ifndef GB_CORE_TENSOR_CG_H
#define GB_CORE_TENSOR_CG_H

#include "core/arena.h"
#include "core/tensor/compute.h"

/* out = A in, for a symmetric A. */
typedef struct {
    void (*apply)(void *context, const double *in, double *out);
    void *context;
} gb_operator;

typedef struct {
    gb_compute on;
    int size, most_iterations;
    double *residual, *direction, *product;
    /* If set, it also stops once r'M^-1 r, which estimates the error's e'Ae, is below this. */
    double enough_energy;
} gb_cg;

typedef struct {
    bool converged;
    int iterations;
    double residual; /* |b - Ax| / |b| */
} gb_cg_outcome;

gb_status gb_cg_init(gb_cg *self, gb_arena *arena, gb_compute on, int size, int most_iterations,
                     gb_error *err);
/* Improves x until the residual is within the tolerance. It has not converged if it meets the
 * limit, or a direction in which either operator is not positive. The preconditioner's `apply`
 * may be NULL. */
gb_cg_outcome gb_cg_solve(const gb_cg *self, gb_operator matrix, gb_operator preconditioner,
                          const double *b, double tolerance, double *x);

#endif
