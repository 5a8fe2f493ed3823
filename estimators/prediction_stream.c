#include "estimators/prediction_stream.h"

#include "io/output.h"
#include "io/stream.h"
#include "models/latent/row_ids.h"

#include <errno.h>
#include <string.h>

static const double NORMAL_975 = 1.959963984540054, STEP = 1e-5;

gb_status gb_smooth_values_init(gb_smooth_values *self, gb_arena *arena, int rows, gb_error *err) {
    *self = (gb_smooth_values){GB_NEW(arena, double, rows), GB_NEW(arena, double, rows),
                               GB_NEW(arena, double, rows), GB_NEW(arena, double, rows), NULL};
    return gb_arena_status(arena, err);
}

void gb_smooth_values_finish(const gb_smooth_values *self, int rows,
                             void (*inverse_link)(int, double *)) {
    for (int i = 0; i < rows; i++) {
        const double eta = self->fit[i], reach = NORMAL_975 * self->se[i];
        double at[] = {eta, eta - reach, eta + reach, eta - STEP, eta + STEP};
        if (inverse_link != NULL) {
            inverse_link(GB_COUNT(at), at);
            self->se[i] *= (at[4] - at[3]) / (2 * STEP);
        }
        self->fit[i] = at[0];
        self->lower[i] = at[1];
        self->upper[i] = at[2];
    }
}

typedef struct {
    const gb_latent *model;
    gb_batch_predictor predict;
    const void *context;
    FILE *out;
    long rows, extrapolated;
} writer;

static gb_status write_batch(void *context, gb_frame *batch, gb_error *err) {
    writer *w = context;
    const int rows = batch->table.rows;
    const char *const *ids = NULL;
    gb_smooth_values found;
    GB_TRY(gb_row_ids(w->model, batch, w->rows, &ids, err));
    GB_TRY(w->predict(w->context, batch, &found, err));
    if (w->rows == 0)
        fputs("id,fit,se,q2.5,q97.5,extrapolated\n", w->out);
    for (int i = 0; i < rows; i++) {
        const double row[] = {found.fit[i], found.se[i], found.lower[i], found.upper[i],
                              found.extrapolated[i]};
        w->rows++;
        w->extrapolated += found.extrapolated[i];
        gb_csv_text(w->out, ids[i]);
        gb_csv_numbers(w->out, GB_COUNT(row), row);
    }
    if (fflush(w->out) != 0 || ferror(w->out))
        return gb_fail(err, GB_EIO, "cannot write the predictions: %s", strerror(errno));
    return GB_OK;
}

gb_status gb_stream_predictions(gb_input *input, const char *path, const gb_latent *model,
                                gb_batch_predictor predict, const void *context, FILE *out,
                                gb_error *err) {
    writer w = {model, predict, context, out, 0, 0};
    GB_TRY(gb_stream_table(input, path, (gb_place){0}, write_batch, &w, NULL, err));
    if (w.extrapolated > 0)
        gb_note(input, "Rows outside the range of a smooth term are marked as extrapolated (%ld).",
                w.extrapolated);
    return gb_arena_status(input->arena, err);
}
