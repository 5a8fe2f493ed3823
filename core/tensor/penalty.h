/* The roughness penalty S = sum_j lambda_j L_j of a tensor spline, as Kronecker products.
 *
 * Each axis has matrices F0, F1 and F2. For differences F0 = I and F2 = D'D; for curvature they
 * are the Gram matrices of the derivatives. Axis p contributes F2 on p with F0 elsewhere.
 * Isotropic curvature, the integral of the squared Hessian, adds twice F1 on each pair of axes. */
#ifndef GB_CORE_TENSOR_PENALTY_H
#define GB_CORE_TENSOR_PENALTY_H

#include "core/random.h"
#include "core/tensor/space.h"

enum { GB_MOST_PENALTY_TERMS = 10 };

typedef struct {
    bool is_curvature, is_isotropic;
    int order; /* of the differences; 2 for curvature */
} gb_penalty_form;

typedef struct {
    int group; /* whose lambda multiplies it */
    double weight;
    int which[GB_MOST_AXES]; /* 0, 1 or 2 on each axis */
} gb_penalty_term;

typedef struct {
    const gb_space *space;
    gb_penalty_form form;
    int groups, term_count;
    gb_penalty_term terms[GB_MOST_PENALTY_TERMS];
    gb_axis_matrix factors[GB_MOST_AXES][3], roots[GB_MOST_AXES][3]; /* F = R R' */
    /* Orthonormal coefficients of the polynomials of rising degree, below the order, on each axis.
     * Those of their products that gb_penalty_is_free accepts span the null space, N. */
    gb_kronecker polynomials, to_polynomials;
    int nullity, polynomial_count;
    /* V' F2 V = diag(eigenvalues) and V' F0 V = I, on each axis. */
    gb_kronecker modes, to_modes;
    double *eigenvalues[GB_MOST_AXES];
} gb_penalty;

/* Widens the space's reach if the penalty's is greater. */
gb_status gb_penalty_init(gb_penalty *self, gb_arena *arena, gb_space *space, gb_penalty_form form,
                          gb_error *err);
/* P'SP for a subdivision P. It can only be applied, and added to a diagonal or a stencil. */
gb_status gb_penalty_coarsen(const gb_penalty *fine, const gb_kronecker *subdivision,
                             gb_arena *arena, gb_space *space, gb_penalty *out, gb_error *err);
/* Whether the product of polynomials of these degrees, or of modes of these ranks, is not
 * penalized. */
bool gb_penalty_is_free(const gb_penalty *self, const int *degrees);
/* The degrees of product k of the `polynomial_count`. */
void gb_penalty_degrees(const gb_penalty *self, int k, int *degrees);

/* The values that any function below needs to work in. */
size_t gb_penalty_work(const gb_penalty *self);
/* out += S in */
void gb_penalty_apply(gb_compute on, const gb_penalty *self, const double *lambda, const double *in,
                      double *work, double *out);
/* out += the diagonal of S */
void gb_penalty_diagonal(const gb_penalty *self, const double *lambda, double *work, double *out);
/* out += a draw from N(0, S) */
void gb_penalty_noise(gb_compute on, const gb_penalty *self, const double *lambda,
                      gb_random *random, double *work, double *out);

/* The `polynomial_count` loadings N'in, with zeros for products outside the null space. */
enum { GB_MOST_POLYNOMIALS = 81 };
void gb_penalty_loadings(gb_compute on, const gb_penalty *self, const double *in, double *work,
                         double *loadings);
/* out += scale * N loadings */
void gb_penalty_add_free(gb_compute on, const gb_penalty *self, double scale,
                         const double *loadings, double *work, double *out);

/* log|S| off the null space, up to a constant. `shares`, unless NULL, gets lambda_j tr(S^+ L_j). */
double gb_penalty_log_determinant(const gb_penalty *self, const double *lambda, double *shares);
/* out = S^- in, for `in` orthogonal to the null space. Only for one lambda on each axis. */
void gb_penalty_solve(gb_compute on, const gb_penalty *self, const double *lambda, const double *in,
                      double *work, double *out);

/* Solves F U = M U diag(values) with U'MU = I, in rising order. M is positive definite. */
gb_status gb_axis_eigen(const gb_axis_matrix *f, const gb_axis_matrix *m, gb_arena *arena,
                        gb_axis_matrix *u, double *values, gb_error *err);

#endif
