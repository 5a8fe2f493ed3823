#include "post/ensemble/ensemble.h"

#include "core/vector.h"

void gb_to_response_scale(const gb_latent *model, double *eta) {
    gb_axpy(model->rows, 1, model->response.offset, eta);
    model->family->inverse_link(model->rows, eta);
}

static gb_status begin(gb_ensemble *self, gb_arena *arena, bool has_finer, gb_error *err) {
    static const char *const names[GB_ESTIMATORS][2] = {
        {"raw", "Raw data"},
        {"mean", "Posterior mean"},
        {"cb", "Constrained Bayes"},
        {"gcb", "General constrained Bayes"},
        {"triple_goal", "Triple-goal"},
        {"benchmarked", "Benchmarked"},
        {"cb_of_areas", "Mean of areas' CB"},
        {"gcb_of_areas", "Mean of areas' GCB"},
        {"triple_goal_of_areas", "Mean of areas' triple-goal"}};
    const double *given = self->model->weights,
                 total = given == NULL ? self->areas : gb_sum(self->areas, given);
    for (int e = 0; e < GB_ESTIMATORS; e++) {
        const bool wanted = e < GB_BENCHMARKED ||
                            (e == GB_BENCHMARKED ? self->model->total_weights != NULL : has_finer);
        self->estimators[e] =
            (gb_estimator){.key = names[e][0],
                           .label = names[e][1],
                           .values = wanted ? GB_NEW(arena, double, self->areas) : NULL};
    }
    self->weights = GB_NEW(arena, double, self->areas);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < self->areas; i++)
        self->weights[i] = (given == NULL ? 1 : given[i]) / total;
    return GB_OK;
}

/* `work` holds three values for each area. */
static void check_estimator(const gb_ensemble *self, gb_sorter *sorter, double *work,
                            gb_estimator *estimator) {
    const double *mean = self->estimators[GB_MEAN].values;
    double *values = work, *weights = GB_AT(work, 1, self->areas),
           *sorted_weights = GB_AT(work, 2, self->areas);
    double extra = 0, least = 0, above = 0;
    for (int i = 0; estimator->values != NULL && i < self->areas; i++) {
        const double value = estimator->values[i], weight = self->weights[i];
        if (!isfinite(value))
            continue;
        values[estimator->count] = value;
        weights[estimator->count++] = weight;
        extra += weight * (value - mean[i]) * (value - mean[i]);
        least += weight * self->sd[i] * self->sd[i];
        above += value > self->options.threshold ? weight : 0;
    }
    if (estimator->count == 0)
        return;
    const double total = gb_sum(estimator->count, weights);
    gb_sort(sorter, estimator->count, values);
    for (int k = 0; k < estimator->count; k++)
        sorted_weights[k] = weights[sorter->order[k]] / total;
    estimator->gap = gb_edf_compare(&self->edf, estimator->count, sorter->sorted, sorted_weights);
    estimator->share_above = isnan(self->options.threshold) ? NAN : above / total;
    estimator->extra_loss = extra / least;
}

static void add_warnings(gb_ensemble *self, gb_arena *arena, const gb_latent *model) {
    gb_strings impossible = {0}, overflowing = {0};
    for (int i = 0; i < self->areas; i++) {
        const double cb = self->estimators[GB_CB].values[i];
        if (!isfinite(self->estimators[GB_MEAN].values[i]))
            gb_strings_add(&overflowing, arena, model->ids[i]);
        else if (isfinite(cb) && isnan(model->family->link(cb)))
            gb_strings_add(&impossible, arena, model->ids[i]);
    }
    if (overflowing.count > 0)
        gb_strings_addf(&self->warnings, arena,
                        "The posterior mean overflows for %s. Give the coefficients firmer priors.",
                        gb_join(arena, &overflowing, ", ", 5));
    if (impossible.count > 0)
        gb_strings_addf(
            &self->warnings, arena,
            "Constrained Bayes leaves the range of a %s for %s. Prefer triple-goal, which cannot.",
            model->family->estimate_name, gb_join(arena, &impossible, ", ", 5));
    if (self->gcb.warning != NULL)
        gb_strings_add(&self->warnings, arena, self->gcb.warning);
}

static gb_status finish(gb_ensemble *self, gb_arena *arena, const gb_ensemble *finer,
                        gb_error *err) {
    const gb_latent *model = self->model;
    gb_estimator *by = self->estimators;
    double *work = gb_new_matrix(arena, self->areas, 3);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, arena, self->areas, err));
    gb_copy(self->areas, model->raw, by[GB_RAW].values);
    for (int i = 0; i < self->areas; i++)
        by[GB_GCB].values[i] = self->gcb.why_not == NULL ? self->gcb.solution.t[i] : NAN;
    gb_to_response_scale(model, by[GB_GCB].values);
    if (model->total_weights != NULL)
        GB_TRY(gb_ensemble_benchmark(self, arena, err));
    for (int k = 0; finer != NULL && k < GB_ESTIMATORS - GB_CB_OF_AREAS; k++)
        gb_pool(&model->derivation.pooling, finer->estimators[GB_CB + k].values,
                by[GB_CB_OF_AREAS + k].values);
    for (int e = 0; e < GB_ESTIMATORS; e++)
        check_estimator(self, &sorter, work, &by[e]);
    add_warnings(self, arena, model);
    return gb_arena_status(arena, err);
}

gb_status gb_ensemble_estimate(gb_ensemble *self, gb_arena *arena, const gb_latent *model,
                               const gb_ensemble *finer, const gb_draws *draws,
                               const gb_summary *summaries, const gb_ensemble_options *options,
                               gb_error *err) {
    const gb_summary *eta = summaries + model->first_eta;
    gb_status status = GB_OK, gcb_status = GB_OK;
    gb_error gcb_error;
    *self = (gb_ensemble){.model = model, .options = *options, .areas = model->rows};
    GB_TRY(begin(self, arena, finer != NULL, err));
#pragma omp task shared(gcb_status, gcb_error)
    gcb_status = gb_gcb_estimate(&self->gcb_arena, model, draws, eta, options->weighting,
                                 &self->gcb, &gcb_error);
    status = gb_ensemble_pass(self, arena, draws, eta, err);
#pragma omp taskwait
    if (gcb_status != GB_OK)
        *err = gcb_error;
    GB_TRY(gcb_status);
    GB_TRY(status);
    return finish(self, arena, finer, err);
}

const char *gb_gcb_caution(const gb_ensemble *self) {
    const gb_estimator *gcb = &self->estimators[GB_GCB];
    return gcb->count > 0 && gcb->extra_loss > 1 &&
                   gcb->gap.area > self->estimators[GB_MEAN].gap.area
               ? "Do not use GCB here: it spreads the estimates too far, so that their histogram "
                 "is "
                 "worse than that of the posterior means and their squared error is over twice as "
                 "large."
               : NULL;
}

void gb_ensemble_free(gb_ensemble *self) {
    gb_arena_free(&self->gcb_arena);
}
