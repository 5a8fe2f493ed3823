/* All that the post stage finds, and the files that it goes into. */
#ifndef GB_POST_RESULTS_H
#define GB_POST_RESULTS_H

#include "io/input.h"
#include "io/run_folder.h"
#include "post/diagnostics/verdict.h"
#include "post/ensemble/ensemble.h"

typedef struct {
    const gb_latent *model;
    const gb_input *input;
    const gb_draws *draws;
    int warmup, thin, seed;

    gb_summary *summaries;
    bool *is_constant;
    gb_verdict verdict;
    int ensemble_count;       /* 0 if some draws of the areas are not finite */
    gb_ensemble ensembles[2]; /* of the areas, and of the regions */
    gb_strings warnings;
} gb_results;

/* labels.csv: the area or group behind each indexed variable. */
gb_status gb_write_labels(const gb_run_folder *folder, const gb_latent *model, gb_error *err);
/* summary.csv, estimates.csv, edf.csv, fit.json and, if there are any, regions.csv and
 * predictions.csv. */
gb_status gb_write_results(const gb_run_folder *folder, const gb_results *results, gb_error *err);
/* The contents of fit.json, or NULL if memory ran out. */
json_t *gb_fit_json(const gb_results *results);
/* A short account for a terminal. */
void gb_print_results(FILE *file, const gb_results *results);
/* What the model is: its data, terms, priors and the adjustments made. */
void gb_print_model(FILE *file, const gb_latent *model, const gb_input *input);
void gb_print_notes(FILE *file, const gb_input *input);

#endif
