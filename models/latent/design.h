/* A design matrix as a sum of slots, each with one entry in every row. A covariate is one slot, a
 * grouping is one, and a cubic B-spline is four. */
#ifndef GB_MODELS_LATENT_DESIGN_H
#define GB_MODELS_LATENT_DESIGN_H

#include "core/arena.h"

/* Row i has value[i] in column index[i]. No two slots of a design share a column in any row. */
typedef struct {
    int column; /* of every row, when `index` is NULL */
    const int *index;
    const double *value; /* NULL for ones */
} gb_slot;

typedef struct {
    int rows, count;
    gb_slot *slots;
} gb_design;

static inline int gb_slot_column(const gb_slot *slot, int row) {
    return slot->index == NULL ? slot->column : slot->index[row];
}

static inline double gb_slot_value(const gb_slot *slot, int row) {
    return slot->value == NULL ? 1 : slot->value[row];
}

/* The arena remembers a failure. */
void gb_design_add(gb_design *self, gb_arena *arena, gb_slot slot);
/* out = A x */
void gb_design_multiply(const gb_design *self, const double *x, double *out);
/* out += A' v */
void gb_design_add_transposed(const gb_design *self, const double *v, double *out);

#endif
