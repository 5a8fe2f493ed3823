/* Solves a layout's equations by conjugate gradients, preconditioned term by term.
 *
 * A tensor term's preconditioner is for the whole spline, polynomials included, though the model
 * holds those among its coefficients. With BN = XT for the null space N, a whole spline `a` is the
 * unknowns (T N'a, a - NN'a). */
#ifndef GB_MODELS_TENSOR_ITERATIVE_H
#define GB_MODELS_TENSOR_ITERATIVE_H

#include "core/tensor/cg.h"
#include "core/tensor/fast_diagonal.h"
#include "core/tensor/multigrid.h"
#include "models/tensor/assembly.h"
#include "models/tensor/equations.h"
#include "models/tensor/settings.h"

typedef struct {
    gb_preconditioner kind;
    double *lift;      /* T, with a column for each of the penalty's polynomials */
    bool diagonalises; /* alone, or beside multigrid */
    gb_fast_diagonal fast;
    gb_multigrid *multigrid;
    double prepared[GB_MOST_AXES]; /* the lambda / scale that the multigrid was last fitted to */
    double *gram_diagonal, *reciprocals;
} gb_term_solver;

/* One for each thread. It must stay where it is, and nothing allocates after gb_iterative_init. */
typedef struct {
    gb_equations *equations;
    gb_term_solver *terms; /* for each part; only those of tensor terms are used */
    gb_assembly assembly;  /* its layout is NULL unless that is faster than the points */
    gb_cg cg;
    double *whole;
    bool is_plain;
    long solves, iterations;
    gb_cg_outcome last;
} gb_iterative;

/* Which one a term gets. */
gb_preconditioner gb_choose_preconditioner(const gb_solver_settings *settings, const gb_part *part,
                                           const double *weight);
/* The equations' weights need only be typical ones. */
gb_status gb_iterative_init(gb_iterative *self, gb_arena *arena, gb_equations *equations,
                            const gb_solver_settings *settings, gb_error *err);
/* Call after the weights change. */
void gb_iterative_weigh(gb_iterative *self);
/* Call after that, and after the scale or Q changes. False if H is not positive definite. */
bool gb_iterative_prepare(gb_iterative *self);
/* The same, for a solver of the same equations, of scale 1, that must match `other` bit for bit. */
bool gb_iterative_prepare_like(gb_iterative *self, const gb_iterative *other);
/* Projects b, and improves x. False if it did not converge, as `last` then tells. */
bool gb_iterative_solve(gb_iterative *self, double *b, double tolerance, double *x);
/* x = H^-1 b for noise b of covariance H, closely enough for standard errors. */
bool gb_iterative_solve_noise(gb_iterative *self, double *b, double *x);
/* x += the unknowns of a whole spline of that part. */
void gb_iterative_add_whole(const gb_iterative *self, int part, const double *whole, double *x);

#endif
