/* The totals under each kind of weights, and what the run folder and the report say of them. */
#ifndef GB_API_SURVEY_RESULTS_H
#define GB_API_SURVEY_RESULTS_H

#include "estimators/survey/survey.h"
#include "post/point_fit.h"

void gb_survey_describe(const gb_survey *self, gb_arena *arena, gb_strings *lines);
gb_status gb_survey_fit(const gb_survey *self, gb_arena *arena, gb_point_fit *out, gb_error *err);

#endif
