/* The parts of a classical fit's results, in the order in which they are filled in. */
#ifndef GB_API_MIXED_RESULTS_H
#define GB_API_MIXED_RESULTS_H

#include "api/engine.h"
#include "estimators/mixed/hypotheses.h"
#include "io/output.h"

typedef struct {
    gb_arena *arena;
    gb_input input; /* for the tables that are read or made on the way */
    const gb_mixed_plan *plan;
    const gb_latent *model;
    gb_mixed fit;
    gb_covariance covariance;
    gb_bootstrap bootstrap;
    gb_point_fit *out;
    double *intervals; /* of its parameters */
} gb_mixed_results;

/* Past this many multiplications, a figure that takes a solve for each unknown is left out. */
static const double GB_MOST_OPTIONAL_WORK = 5e8;

/* The parameters, the terms' smoothing, and what is wrong with the fit. */
gb_status gb_mixed_add_summary(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_effects(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_fitted(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_smooths(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_variance_functions(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_residuals(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_areas(gb_mixed_results *self, gb_error *err);
gb_status gb_mixed_add_tests(gb_mixed_results *self, gb_error *err);

/* Writes CSV for the rows of a table. */
gb_status gb_mixed_predict(gb_mixed_results *self, const gb_frame *table, FILE *file,
                           gb_error *err);

void gb_mixed_describe(gb_arena *arena, const gb_mixed_plan *plan, gb_strings *lines);
const char *gb_mixed_method_name(const gb_mixed_plan *plan);

static inline void gb_mixed_detail(gb_mixed_results *self, const char *key, json_t *value) {
    self->out->details = gb_json_put(self->out->details, key, value);
}

/* Adds the columns of a matrix, whose names end with NULL. */
void gb_add_columns(gb_result_table *table, gb_arena *arena, const char *const *names,
                    const double *matrix);
/* Takes the columns fit, se, q2.5 and q97.5, of which the first two are set on the scale of the
 * link, to that of the estimates. */
void gb_leave_link(const gb_family *family, int rows, double *columns);

#endif
