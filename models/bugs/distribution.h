/* The distributions of the BUGS language. To add one, put a row in a table in distributions/. */
#ifndef GB_MODELS_BUGS_DISTRIBUTION_H
#define GB_MODELS_BUGS_DISTRIBUTION_H

#include "models/bugs/algebra.h"
#include "models/bugs/syntax.h"

#include <gsl/gsl_rng.h>

enum { GB_MOST_PARAMETERS = 7 };

/* The terms of a log density. It is on the heap, like the graph. */
typedef struct {
    int count;
    gb_scaled *items;
} gb_terms;

/* One stochastic statement, for its distribution to write the log density of. */
typedef struct {
    gb_dag *dag;
    gb_terms *terms;
    double constant; /* of the terms so far */
    int count, length, rows;
    const gb_scaled *x, *p; /* `count` elements in `rows` rows, and `length` parameter values */
} gb_expansion;

/* A sum is taken apart, so that what its terms share with other statements is computed once. */
void gb_add_term(gb_expansion *e, double weight, gb_scaled term);

typedef enum {
    GB_SCALAR,
    GB_FLAT,
    GB_CUT,
    GB_CATEGORICAL,
    GB_FREE_VECTOR,
    GB_MULTINOMIAL,
    GB_DIRICHLET,
    GB_WISHART,
    GB_INTRINSIC,      /* a CAR whose rows sum to zero, and are 0 at islands */
    GB_FREE_INTRINSIC, /* the same without the sums */
    GB_REWRITTEN       /* the compiler turns it into another */
} gb_law_kind;

typedef enum {
    GB_REALS,
    GB_ABOVE_0,
    GB_ABOVE_1,
    GB_UNIT,
    GB_ABOVE_FIRST, /* the first parameter */
    GB_ABOVE_LAST,
    GB_FIRST_TO_LAST,
    GB_0_TO_LAST,
    GB_1_TO_LENGTH
} gb_law_support;

typedef struct {
    const char *name, *alias;
    /* A letter for each parameter: r real, + positive, 0 not negative, p a probability; v a vector
     * as long as the node, m a square matrix of that order, * any vector. */
    const char *signature;
    gb_law_kind kind;
    gb_law_support support;
    bool discrete, gaussian;

    /* For a scalar, given sound parameters and x within the support. `upper` asks for P(X > x). */
    double (*log_density)(double x, const double *p);
    double (*cdf)(double x, const double *p, bool upper);
    double (*draw)(gsl_rng *rng, const double *p); /* NULL to invert the CDF */

    /* The log density in elementary operations; NULL to call log_density. */
    void (*expand)(gb_expansion *e);
    /* log P(X > x) likewise; NULL to call the CDF. */
    gb_scaled (*log_survival)(gb_dag *dag, gb_scaled x, const gb_scaled *p);
    /* For the other kinds. It may overwrite `p`, which has room for `count` more values. */
    void (*draw_vector)(gsl_rng *rng, int count, int length, double *p, double *out);
} gb_law;

/* Each table ends in a row without a name. */
extern const gb_law gb_continuous[], gb_discrete[], gb_lifetime[], gb_multivariate[], gb_spatial[];

/* The numbers start at 0, and the one after the last is -1. */
int gb_next_distribution(int number);
const gb_law *gb_distribution_at(int number);
/* Its number, or -1. */
int gb_find_distribution(const char *name);
void gb_check_distribution(gb_scanner *in, const gb_syntax *call);

/* NULL if the value suits that letter of a signature, or else what it should be. */
const char *gb_parameter_fault(char letter, double value);
/* The ends of the support, which are parameters or constants. */
void gb_support_of(const gb_law *d, int length, const gb_scaled *p, gb_scaled *lower,
                   gb_scaled *upper);

/* These are for scalars, and take any x. Unsound parameters give NaN. */
double gb_log_density(const gb_law *d, double x, const double *p);
double gb_cdf(const gb_law *d, double x, const double *p, bool upper);
/* Both ends are included. */
double gb_mass_between(const gb_law *d, double lower, double upper, const double *p);
double gb_draw_between(const gb_law *d, gsl_rng *rng, double lower, double upper, const double *p);

/* Never 0, even for a tiny shape. */
double gb_draw_gamma(gsl_rng *rng, double shape, double rate);
/* `weights` need not sum to 1. Returns a number from 0. */
int gb_draw_category(gsl_rng *rng, int count, const double *weights);
void gb_draw_dirichlet(gsl_rng *rng, int count, const double *alpha, double *out);
/* With mean `degrees` times the inverse of `scale`, which is overwritten. `work` holds order^2
 * values. NaN unless the scale is positive definite. */
void gb_draw_wishart(gsl_rng *rng, int order, double degrees, double *scale, double *work,
                     double *out);

gb_scaled gb_log_gamma_of(gb_dag *dag, gb_scaled x);
gb_scaled gb_log_determinant(gb_dag *dag, int order, const gb_scaled *matrix);
/* The inverse of a symmetric matrix; `out` may be `matrix`. */
void gb_inverse(gb_dag *dag, int order, const gb_scaled *matrix, gb_scaled *out);

#endif
