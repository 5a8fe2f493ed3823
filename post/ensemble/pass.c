/* What one pass through the draws gives, on the response scale. */
#include "core/vector.h"
#include "post/ensemble/ensemble.h"

/* Ranks are tallied exactly up to this many areas, and in this many bands beyond. */
enum { MOST_RANK_BANDS = 1000 };

typedef struct {
    gb_ensemble *out;
    gb_sorter sorter;
    double *values, *centre; /* sums are of values - centre, to keep digits */
    double *sums, *squares, *rank_sums, *sorted_weights;
    double average_sum, average_squares; /* of each draw's average over the areas */
    double total_sum, total_squares;     /* and of its total, for a benchmark */
    int *ranks, bands, *rank_tallies;
    gb_share_tally above;
} pass;

static gb_status begin(pass *p, gb_arena *arena, const gb_summary *eta, gb_error *err) {
    gb_ensemble *out = p->out;
    const int m = out->areas;
    double **arrays[] = {&p->values,      &p->centre,         &p->sums,   &p->squares,
                         &p->rank_sums,   &p->sorted_weights, &out->sd,   &out->lower,
                         &out->upper,     &out->p_exceed,     &out->rank, &out->rank_lower,
                         &out->rank_upper};
    double reach[2] = {INFINITY, -INFINITY}, shown[2] = {INFINITY, -INFINITY};
    const int levels = out->model->weights == NULL ? m : gb_max(m, 2000);
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, m);
    p->bands = gb_min(m, MOST_RANK_BANDS);
    p->ranks = GB_NEW(arena, int, m);
    p->rank_tallies = gb_arena_alloc(arena, (size_t)m, (size_t)p->bands * sizeof(int));
    p->above = gb_share_tally_new(arena, levels);
    GB_TRY(gb_sorter_init(&p->sorter, arena, m, err));
    for (int i = 0; i < m; i++) {
        const double offset = out->model->response.offset[i];
        p->centre[i] = eta[i].median;
        out->lower[i] = eta[i].lower;
        out->upper[i] = eta[i].upper;
        reach[0] = fmin(reach[0], eta[i].least + offset);
        reach[1] = fmax(reach[1], eta[i].most + offset);
        shown[0] = fmin(shown[0], eta[i].lower + offset);
        shown[1] = fmax(shown[1], eta[i].upper + offset);
    }
    gb_to_response_scale(out->model, p->centre);
    gb_to_response_scale(out->model, out->lower);
    gb_to_response_scale(out->model, out->upper);
    return gb_edf_init(&out->edf, arena, out->model->family, m, levels, reach, shown, err);
}

static void add_ranks(pass *p) {
    const int m = p->out->areas;
    const double bands_per_rank = (double)p->bands / m;
    gb_double_ranks(m, p->sorter.sorted, p->ranks);
    for (int k = 0; k < m; k++) {
        const int area = p->sorter.order[k];
        p->rank_sums[area] += p->ranks[k];
        GB_AT(p->rank_tallies, area, p->bands)[(int)(0.5 * p->ranks[k] * bands_per_rank)]++;
        p->sorted_weights[k] = p->out->weights[area];
    }
}

GB_KERNEL static void add_moments(pass *p) {
    const int m = p->out->areas;
    const double *values = p->values, *centre = p->centre, *weights = p->out->weights,
                 threshold = p->out->options.threshold;
    double *sums = p->sums, *squares = p->squares, *exceeded = p->out->p_exceed;
    double average = 0, above = 0;
#pragma omp simd reduction(+ : average, above)
    for (int i = 0; i < m; i++) {
        const double value = values[i] - centre[i], exceeds = values[i] > threshold ? 1 : 0;
        sums[i] += value;
        squares[i] += value * value;
        exceeded[i] += exceeds;
        average += weights[i] * value;
        above += weights[i] * exceeds;
    }
    const double total =
        p->out->model->total_weights == NULL ? 0 : gb_dot(m, p->out->model->total_weights, values);
    p->average_sum += average;
    p->average_squares += average * average;
    p->total_sum += total;
    p->total_squares += total * total;
    gb_share_tally_add(&p->above, above);
}

/* Constrained Bayes (Louis 1984; Ghosh 1992) stretches the means about their average by
 * sqrt(1 + H1 / H2). H1 is the trace of the posterior covariance of the centred values, and H2 is
 * the sum of squares of the centred means. Averages and sums are weighted. */
static void finish_moments(const pass *p, int draws) {
    gb_ensemble *out = p->out;
    const int m = out->areas;
    double *mean = out->estimators[GB_MEAN].values, h2 = 0, shift = 0;
    double h1 = -(p->average_squares - p->average_sum * p->average_sum / draws) / draws;
    for (int i = 0; i < m; i++) {
        const double centred = p->squares[i] - p->sums[i] * p->sums[i] / draws,
                     squares = centred < 0 ? 0 : centred; /* NaN after an overflow */
        mean[i] = p->centre[i] + p->sums[i] / draws;
        out->sd[i] = sqrt(squares / (draws - 1));
        out->p_exceed[i] = isnan(out->options.threshold) ? NAN : out->p_exceed[i] / draws;
        h1 += out->weights[i] * squares / draws;
        shift += out->weights[i] * (mean[i] - mean[0]);
    }
    const double average = mean[0] + shift;
    for (int i = 0; i < m; i++)
        h2 += out->weights[i] * (mean[i] - average) * (mean[i] - average);
    out->cb_factor = h2 > 0 ? sqrt(1 + fmax(h1, 0) / h2) : 1;
    for (int i = 0; i < m; i++)
        out->estimators[GB_CB].values[i] = average + out->cb_factor * (mean[i] - average);
    out->share_above = gb_share_of(&p->above);
    out->total_mean = p->total_sum / draws;
    out->total_sd = sqrt(fmax(p->total_squares / draws - out->total_mean * out->total_mean, 0));
}

/* The area of rank k gets the (2k - 1) / 2m quantile of the posterior mean edf (Shen and Louis
 * 1998), or with weights the quantile at the middle of its own weight. */
static void finish_ranks(pass *p, int draws) {
    gb_ensemble *out = p->out;
    const int m = out->areas;
    double below = 0;
    gb_sort(&p->sorter, m, p->rank_sums);
    for (int k = 0; k < m; below += out->weights[p->sorter.order[k++]])
        p->values[k] = below + out->weights[p->sorter.order[k]] / 2;
    gb_edf_quantiles(&out->edf, m, p->values);
    for (int k = 0; k < m; k++) {
        const int area = p->sorter.order[k];
        int first = 0, last = 0;
        gb_tally_interval(GB_AT(p->rank_tallies, area, p->bands), p->bands, draws, &first, &last);
        out->rank[area] = k + 1;
        out->rank_lower[area] = 1 + floor((double)first * m / p->bands);
        out->rank_upper[area] = ceil((last + 1.0) * m / p->bands);
        out->estimators[GB_TRIPLE_GOAL].values[area] = p->values[k];
    }
}

gb_status gb_ensemble_pass(gb_ensemble *self, gb_arena *arena, const gb_draws *draws,
                           const gb_summary *eta, gb_error *err) {
    const gb_latent *model = self->model;
    const int m = self->areas;
    pass p = {.out = self};
    GB_TRY(begin(&p, arena, eta, err));
    for (int d = 0; d < gb_draws_total(draws); d++) {
        GB_TRY(gb_draws_read(draws, d, model->first_eta, m, p.values, err));
        gb_axpy(m, 1, model->response.offset, p.values);
        gb_sort(&p.sorter, m, p.values);
        add_ranks(&p);
        gb_edf_add(&self->edf, p.sorter.sorted, p.sorted_weights);
        model->family->inverse_link(m, p.values);
        add_moments(&p);
    }
    gb_edf_finish(&self->edf);
    finish_moments(&p, gb_draws_total(draws));
    finish_ranks(&p, gb_draws_total(draws));
    return GB_OK;
}
