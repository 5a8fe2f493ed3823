/* Summaries and convergence diagnostics of one variable, as in Vehtari, Gelman, Simpson, Carpenter
 * and Buerkner (2021). The details follow R's posterior package, so that the two agree. */
#ifndef GB_POST_DIAGNOSTICS_CONVERGENCE_H
#define GB_POST_DIAGNOSTICS_CONVERGENCE_H

#include "core/sort.h"
#include "post/diagnostics/ess.h"

/* Whatever is not available is NaN: all of it if a draw is not finite, and the diagnostics if the
 * draws are constant or too few. */
typedef struct {
    double mean, sd, mcse_mean, lower, median, upper; /* the 2.5%, 50% and 97.5% points */
    double rhat, ess_bulk, ess_tail;
    double least, most;
} gb_summary;

/* One for each thread. */
typedef struct {
    int chains, draws;
    const double *scores; /* the normal score of each rank and half rank */
    gb_sorter sorter;
    gb_ess ess;
    double *split, *folded, *work;
    int *folded_order, *ranks;
} gb_diagnoser;

/* `shared` is an earlier diagnoser of the same shape whose table of scores to use, or NULL. */
gb_status gb_diagnoser_init(gb_diagnoser *self, gb_arena *arena, int chains, int draws,
                            const gb_diagnoser *shared, gb_error *err);
/* `values` holds the chains one after another, each in the order drawn. */
gb_summary gb_diagnose(gb_diagnoser *self, const double *values);

#endif
