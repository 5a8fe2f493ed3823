#include "post/checks/predictive.h"

#include "core/random.h"
#include "core/sort.h"
#include "core/vector.h"
#include "post/criteria/pointwise.h"

enum { MOST_REPLICATES = 400, FEWEST_REPLICATES = 100, MOST_VALUES = 2000000, FEWEST_ROWS = 3 };
enum { MEAN, SD, LARGEST, LOWEST, DISCREPANCY };

/* Beyond the streams of the chains and of the predictions. */
static const uint64_t STREAM = (uint64_t)3 << 32;
static const double SURPRISING = 0.004;

typedef struct {
    gb_predictive *out;
    const gb_latent *model;
    gb_pointwise rows;
    const double *elpd;
    gb_random random;
    gb_sorter sorter;
    double *estimate, *replicate, *mean_t;
    double *below, *tied, *weights; /* of the leave-one-out replicates */
    double mean_parameter;
    double *figures; /* by statistic, then quantile, then the data's discrepancy; by replicate */
} checker;

static double expected(const checker *self, int i, double estimate) {
    return self->model->family->is_gaussian ? estimate : self->rows.size[i] * estimate;
}

static double variance_of(const checker *self, int i, double estimate, double own) {
    const gb_family *family = self->model->family;
    const double mean = expected(self, i, estimate);
    if (family->is_gaussian)
        return own * own / self->rows.size[i];
    if (!family->offset_is_exposure)
        return mean * (1 - estimate);
    return family->own_name == NULL ? mean : mean * (1 + mean / own);
}

static double discrepancy(const checker *self, const double *y) {
    double total = 0;
    for (int i = 0; i < self->rows.count; i++) {
        const double gap = y[i] - expected(self, i, self->estimate[i]);
        total +=
            gap == 0
                ? 0
                : gap * gap / variance_of(self, i, self->estimate[i], self->rows.family_parameter);
    }
    return total / self->rows.count;
}

/* Writes every figure but the discrepancy, `stride` apart. False if a value is not finite. */
static bool describe(checker *self, const double *y, int stride, double *out) {
    const int n = self->rows.count, quantiles = self->out->quantile_count;
    int zeros = 0;
    gb_mean_sd(n, y, &out[MEAN * stride], &out[SD * stride]);
    if (!isfinite(out[SD * stride]))
        return false;
    gb_sort(&self->sorter, n, y);
    const double *sorted = self->sorter.sorted;
    while (zeros < n && sorted[zeros] == 0)
        zeros++;
    out[LARGEST * stride] = sorted[n - 1];
    out[LOWEST * stride] = self->model->family->is_gaussian ? sorted[0] : (double)zeros / n;
    for (int k = 0; k < quantiles; k++)
        out[(GB_STATISTICS + k) * stride] = sorted[(int)((k + 0.5) * n / quantiles)];
    return true;
}

static void replicate(checker *self, const double *t) {
    const gb_family *family = self->model->family;
    gsl_rng rng = gb_random_for_gsl(&self->random);
    gb_copy(self->rows.count, t, self->estimate);
    family->inverse_link(self->rows.count, self->estimate);
    for (int i = 0; i < self->rows.count; i++)
        self->replicate[i] =
            family->draw(&rng, self->estimate[i], self->rows.size[i], self->rows.family_parameter);
}

/* The row's own effects come fresh from their prior, and importance weights take the row out of the
 * rest. The weights have mean 1, and are cut at the root of their number (Ionides 2008). */
static void add_left_out(checker *self) {
    const gb_pointwise *rows = &self->rows;
    const double heaviest = sqrt(self->out->replicates);
    if (rows->own.count > 0) {
        double *t = rows->work;
        gb_random_normals(&self->random, rows->count, t);
        for (int i = 0; i < rows->count; i++)
            t[i] = rows->t[i] - rows->excess[i] + sqrt(rows->variance[i]) * t[i];
        replicate(self, t);
    }
    for (int i = 0; i < rows->count; i++) {
        const double weight = gb_clamp(exp(self->elpd[i] - rows->integrated[i]), 1e-300, heaviest);
        self->weights[i] += weight;
        self->below[i] += self->replicate[i] < rows->y[i] ? weight : 0;
        self->tied[i] += self->replicate[i] == rows->y[i] ? weight : 0;
    }
}

static void compare(checker *self, const double *replicated, const double *observed, int stride,
                    gb_replicated *out) {
    const int count = self->out->replicates;
    for (int r = 0; r < count; r++) {
        const double own = observed[r * stride];
        out->p_value += (replicated[r] > own) + 0.5 * (replicated[r] == own);
        out->observed += own / count;
    }
    out->observed = stride == 0 ? *observed : out->observed;
    out->p_value /= count;
    gb_sort(&self->sorter, count, replicated);
    out->lower = gb_quantile(count, self->sorter.sorted, 0.025);
    out->median = gb_quantile(count, self->sorter.sorted, 0.5);
    out->upper = gb_quantile(count, self->sorter.sorted, 0.975);
}

static void finish_figures(checker *self, gb_arena *arena) {
    static const char *const names[GB_STATISTICS + 1][2] = {{"mean", "Mean"},
                                                            {"sd", "Standard deviation"},
                                                            {"largest", "Largest value"},
                                                            {"zeros", "Share of zeros"},
                                                            {"pearson", "Mean squared residual"},
                                                            {"smallest", "Smallest value"}};
    gb_predictive *out = self->out;
    const int count = out->replicates, figures = GB_STATISTICS + out->quantile_count;
    double observed[GB_STATISTICS + GB_CHECKED_QUANTILES] = {0};
    gb_strings odd = {0};
    describe(self, self->rows.y, 1, observed);
    for (int k = 0; k < figures; k++) {
        gb_replicated *each =
            k < GB_STATISTICS ? &out->statistics[k] : &out->quantiles[k - GB_STATISTICS];
        compare(self, GB_AT(self->figures, k, count),
                k == DISCREPANCY ? GB_AT(self->figures, figures, count) : &observed[k],
                k == DISCREPANCY, each);
        if (k >= GB_STATISTICS)
            continue;
        const char *const *name =
            names[k == LOWEST && self->model->family->is_gaussian ? GB_STATISTICS : k];
        each->key = name[0];
        each->label = name[1];
        if (fmin(each->p_value, 1 - each->p_value) < SURPRISING && count >= FEWEST_REPLICATES)
            gb_strings_addf(&odd, arena, "%c%s is too %s", name[1][0] | 0x20, name[1] + 1,
                            each->p_value < 0.5 ? "high" : "low");
    }
    if (odd.count > 0)
        gb_strings_addf(&out->cautions, arena,
                        "The data do not look like the model's replicates of them: their %s. %s "
                        "another family or other terms.",
                        gb_join(arena, &odd, ", and their ", GB_STATISTICS),
                        fmin(out->statistics[LARGEST].p_value,
                             out->statistics[DISCREPANCY].p_value) < SURPRISING
                            ? "Look for outliers, or try"
                            : "Try");
}

static void finish_rows(checker *self) {
    gb_predictive *out = self->out;
    self->model->family->inverse_link(self->rows.count, self->mean_t);
    for (int i = 0; i < self->rows.count; i++) {
        const int row = self->rows.rows[i];
        /* The data count as one more replicate, which keeps the result uniform however few there
         * are. */
        const double one = self->weights[i] / out->replicates;
        out->pit[row] =
            (self->below[i] + gb_random_uniform(&self->random) * (self->tied[i] + one)) /
            (self->weights[i] + one);
        out->fitted[row] = expected(self, i, self->mean_t[i]);
        out->residual[row] = (self->rows.y[i] - out->fitted[row]) /
                             sqrt(variance_of(self, i, self->mean_t[i], self->mean_parameter));
    }
}

static gb_status begin(checker *self, gb_arena *scratch, const gb_draws *draws,
                       const gb_criteria *criteria, gb_error *err) {
    gb_predictive *out = self->out;
    int *rows = GB_NEW(scratch, int, criteria->count), n = 0;
    double *elpd = GB_NEW(scratch, double, criteria->count);
    GB_TRY(gb_arena_status(scratch, err));
    for (int k = 0; k < criteria->count; k++)
        if (self->model->response.size[criteria->rows[k]] > 0) {
            elpd[n] = criteria->loo.pointwise[k];
            rows[n++] = criteria->rows[k];
        }
    if (n < FEWEST_ROWS)
        return GB_OK;
    self->elpd = elpd;
    out->replicates = gb_min(gb_draws_total(draws),
                             gb_max(FEWEST_REPLICATES, gb_min(MOST_REPLICATES, MOST_VALUES / n)));
    out->quantile_count = gb_min(n, GB_CHECKED_QUANTILES);
    double **arrays[] = {&self->estimate, &self->replicate, &self->mean_t,
                         &self->below,    &self->tied,      &self->weights};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(scratch, double, n);
    self->figures =
        gb_new_matrix(scratch, GB_STATISTICS + GB_CHECKED_QUANTILES + 1, out->replicates);
    GB_TRY(gb_sorter_init(&self->sorter, scratch, gb_max(n, out->replicates), err));
    return gb_pointwise_init(&self->rows, scratch, self->model, draws, n, rows, err);
}

static gb_status check(checker *self, gb_arena *arena, gb_arena *scratch, const gb_draws *draws,
                       const gb_criteria *criteria, gb_error *err) {
    gb_predictive *out = self->out;
    double *draw = GB_NEW(scratch, double, draws->variables);
    GB_TRY(begin(self, scratch, draws, criteria, err));
    const int count = out->replicates;
    for (int r = 0; r < count; r++) {
        double *figures = self->figures + r;
        GB_TRY(gb_pointwise_read(&self->rows, draws, (int)((long)r * gb_draws_total(draws) / count),
                                 draw, err));
        gb_pointwise_at(&self->rows, draw, true);
        replicate(self, self->rows.t);
        figures[DISCREPANCY * count] = fmin(discrepancy(self, self->replicate), 1e300);
        figures[(GB_STATISTICS + out->quantile_count) * count] = discrepancy(self, self->rows.y);
        if (!describe(self, self->replicate, count, figures)) {
            out->replicates = 0;
            return GB_OK;
        }
        add_left_out(self);
    }
    if (count == 0)
        return GB_OK;
    for (int i = 0; i < self->rows.count; i++) {
        self->mean_t[i] = criteria->mean_t[self->rows.rows[i]];
        self->rows.size[i] = criteria->mean_size[self->rows.rows[i]];
    }
    self->mean_parameter = criteria->mean_parameter;
    finish_figures(self, arena);
    finish_rows(self);
    return gb_arena_status(arena, err);
}

gb_status gb_check_predictions(gb_predictive *self, gb_arena *arena, const gb_latent *model,
                               const gb_draws *draws, const gb_criteria *criteria, uint64_t seed,
                               gb_error *err) {
    checker state = {.out = self, .model = model};
    gb_arena scratch = {0};
    *self = (gb_predictive){.pit = gb_new_matrix(arena, model->rows, 3)};
    GB_TRY(gb_arena_status(arena, err));
    gb_fill(3 * model->rows, NAN, self->pit);
    self->fitted = self->pit + model->rows;
    self->residual = self->fitted + model->rows;
    gb_random_init(&state.random, seed, STREAM);
    const gb_status status = check(&state, arena, &scratch, draws, criteria, err);
    gb_arena_free(&scratch);
    return status;
}
