/* Area means from a nested model, under constraints and perhaps a benchmark, with bootstrap MSEs
 * (Wagner, chapter 4). With a line for the curve this is the estimator of Battese, Harter and
 * Fuller (BHF); with a spline, SLMM or SOPT; and with walls, SOPT_CON. */
#ifndef GB_ESTIMATORS_SHAPE_SMALL_AREA_H
#define GB_ESTIMATORS_SHAPE_SMALL_AREA_H

#include "core/ranks.h"
#include "estimators/shape/active_set.h"
#include "estimators/shape/nested.h"

#include <gibbous/progress.h>
#include <stdint.h>

/* The share of an area's population that lies in a group. */
typedef struct {
    int area, group;
    double share;
} gb_area_part;

/* All that the estimates need of a population. It may have no areas. */
typedef struct {
    int count;
    const double *means;  /* of f, for each area */
    const double *offset; /* its mean in each, or NULL */
    /* The model's groups come first, and then those that have no sample. */
    int group_count, part_count;
    const gb_area_part *parts;
    /* Unless NULL, the estimates times these must sum to `total`. */
    const double *benchmark;
    double total;
} gb_areas;

/* One for each thread. */
typedef struct {
    const gb_nested *system;
    const gb_areas *areas;
    gb_inequalities walls; /* a benchmark adds an unknown and two rows */
    gb_active_set solver;
    gb_nested_fit fit; /* with an effect for each group of the areas */
    double *estimates;
    /* For a benchmark: the factor with its unknown, each group's weight in the total, the sd of
     * the effects' part of that, and the length of its row. */
    double *factor, *pull, spread, row_length;
} gb_area_estimator;

/* The system must stay factorised as it is now. `walls` may be NULL. */
gb_status gb_area_estimator_init(gb_area_estimator *self, gb_arena *arena, const gb_nested *system,
                                 const gb_inequalities *walls, const gb_areas *areas,
                                 gb_error *err);
/* Sets the fit and the estimates. `total` is read only for a benchmark. Allocates nothing. */
gb_qp_outcome gb_area_estimator_fit(gb_area_estimator *self, const double *y, double total);
/* out = each area's mean of offset + f'a + u, where a has that size */
void gb_nested_area_means(const gb_areas *areas, int size, const double *a, const double *u,
                          double *out);

/* Wagner's spread about the first estimate, which is far too large; the error against each
 * replicate's own truth, which is too small; and that error after the effects and the residuals
 * are scaled back to their variances. */
typedef enum { GB_MSE_SCALED, GB_MSE_PRED, GB_MSE_THESIS, GB_MSE_KINDS } gb_mse_kind;

/* Resamples the groups' effects, and gives each residual a wild weight (algorithm 4.1). The lambdas
 * are held, so one factorisation serves every replicate. */
typedef struct {
    gb_area_estimator refit;
    const gb_area_estimator *first;
    double *effects[2], residual_scale[2]; /* as fitted, and scaled */
    double *squared_errors[GB_MSE_KINDS];  /* where the caller wants each kind summed, or NULL */
    double *curve, *y, *u, *truth;
    int *picks;
    bool *is_high;
} gb_area_bootstrap;

/* `first` has been fitted, under these walls. */
gb_status gb_area_bootstrap_init(gb_area_bootstrap *self, gb_arena *arena,
                                 const gb_area_estimator *first, const gb_inequalities *walls,
                                 double edf, gb_error *err);
/* Draws `picks`, the sampled group whose effect each group takes, and `is_high`, whether a row gets
 * the larger wild weight. They depend only on the seed and the replicate. */
void gb_area_bootstrap_draw(gb_area_bootstrap *self, uint64_t seed, int replicate);
/* Adds the replicate that those two describe. */
gb_qp_outcome gb_area_bootstrap_add(gb_area_bootstrap *self);

/* Who does a long job, and whom they tell of it. */
typedef struct {
    int threads;
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;
    gb_ranks *ranks; /* may be NULL */
} gb_workforce;

typedef struct {
    const gb_area_estimator *first;
    const gb_inequalities *walls;
    double edf;
    gb_mse_kind kind;
    int replicates;
    uint64_t seed;
} gb_area_resampling;

/* Each area's MSE, or NaN if a refit failed. The workforce changes no bit of it. */
gb_status gb_area_mse(const gb_area_resampling *job, gb_workforce with, gb_arena *arena,
                      double *out, gb_error *err);

#endif
