/* Tests that terms or coefficients are zero, and the comparison of the models with fewer terms. */
#ifndef GB_ESTIMATORS_MIXED_HYPOTHESES_H
#define GB_ESTIMATORS_MIXED_HYPOTHESES_H

#include "estimators/mixed/bootstrap.h"

typedef struct {
    double statistic; /* the likelihood ratio of terms, or a coefficient's |estimate / se| */
    double asymptotic_p;
    /* From the bootstrap: the p-value, and the null law's share of zeros and its 95% point. */
    double bootstrap_p, share_at_zero, critical_value;
} gb_test_result;

/* Tests the plan's hypothesis of that number. */
gb_status gb_test_hypothesis(gb_bootstrap *bootstrap, const gb_mixed *fit, int number,
                             gb_test_result *out, gb_error *err);

typedef struct {
    uint64_t dropped;
    double criterion, aic, edf, correlation; /* the last is of the responses with the fit */
} gb_submodel;

enum { GB_MOST_SUBMODELS = 64 };

/* Every choice of up to three terms; of more, the models with all, all but one, and none. */
gb_status gb_compare_submodels(const gb_mixed *fit, gb_submodel *out, int *count, gb_error *err);

/* A coefficient that is not fixed, by its number among the model's covariates. */
void gb_mixed_coefficient(const gb_mixed *fit, int covariate, double *vector, double *estimate);

#endif
