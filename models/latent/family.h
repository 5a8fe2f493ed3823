/* A response distribution with its link. To add one, write a file in families/ and list it in
 * registry.c. */
#ifndef GB_MODELS_LATENT_FAMILY_H
#define GB_MODELS_LATENT_FAMILY_H

#include <stdbool.h>

/* A row that says nothing (a missing response, no exposure, no trials) has y = 0 and size = 0. */
typedef struct {
    int rows;
    double *y;
    double *size;   /* the exposure, the trials, or 1 / the relative variance */
    double *offset; /* added to eta, in the likelihood and in the estimates */
} gb_response;

typedef struct {
    const char *name, *link_name;
    const char *size_key; /* the key of the model file that gives the size */
    const char *estimate_name;
    bool offset_is_exposure; /* the offset multiplies the size, and stays out of the estimates */
    bool is_gaussian;        /* with precision size / sigma^2, so that no approximation is needed */

    /* NULL if a row can hold these values; otherwise the fault and its cure. */
    const char *(*size_fault)(double given);
    const char *(*response_fault)(double y, double given_size);

    /* A finite guess at offset + eta from one row, and that guess's precision. */
    void (*guess)(double y, double size, double *value, double *weight);
    /* The sum over rows, up to a constant, and its derivative in each eta. */
    double (*log_likelihood)(const gb_response *data, const double *eta, double *gradient);
    /* Minus the second derivative. */
    void (*curvature)(const gb_response *data, const double *eta, double *out);

    /* Between offset + eta and the scale of the estimates. Both increase. */
    double (*link)(double estimate);
    void (*inverse_link)(int n, double *values);
} gb_family;

/* The estimate from a row's own data; NaN for a row that says nothing. */
double gb_raw_estimate(const gb_family *family, const gb_response *data, int row);
/* NULL if the value is a whole number that is not negative. */
const char *gb_count_fault(double value);

#endif
