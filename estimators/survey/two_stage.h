/* A sample of clusters and then of their elements, and the variance of a total under that design.
 */
#ifndef GB_ESTIMATORS_SURVEY_TWO_STAGE_H
#define GB_ESTIMATORS_SURVEY_TWO_STAGE_H

#include "core/arena.h"

typedef struct {
    int clusters;                     /* those sampled */
    const double *probability, *size; /* of each */
    const double *joint;              /* clusters x clusters, or NULL */
    int elements;
    const int *cluster;   /* of each element */
    const double *within; /* its probability, given that its cluster is sampled */
    /* The sum of the frame's sizes, and of the squared sizes of the clusters not sampled. */
    double population, unsampled_squares;
} gb_two_stage;

static inline double gb_design_weight(const gb_two_stage *design, int element) {
    return 1 / (design->probability[design->cluster[element]] * design->within[element]);
}

/* The first term of Delorey's 5.24, from a value e_i for each cluster: the Horvitz-Thompson form
 * with joint probabilities, and Hajek's without. NaN if just one cluster was left to chance. */
double gb_between_variance(const gb_two_stage *design, const double *totals);

/* The second term, from a value for each element. Hajek's form in each cluster is the usual one
 * under simple random sampling; a cluster with one element adds nothing. `work` holds 4 values a
 * cluster. */
double gb_within_variance(const gb_two_stage *design, const double *values, double *work);

#endif
