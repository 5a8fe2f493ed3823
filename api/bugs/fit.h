#ifndef GB_API_BUGS_FIT_H
#define GB_API_BUGS_FIT_H

#include "api/bugs/session.h"
#include "api/plain_run.h"

/* All of a run but its settings and its sampler. `areas` may have no rows. */
gb_plain_run gb_plain_run_of(gb_session *session, const gb_elements *elements,
                             const gb_latent *areas);
/* The total deviance at the means; NaN if there is none. The arguments are those of gb_dic_find. */
double gb_session_plug_in(gb_session *session, const double *sums, double draws);

#endif
