/* Summaries and convergence diagnostics of one variable, as in Vehtari, Gelman, Simpson, Carpenter
 * and Buerkner (2021). The details follow R's posterior package, so that the two agree. */
#ifndef GB_POST_DIAGNOSTICS_CONVERGENCE_H
#define GB_POST_DIAGNOSTICS_CONVERGENCE_H

#include "core/sort.h"
#include "post/diagnostics/ess.h"

#define GB_MOST_RHAT 1.01
#define GB_LEAST_ESS 400

/* The way in which chains disagree. */
typedef enum { GB_STUCK, GB_APART, GB_DRIFT, GB_SPREAD, GB_FAULTS } gb_fault;

/* A closer look at a variable that is past one of the limits above. */
typedef struct {
    /* The lesser of the bulk and tail ESS, from the autocorrelation within each half-chain alone.
     * Unlike those two it does not collapse when the chains differ by chance. */
    double ess;
    double p_value; /* that healthy chains, as slow as these, would differ as much */
    gb_fault fault;
    int chain; /* the one most at fault, from 0 */
} gb_suspicion;

/* Whatever is not available is NaN: all of it if a draw is not finite, and the diagnostics if the
 * draws are constant or too few. */
typedef struct {
    double mean, sd, mcse_mean, lower, median, upper; /* the 2.5%, 50% and 97.5% points */
    double rhat, ess_bulk, ess_tail;
    double least, most;
    gb_suspicion suspicion; /* set only if gb_is_suspect; its chain also if a draw is not finite */
} gb_summary;

static inline bool gb_is_suspect(const gb_summary *s) {
    return s->rhat > GB_MOST_RHAT || s->ess_bulk < GB_LEAST_ESS || s->ess_tail < GB_LEAST_ESS;
}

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
