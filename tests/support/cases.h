/* Every family and every term, on the small map of write_areas, with priors that can be
 * drawn from. */
#ifndef GB_TESTS_CASES_H
#define GB_TESTS_CASES_H

#include "tests/support/support.h"

typedef struct {
    const char *name, *yaml;
    /* Draws a response at t = offset + eta, and gives its mean and variance. */
    double (*draw)(double t, double size, double own, double *mean, double *variance);
    const char *own; /* its own parameter, or NULL */
} family_case;

typedef struct {
    const char *name, *yaml;
    int rank;
    const char *priors; /* besides that of sd_s */
} term_case;

enum { FAMILY_CASES = 7, TERM_CASES = 20 };
extern const family_case FAMILIES[FAMILY_CASES];
extern const term_case TERMS[TERM_CASES];

/* Each coefficient is N(0.2, 0.5^2), each sd has precision ~ gamma(10, 2), a shape is gamma(4, 1),
 * and each phi is uniform. With `noise` there is also an effect for each row. The caller
 * frees it. */
gb_model *case_model(const family_case *family, const term_case *term, bool noise);
/* The prior's distribution function, and its inverse. */
double prior_cdf(const gb_hyper *hyper, double value);
double prior_quantile(const gb_hyper *hyper, double probability);

/* Replaces a row's response, for rows taken in order from 0. `size` is its true size. Returns what
 * the model is shown of it: itself, or a half if it is suppressed. */
double set_response(gb_response *data, int row, double y, double size);

#endif
