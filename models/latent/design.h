/* A design matrix as a sum of slots, each with one entry in every row. A covariate is one slot, a
 * grouping is one, and a cubic B-spline is four. */
#ifndef GB_MODELS_LATENT_DESIGN_H
#define GB_MODELS_LATENT_DESIGN_H

#include "core/arena.h"

/* Row i has value[i] in column index[i]. No two slots have non-zero values in one place. */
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

/* Rows that are sorted into groups, each row with its share of its group. */
typedef struct {
    int rows, groups;
    const int *group;
    const double *share;
} gb_pooling;

/* Shares in proportion to `weight`, or equal if it is NULL or sums to zero in a group. */
gb_status gb_pooling_init(gb_pooling *self, gb_arena *arena, int rows, int groups, const int *group,
                          const double *weight, gb_error *err);
/* The mean of each group; NULL values stand for ones. */
void gb_pool(const gb_pooling *self, const double *values, double *means);
/* The design whose rows are the means of the groups of rows. It has `columns` columns. */
gb_status gb_design_pool(const gb_design *self, gb_arena *arena, int columns,
                         const gb_pooling *pooling, gb_design *out, gb_error *err);
/* out = self right, where `self` has one slot. */
gb_status gb_design_compose(const gb_design *self, gb_arena *arena, const gb_design *right,
                            gb_design *out, gb_error *err);
/* The same where the slots of `right` are dense, and `self` has any number. */
gb_status gb_design_turn(const gb_design *self, gb_arena *arena, const gb_design *right,
                         gb_design *out, gb_error *err);
/* Whether each row has a column of its own, and nothing else. */
gb_status gb_design_is_one_to_one(const gb_design *self, gb_arena *arena, int columns, bool *out,
                                  gb_error *err);

#endif
