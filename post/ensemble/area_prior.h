/* The prior of the area values, theta ~ N(X gamma, Sigma(h)), as operators at one value of h:
 *
 *     Q = Sigma^-1,    P = (X'QX)^-1 X'Q,    R = Q - QXP
 *
 * Sigma sums all the terms, and Q is dense. So Q is applied as (Sigma + e I)^-1, by Woodbury's
 * identity through the sparse factor, with e a tiny share of Sigma's least eigenvalue. The same e
 * makes a singular Sigma, as of an intrinsic CAR alone, give the limits of P and R. */
#ifndef GB_POST_ENSEMBLE_AREA_PRIOR_H
#define GB_POST_ENSEMBLE_AREA_PRIOR_H

#include "models/latent/conditional.h"

/* What the priors at different h share, workspaces included. */
typedef struct {
    gb_system system; /* of the terms, without the coefficients */
    gb_observations unit;
    int areas, rank;
    double nugget_share; /* biases Q by this share, and costs as many digits */
    double *basis;       /* orthonormal columns that span X */
    double *x, *rows, *small;
} gb_area_model;

/* Whether some term has a separate effect for each area. Otherwise Sigma + XX' is singular. */
bool gb_has_area_effect(const gb_latent *model);
gb_status gb_area_model_init(gb_area_model *self, gb_arena *arena, const gb_latent *model,
                             double nugget_share, gb_error *err);

typedef struct {
    const gb_area_model *shared;
    gb_conditional conditional;
    double nugget, mean_diagonal; /* e, and the mean diagonal of Q */
    double *root;                 /* X'QX = root root' */
    double *loadings;             /* QX root'^-1, so that R = Q - loadings loadings' */
} gb_area_prior;

/* GB_ENUMERIC if Sigma is too ill-conditioned. */
gb_status gb_area_prior_init(gb_area_prior *self, gb_arena *arena, const gb_area_model *shared,
                             const double *hyper, gb_error *err);
/* q += scale Q v, and r += scale R v. */
void gb_area_prior_apply(const gb_area_prior *self, double scale, const double *v, double *q,
                         double *r);
/* v'Rv, for half the cost. */
double gb_area_prior_square(const gb_area_prior *self, const double *v);
/* Column k of P' is added, times `scale`, to column k of `out`. */
void gb_area_prior_add_regression(const gb_area_prior *self, double scale, double *out);

/* A prior set up to apply Sigma itself, and only that. */
gb_status gb_area_covariance_init(gb_area_prior *self, gb_arena *arena, const gb_area_model *shared,
                                  const double *hyper, gb_error *err);
void gb_area_covariance_apply(const gb_area_prior *self, const double *v, double *out);

#endif
