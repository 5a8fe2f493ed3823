/* One multigrid V-cycle for A = scale B'WB + S, as a preconditioner (Wagner 2018, section 5.4).
 *
 * Each level drops every other knot. Wagner's fixed Jacobi weight can diverge, so the smoother is
 * a Chebyshev polynomial in M^-1 A fitted to each level's spectrum (Adams, Brezina, Hu and Tuminaro
 * 2003). M is diag(A), or for curvature that with the B-splines' overlap put in. The coarsest level
 * is solved directly. */
#ifndef GB_CORE_TENSOR_MULTIGRID_H
#define GB_CORE_TENSOR_MULTIGRID_H

#include "core/tensor/band.h"

typedef struct gb_multigrid gb_multigrid;

/* An upper bound on its memory. */
double gb_multigrid_bytes(const gb_space *space, int points);
/* It lives in the arena, and serves one thread at a time. */
gb_status gb_multigrid_new(gb_arena *arena, gb_compute on, const gb_points *points,
                           const gb_penalty *penalty, gb_multigrid **out, gb_error *err);
/* With a lambda for each axis, one may swamp the others, and the smoother then misses what is rough
 * along those alone. The caller adds fast diagonalisation, which is exact for the penalty. */
bool gb_multigrid_wants_help(const gb_multigrid *self);
/* The weights must stay in place. Call gb_multigrid_prepare afterwards. */
void gb_multigrid_weigh(gb_multigrid *self, const double *weight);
/* False if A is not positive definite. */
bool gb_multigrid_prepare(gb_multigrid *self, double scale, const double *lambda);
/* out = roughly A^-1 in. The scale may differ from that prepared, with lambda in proportion. */
void gb_multigrid_apply(gb_multigrid *self, double scale, const double *in, double *out);

#endif
