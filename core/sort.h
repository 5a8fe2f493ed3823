/* Ordering of finite doubles in close to linear time: ranks are most of the post stage's cost. */
#ifndef GB_CORE_SORT_H
#define GB_CORE_SORT_H

#include "core/arena.h"

#include <stdint.h>

typedef struct {
    int *order;     /* after gb_sort: the positions of the values, smallest first */
    double *sorted; /* after gb_sort: the values in that order */
    uint64_t *keys, *spare;
} gb_sorter;

gb_status gb_sorter_init(gb_sorter *self, gb_arena *arena, int capacity, gb_error *err);
/* Stable, and allocates nothing. */
void gb_sort(gb_sorter *self, int n, const double *values);
/* Twice the rank of each sorted value, counted from 0. Ties share their mean rank. */
void gb_double_ranks(int n, const double *sorted, int *out);
/* R's type 7. */
double gb_quantile(int n, const double *sorted, double probability);

#endif
