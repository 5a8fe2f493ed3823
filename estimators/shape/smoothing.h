/* Ways to choose the lambdas of a nested model. */
#ifndef GB_ESTIMATORS_SHAPE_SMOOTHING_H
#define GB_ESTIMATORS_SHAPE_SMOOTHING_H

#include "estimators/shape/nested.h"

enum { GB_MOST_LAMBDAS = 16 };

typedef enum { GB_NESTED_REML, GB_NESTED_GCV, GB_NESTED_CV, GB_NESTED_AIC } gb_nested_criterion;

/* Wagner, 4.45 and 4.46: all at once; the curves' without the groups and then the groups'; or one
 * value for all. */
typedef enum { GB_SIMULTANEOUS, GB_SEQUENTIAL, GB_IDENTICAL } gb_lambda_search;

typedef struct {
    gb_nested_criterion criterion;
    gb_lambda_search search;
    bool is_free[GB_MOST_LAMBDAS]; /* the others keep their value */
    /* If positive, the lambda gives its penalty's block this many degrees of freedom. */
    double df[GB_MOST_LAMBDAS];
    double known_variance; /* of an error of weight 1, or 0 to estimate it */
    int grid_count;        /* 0 to search all values */
    const double *grid;
} gb_lambda_rule;

typedef struct {
    double score, edf;
    double variance; /* of an error of weight 1 */
    int evaluations;
    int unreachable; /* a lambda that cannot give its df, or -1 */
} gb_lambda_choice;

/* Leaves the system factorised and inverted at the chosen lambdas, and its fit in `fit`. False if
 * no lambdas make it positive definite, or a df is out of reach. */
bool gb_choose_lambdas(gb_nested *system, const double *y, const gb_lambda_rule *rule,
                       const gb_nested_fit *fit, gb_lambda_choice *out);

/* The degrees of freedom of a penalty's block or, after the last, of the groups. The system must be
 * inverted. */
double gb_block_df(const gb_nested *system, int lambda);

#endif
