/* The working model as the model file fixes it, and predictions from it. */
#include "core/vector.h"
#include "estimators/prediction_stream.h"
#include "estimators/survey/survey.h"

gb_status gb_survey_cluster_lambda(const gb_survey *self, gb_arena *arena, double *out,
                                   gb_error *err) {
    gb_survey_weights plain;
    *out = self->cluster_term == NULL ? INFINITY : self->cluster_lambda;
    if (self->cluster_term == NULL || *out > 0)
        return GB_OK;
    GB_TRY(gb_survey_weights_init(&plain, arena, &self->design, &self->auxiliary,
                                  GB_CLUSTER_WEIGHTS, false, err));
    if (!gb_survey_predict_total(&plain, self->responses[0], &(gb_survey_total){0}))
        return gb_refuse(err, self->cluster_term->place,
                         "the variance of the clusters' effects cannot be estimated; give '%s' a "
                         "lambda",
                         self->cluster_term->key);
    *out = plain.system.lambda[self->spline_count];
    return GB_OK;
}

gb_status gb_survey_make_weights(const gb_survey *self, gb_arena *arena,
                                 gb_survey_weighting weighting, double cluster_lambda,
                                 gb_survey_weights *out, gb_error *err) {
    double df[GB_MOST_LAMBDAS] = {0};
    int unreachable = -1;
    GB_TRY(
        gb_survey_weights_init(out, arena, &self->design, &self->auxiliary, weighting, true, err));
    const int splines = out->system.model.penalty_count;
    for (int s = 0; s < splines; s++) {
        out->system.lambda[s] = self->splines[s].lambda;
        df[s] = self->splines[s].df;
    }
    out->system.lambda[splines] = weighting == GB_CLUSTER_WEIGHTS ? cluster_lambda : INFINITY;
    if (gb_survey_calibrate(out, df, &unreachable))
        return GB_OK;
    if (unreachable < 0)
        return gb_fail(err, GB_ENUMERIC,
                       "the weights cannot be computed; use larger lambdas, or fewer covariates");
    const gb_survey_spline *spline = &self->splines[unreachable];
    return gb_refuse(err, spline->term->place,
                     "with %d knots and %d sampled clusters, '%s' cannot have %g degrees of "
                     "freedom; give it a smaller 'df'",
                     spline->basis.size, self->design.clusters, spline->term->key, spline->df);
}

typedef struct {
    const gb_survey *survey;
    const gb_nested_fit *fit;
} predictor;

static gb_status predict_batch(const void *context, const gb_frame *batch, gb_smooth_values *out,
                               gb_error *err) {
    const predictor *p = context;
    const gb_survey *self = p->survey;
    const int size = self->auxiliary.size;
    const char *const *ids = NULL;
    double *rows = NULL;
    bool *extrapolated = GB_NEW(batch->input->arena, bool, batch->table.rows);
    GB_TRY(gb_smooth_values_init(out, batch->input->arena, batch->table.rows, err));
    GB_TRY(gb_survey_place(self, batch, &rows, err));
    if (gb_frame_has(batch, self->cluster))
        GB_TRY(gb_frame_labels(batch, self->cluster, &ids, err));
    for (int i = 0; i < batch->table.rows; i++) {
        const int row = ids == NULL ? -1 : gb_labels_find(&self->frame_ids, ids[i]);
        out->fit[i] =
            gb_dot(size, GB_AT(rows, i, size), p->fit->coefficients) +
            (row >= 0 && self->sampled[row] >= 0 ? p->fit->effects[self->sampled[row]] : 0);
    }
    for (int s = 0; s < self->spline_count; s++) {
        const double *x = NULL;
        GB_TRY(gb_frame_numbers(batch, self->splines[s].x, &x, err));
        for (int i = 0; i < batch->table.rows; i++)
            extrapolated[i] |= x[i] < self->splines[s].low || x[i] > self->splines[s].high;
    }
    gb_fill(batch->table.rows, NAN, out->se);
    gb_smooth_values_finish(out, batch->table.rows, NULL);
    out->extrapolated = extrapolated;
    return GB_OK;
}

gb_status gb_survey_predict(const gb_survey *self, gb_input *input, const char *path, FILE *out,
                            gb_error *err) {
    gb_survey_weights model;
    double lambda = 0;
    if (self->weighting == GB_HORVITZ_THOMPSON)
        return gb_refuse(err, self->node->place,
                         "Horvitz-Thompson weights have no model to predict from; add 'fixed' or "
                         "'terms', and run again");
    GB_TRY(gb_survey_cluster_lambda(self, input->arena, &lambda, err));
    GB_TRY(gb_survey_make_weights(self, input->arena, self->weighting, lambda, &model, err));
    gb_nested_estimate(&model.system, self->responses[0], &model.fit);
    gb_note(input, "These are values of the working model of '%s', which has no standard errors.",
            self->response_nodes[0].text);
    return gb_stream_predictions(input, path, &self->rows, predict_batch,
                                 &(predictor){self, &model.fit}, out, err);
}
