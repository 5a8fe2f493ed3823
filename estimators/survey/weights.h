/* Model-assisted weights for a two-stage sample, and the model-based rival (Delorey, chapters 5 and
 * 6). The working model is y = f'a + an effect of the cluster + error. */
#ifndef GB_ESTIMATORS_SURVEY_WEIGHTS_H
#define GB_ESTIMATORS_SURVEY_WEIGHTS_H

#include "estimators/shape/smoothing.h"
#include "estimators/survey/two_stage.h"

/* f is known for each cluster (A), for each element (B), or for each element of the sampled
 * clusters (C). */
typedef enum { GB_CASE_A, GB_CASE_B, GB_CASE_C } gb_survey_case;

typedef struct {
    gb_survey_case known;
    int size, linear_size;  /* f starts with its unpenalized part */
    const double *rows;     /* f of each sampled element */
    double *cluster_totals; /* its sum over all the elements of each sampled cluster */
    double *totals;         /* and over the population; not in case C */
    int penalty_count;
    const gb_dense_penalty *penalties;
} gb_auxiliary;

typedef enum {
    GB_HORVITZ_THOMPSON,
    GB_LINEAR_WEIGHTS,
    GB_SPLINE_WEIGHTS,
    GB_CLUSTER_WEIGHTS,
    GB_WEIGHTINGS
} gb_survey_weighting;

typedef struct {
    const gb_two_stage *design;
    const gb_auxiliary *auxiliary;
    gb_nested system;
    gb_nested_fit fit;
    double *weights;  /* of the elements */
    double *leverage; /* of each cluster, on the fit without its effect */
    double *work;
} gb_survey_weights;

typedef struct {
    double total, variance;
    double printed_variance; /* by 5.24 as it stands, which is too small; NaN for the rival */
} gb_survey_total;

/* With `is_weighted` false the working model ignores the design, as the rival's does. */
gb_status gb_survey_weights_init(gb_survey_weights *self, gb_arena *arena,
                                 const gb_two_stage *design, const gb_auxiliary *auxiliary,
                                 gb_survey_weighting weighting, bool is_weighted, gb_error *err);
/* Makes the weights (5.13) with the lambdas in `self->system`, or those that give the dfs, which
 * have a place for each lambda. False as for gb_choose_lambdas. */
bool gb_survey_calibrate(gb_survey_weights *self, const double *df, int *unreachable);
/* Leaves the fit of the working model in `self->fit`. */
gb_survey_total gb_survey_estimate(gb_survey_weights *self, const double *y);

/* Fits an unweighted model by REML, and predicts every element that was not sampled (5.36). The
 * variance is the model's, with the lambdas taken as known. Case C has no such total. */
bool gb_survey_predict_total(gb_survey_weights *self, const double *y, gb_survey_total *out);

#endif
