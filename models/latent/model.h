/* A latent Gaussian model:
 *
 *     y_i | eta_i ~ family,   eta = base + A x,   x | h ~ N(mean, Q(h)^-1),   C x = 0
 *
 * x is a list of independent blocks, and h is a few hyperparameters. A model never changes once
 * built, so threads share it. */
#ifndef GB_MODELS_LATENT_MODEL_H
#define GB_MODELS_LATENT_MODEL_H

#include "core/sparse_pattern.h"
#include "models/latent/design.h"
#include "models/latent/family.h"
#include "models/latent/hyper.h"

/* Rows of C. Without its `pinned` unknowns the block's precision is positive definite, and the
 * rows are still independent. */
typedef struct {
    int count;
    gb_entries entries;
    double *values;
    int *pinned; /* one for each constraint */
} gb_constraints;

typedef struct gb_block gb_block;

struct gb_block {
    const char *name;
    const char *description;
    int size;
    gb_design design; /* its columns of A */
    gb_constraints constraints;
    const double *mean; /* NULL for zero */

    /* Writes Q at `entries`, and returns log|Q| on the constrained space, up to a constant. */
    double (*precision)(const gb_block *self, const double *hyper, double *values);
    gb_entries entries;     /* the lower triangle */
    bool needs_factorising; /* `precision` has no formula for log|Q|, and returns 0 */
    bool independent;       /* Q is diagonal, with its entries in order */

    /* What gb_scaled_precision reads: Q = structure / hyper[scale]^2, of rank `rank`. */
    const double *structure;
    int scale, rank;
    const void *state; /* the term's own */

    /* The variables that the block adds to a draw. With no `report` they are x itself. */
    int first_variable, variable_count;
    const char *const *labels; /* the area or group of each, or NULL */
    void (*report)(const gb_block *self, const double *x, double *variables);
};

double gb_scaled_precision(const gb_block *self, const double *hyper, double *values);

typedef struct {
    const char *title;
    const gb_family *family;
    gb_response response;
    int rows;
    const char *const *ids;
    const double *base;

    int block_count;
    gb_block **blocks; /* the first holds the coefficients */
    gb_hypers hypers;
    int family_hyper; /* the index of sigma, or -1 */
    int first_term_hyper, term_hyper_count;

    /* A draw is the coefficients, the hyperparameters, the terms and then eta. */
    gb_strings variables;
    int first_hyper, scalar_count, first_eta;
    gb_strings priors; /* of each scalar variable, as text */
    const bool *is_fixed_coefficient;

    /* The columns of the coefficients that are not fixed, as the user gave them. */
    gb_strings covariate_names;
    const double *covariates;
} gb_latent;

/* Whether the model itself fixes a variable. */
bool gb_variable_is_fixed(const gb_latent *model, int variable);
/* The label of a variable such as space[3] or eta[3], or NULL. */
const char *gb_variable_label(const gb_latent *model, int variable);

#endif
