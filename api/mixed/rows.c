/* The fit at the model's own rows, and at new ones. */
#include "api/mixed/results.h"
#include "core/random.h"
#include "core/sort.h"
#include "core/vector.h"
#include "models/latent/placement.h"
#include "models/latent/row_ids.h"

enum { RESPONSE_DRAWS = 4000 };

void gb_leave_link(const gb_family *family, int rows, double *columns) {
    double *se = columns + rows, *lower = se + rows, *upper = lower + rows;
    for (int i = 0; i < rows; i++) {
        double slope = 1, work = 0;
        if (!family->is_gaussian)
            gb_link_slopes(family, 1, &columns[i], &work, &slope);
        lower[i] = columns[i] - GB_NORMAL_975 * se[i];
        upper[i] = columns[i] + GB_NORMAL_975 * se[i];
        se[i] *= slope;
    }
    family->inverse_link(rows, columns);
    family->inverse_link(rows, lower);
    family->inverse_link(rows, upper);
}

gb_status gb_mixed_add_fitted(gb_mixed_results *self, gb_error *err) {
    static const char *const names[] = {"fit", "se", "q2.5", "q97.5", NULL};
    const gb_latent *model = self->model;
    double *columns = gb_new_matrix(self->arena, model->rows, 4);
    gb_targets rows;
    GB_TRY(gb_own_targets(&self->fit, self->arena, &rows, err));
    double *se = columns + model->rows;
    gb_target_values(&self->fit, &rows, self->fit.local, columns);
    if (self->plan->bands == GB_BANDS_BIAS) {
        gb_mixed_row_variances(&self->fit, false, se);
        for (int i = 0; i < model->rows; i++)
            se[i] = self->fit.sigma * sqrt(fmax(se[i], 0));
    } else {
        gb_target_errors(&self->covariance, &rows, se);
    }
    gb_leave_link(model->family, model->rows, columns);
    self->out->fitted = (gb_result_table){.title = model->family->estimate_name,
                                          .label_name = "id",
                                          .rows = model->rows,
                                          .labels = model->ids};
    self->out->observed = model->raw;
    gb_add_columns(&self->out->fitted, self->arena, names, columns);
    return GB_OK;
}

typedef struct {
    const gb_mixed *fit;
    double *draws;
    gb_sorter sorter;
} forecaster;

/* The mean, sd and 95% interval of a new response. Counts are simulated; with a dispersion they
 * have no distribution, and get only the first two. */
static void forecast(forecaster *self, gb_random *random, double t, double se, double size,
                     double *out) {
    const gb_mixed *fit = self->fit;
    const gb_family *family = fit->model->family;
    const double own = fit->model->family_hyper < 0 ? 0 : fit->values[fit->model->family_hyper];
    gsl_rng rng = gb_random_for_gsl(random);
    double mean = 0, spread = 0;
    gb_fill(4, NAN, out);
    if (isnan(size))
        return;
    if (family->is_gaussian) {
        const double sd = sqrt(se * se + fit->sigma * fit->sigma / size);
        gb_copy(4, (double[]){t, sd, t - GB_NORMAL_975 * sd, t + GB_NORMAL_975 * sd}, out);
        return;
    }
    for (int d = 0; d < RESPONSE_DRAWS; d++)
        self->draws[d] = t + se * gb_random_normal(random);
    family->inverse_link(RESPONSE_DRAWS, self->draws);
    gb_mean_sd(RESPONSE_DRAWS, self->draws, &mean, &spread);
    for (int d = 0; d < RESPONSE_DRAWS; d++)
        self->draws[d] = family->draw(&rng, self->draws[d], size, own);
    gb_mean_sd(RESPONSE_DRAWS, self->draws, &out[0], &out[1]);
    out[0] = size * mean;
    if (fit->plan->has_dispersion) {
        const double between = pow(size * spread, 2), within = fmax(out[1] * out[1] - between, 0);
        out[1] = sqrt(between + fit->sigma * fit->sigma * within);
        return;
    }
    gb_sort(&self->sorter, RESPONSE_DRAWS, self->draws);
    out[2] = self->sorter.sorted[RESPONSE_DRAWS / 40];
    out[3] = self->sorter.sorted[RESPONSE_DRAWS - 1 - RESPONSE_DRAWS / 40];
}

gb_status gb_mixed_predict(gb_mixed_results *self, const gb_frame *table, FILE *file,
                           gb_error *err) {
    const int rows = table->table.rows;
    double *link = gb_new_matrix(self->arena, rows, 2), *size = GB_NEW(self->arena, double, rows);
    forecaster next = {.fit = &self->fit, .draws = GB_NEW(self->arena, double, RESPONSE_DRAWS)};
    const char *const *ids = NULL;
    gb_targets targets;
    int outside = 0;
    GB_TRY(gb_sorter_init(&next.sorter, self->arena, RESPONSE_DRAWS, err));
    GB_TRY(gb_row_ids(self->model, table, 0, &ids, err));
    GB_TRY(gb_place_targets(&self->fit, table, NULL, &targets, err));
    GB_TRY(gb_place_sizes(self->model, table, size, err));
    gb_target_values(&self->fit, &targets, self->fit.local, link);
    gb_target_errors(&self->covariance, &targets, link + rows);
    fputs("id,fit,se,q2.5,q97.5,response_mean,response_sd,response_q2.5,response_q97.5,"
          "extrapolated\n",
          file);
    for (int i = 0; i < rows; i++) {
        double line[9] = {link[i], link[rows + i], [8] = targets.extrapolated[i]};
        gb_random random;
        gb_random_init(&random, self->bootstrap.seed, (uint64_t)i);
        forecast(&next, &random, line[0], line[1], size[i], line + 4);
        gb_leave_link(self->model->family, 1, line);
        gb_csv_text(file, ids[i]);
        gb_csv_numbers(file, GB_COUNT(line), line);
        outside += targets.extrapolated[i];
    }
    if (outside > 0)
        gb_note(table->input,
                "Rows outside the range of a smooth term are marked as extrapolated (%d).",
                outside);
    if (fflush(file) != 0 || ferror(file))
        return gb_fail(err, GB_EIO, "the predictions could not be written");
    return gb_arena_status(self->arena, err);
}
