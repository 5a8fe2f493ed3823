/* A latent Gaussian model:
 *
 *     y_i | eta_i ~ family,   eta = base + A x,   x | h ~ N(mean, Q(h)^-1),   C x = 0
 *
 * x is a list of independent blocks, and h is a few hyperparameters. A model never changes once
 * built, so threads share it. */
#ifndef GB_MODELS_LATENT_MODEL_H
#define GB_MODELS_LATENT_MODEL_H

#include "core/labels.h"
#include "core/sparse_pattern.h"
#include "io/frame.h"
#include "models/latent/design.h"
#include "models/latent/errors.h"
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

/* The groups, areas or times that a column can name. */
typedef struct {
    const gb_node *column;
    gb_labels labels;
    bool numeric; /* so that 2001 and 2001.0 are one level */
    bool open;    /* a level that was never seen has a fresh effect, from its prior */
} gb_levels;

/* A block, or the whole model, at the rows of some table. */
typedef struct {
    gb_design design; /* its columns are variables, and then new levels */
    int new_levels;
    bool *extrapolated; /* for each row: whether it lies outside a smooth term's range */
} gb_placement;

typedef struct gb_block gb_block;
typedef struct gb_adaptive gb_adaptive;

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
    bool independent;       /* Q is a multiple of the identity */

    /* What gb_scaled_precision reads: Q = structure / hyper[scale]^2, of rank `rank`. */
    const double *structure;
    int scale, rank;
    const void *state; /* the term's own */
    /* It is only applied, through `state`: it has no design, entries or constraints. */
    bool is_matrix_free;

    /* The variables that the block adds to a draw: `report` of x, or `basis` times x, or x. */
    int first_variable, variable_count;
    const char *const *labels; /* the area or group of each, or NULL */
    void (*report)(const gb_block *self, const double *x, double *variables);
    gb_design basis;
    /* `basis` as a matrix, if it is dense. A turned block keeps its design over its variables, of
     * which it has as many as unknowns, and the system applies this matrix. */
    const double *turn;
    bool is_turned;
    const gb_adaptive *adaptive; /* if its effects have a variance that varies along it */
    /* Variable k then has variable parent_of[k] of the next block added to it, and so stands for
     * both blocks. NULL if it does not. */
    const int *parent_of;

    /* Its design over those variables, for any table, before it is multiplied by `by`. */
    gb_status (*place)(const gb_block *self, const gb_frame *table, gb_placement *out,
                       gb_error *err);
    const gb_levels *levels; /* what gb_place_levels reads */
    const gb_node *by;
    bool one_per_row; /* each row has variables that no other row has */
};

double gb_scaled_precision(const gb_block *self, const double *hyper, double *values);

/* How to make the column of the design whose coefficient is b_<name>, from any table. */
typedef struct gb_covariate {
    const char *name;
    gb_place place;
    const gb_node *column;   /* NULL for the intercept */
    const gb_levels *factor; /* with `level`, for an indicator */
    int level;
    /* Otherwise ((column - origin) / length)^power, continued as a line where the column is below
     * `low` or above `high`. */
    double origin, length, low, high;
    int power;
    const struct gb_covariate *times; /* a further factor, or NULL */
    const double *at_data;            /* the column in the model's data, if it has been read */
    const gb_node *by;
    double spread; /* its default prior is this many times wider than usual */
    bool is_fixed, is_flat;
    double value; /* if it is fixed */
} gb_covariate;

/* Variables that are means, on the response scale, of units that the other variables give. */
typedef struct {
    gb_design units;
    const double *offset; /* of each unit */
    gb_pooling pooling;   /* with no rows if each unit is a variable already */
} gb_derivation;

/* What one entry of the key `terms` added to the model. Its name is node->key. */
typedef struct {
    const gb_node *node;
    int first_block, block_count, first_covariate, covariate_count, first_hyper, hyper_count;
} gb_term;

/* The table whose rows the key `areas` takes means over. */
typedef struct {
    const gb_frame *table;
    gb_pooling pooling;
    const double *mass; /* each area's total weight */
    const int *area_of; /* each row of the model, or NULL if the data do not say */
} gb_population;

typedef struct gb_latent gb_latent;

struct gb_latent {
    const char *title;
    const gb_node *root; /* the model file */
    gb_frame data;
    gb_pooling averaging; /* of the table's rows into the model's; with no rows if there is none */
    const gb_family *family;
    gb_response response;
    int rows;
    const gb_node *id; /* the column that labels the rows, or NULL */
    const char *const *ids;
    const double *base;
    const double *raw; /* each row's estimate from its own data, or NaN */
    /* The size of a row whose response is missing, or NaN if unknown. 0 in other rows. */
    const double *missing_size;

    int block_count;
    gb_block **blocks; /* the first holds the coefficients */
    gb_hypers hypers;
    int family_hyper; /* the index of sigma, or -1 */
    int first_term_hyper, term_hyper_count;
    int term_count;
    gb_term *terms;
    const gb_errors *series; /* of the key `errors`, or NULL */
    const gb_errors *errors; /* the same, but NULL unless they are correlated */
    bool is_classical;       /* see gb_build_options */

    /* A draw holds coefficients, hyperparameters, terms, eta, areas and regions. */
    gb_strings variables;
    int first_hyper, scalar_count, first_eta;
    gb_strings priors; /* of each scalar variable, as text */

    int covariate_count;
    gb_covariate *recipes;
    /* The columns of the coefficients that are not fixed, as the user gave them. */
    gb_strings covariate_names;
    const double *covariates;
    /* The first block's columns are those less `centres`, and `base` includes `level`. */
    const double *centres;
    double level;

    /* The same model as seen from the things that are estimated: its rows are the areas or the
     * regions, and its `first_eta` is the first of their variables. `areas` may be the model
     * itself, and `regions` NULL. */
    const gb_latent *areas, *regions;
    gb_population population;    /* of the view of the areas */
    gb_derivation derivation;    /* of such a view's variables */
    const char *why_not_linear;  /* NULL if they are linear in x, as its designs then say */
    const double *weights;       /* of the rows in the ensemble, or NULL */
    const double *total_weights; /* of the rows in a benchmark's total, or NULL */
};

/* The values that gb_complete_draw needs to work in. */
int gb_draw_work(const gb_latent *model);
/* Fills in the variables that follow from the blocks' own. */
void gb_complete_draw(const gb_latent *model, double *work, double *variables);

/* Whether the model itself fixes a variable. */
bool gb_variable_is_fixed(const gb_latent *model, int variable);
/* The label of a variable such as space[3] or eta[3], or NULL. */
const char *gb_variable_label(const gb_latent *model, int variable);

#endif
