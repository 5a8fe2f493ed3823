/* What is wrong with a variable whose diagnostics are poor. */
#ifndef GB_POST_DIAGNOSTICS_FAULTS_H
#define GB_POST_DIAGNOSTICS_FAULTS_H

#include "post/diagnostics/convergence.h"

/* `halves` holds the normal scores of the two halves of each chain. The fault is GB_APART or
 * GB_DRIFT. */
gb_suspicion gb_compare_chains(gb_ess *halves);
/* A chain that stands still, or nearly, for far longer than the others; -1 if there is none.
 * `values` holds the whole chains. */
int gb_find_stuck_chain(const gb_ess *halves, int draws, const double *values);

#endif
