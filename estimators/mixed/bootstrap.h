/* Refits of simulated data, on threads and ranks (Opsomer and others 2005). The results do not
 * depend on the number of either. */
#ifndef GB_ESTIMATORS_MIXED_BOOTSTRAP_H
#define GB_ESTIMATORS_MIXED_BOOTSTRAP_H

#include "core/ranks.h"
#include "estimators/mixed/areas.h"

#include <gibbous/progress.h>

typedef struct {
    uint64_t seed;
    int threads;
    gb_ranks *ranks;               /* may be NULL */
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;
    double done, total; /* replicates, for the progress */
    int failed; /* refits that could not be computed or did not converge, and are left out */
} gb_bootstrap;

/* Called with each replicate's response in `worker`, and `truth`, the turned unknowns behind it.
 * It writes `width` results, and says whether they are sound. It may run on any thread. */
typedef struct {
    bool (*refit)(const void *context, gb_mixed *worker, const double *truth, double *work,
                  double *out);
    const void *context;
    const gb_mixed_plan *plan; /* of the workers */
    int width, work_size;
    uint64_t stream;
    double *each; /* zeros, for each replicate's first result, or NaN if unsound; may be NULL */
} gb_replication;

/* Simulates from `source`, and gives the mean of each result. */
gb_status gb_replicate(gb_bootstrap *self, gb_mixed *source, const gb_replication *job,
                       double *means, gb_error *err);

gb_status gb_bootstrap_mse(gb_bootstrap *self, gb_mixed *fit, const gb_areas *areas, double *out,
                           gb_error *err);

#endif
