/* Constraints G x >= g whose rows are Kronecker products, so that G is never formed (Wagner 2018,
 * 5.12 and 5.13). Every row has length 1. */
#ifndef GB_CORE_INEQUALITIES_H
#define GB_CORE_INEQUALITIES_H

#include "core/tensor/kronecker.h"

typedef struct {
    const char *name;
    int first_row, rows, first_column;
    double sign;
    gb_kronecker forward, backward;
    gb_kronecker squares, squares_backward; /* of the entries */
} gb_inequality_block;

typedef struct {
    gb_compute on;
    int size, count; /* of x, and of the rows */
    double *bounds;
    int block_count;
    gb_inequality_block *blocks;
    size_t work; /* the values that the functions below need to work in */
} gb_inequalities;

/* With no rows. */
gb_inequalities gb_inequalities_on(int size);
/* Adds rows that keep `rows` times the unknowns from `first_column` on at least `bound` or, if
 * `sign` is -1, at most that. No row may be zero. A copy of `self` made before is not changed. */
gb_status gb_inequalities_add(gb_inequalities *self, gb_arena *arena, const char *name,
                              int first_column, const gb_kronecker *rows, double sign, double bound,
                              gb_error *err);
const gb_inequality_block *gb_inequality_block_of(const gb_inequalities *self, int row);

/* out = G x, and out = G x - g. */
void gb_inequalities_apply(const gb_inequalities *self, const double *x, double *work, double *out);
void gb_inequalities_slack(const gb_inequalities *self, const double *x, double *work, double *out);
/* out += scale G'v */
void gb_inequalities_add_transposed(const gb_inequalities *self, double scale, const double *v,
                                    double *work, double *out);
/* out += scale * one row of G */
void gb_inequalities_add_row(const gb_inequalities *self, int row, double scale, double *out);
/* How many entries a row of the block has at most, and how far apart they can lie in x. */
int gb_inequality_width(const gb_inequality_block *block, int *span);
/* The entries of one of its rows, in rising order and without its sign. Returns their number. */
int gb_inequality_entries(const gb_inequality_block *block, int row, int *columns, double *values);
/* If each row of the block compares two neighbours, how far apart they are in x; otherwise 0.
 * `length` gets that of their axis. */
int gb_inequality_stride(const gb_inequality_block *block, int *length);
/* out = the diagonal of G diag(weights) G' */
void gb_inequalities_row_forms(const gb_inequalities *self, const double *weights, double *work,
                               double *out);
/* out += the diagonal of G' diag(weights) G */
void gb_inequalities_add_diagonal(const gb_inequalities *self, const double *weights, double *work,
                                  double *out);

#endif
