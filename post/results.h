/* All that the post stage finds, and the files that it goes into. */
#ifndef GB_POST_RESULTS_H
#define GB_POST_RESULTS_H

#include "io/input.h"
#include "io/run_folder.h"
#include "post/checks/moran.h"
#include "post/checks/predictive.h"
#include "post/diagnostics/verdict.h"
#include "post/ensemble/ensemble.h"

typedef struct {
    const char *title;
    gb_strings names;
    bool *is_constant;
    const gb_draws *draws;
    int warmup, thin, seed; /* the seed is -1 if it is not known */
    gb_strings sampler_problems;
    const gb_input *input;
    const gb_polygons *polygons; /* or NULL */
    const gb_latent *model;      /* NULL if the variables are known only by name */
    /* What is known of those. */
    bool is_foreign; /* another program drew them */
    gb_strings description;
    const char *model_text; /* or NULL */
    double deviance_at_mean;

    gb_summary *summaries;
    int summarised; /* the draws a chain that they cover */
    gb_verdict verdict;
    int ensemble_count;       /* 0 if there are no areas, or some of their draws are not finite */
    gb_ensemble ensembles[2]; /* of the areas, and of the regions */
    gb_strings warnings;

    gb_arena assessment; /* these are found on a thread of their own */
    gb_criteria criteria;
    gb_predictive predictive;
    gb_moran moran;
    gb_strings cautions; /* doubts about the model, which do not fail the verdict */
} gb_results;

gb_status gb_find_criteria(gb_results *self, gb_error *err);
/* The criteria, the predictive checks and Moran's I. */
gb_status gb_assess(gb_results *self, gb_error *err);
void gb_results_free(gb_results *self);

/* labels.csv: the area or group behind each indexed variable. */
gb_status gb_write_labels(const gb_run_folder *folder, const gb_latent *model, gb_error *err);
/* summary.csv, fit.json and, as far as there is anything for them, estimates.csv, edf.csv,
 * regions.csv, predictions.csv and pointwise.csv. */
gb_status gb_write_results(const gb_run_folder *folder, const gb_results *results, gb_error *err);
/* The contents of fit.json, or NULL if memory ran out. */
json_t *gb_fit_json(const gb_results *results);
/* A short account for a terminal. */
void gb_print_results(FILE *file, const gb_results *results);
/* What the model is: its data, terms, priors and the adjustments made. */
void gb_print_model(FILE *file, const gb_latent *model, const gb_input *input);
/* The same without a latent model. */
void gb_print_description(FILE *file, const char *title, const gb_strings *lines,
                          const gb_input *input);
void gb_print_notes(FILE *file, const gb_input *input);

#endif
