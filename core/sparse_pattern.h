/* The one symbolic analysis of a sparse symmetric matrix
 *
 *     K = [ H  C' ]
 *         [ C  0  ]
 *
 * which describes a Gaussian with precision H under the constraints Cx = 0. H itself may be
 * singular. No pivot is zero if the unknowns are eliminated in the order of their roles. */
#ifndef GB_CORE_SPARSE_PATTERN_H
#define GB_CORE_SPARSE_PATTERN_H

#include "core/arena.h"

typedef enum {
    GB_ROLE_FREE,       /* H is positive definite on these; ordered to limit fill */
    GB_ROLE_CONSTRAINT, /* a row of C; these are independent on the free unknowns */
    GB_ROLE_LAST        /* dense columns, and the unknowns that would make H singular */
} gb_role;

/* Positions in one triangle of a symmetric matrix. Repeats are allowed. */
typedef struct {
    int count;
    int *row, *column;
} gb_entries;

gb_status gb_entries_init(gb_entries *self, gb_arena *arena, long capacity, gb_error *err);
/* Returns the number of the new entry. */
int gb_entries_add(gb_entries *self, int row, int column);

/* Adjacent columns of the factor with the same rows, stored as one dense panel by column. */
typedef struct {
    int first, width, height;
    int rows;   /* start in `row` and `target`; the first `width` rows are its own columns */
    int values; /* start of the panel */
} gb_supernode;

/* Where a supernode's update lands in the column of one of its lower rows. */
typedef struct {
    int column;   /* start of that column among the values */
    int relative; /* start in `relative` of the places, in that column, of this and later rows */
} gb_target;

/* Never changes once built, so threads share it. Every index is in the permuted order. */
typedef struct {
    int order, value_count, supernode_count, tallest;
    int *position; /* original index -> permuted index */
    gb_supernode *supernodes;
    int *supernode_of, *diagonal; /* by column; `diagonal` indexes the values */
    int *row, *relative;
    gb_target *target;
    double *is_unknown; /* 1, or 0 at a constraint */
    /* The factor's constraint rows, listed by row. */
    int constraint_count;
    int *constraint, *constraint_start, *constraint_column, *constraint_value;
} gb_pattern;

gb_status gb_pattern_analyse(gb_pattern *self, gb_arena *arena, int order, const gb_role *roles,
                             const gb_entries *entries, gb_error *err);
/* The index among the values of an analysed entry, given by its original indices. */
int gb_pattern_locate(const gb_pattern *self, int row, int column);

#endif
