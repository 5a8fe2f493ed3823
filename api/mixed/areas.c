/* estimates.csv, the tests, and the comparison of models. */
#include "api/mixed/results.h"
#include "core/vector.h"

static void explain_errors(gb_mixed_results *self, const gb_areas *areas) {
    const gb_latent *model = self->model;
    const gb_population *population = &model->areas->population;
    gb_strings *warnings = &self->out->warnings;
    if (areas->extrapolated_count > 0)
        gb_strings_addf(warnings, self->arena,
                        "Rows of the population that lie outside the data's range in a smooth term "
                        "are extrapolated (%d). The first is at %s:%d.",
                        areas->extrapolated_count, population->table->table.path,
                        population->table->table.lines[areas->first_extrapolated]);
    if (model->areas != model && population->table == &model->data)
        gb_strings_add(&self->out->description, self->arena,
                       "The areas' means are over their sampled rows, as there is no areas.file.");
    int dominated = 0;
    for (int h = 0; h < areas->count; h++)
        dominated += 4 * areas->g3[h] > areas->mse[h];
    if (2 * dominated > areas->count && self->plan->replicates == 0)
        gb_strings_add(warnings, self->arena,
                       "The variances are so poorly known that g3 makes up most of the areas' mse, "
                       "where its formula is rough. Add bootstrap: true, or use method: mcmc.");
    bool estimated = self->plan->has_adaptive;
    for (int k = model->first_term_hyper; k < model->hypers.count; k++)
        estimated |= !self->fit.held[k];
    if (estimated && isnan(areas->g3[0]) && self->plan->replicates == 0)
        gb_strings_add(warnings, self->arena,
                       "The areas' mse takes the variances as known, and so is too small. Add "
                       "bootstrap: true for one that allows for their estimation.");
}

gb_status gb_mixed_add_areas(gb_mixed_results *self, gb_error *err) {
    const gb_latent *view = self->model->areas;
    gb_result_table *table = &self->out->areas;
    gb_areas areas;
    if (!self->plan->has_areas)
        return GB_OK;
    double *sd = gb_new_matrix(self->arena, view->rows, 2);
    GB_TRY(gb_estimate_areas(&self->fit, &self->input, &areas, err));
    for (int h = 0; h < areas.count; h++)
        sd[h] = sqrt(areas.mse[h]);
    *table = (gb_result_table){
        .title = view->family->estimate_name,
        .caption = "Empirical best predictions. The mse is g1 + g2 + 2 g3: the error with every "
                   "parameter known, and what estimating the coefficients and the variances adds.",
        .label_name = "id",
        .rows = areas.count,
        .labels = view->ids};
    const gb_column columns[] = {{"mean", areas.mean},  {"mse", areas.mse}, {"sd", sd},
                                 {"direct", view->raw}, {"g1", areas.g1},   {"g2", areas.g2},
                                 {"g3", areas.g3}};
    for (int c = 0; c < GB_COUNT(columns); c++)
        gb_add_column(table, self->arena, columns[c].name, columns[c].values);
    if (view != self->model)
        gb_add_column(table, self->arena, "n", areas.sample_size);
    explain_errors(self, &areas);
    if (self->plan->replicates == 0)
        return GB_OK;
    gb_add_column(table, self->arena, "mse_bootstrap", sd + areas.count);
    return gb_bootstrap_mse(&self->bootstrap, &self->fit, &areas, sd + areas.count, err);
}

static const char *name_submodel(const gb_mixed_results *self, uint64_t dropped) {
    gb_strings kept = {0};
    for (int t = 0; t < self->model->term_count; t++)
        if ((dropped >> t & 1) == 0)
            gb_strings_add(&kept, self->arena, self->model->terms[t].node->key);
    return kept.count == 0 ? "no terms" : gb_join(self->arena, &kept, " + ", kept.count);
}

static gb_status add_comparison(gb_mixed_results *self, gb_error *err) {
    static const char *const names[] = {"minus_2_log_likelihood", "aic", "edf", "correlation",
                                        NULL};
    gb_submodel models[GB_MOST_SUBMODELS];
    gb_result_table table = {.title = "Models with fewer terms",
                             .caption =
                                 "All have the same coefficients, a spline's polynomial too. The "
                                 "AIC counts those and the "
                                 "variances; the correlation is of the responses with the fit.",
                             .file = "models.csv",
                             .label_name = "terms"};
    GB_TRY(gb_compare_submodels(&self->fit, models, &table.rows, err));
    const char **labels = GB_NEW(self->arena, const char *, table.rows);
    double *columns = gb_new_matrix(self->arena, table.rows, 4);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int m = 0; m < table.rows; m++) {
        const double row[] = {models[m].criterion, models[m].aic, models[m].edf,
                              models[m].correlation};
        labels[m] = name_submodel(self, models[m].dropped);
        for (int c = 0; c < GB_COUNT(row); c++)
            GB_AT(columns, c, table.rows)[m] = row[c];
    }
    table.labels = labels;
    gb_add_columns(&table, self->arena, names, columns);
    gb_add_table(self->out, self->arena, table);
    return GB_OK;
}

gb_status gb_mixed_add_tests(gb_mixed_results *self, gb_error *err) {
    const char *names[] = {"statistic", "p", "p_bootstrap", "null_share_zero", "null_q95", NULL};
    const int count = self->plan->hypothesis_count;
    if (self->plan->replicates > 0)
        gb_mixed_detail(self, "bootstrap",
                        GB_JSON({"replicates", json_integer(self->plan->replicates)},
                                {"kind", gb_json_text(self->plan->resamples ? "nonparametric"
                                                                            : "parametric")}));
    if (count == 0)
        return GB_OK;
    const char **labels = GB_NEW(self->arena, const char *, count);
    double *columns = gb_new_matrix(self->arena, count, 5);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int h = 0; h < count; h++) {
        gb_test_result r;
        GB_TRY(gb_test_hypothesis(&self->bootstrap, &self->fit, h, &r, err));
        const double row[] = {r.statistic, r.asymptotic_p, r.bootstrap_p, r.share_at_zero,
                              r.critical_value};
        labels[h] = self->plan->hypotheses[h].name;
        for (int c = 0; c < GB_COUNT(row); c++)
            GB_AT(columns, c, count)[h] = row[c];
        if (isnan(r.statistic))
            gb_strings_addf(&self->out->warnings, self->arena,
                            "The fit without %s did not converge, so there is no test of it.",
                            labels[h]);
    }
    gb_result_table table = {
        .title = "Tests that a variance or a coefficient is zero",
        .caption =
            "A spline with no variance keeps its polynomial, so its test is of the bends alone. "
            "The statistic is a term's likelihood ratio, or a coefficient's |estimate / se|. "
            "For one variance p is half a chi-square's tail, which is cautious for a spline; "
            "for more, only the bootstrap gives one.",
        .file = "tests.csv",
        .label_name = "tested",
        .rows = count,
        .labels = labels};
    names[2] = self->plan->replicates > 0 ? names[2] : NULL;
    gb_add_columns(&table, self->arena, names, columns);
    gb_add_table(self->out, self->arena, table);
    return self->model->term_count > 0 ? add_comparison(self, err) : GB_OK;
}
