/* The summary of every variable of a run, in bounded memory. */
#ifndef GB_POST_DIAGNOSTICS_SUMMARY_H
#define GB_POST_DIAGNOSTICS_SUMMARY_H

#include "io/draws.h"
#include "post/diagnostics/convergence.h"

/* Fills a summary for each variable. The result does not depend on the number of threads. */
gb_status gb_summarise(const gb_draws *draws, int threads, gb_summary *out, gb_error *err);

/* All the draws of a few adjacent variables, one variable after another. */
gb_status gb_read_variables(const gb_draws *draws, gb_arena *arena, int first, int count,
                            double **out, gb_error *err);
/* The same for any few variables, in any order. */
gb_status gb_read_chosen(const gb_draws *draws, gb_arena *arena, int count, const int *variables,
                         double **out, gb_error *err);

#endif
