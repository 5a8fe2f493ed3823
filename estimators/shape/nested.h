/* Penalized least squares with an effect for each group:
 *
 *     minimise  sum_i w_i (y_i - f_i'a - u_g(i))^2 + sum_j lambda_j a'L_j a + lambda_u u'u
 *
 * The effects are eliminated (Wagner, 4.56 and 4.57), which leaves the dense system
 *
 *     A = F'W F + sum_j lambda_j L_j - sum_g S_g S_g' / (W_g + lambda_u)
 *
 * where S_g and W_g sum w f and w over group g. So a group costs no more than a row. Small-area
 * estimates and survey weights both rest on it. */
#ifndef GB_ESTIMATORS_SHAPE_NESTED_H
#define GB_ESTIMATORS_SHAPE_NESTED_H

#include "core/newton.h"

/* Rows with `width` entries each. */
typedef struct {
    int count, width;
    int *columns;
    double *values;
} gb_rows;

double gb_row_dot(const gb_rows *rows, int row, const double *x);
/* x += scale * the row */
void gb_row_add(const gb_rows *rows, int row, double scale, double *x);

typedef struct {
    int first, size;
    const double *matrix; /* zero on constants; or NULL for the identity */
    int rank;
    /* Where several penalties share a block they follow each other, and have common eigenvectors.
     * These are the eigenvalues, in a common order; NULL for a block's only penalty. */
    const double *spectrum;
} gb_dense_penalty;

typedef struct {
    int size; /* of a */
    gb_rows rows;
    const double *weights; /* NULL for ones */
    int group_count;       /* 0 without effects */
    const int *group;
    int penalty_count;
    const gb_dense_penalty *penalties;
    /* Vectors c that fix what neither the data nor the penalties see, by c'a = 0. */
    int pin_count;
    const double *pins;
} gb_nested_model;

/* What a search needs of a response, so that it seldom reads the rows. Each vector is like (a, u).
 */
typedef struct {
    double *load;           /* the weighted sums of y */
    double *anchor, *score; /* some earlier fit, and those sums of its residuals */
    double squares;         /* of these residuals, or NaN */
    double *step;
} gb_nested_digest;

typedef struct {
    gb_nested_model model;
    double *gram, *sums, *mass; /* F'W F with the pins, each S_g, each W_g */
    /* One for each penalty, and then lambda_u, which may be infinite. */
    double *lambda;
    double *factor, *shrink; /* A = LL', and each 1 / (W_g + lambda_u) */
    double *inverse, *pulls; /* after gb_nested_invert: A^-1, and each A^-1 S_g */
    gb_newton search;        /* for the lambdas */
    gb_nested_digest digest;
} gb_nested;

typedef struct {
    double *coefficients, *effects, *residuals;
} gb_nested_fit;

gb_status gb_nested_init(gb_nested *self, gb_arena *arena, const gb_nested_model *model,
                         gb_error *err);
/* Call after changing the weights. */
void gb_nested_weigh(gb_nested *self);
gb_nested_fit gb_nested_new_fit(const gb_nested *self, gb_arena *arena);

static inline double gb_nested_weight(const gb_nested *self, int row) {
    return self->model.weights == NULL ? 1 : self->model.weights[row];
}

/* The group of a row, or -1. */
static inline int gb_nested_group(const gb_nested *self, int row) {
    return self->model.group_count == 0 ? -1 : self->model.group[row];
}

/* At the present lambdas. False unless A is positive definite. Time O(K^3 + groups K^2). */
bool gb_nested_factorise(gb_nested *self);

/* The steps of a fit, between which a constrained solver can take the place of the second.
 * 1. Puts b = F'W y - sum_g S_g (sum of w y) / (W_g + lambda_u) in the coefficients. */
void gb_nested_load(const gb_nested *self, const double *y, const gb_nested_fit *fit);
/* 2. x <- A^-1 x */
void gb_nested_divide(const gb_nested *self, double *x);
/* 3. The effects and the residuals that go with the coefficients. */
void gb_nested_finish(const gb_nested *self, const double *y, const gb_nested_fit *fit);
void gb_nested_estimate(const gb_nested *self, const double *y, const gb_nested_fit *fit);
/* Multiplies (x, u) by the inverse of the matrix that has the effects in it. */
void gb_nested_solve(const gb_nested *self, double *x, double *u);

/* After the first, the second fits the same y at any lambdas, mostly in time O(K^2 + groups K). It
 * returns the weighted sum of squared residuals, but does not keep the residuals up to date. */
void gb_nested_digest_response(gb_nested *self, const double *y);
double gb_nested_refit(gb_nested *self, const double *y, const gb_nested_fit *fit);

/* The weighted sum of squared residuals, and a'L_j a. */
double gb_nested_squares(const gb_nested *self, const gb_nested_fit *fit);
double gb_roughness(const gb_dense_penalty *penalty, const double *coefficients);

/* These need gb_nested_invert, after each factorisation. */
void gb_nested_invert(gb_nested *self);
/* The variance of f'a + u_g, in units of that of an error of weight 1. `group` may be -1. */
double gb_nested_variance(const gb_nested *self, const gb_rows *rows, int row, int group);
/* The trace of the hat matrix. */
double gb_nested_edf(const gb_nested *self);
/* lambda_j tr(A^-1 L_j): the degrees of freedom that the penalty takes away. */
double gb_nested_penalised_df(const gb_nested *self, int penalty);

#endif
