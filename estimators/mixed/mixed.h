/* A classical fit of a latent model: penalized least squares, or its iteration for counts, with the
 * hyperparameters chosen by a criterion (Krivobokova 2006, chapters 2 and 3).
 *
 * Everything is relative to sigma^2: with G = A'WA, M = G + Q has the covariance sigma^2 M^-1, and
 * a standard deviation among `values` is its ratio to sigma. */
#ifndef GB_ESTIMATORS_MIXED_MIXED_H
#define GB_ESTIMATORS_MIXED_MIXED_H

#include "core/newton.h"
#include "estimators/mixed/plan.h"
#include "models/latent/conditional.h"

/* One adaptive term's coefficients of the log variance, and room to update them. */
typedef struct {
    const gb_placed_block *placed;
    double *t, spread_variance;
    double *information, *root, *step, *shrinkage, *precision, *work;
} gb_adaptation;

/* One for each thread. Nothing allocates after gb_mixed_init. */
typedef struct {
    const gb_mixed_plan *plan;
    const gb_latent *model;
    const gb_system *system;
    gb_response response; /* its own, so that a bootstrap can change it */

    /* For each hyperparameter, and one more that stands for sigma: its value, its coordinate in the
     * search, the value at which it begins to matter, and whether the search leaves it alone. */
    double *values, *point, *unit;
    bool *held;
    double sigma;
    bool profiles_sigma;
    double tolerance;

    /* The fit at `values`. Vectors are in the system's order, and `local` is x turned outwards. */
    double *x, *local, *eta;
    double log_likelihood; /* of a family that is not Gaussian, less `constants` */
    double criterion;      /* on the scale of a deviance */
    double *inverse, *edf; /* set by gb_mixed_invert: M^-1 on the pattern, and each block's edf */
    bool converged;
    bool is_level;      /* set by gb_estimate_hypers: the likelihood is flat in some direction */
    double *series_phi; /* of the two-step fit, or NULL */
    int rounds;

    gb_observations observations;
    gb_conditional conditional;
    double assembled[GB_MOST_AR_ORDER + 1]; /* the correlations and the shape that those are for */
    bool has_mode;
    double constants, prior_constant, unpenalized_variance;
    gb_newton newton;
    int *searched;
    double *coordinates, *kept, *rows[3], *vectors[3], *work;
    int adaptation_count;
    gb_adaptation *adaptations;
} gb_mixed;

/* solver.c */
gb_status gb_mixed_init(gb_mixed *self, gb_arena *arena, const gb_mixed_plan *plan, gb_error *err);
/* Takes another's hyperparameters as its start. */
void gb_mixed_follow(gb_mixed *self, const gb_mixed *from);
/* Call after changing the response. */
void gb_mixed_restart(gb_mixed *self);
/* Makes the working data of a family that is not Gaussian, at `eta`. */
void gb_mixed_linearise(gb_mixed *self);
/* Factorises M and solves for x. These two are false if there are too few digits for that. */
bool gb_mixed_solve(gb_mixed *self);
/* Iterates to the mode, for a family that is not Gaussian. */
bool gb_mixed_find_mode(gb_mixed *self);
/* Sets `local` and `eta` from x, and returns the largest change in a row with a response. */
double gb_mixed_update_eta(gb_mixed *self);

/* algebra.c */
/* out = Q v at these hyperparameters. */
void gb_mixed_apply_prior(const gb_mixed *self, const double *values, const double *v, double *out);
/* out = G v */
void gb_mixed_apply_gram(const gb_mixed *self, const double *v, double *out);
/* x'Qx */
double gb_mixed_penalty(const gb_mixed *self, const double *x);
/* v <- K^-1 v */
void gb_apply_inverse(const gb_factor *factor, double *v);
/* Returns the edf of the whole fit. */
double gb_mixed_invert(gb_mixed *self);
/* c'M^-1 c for each row c of the design, whitened if asked. Needs gb_mixed_invert, and uses up its
 * `inverse`. */
void gb_mixed_row_variances(gb_mixed *self, bool whitened, double *out);
/* Factorises M as it would be if the coefficients were known, with the data or else with none. The
 * coefficients keep a unit diagonal. `values` is room for a matrix on the pattern. */
bool gb_mixed_factor_effects(const gb_mixed *self, bool with_data, double *values,
                             gb_conditional *out);

/* criteria.c */
/* Fits at `values`, and sets `criterion`, which is infinite on failure, and a profiled sigma. */
double gb_mixed_evaluate(gb_mixed *self);
/* The divisor of the penalized sum of squares in the estimate of sigma^2. */
double gb_mixed_freedom(const gb_mixed *self);
/* The weighted sum of squares of the whitened residuals. */
double gb_mixed_residual_square(gb_mixed *self);
/* Of a family that is not Gaussian. */
double gb_mixed_deviance(const gb_mixed *self);
/* The criterion as it is usually written. */
double gb_mixed_usual_criterion(const gb_mixed *self);

/* search.c */
/* Finds the hyperparameters' units and the constant of log|Q|. Once for each model. */
gb_status gb_mixed_calibrate(gb_mixed *self, gb_error *err);
/* Sets the values that are not held from `point`, and those of fixed sds from sigma. */
void gb_mixed_set_values(gb_mixed *self);
void gb_mixed_drop(gb_mixed *self, uint64_t terms);
/* Lists the coordinates that are not held in `searched`, for `newton`. */
void gb_mixed_aim(gb_mixed *self);
/* Scans only the ratios that are marked. */
void gb_mixed_scan_where(gb_mixed *self, const bool *marked);
/* Minimises the criterion, after a scan for the deepest valley if asked. */
bool gb_mixed_search(gb_mixed *self, bool with_scan);
/* Whether a hyperparameter is at zero, or at an end of its range. */
bool gb_mixed_at_boundary(const gb_mixed *self, int hyper);
/* Whether the data have a say in it: it is searched, and not the phi of a term that is zero. */
bool gb_mixed_is_estimated(const gb_mixed *self, int hyper);

/* fit.c */
/* The whole fit, from the present start. False if nothing could be computed. */
bool gb_mixed_fit(gb_mixed *self, bool scan);
/* Makes a fit, and fits it from scratch. */
gb_status gb_mixed_first_fit(gb_mixed *self, gb_arena *arena, const gb_mixed_plan *plan,
                             gb_error *err);
/* A term's edf, with its unpenalized part. Needs gb_mixed_invert. */
double gb_mixed_term_edf(const gb_mixed *self, int term);

/* uncertainty.c */
typedef struct {
    double estimate, se, lower, upper;
} gb_hyper_estimate;

/* Each hyperparameter in its own units, and then sigma. The standard errors and 95% intervals come
 * from the curvature of the likelihood, and are NaN where that does not apply. */
gb_status gb_estimate_hypers(gb_mixed *self, gb_arena *arena, gb_hyper_estimate *out,
                             gb_error *err);
/* n - 2 tr S + tr(S S) for the smoother S, at one solve for each unknown. */
double gb_mixed_residual_freedom(gb_mixed *self);

/* adaptive.c */
gb_status gb_adaptations_init(gb_mixed *self, gb_arena *arena, gb_error *err);
/* From the fit with one variance for each term. */
bool gb_mixed_adapt(gb_mixed *self);
/* Whether the variance of the log variance's radial part has gone to zero. */
bool gb_adaptation_is_linear(const gb_adaptation *self);

/* by_series.c */
/* The first step of the two-step fit: each series' own phi, or NaN if it is too short, and their
 * median. */
gb_status gb_phi_by_series(const gb_mixed_plan *plan, double *each, double *median, gb_error *err);

#endif
