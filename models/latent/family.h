/* A response distribution with its link. To add one, write a file in families/ and list it in
 * registry.c. */
#ifndef GB_MODELS_LATENT_FAMILY_H
#define GB_MODELS_LATENT_FAMILY_H

#include <gsl/gsl_rng.h>
#include <stdbool.h>

/* A row that says nothing (a missing response, no exposure, no trials) has y = 0 and size = 0. So
 * has a suppressed one, which is listed apart. */
typedef struct {
    int rows;
    double *y;
    double *size;   /* the exposure, the trials, or 1 / the relative variance */
    double *offset; /* added to eta, in the likelihood and in the estimates */
    int suppressed, *suppressed_row;
    double *suppressed_size;
    int from, below; /* a suppressed count is at least `from`, and less than `below` */
} gb_response;

/* A row's log-likelihood, its derivative in eta, and minus its second derivative. */
typedef struct {
    double value, gradient, curvature;
} gb_row_terms;

/* Below, t is offset + eta, and `own` is the family's own parameter, if it has one. */
typedef struct {
    const char *name, *link_name;
    const char *size_key; /* the key of the model file that gives the size */
    const char *estimate_name;
    bool offset_is_exposure; /* the offset multiplies the size, and stays out of the estimates */
    bool is_gaussian;        /* with precision size / sigma^2, so that no approximation is needed */
    const char *own_name, *own_prior; /* of a family that is not Gaussian; NULL if it has none */

    /* NULL if a row can hold these values; otherwise the fault and its cure. */
    const char *(*size_fault)(double given);
    const char *(*response_fault)(double y, double given_size);
    /* A finite guess at t from one row, and that guess's precision. */
    void (*guess)(double y, double size, double *value, double *weight);

    /* The probability of a count y is c(y) exp(row.value), where row.value is linear in y, c does
     * not depend on t, and c(0) = 1. */
    gb_row_terms (*row)(double y, double size, double t, double own);
    double (*next_constant)(double y, double size, double own); /* c(y + 1) / c(y) */
    /* The sum of log c over the rows, as far as it depends on `own`. May be NULL. */
    double (*log_constants)(const gb_response *data, double own);
    /* `row` over all the rows, from families/kernels.h. */
    double (*log_likelihood)(const gb_response *data, const double *eta, double own,
                             double *gradient);
    void (*curvature)(const gb_response *data, const double *eta, double own, double *out);
    /* `row` at each of n values of t. */
    void (*each_row)(int n, const double *y, const double *size, const double *t, double own,
                     double *value, double *gradient, double *curvature);

    /* Between t and the scale of the estimates. Both increase. */
    double (*link)(double estimate);
    void (*inverse_link)(int n, double *values);
    double (*draw)(gsl_rng *rng, double estimate, double size, double own);
} gb_family;

/* These add the suppressed rows to the family's own kernels. */
double gb_log_likelihood(const gb_family *family, const gb_response *data, const double *eta,
                         double own, double *gradient);
void gb_curvature(const gb_family *family, const gb_response *data, const double *eta, double own,
                  double *out);

#endif
