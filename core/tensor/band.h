/* The Cholesky factor of a stencil, as a band, and the entries of its inverse within the band. */
#ifndef GB_CORE_TENSOR_BAND_H
#define GB_CORE_TENSOR_BAND_H

#include "core/tensor/stencil.h"

/* Entry (i, j) of the lower triangle is values[j * lead + i]. The band is stored a block wider
 * than it is, so that every panel is a rectangle for BLAS. */
typedef struct {
    int size, width, block, lead;
    double *values, *work;
} gb_band;

/* The diagonals below the main one. Factorising takes size * width^2 operations. */
int gb_band_width(const gb_space *space);
double gb_band_bytes(const gb_space *space);
gb_status gb_band_init(gb_band *self, gb_arena *arena, const gb_space *space, gb_error *err);
void gb_band_clear(gb_band *self);
void gb_band_add(gb_band *self, double scale, const gb_stencil *stencil);
/* False unless the matrix is positive definite. */
bool gb_band_factorise(gb_band *self);
/* x <- A^-1 x, for `count` columns. */
void gb_band_solve(const gb_band *self, int count, double *x);
/* Replaces the factor with the band of A^-1 (Takahashi, Fagan and Chen 1973), for twice its cost.
 */
void gb_band_invert(gb_band *self);
/* Adds the band of left right', where each has `count` columns. */
void gb_band_add_product(gb_band *self, int count, const double *left, const double *right);
/* Entries of the stencil that leave the array get the band's values there, or zero. */
void gb_band_extract(const gb_band *self, gb_stencil *out);

#endif
