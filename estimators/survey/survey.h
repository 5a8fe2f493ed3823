/* A model file with the method survey: what is read from it, and what is made of that. */
#ifndef GB_ESTIMATORS_SURVEY_SURVEY_H
#define GB_ESTIMATORS_SURVEY_SURVEY_H

#include "core/spline_basis.h"
#include "estimators/survey/weights.h"
#include "models/latent/builder.h"

#include <stdio.h>

typedef struct {
    const gb_node *term, *x;
    gb_basis basis;
    const double *values; /* of x in the frame or, unless this is case A, the sample */
    double low, high;
    int first;         /* of its penalized columns */
    double lambda, df; /* one of them is 0 */
} gb_survey_spline;

typedef struct {
    gb_builder builder; /* its data are the sample */
    gb_latent rows;     /* only the title, the ids, and the recipes of the unpenalized columns */
    const gb_node *node, *cluster;
    gb_frame frame;
    gb_labels frame_ids;
    const double *frame_sizes;
    int *sampled;   /* for each row of the frame, its number among the sampled clusters, or -1 */
    int *frame_row; /* of each sampled cluster */
    gb_two_stage design;

    int response_count;
    const gb_node *response_nodes;
    const double **responses;

    double *centres; /* of the unpenalized columns */
    int spline_count;
    gb_survey_spline splines[GB_MOST_LAMBDAS - 1];
    const gb_node *cluster_term; /* or NULL */
    double cluster_lambda;       /* 0 to estimate it */
    gb_auxiliary auxiliary;
    gb_survey_weighting weighting; /* the fullest that the terms allow */
    const char *elements_hash;
} gb_survey;

/* The steps of reading, in order. The last one streams the file of elements, if there is one. */
gb_status gb_survey_read_design(gb_survey *self, gb_input *input, const gb_node *root,
                                const char *folder, gb_error *err);
gb_status gb_survey_read_model(gb_survey *self, gb_error *err);
gb_status gb_survey_read_totals(gb_survey *self, gb_error *err);

/* f at each row of a table, in the table's arena. */
gb_status gb_survey_place(const gb_survey *self, const gb_frame *table, double **rows,
                          gb_error *err);

/* The model file's, or by REML on the first response. Infinite without cluster effects. */
gb_status gb_survey_cluster_lambda(const gb_survey *self, gb_arena *arena, double *out,
                                   gb_error *err);
gb_status gb_survey_make_weights(const gb_survey *self, gb_arena *arena,
                                 gb_survey_weighting weighting, double cluster_lambda,
                                 gb_survey_weights *out, gb_error *err);

/* The working model of the first response, as CSV. */
gb_status gb_survey_predict(const gb_survey *self, gb_input *input, const char *path, FILE *out,
                            gb_error *err);

#endif
