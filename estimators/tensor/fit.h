/* The fit of a smooth problem at given smoothing parameters, and what is known of it there. */
#ifndef GB_ESTIMATORS_TENSOR_FIT_H
#define GB_ESTIMATORS_TENSOR_FIT_H

#include "estimators/tensor/problem.h"
#include "models/tensor/direct.h"
#include "models/tensor/iterative.h"

#include <gibbous/progress.h>
#include <math.h>

/* It must stay where it is. */
typedef struct {
    const gb_smooth_problem *problem;
    gb_arena *arena;
    gb_equations equations;
    gb_iterative iterative;
    gb_assembly assembly;
    gb_direct *direct;
    gb_progress_callback progress; /* may be NULL */
    void *progress_context;

    double lambda[GB_MOST_KNOBS], hyper[GB_MOST_KNOBS];
    double *x, *eta, *weight; /* eta has the base but not the offset */
    double deviance, saturated;
    int fits, fit_iterations; /* the latter counts those of CG for the coefficients alone */
    double *score, *right_side, *trial, *spare;

    /* gb_smooth_fit_trace sets these. A knob's share is lambda tr((S^+ - H^-1) L): the degrees of
     * freedom that it governs. */
    double shares[GB_MOST_KNOBS], edf, edf_se;
    double closeness; /* that the last update was asked for */
    int probe_count;
    double *probe_solutions;

    /* Draws from N(0, H^-1), when there is no direct solver. */
    int draw_count;
    float *draws;
} gb_smooth_fit;

gb_status gb_smooth_fit_init(gb_smooth_fit *self, gb_arena *arena, const gb_smooth_problem *problem,
                             gb_compute on, gb_error *err);
/* Fits at `self->lambda`, from the last fit, until eta moves less than `closeness`. It fails,
 * with GB_ENUMERIC, rather than return an iterate. */
gb_status gb_smooth_fit_update(gb_smooth_fit *self, double closeness, gb_error *err);
/* Solves Hx = b by CG, or fails in the same way. A tolerance of 0 says that b is noise. */
gb_status gb_smooth_fit_iterate(gb_smooth_fit *self, double *b, double tolerance, double *x,
                                gb_error *err);
/* lambda a'La */
double gb_smooth_fit_roughness(gb_smooth_fit *self, int knob);
/* `self->hyper`, with every lambda of the knob's term but its own set to zero. */
void gb_smooth_fit_isolate(const gb_smooth_fit *self, int knob, double *hyper);
/* Given, or deviance / (n - edf). */
double gb_smooth_fit_dispersion(const gb_smooth_fit *self);

/* Call once after a fit. It is exact, or else from fixed random probes. */
gb_status gb_smooth_fit_trace(gb_smooth_fit *self, gb_error *err);
/* Fills `draws`, and sets the edf from them. */
gb_status gb_smooth_fit_draw(gb_smooth_fit *self, gb_error *err);
/* Call after the last fit, and after any trace of it. It readies what follows, and sets the edf. */
gb_status gb_smooth_fit_settle(gb_smooth_fit *self, bool traced, gb_error *err);
/* The variance of Zx at any layout's rows, for a dispersion of 1. */
gb_status gb_smooth_fit_variances(const gb_smooth_fit *self, const gb_layout *at, gb_arena *scratch,
                                  double *out, gb_error *err);
/* The same for a combination of the coefficients' unknowns. */
double gb_smooth_fit_variance(const gb_smooth_fit *self, const double *loadings);

/* The standard error of a mean, from the sum of the values and that of their squares. */
static inline double gb_error_of_mean(int count, double sum, double squares) {
    return sqrt(fmax(0, squares - sum * sum / count) / (count - 1) / count);
}

#endif
