/* A tensor fit as the post stage takes it. */
#ifndef GB_API_TENSOR_RESULTS_H
#define GB_API_TENSOR_RESULTS_H

#include "estimators/tensor/smoothing.h"
#include "post/point_fit.h"

/* The fit has been settled. `seconds` are those of choosing and fitting, and of settling. */
gb_status gb_tensor_results(const gb_smoothing *smoothing, const double seconds[2], gb_arena *arena,
                            gb_point_fit *out, gb_error *err);
/* A curve for each smooth term in one covariate, and a surface for each pair in the others. */
gb_status gb_tensor_figures(const gb_smooth_fit *fit, gb_arena *arena, gb_point_fit *out,
                            gb_error *err);
/* In words. */
const char *gb_tensor_solver_name(const gb_smooth_problem *problem);

#endif
