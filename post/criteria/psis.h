/* Leave-one-out densities by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017).
 * The details follow R's loo package with r_eff = 1, so that the two agree.
 *
 * Smoothing changes only the largest ratios, and every other draw adds exactly 1 to the weighted
 * sum of the densities. So one pass needs only those ratios and the sum of the rest. */
#ifndef GB_POST_CRITERIA_PSIS_H
#define GB_POST_CRITERIA_PSIS_H

#include "core/sort.h"

typedef struct {
    int rows, draws, tail, capacity;
    double *kept; /* for each row, its log ratios above `floor` */
    int *count;
    double *floor, *rest; /* the sum of the other ratios, in units of exp(floor) */
    double *work;
    gb_sorter sorter;
} gb_psis;

/* Memory is about 50 sqrt(draws) bytes a row. */
gb_status gb_psis_init(gb_psis *self, gb_arena *arena, int rows, int draws, gb_error *err);
/* One draw's finite log-likelihood of each row. */
void gb_psis_add(gb_psis *self, const double *log_likelihood);
/* After all the draws. `k` is the Pareto shape, and infinite if it cannot be fitted. */
void gb_psis_finish(gb_psis *self, double *elpd, double *k);

#endif
