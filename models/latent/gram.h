/* A'R^-1 A row by row, for designs with many slots or correlated errors.
 *
 * Rows that touch the same columns form a cell, and their products are summed in a small dense
 * triangle before they go to the factor. So time is linear in the rows, and memory beyond the
 * design is one integer a row. */
#ifndef GB_MODELS_LATENT_GRAM_H
#define GB_MODELS_LATENT_GRAM_H

#include "core/sparse_pattern.h"
#include "models/latent/design.h"
#include "models/latent/errors.h"

typedef struct {
    int row_count, depth;
    int width, full_width; /* its columns, and how many of those are full; they come first */
    const int *rows;
    int *columns;
    int *place; /* of each indexed slot among the columns, for the row and each earlier one */
    int *at;    /* among the factor's values, of the pairs of columns that are not full */
} gb_cell_of_rows;

/* Never changes once located, so threads share it. */
typedef struct {
    const gb_design *design;
    const gb_errors *errors;
    int order, widest;
    int dense_count, indexed_count;
    const gb_slot **dense, **indexed;
    /* A full column has an entry with every unknown. Its row of `full_at` says where, or -1. */
    int full_count, *full_number, *full_at;
    int cell_count;
    gb_cell_of_rows *cells;
} gb_gram;

/* The columns of dense slots must be full. */
gb_status gb_gram_init(gb_gram *self, gb_arena *arena, const gb_design *design,
                       const gb_errors *errors, int order, const bool *is_full, gb_error *err);
long gb_gram_entry_count(const gb_gram *self);
void gb_gram_list_entries(const gb_gram *self, const gb_role *roles, gb_entries *entries);
/* Moves to the pattern's order, as the design must then do too. */
gb_status gb_gram_locate(gb_gram *self, gb_arena *arena, const gb_pattern *pattern, gb_error *err);

/* The values that the two functions below need to work in. */
long gb_gram_work(const gb_gram *self);
/* With B the rows as `mix` whitens them and y `value` likewise, adds B'B to `values` and B'y to
 * `right_side`, and returns y'y. */
double gb_gram_add(const gb_gram *self, const double *mix, const double *value, double *work,
                   double *values, double *right_side);
/* The diagonal of B S B', for S given on the pattern. With a NULL `mix`, B is the design. */
void gb_gram_variances(const gb_gram *self, const double *mix, const double *covariance,
                       double *work, double *out);

#endif
