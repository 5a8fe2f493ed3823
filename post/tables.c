/* The CSV files of a run folder. */
#include "io/output.h"
#include "post/predict.h"
#include "post/results.h"

#include <math.h>

static gb_status write_labels(FILE *file, const void *what, gb_error *err) {
    (void)err;
    const gb_latent *model = what;
    fputs("variable,id\n", file);
    for (int v = model->scalar_count; v < model->variables.count; v++) {
        const char *label = gb_variable_label(model, v);
        if (label == NULL)
            continue;
        gb_csv_text(file, model->variables.items[v]);
        fputc(',', file);
        gb_csv_text(file, label);
        fputc('\n', file);
    }
    return GB_OK;
}

gb_status gb_write_labels(const gb_run_folder *folder, const gb_latent *model, gb_error *err) {
    return gb_run_folder_write(folder, "labels.csv", write_labels, model, err);
}

static gb_status write_summary(FILE *file, const void *what, gb_error *err) {
    (void)err;
    const gb_results *results = what;
    fputs("variable,mean,sd,mcse_mean,q2.5,q50,q97.5,rhat,ess_bulk,ess_tail\n", file);
    for (int v = 0; v < results->names.count; v++) {
        const gb_summary *s = &results->summaries[v];
        const double row[] = {s->mean,  s->sd,   s->mcse_mean, s->lower,   s->median,
                              s->upper, s->rhat, s->ess_bulk,  s->ess_tail};
        gb_csv_text(file, results->names.items[v]);
        gb_csv_numbers(file, GB_COUNT(row), row);
    }
    return GB_OK;
}

static gb_status write_estimates(FILE *file, const void *what, gb_error *err) {
    (void)err;
    const gb_ensemble *all = what;
    const gb_estimator *by = all->estimators;
    fputs("id,mean,sd,q2.5,q97.5,cb,gcb,triple_goal,rank,p_exceed,rank_q2.5,rank_q97.5,observed",
          file);
    for (int e = GB_BENCHMARKED; e < GB_ESTIMATORS; e++)
        if (by[e].values != NULL)
            fprintf(file, ",%s", by[e].key);
    fputc('\n', file);
    for (int i = 0; i < all->areas; i++) {
        enum { ALWAYS = 12 };
        double row[ALWAYS + GB_ESTIMATORS] = {by[GB_MEAN].values[i],
                                              all->sd[i],
                                              all->lower[i],
                                              all->upper[i],
                                              by[GB_CB].values[i],
                                              by[GB_GCB].values[i],
                                              by[GB_TRIPLE_GOAL].values[i],
                                              all->rank[i],
                                              all->p_exceed[i],
                                              all->rank_lower[i],
                                              all->rank_upper[i],
                                              !isnan(by[GB_RAW].values[i])};
        int count = ALWAYS;
        for (int e = GB_BENCHMARKED; e < GB_ESTIMATORS; e++)
            if (by[e].values != NULL)
                row[count++] = by[e].values[i];
        gb_csv_text(file, all->model->ids[i]);
        gb_csv_numbers(file, count, row);
    }
    return GB_OK;
}

static gb_status write_edf(FILE *file, const void *what, gb_error *err) {
    (void)err;
    const gb_ensemble *all = what;
    const int count = GB_BENCHMARKED + (all->estimators[GB_BENCHMARKED].values != NULL);
    fputs("value,posterior,q2.5,q97.5", file);
    for (int e = 0; e < count; e++)
        fprintf(file, ",%s", all->estimators[e].key);
    fputc('\n', file);
    for (int k = 0; k < GB_EDF_KNOTS; k++) {
        const gb_share *share = &all->edf.at_knots[k];
        double row[3 + GB_ESTIMATORS] = {share->mean, share->lower, share->upper};
        for (int e = 0; e < count; e++)
            row[3 + e] = all->estimators[e].count > 0 ? all->estimators[e].gap.at_knots[k] : NAN;
        fprintf(file, "%.10g", all->edf.knots[k]);
        gb_csv_numbers(file, 3 + count, row);
    }
    return GB_OK;
}

static gb_status write_predictions(FILE *file, const void *what, gb_error *err) {
    const gb_results *results = what;
    gb_arena scratch = {0};
    const gb_status status = gb_predict_missing(results->model, results->draws, &scratch,
                                                (uint64_t)results->seed, file, err);
    gb_arena_free(&scratch);
    return status;
}

static gb_status write_pointwise(FILE *file, const void *what, gb_error *err) {
    (void)err;
    const gb_criteria *c = &((const gb_results *)what)->criteria;
    const gb_predictive *checks = &((const gb_results *)what)->predictive;
    const bool checked = checks->replicates > 0;
    fputs("id,lppd,elpd_waic,elpd_loo,pareto_k,elpd_loo_conditional,pareto_k_conditional,pit,"
          "residual\n",
          file);
    for (int i = 0; i < c->count; i++) {
        const double row[] = {c->lppd[i],
                              c->waic.pointwise[i],
                              c->loo.pointwise[i],
                              c->loo.k[i],
                              c->conditional_loo.pointwise[i],
                              c->conditional_loo.k[i],
                              checked ? checks->pit[c->rows[i]] : NAN,
                              checked ? checks->residual[c->rows[i]] : NAN};
        gb_csv_text(file, c->ids[i]);
        gb_csv_numbers(file, GB_COUNT(row), row);
    }
    return GB_OK;
}

gb_status gb_write_results(const gb_run_folder *folder, const gb_results *results, gb_error *err) {
    GB_TRY(gb_run_folder_write(folder, "summary.csv", write_summary, results, err));
    if (results->ensemble_count > 0) {
        GB_TRY(
            gb_run_folder_write(folder, "estimates.csv", write_estimates, results->ensembles, err));
        GB_TRY(gb_run_folder_write(folder, "edf.csv", write_edf, results->ensembles, err));
    }
    if (results->ensemble_count > 1)
        GB_TRY(gb_run_folder_write(folder, "regions.csv", write_estimates, &results->ensembles[1],
                                   err));
    if (results->criteria.count > 0)
        GB_TRY(gb_run_folder_write(folder, "pointwise.csv", write_pointwise, results, err));
    if (results->model != NULL && gb_missing_responses(results->model) > 0)
        GB_TRY(gb_run_folder_write(folder, "predictions.csv", write_predictions, results, err));
    return gb_run_folder_write_json(folder, "fit.json", gb_fit_json(results), err);
}
