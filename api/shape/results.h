/* What the run folder and the report say of a fit under shapes. */
#ifndef GB_API_SHAPE_RESULTS_H
#define GB_API_SHAPE_RESULTS_H

#include "estimators/shape/fit.h"
#include "post/point_fit.h"

/* The thesis's name for the estimator of the areas. */
const char *gb_estimator_name(const gb_shape_problem *problem);
void gb_shape_describe_problem(const gb_shape_problem *problem, gb_arena *arena, gb_strings *lines);
/* The parts of the results. */
gb_status gb_shape_report(const gb_shape_fit *self, gb_point_fit *out, gb_error *err);
gb_status gb_shape_report_smooths(const gb_shape_fit *self, gb_point_fit *out, gb_error *err);
gb_status gb_shape_report_areas(const gb_shape_fit *self, uint64_t seed, gb_point_fit *out,
                                gb_error *err);

#endif
