/* Linear functions of a fit's unknowns, with their variances: new rows, curves and areas. */
#ifndef GB_ESTIMATORS_MIXED_TARGETS_H
#define GB_ESTIMATORS_MIXED_TARGETS_H

#include "estimators/mixed/mixed.h"

static const double GB_NORMAL_975 = 1.959963984540054;

/* Row i is base[i] + (row i of the design + shift)' local, on the scale of the link. */
typedef struct {
    gb_design design;
    const double *base;
    const double *shift;          /* NULL for zeros */
    const double *fresh_variance; /* of effects that the fit has not seen; NULL for zeros */
    const bool *extrapolated;
} gb_targets;

/* The whole model with its offset, or one term, at the rows of a table, whose arena it uses. A term
 * is centred over the data, unless it has a `by`. */
gb_status gb_place_targets(const gb_mixed *fit, const gb_frame *table, const gb_term *term,
                           gb_targets *out, gb_error *err);
/* The model's own rows. */
gb_status gb_own_targets(const gb_mixed *fit, gb_arena *arena, gb_targets *out, gb_error *err);
void gb_target_values(const gb_mixed *fit, const gb_targets *targets, const double *local,
                      double *out);
/* A row's coefficients of x. */
void gb_target_vector(const gb_mixed *fit, const gb_targets *targets, int row, double *out);

/* The covariance of x that the key `bands` asks for. */
typedef struct {
    const gb_mixed *fit;
    int extra_count;
    double *extra; /* vectors whose outer products are added for adaptive terms */
    double *vector, *product, *work;
} gb_covariance;

gb_status gb_covariance_init(gb_covariance *self, gb_arena *arena, const gb_mixed *fit,
                             gb_error *err);
/* Sets `product` from `vector`. */
void gb_covariance_apply(const gb_covariance *self);
/* One solve for each row. */
void gb_target_errors(const gb_covariance *self, const gb_targets *targets, double *out);
/* The multiple of the standard errors whose band holds all the rows at once with probability 0.95
 * (Ruppert, Wand and Carroll 2003, section 6.5). For a few hundred rows. */
gb_status gb_simultaneous_multiplier(const gb_covariance *self, gb_arena *arena,
                                     const gb_targets *targets, uint64_t seed, double *out,
                                     gb_error *err);

/* The slope of the inverse link at each value. `work` holds as many. */
void gb_link_slopes(const gb_family *family, int count, const double *values, double *work,
                    double *out);

#endif
