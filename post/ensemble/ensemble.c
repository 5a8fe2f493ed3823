#include "post/ensemble/ensemble.h"

#include "core/vector.h"

/* One pass through the draws, on the response scale. */
typedef struct {
    gb_ensemble *out;
    const gb_latent *model;
    gb_sorter sorter;
    double *values, *centre; /* sums are of values - centre, to keep digits */
    double *sums, *squares, *rank_sums;
    double average_sum, average_squares; /* of each draw's average over the areas */
    int *ranks, *above_tally;
} pass;

static void to_response_scale(const gb_latent *model, double *eta) {
    gb_axpy(model->rows, 1, model->response.offset, eta);
    model->family->inverse_link(model->rows, eta);
}

static gb_status begin(pass *p, gb_arena *arena, const gb_summary *eta, gb_error *err) {
    static const char *const names[][2] = {{"raw", "Raw data"},
                                           {"mean", "Posterior mean"},
                                           {"cb", "Constrained Bayes"},
                                           {"gcb", "General constrained Bayes"},
                                           {"triple_goal", "Triple-goal"}};
    gb_ensemble *out = p->out;
    const int m = out->areas;
    double **arrays[] = {&p->values, &p->centre,  &p->sums,    &p->squares,    &p->rank_sums,
                         &out->sd,   &out->lower, &out->upper, &out->p_exceed, &out->rank};
    double reach[2] = {INFINITY, -INFINITY}, shown[2] = {INFINITY, -INFINITY};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, m);
    for (int e = 0; e < GB_ESTIMATORS; e++)
        out->estimators[e] = (gb_estimator){
            .key = names[e][0], .label = names[e][1], .values = GB_NEW(arena, double, m)};
    p->ranks = GB_NEW(arena, int, m);
    p->above_tally = GB_NEW(arena, int, m + 1);
    GB_TRY(gb_sorter_init(&p->sorter, arena, m, err));
    for (int i = 0; i < m; i++) {
        const double offset = p->model->response.offset[i];
        p->centre[i] = eta[i].median;
        out->lower[i] = eta[i].lower;
        out->upper[i] = eta[i].upper;
        reach[0] = fmin(reach[0], eta[i].least + offset);
        reach[1] = fmax(reach[1], eta[i].most + offset);
        shown[0] = fmin(shown[0], eta[i].lower + offset);
        shown[1] = fmax(shown[1], eta[i].upper + offset);
    }
    to_response_scale(p->model, p->centre);
    to_response_scale(p->model, out->lower);
    to_response_scale(p->model, out->upper);
    return gb_edf_init(&out->edf, arena, p->model->family, m, reach, shown, err);
}

static void add_ranks(pass *p) {
    gb_double_ranks(p->out->areas, p->sorter.sorted, p->ranks);
    for (int k = 0; k < p->out->areas; k++)
        p->rank_sums[p->sorter.order[k]] += p->ranks[k];
}

GB_KERNEL static void add_moments(pass *p) {
    const int m = p->out->areas;
    const double *values = p->values, *centre = p->centre, threshold = p->out->options.threshold;
    double *sums = p->sums, *squares = p->squares, *exceeded = p->out->p_exceed;
    double total = 0, above = 0;
#pragma omp simd reduction(+ : total, above)
    for (int i = 0; i < m; i++) {
        const double value = values[i] - centre[i], exceeds = values[i] > threshold ? 1 : 0;
        sums[i] += value;
        squares[i] += value * value;
        exceeded[i] += exceeds;
        total += value;
        above += exceeds;
    }
    p->average_sum += total / m;
    p->average_squares += total / m * total / m;
    p->above_tally[(int)above]++;
}

static gb_status read_draws(pass *p, const gb_draws *draws, gb_error *err) {
    const int m = p->out->areas;
    for (int d = 0; d < gb_draws_total(draws); d++) {
        GB_TRY(gb_draws_read(draws, d, p->model->first_eta, m, p->values, err));
        gb_axpy(m, 1, p->model->response.offset, p->values);
        gb_sort(&p->sorter, m, p->values);
        add_ranks(p);
        gb_edf_add(&p->out->edf, p->sorter.sorted);
        p->model->family->inverse_link(m, p->values);
        add_moments(p);
    }
    gb_edf_finish(&p->out->edf);
    return GB_OK;
}

/* Constrained Bayes (Louis 1984; Ghosh 1992) stretches the means about their average by
 * sqrt(1 + H1 / H2). H1 is the trace of the posterior covariance of the centred values, and H2 is
 * the sum of squares of the centred means. */
static void finish_moments(const pass *p, int draws) {
    gb_ensemble *out = p->out;
    const int m = out->areas;
    double *mean = out->estimators[GB_MEAN].values, average = 0, spread = 0;
    double h1 = -m * (p->average_squares - p->average_sum * p->average_sum / draws) / draws;
    for (int i = 0; i < m; i++) {
        const double squares = fmax(p->squares[i] - p->sums[i] * p->sums[i] / draws, 0);
        mean[i] = p->centre[i] + p->sums[i] / draws;
        out->sd[i] = sqrt(squares / (draws - 1));
        out->p_exceed[i] = isnan(out->options.threshold) ? NAN : out->p_exceed[i] / draws;
        h1 += squares / draws;
    }
    gb_mean_sd(m, mean, &average, &spread);
    out->cb_factor = spread > 0 ? sqrt(1 + fmax(h1, 0) / (spread * spread * (m - 1))) : 1;
    for (int i = 0; i < m; i++)
        out->estimators[GB_CB].values[i] = average + out->cb_factor * (mean[i] - average);
    out->share_above = gb_share_of(p->above_tally, m, draws);
}

/* The area of rank k gets the (2k - 1) / 2m quantile of the posterior mean edf (Shen and Louis
 * 1998). */
static void finish_ranks(pass *p) {
    gb_ensemble *out = p->out;
    const int m = out->areas;
    for (int k = 0; k < m; k++)
        p->values[k] = (k + 0.5) / m;
    gb_edf_quantiles(&out->edf, m, p->values);
    gb_sort(&p->sorter, m, p->rank_sums);
    for (int k = 0; k < m; k++) {
        out->rank[p->sorter.order[k]] = k + 1;
        out->estimators[GB_TRIPLE_GOAL].values[p->sorter.order[k]] = p->values[k];
    }
}

static void check_estimator(pass *p, gb_estimator *estimator) {
    const gb_ensemble *out = p->out;
    const double *mean = out->estimators[GB_MEAN].values;
    double extra = 0, least = 0, above = 0;
    for (int i = 0; i < out->areas; i++) {
        const double value = estimator->values[i];
        if (!isfinite(value))
            continue;
        p->values[estimator->count++] = value;
        extra += (value - mean[i]) * (value - mean[i]);
        least += out->sd[i] * out->sd[i];
        above += value > out->options.threshold;
    }
    if (estimator->count == 0)
        return;
    gb_sort(&p->sorter, estimator->count, p->values);
    estimator->gap = gb_edf_compare(&out->edf, estimator->count, p->sorter.sorted);
    estimator->share_above = isnan(out->options.threshold) ? NAN : above / estimator->count;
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
        gb_strings_addf(&self->warnings, arena,
                        "Constrained Bayes leaves the range of a %s for %s. Prefer GCB or "
                        "triple-goal, which cannot.",
                        model->family->estimate_name, gb_join(arena, &impossible, ", ", 5));
    if (self->gcb.warning != NULL)
        gb_strings_add(&self->warnings, arena, self->gcb.warning);
}

gb_status gb_ensemble_estimate(gb_ensemble *self, gb_arena *arena, const gb_latent *model,
                               const gb_draws *draws, const gb_summary *eta,
                               const gb_ensemble_options *options, int threads, gb_error *err) {
    pass p = {.out = self, .model = model};
    gb_status status = GB_OK, gcb_status = GB_OK;
    gb_error gcb_error;
    *self = (gb_ensemble){.options = *options, .areas = model->rows};
    GB_TRY(begin(&p, arena, eta, err));
#pragma omp parallel sections num_threads(gb_min(threads, 2))
    {
#pragma omp section
        gcb_status = gb_gcb_estimate(&self->gcb_arena, model, draws, eta, options->weighting,
                                     &self->gcb, &gcb_error);
#pragma omp section
        status = read_draws(&p, draws, err);
    }
    if (gcb_status != GB_OK)
        *err = gcb_error;
    GB_TRY(gcb_status);
    GB_TRY(status);
    finish_moments(&p, gb_draws_total(draws));
    finish_ranks(&p);
    for (int i = 0; i < model->rows; i++) {
        self->estimators[GB_RAW].values[i] = gb_raw_estimate(model->family, &model->response, i);
        self->estimators[GB_GCB].values[i] =
            self->gcb.why_not == NULL ? self->gcb.solution.t[i] : NAN;
    }
    to_response_scale(model, self->estimators[GB_GCB].values);
    for (int e = 0; e < GB_ESTIMATORS; e++)
        check_estimator(&p, &self->estimators[e]);
    add_warnings(self, arena, model);
    return gb_arena_status(arena, err);
}

void gb_ensemble_free(gb_ensemble *self) {
    gb_arena_free(&self->gcb_arena);
}
