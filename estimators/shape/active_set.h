/* Minimises x'A x / 2 - b'x subject to G x >= g, exactly, by the dual method of Goldfarb and Idnani
 * (1983). It starts from the free minimum, and takes in the worst violated row at each step. */
#ifndef GB_ESTIMATORS_SHAPE_ACTIVE_SET_H
#define GB_ESTIMATORS_SHAPE_ACTIVE_SET_H

#include "core/inequalities.h"

typedef enum { GB_QP_SOLVED, GB_QP_INFEASIBLE, GB_QP_STALLED } gb_qp_outcome;

/* One for each thread. Memory O(size^2); nothing allocates after gb_active_set_init. */
typedef struct {
    const gb_inequalities *walls;
    /* After a solution, the rows that hold with equality and their multipliers. After
     * GB_QP_INFEASIBLE, rows that cannot all hold. */
    int count, *rows;
    double *multipliers;
    int steps;
    /* With A = LL', the active rows' normals L^-1 G' are `basis` times `triangle`. */
    double *basis, *triangle;
    double *point, *normal, *loadings, *pulls, *slack, *work;
    bool *settled; /* of each row: it is active, or follows from those that are */
} gb_active_set;

gb_status gb_active_set_init(gb_active_set *self, gb_arena *arena, const gb_inequalities *walls,
                             gb_error *err);
/* `factor` is L. `x` holds b, and then the solution. A step takes O(size^2) time. */
gb_qp_outcome gb_active_set_solve(gb_active_set *self, const double *factor, double *x);

#endif
