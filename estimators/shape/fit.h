/* The fit of a shaped model without draws. The smoothing is chosen for the fit without shapes, as
 * in Wagner's SOPT_CON, and the standard errors are that free fit's too. */
#ifndef GB_ESTIMATORS_SHAPE_FIT_H
#define GB_ESTIMATORS_SHAPE_FIT_H

#include "estimators/prediction_stream.h"
#include "estimators/shape/lagrangian.h"
#include "estimators/shape/problem.h"
#include "io/run_folder.h"

typedef struct gb_large_fit gb_large_fit;

/* It must stay where it is. */
typedef struct {
    const gb_shape_problem *problem;
    gb_arena *arena;
    gb_workforce with;
    double lambda[GB_MOST_LAMBDAS], variance, edf;
    double strain; /* how much the constraints add to the scaled deviance */
    /* The effects are of the problem's groups, and then of the population's other ones. */
    double *coefficients, *effects;
    double *free_coefficients, *free_effects;
    double *multipliers; /* of the walls */
    int iterations;
    gb_strings problems, warnings;

    /* For each observed row: the working response less the offset, its weight, and eta. */
    double *y, *weight, *eta;
    gb_nested system; /* of the dense solver */
    gb_area_estimator estimator;
    gb_large_fit *large; /* of the matrix-free one */
    gb_large_qp_outcome outcome;
} gb_shape_fit;

gb_status gb_shape_fit_run(gb_shape_fit *self, gb_arena *arena, const gb_shape_problem *problem,
                           gb_workforce with, gb_error *err);
/* The free fit alone, at these lambdas. That is enough for standard errors. */
gb_status gb_shape_fit_free(gb_shape_fit *self, gb_arena *arena, const gb_shape_problem *problem,
                            gb_workforce with, const double *lambda, gb_error *err);

/* The two solvers. `choose` sets the lambdas, unless they are given, and the free fit. `constrain`
 * solves the weighted problem under the walls. */
gb_status gb_dense_choose(gb_shape_fit *self, const double *lambda, gb_error *err);
gb_status gb_dense_constrain(gb_shape_fit *self, gb_error *err);
gb_status gb_large_choose(gb_shape_fit *self, const double *lambda, gb_error *err);
gb_status gb_large_constrain(gb_shape_fit *self, gb_error *err);
/* The variance of eta at a table's rows, in units of `variance`. */
gb_status gb_large_variances(const gb_shape_fit *self, const gb_frame *table, double *out,
                             gb_error *err);
double gb_large_coefficient_variance(const gb_shape_fit *self, int covariate);
/* Repeats a weighted solve, which sets `eta`, until the weights agree with it. */
gb_status gb_shape_reweigh(gb_shape_fit *self, gb_status (*solve)(gb_shape_fit *, gb_error *),
                           gb_error *err);

/* At a table's rows. All but the marks of extrapolation, which are the table's, are in the arena.
 */
gb_status gb_shape_values(const gb_shape_fit *self, const gb_frame *table, gb_arena *arena,
                          gb_smooth_values *out, gb_error *err);

/* The area means of BHF, which has a line for each smooth, and of SLMM, which has no shapes, both
 * by REML. They need the dense solver, and are NULL if they cannot be fitted. */
gb_status gb_bhf_means(const gb_shape_fit *self, const double **out, gb_error *err);
gb_status gb_slmm_means(const gb_shape_fit *self, const double **out, gb_error *err);

/* Keeps in the run folder what predictions need, and makes them from it as CSV. */
gb_status gb_shape_fit_save(const gb_shape_fit *self, const gb_run_folder *folder, gb_error *err);
gb_status gb_shape_predict(const gb_shape_problem *problem, const char *run_folder, gb_input *input,
                           const char *path, FILE *out, gb_error *err);

#endif
