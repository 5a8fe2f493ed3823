/* L'^-1 as a product of strips, which solve two or three times faster than the factor's columns.
 *
 * A map's factor has columns of about ten entries, each of which waits for the one before. Four
 * columns side by side make a strip, with a row for each row that any of them has. With its
 * triangle inverted and multiplied in, a strip's four unknowns are one sum of vectors:
 *
 *     x[its columns] = the sum over its rows r of (the strip's row r) x[r] */
#ifndef GB_CORE_SPARSE_STRIPS_H
#define GB_CORE_SPARSE_STRIPS_H

#include "core/sparse_pattern.h"

enum { GB_STRIP_WIDTH = 4 };

typedef double gb_four __attribute__((vector_size(32), aligned(8), may_alias));
/* Four of the eight items of two such vectors. */
#ifdef __clang__
#define GB_PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define GB_PICK(a, b, ...)                                                                         \
    __builtin_shuffle(a, b, (long long __attribute__((vector_size(32)))){__VA_ARGS__})
#endif

/* Never changes once built. A strip lists the rows below it from the last, then its own four. */
typedef struct {
    int order, count;
    int *start, *row;
    /* For each row and column, where the factor has that entry, or its value_count for a zero. */
    int *source;
} gb_strips;

gb_status gb_strips_init(gb_strips *self, gb_arena *arena, const gb_pattern *pattern,
                         gb_error *err);
/* x = L'^-1 x */
void gb_strips_solve_upper(const gb_strips *self, const gb_four *values, double *x);
/* x = L^-1 x. `sums` has an item for each column of each strip, and is zero before and after. */
void gb_strips_solve_lower(const gb_strips *self, const gb_four *values, gb_four *sums, double *x);

#endif
