/* Chooses the smoothing parameters. */
#ifndef GB_ESTIMATORS_TENSOR_SMOOTHING_H
#define GB_ESTIMATORS_TENSOR_SMOOTHING_H

#include "estimators/tensor/fit.h"

enum { GB_L_CURVE_POINTS = 57 };

typedef struct {
    gb_smooth_fit *fit;
    int count, free[GB_MOST_KNOBS];                   /* the knobs that are not given */
    double least[GB_MOST_KNOBS], most[GB_MOST_KNOBS]; /* of their log lambdas */
    bool converged, traced;
    int boundary[GB_MOST_KNOBS]; /* by knob: 1 if lambda is in effect infinite, -1 if it is zero */
    double criterion;            /* NaN unless one was minimised */
    double l_curve[2][GB_L_CURVE_POINTS]; /* log10 of the deviance, and of a'La */
} gb_smoothing;

/* Leaves the fit at the chosen values. */
gb_status gb_choose_smoothing(gb_smooth_fit *fit, gb_smoothing *out, gb_error *err);

/* For its rules. Fits and traces at these log lambdas, after moving them inside their bounds. */
gb_status gb_smoothing_try(gb_smoothing *self, double *logs, double closeness, gb_error *err);
/* These start from the fit as it is. */
gb_status gb_minimise_criterion(gb_smoothing *self, gb_error *err);
gb_status gb_find_corner(gb_smoothing *self, gb_error *err);

#endif
