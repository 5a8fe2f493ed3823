/* Minimises x'A x / 2 - b'x subject to G x >= g, with neither A nor G formed: an augmented
 * Lagrangian, whose inner problems take semismooth Newton steps found by conjugate gradients.
 * Wagner's plain penalty (5.37 to 5.46) is the case with no multipliers, and never becomes
 * feasible. The constraints must not contradict each other. Memory is linear in x and the rows. */
#ifndef GB_ESTIMATORS_SHAPE_LAGRANGIAN_H
#define GB_ESTIMATORS_SHAPE_LAGRANGIAN_H

#include "core/inequalities.h"
#include "core/tensor/cg.h"

#include <gibbous/progress.h>

typedef struct {
    gb_operator matrix;
    const double *diagonal, *right_side;
    const gb_inequalities *walls;
    /* For the worst violation over the largest |x|, and for the gradient over b. */
    double tolerance;
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;
} gb_large_qp;

typedef struct {
    bool converged;
    int rounds, newton_steps, products; /* of multipliers, and then with A */
    double violation, gradient;         /* relative, as the tolerance is */
} gb_large_qp_outcome;

/* Improves x and the rows' multipliers, for which the free minimum and zeros are a good start. */
gb_status gb_solve_large_qp(const gb_large_qp *problem, gb_arena *arena, double *x,
                            double *multipliers, gb_large_qp_outcome *out, gb_error *err);

#endif
