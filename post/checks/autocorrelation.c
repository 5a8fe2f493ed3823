#include "post/checks/autocorrelation.h"

#include "core/vector.h"

#include <gsl/gsl_cdf.h>

enum { MOST_LAGS = 20, TESTED_LAGS = 5, FEWEST_ROWS = 20 };
/* Correlation is pointed out when Box and Pierce's test is this sure, and it is large enough to
 * matter. Smoothing alone leaves residuals a little negatively correlated. */
static const double ALARM_LEVEL = 0.01, LEAST_NOTABLE = 0.1;

/* Pairs count at the nearest whole lag. `out` and `pairs` start at lag 0. */
static void autocorrelate(const gb_errors *order, int rows, const double *residuals, int observed,
                          double *out, double *pairs) {
    gb_fill(MOST_LAGS + 1, 0, pairs);
    for (int i = 0; i < rows; i++)
        for (int row = order->previous[i], seen = 0; row >= 0 && seen < 4 * MOST_LAGS;
             row = order->previous[row], seen++) {
            const double gap = order->at[i] - order->at[row] + 0.5;
            if (gap >= MOST_LAGS + 1)
                break;
            out[(int)gap] += residuals[i] * residuals[row];
            pairs[(int)gap]++;
        }
    const double variance = gb_dot(rows, residuals, residuals) / observed;
    for (int lag = 1; lag <= MOST_LAGS; lag++)
        out[lag] = out[lag] / (pairs[lag] * variance);
    out[0] = 1;
}

/* Durbin and Levinson's recursion. */
static void find_partials(const double *correlations, double *out) {
    double now[MOST_LAGS + 1] = {0}, before[MOST_LAGS + 1], variance = 1;
    for (int lag = 1; lag <= MOST_LAGS; lag++) {
        double rest = correlations[lag];
        for (int k = 1; k < lag; k++)
            rest -= now[k] * correlations[lag - k];
        gb_copy(MOST_LAGS + 1, now, before);
        out[lag] = now[lag] = fabs(rest) < variance ? rest / variance : NAN;
        for (int k = 1; k < lag; k++)
            now[k] = before[k] - now[lag] * before[lag - k];
        variance *= 1 - now[lag] * now[lag];
    }
}

static void add_chart(gb_point_fit *out, gb_arena *arena, const char *title, const char *caption,
                      const double *lags, const double *values, const double *limits) {
    gb_chart chart = {.title = title,
                      .caption = caption,
                      .x_name = "lag",
                      .y_name = "correlation",
                      .is_evidence = true};
    gb_add_series(&chart, arena,
                  (gb_series){"95% of independent residuals", GB_AS_BAND, MOST_LAGS, lags, limits,
                              limits + MOST_LAGS});
    gb_add_series(&chart, arena,
                  (gb_series){"residuals", GB_AS_BARS, MOST_LAGS, lags, values, NULL});
    gb_add_chart(out, arena, chart);
}

static void warn_of_correlation(gb_point_fit *out, gb_arena *arena, const gb_errors *errors,
                                const double *correlations, const double *pairs, const char *name) {
    double statistic = 0;
    for (int lag = 1; lag <= TESTED_LAGS; lag++)
        statistic += pairs[lag] > 0 ? pairs[lag] * correlations[lag] * correlations[lag] : 0;
    const double notable =
        errors == NULL ? correlations[1] : fmax(correlations[1], correlations[2]);
    if (!(notable > LEAST_NOTABLE && gsl_cdf_chisq_Q(statistic, TESTED_LAGS) < ALARM_LEVEL))
        return;
    if (errors != NULL)
        gb_strings_add(&out->warnings, arena,
                       "The residuals are still correlated after whitening. Read their partial "
                       "autocorrelations in the report, and try another errors.ar or errors.phi.");
    else
        gb_strings_addf(
            &out->warnings, arena,
            "Residuals that are next to each other in %s have the correlation %.2f, so "
            "the bands are too narrow and the curve may be too rough. If the rows are a "
            "time series, add errors: {ar: 1, time: ...}.",
            name, correlations[1]);
}

gb_status gb_check_autocorrelations(const gb_serial_residuals *self, gb_arena *arena,
                                    gb_point_fit *out, gb_error *err) {
    enum { LENGTH = MOST_LAGS + 1 };
    const gb_latent *model = self->model;
    const gb_errors *order = self->order;
    const gb_node *time = gb_config_get(gb_config_get(model->root, "errors"), "time");
    const char *name = self->name != NULL ? self->name : time != NULL ? time->text : "the table";
    double *scaled = GB_NEW(arena, double, model->rows), pairs[LENGTH];
    int observed = 0;
    double *plain = gb_new_matrix(arena, LENGTH, 6);
    const char **labels = GB_NEW(arena, const char *, MOST_LAGS);
    GB_TRY(gb_arena_status(arena, err));
    double *partial = plain + LENGTH, *white = partial + LENGTH, *lags = white + LENGTH,
           *limits = lags + LENGTH;
    for (int i = 0; i < model->rows; i++) {
        scaled[i] = self->values[i] * sqrt(self->weight[i]);
        observed += model->response.size[i] > 0;
    }
    if (observed < FEWEST_ROWS)
        return GB_OK;
    autocorrelate(order, model->rows, scaled, observed, plain, pairs);
    find_partials(plain, partial);
    for (int k = 0; k < MOST_LAGS; k++) {
        labels[k] = gb_format(arena, "%d", k + 1);
        lags[k] = k + 1;
        limits[MOST_LAGS + k] = fmin(gsl_cdf_ugaussian_Pinv(0.975) / sqrt(pairs[k + 1]), 1);
        limits[k] = -limits[MOST_LAGS + k];
    }
    gb_result_table table = {
        .file = "autocorrelations.csv", .label_name = "lag", .rows = MOST_LAGS, .labels = labels};
    gb_add_column(&table, arena, "autocorrelation", plain + 1);
    gb_add_column(&table, arena, "partial", partial + 1);
    add_chart(out, arena, "Autocorrelations of the residuals",
              gb_format(arena, "The rows are in order of %s.", name), lags, plain + 1, limits);
    add_chart(out, arena, "Partial autocorrelations of the residuals",
              "The last lag that stands clear of the band suggests the order for errors.ar.", lags,
              partial + 1, limits);
    if (model->errors != NULL) {
        gb_errors_apply(model->errors, model->rows, self->mix, self->values, scaled);
        autocorrelate(order, model->rows, scaled, observed, white, pairs);
        gb_add_column(&table, arena, "whitened", white + 1);
        add_chart(out, arena, "Autocorrelations after whitening",
                  "If the errors' model is right, about one in twenty leaves the band.", lags,
                  white + 1, limits);
    }
    gb_add_table(out, arena, table);
    warn_of_correlation(out, arena, model->errors, model->errors != NULL ? white : plain, pairs,
                        name);
    return GB_OK;
}
