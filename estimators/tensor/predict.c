#include "estimators/tensor/predict.h"

#include "core/vector.h"

static void add_fresh_effects(const gb_smooth_fit *fit, const gb_layout *at, double *variances) {
    for (const gb_part *part = at->parts; part < at->parts + at->count; part++)
        for (int i = 0; part->fresh != NULL && i < at->rows; i++)
            variances[i] += pow(part->fresh[i] * fit->hyper[part->block->scale], 2);
}

static gb_status find_values(const gb_smooth_fit *fit, const gb_layout *at, gb_arena *scratch,
                             gb_smooth_values *out, gb_error *err) {
    const gb_family *family = at->model->family;
    const double dispersion = gb_smooth_fit_dispersion(fit);
    const int rows = at->rows;
    const bool is_data = at == &fit->problem->layout;
    double *work = at->work <= fit->problem->layout.work ? fit->equations.work
                                                         : GB_NEW(scratch, double, at->work);
    GB_TRY(gb_arena_status(scratch, err));
    if (is_data)
        gb_copy(rows, fit->eta, out->fit);
    else
        gb_layout_multiply(fit->equations.on, at, fit->x, work, out->fit);
    gb_axpy(rows, 1, is_data ? at->model->response.offset : at->base, out->fit);
    GB_TRY(gb_smooth_fit_variances(fit, at, scratch, out->se, err));
    add_fresh_effects(fit, at, out->se);
    for (int i = 0; i < rows; i++)
        out->se[i] = sqrt(dispersion * fmax(out->se[i], 0));
    gb_smooth_values_finish(out, rows, fit->problem->is_linear ? NULL : family->inverse_link);
    out->extrapolated = at->extrapolated;
    return GB_OK;
}

gb_status gb_smooth_values_at(const gb_smooth_fit *fit, const gb_layout *at, gb_arena *arena,
                              gb_smooth_values *out, gb_error *err) {
    gb_arena scratch = {0};
    const bool is_data = at == &fit->problem->layout;
    GB_TRY(gb_smooth_values_init(out, arena, is_data ? 0 : at->rows, err));
    if (is_data) { /* fitted.csv has no limits, so they go to a workspace */
        out->fit = GB_NEW(arena, double, at->rows);
        out->se = GB_NEW(arena, double, at->rows);
        out->lower = out->upper = fit->equations.by_row;
        GB_TRY(gb_arena_status(arena, err));
    }
    const gb_status status = find_values(fit, at, &scratch, out, err);
    gb_arena_free(&scratch);
    return status;
}

static gb_status predict_batch(const void *context, const gb_frame *batch, gb_smooth_values *out,
                               gb_error *err) {
    const gb_smooth_fit *fit = context;
    gb_layout at;
    GB_TRY(gb_layout_place(&fit->problem->layout, batch, &at, err));
    return gb_smooth_values_at(fit, &at, batch->input->arena, out, err);
}

gb_status gb_smooth_predict(const gb_smooth_fit *fit, gb_input *input, const char *path, FILE *out,
                            gb_error *err) {
    return gb_stream_predictions(input, path, fit->problem->layout.model, predict_batch, fit, out,
                                 err);
}
