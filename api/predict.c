/* Reopens a run from the copies of its inputs, and predicts from it. */
#include "post/predict.h"
#include "api/reopen.h"
#include "api/support.h"

static gb_status predict(gb_saved_run *saved, gb_draws *draws, const char *path, FILE *out,
                         char **notes, gb_error *err) {
    gb_model *model = &saved->model;
    const gb_place folder = {saved->folder, 0};
    gb_input input = {.arena = &model->arena};
    gb_frame table;
    if (!saved->has_model)
        return gb_refuse(
            err, folder,
            "this run has no model file to predict from; give one that gibbous run wrote");
    if (gb_model_is_sampled(model)) {
        if (!gb_stored_has_first(&model->stored, model->latent.first_eta))
            return gb_refuse(err, folder,
                             "predictions need the draws of every term, and this run stored only "
                             "some; run it again with all the terms in sampler.store");
        GB_TRY(gb_saved_run_draws(saved, draws, err));
        GB_TRY(gb_frame_read(&table, &input, path, (gb_place){0}, err));
        GB_TRY(gb_predict_table(&model->latent, draws, &table, (uint64_t)model->sampler.seed, out,
                                err));
    } else if (model->engine->predict != NULL) {
        GB_TRY(model->engine->predict(model, saved->folder, path, &input, out, err));
    } else {
        return gb_refuse(err, folder, "a fit by the method %s has no curve to predict from",
                         model->method);
    }
    return gb_capture_notes(&input, notes, err);
}

gb_status gb_predict(const char *run_folder, const char *table, FILE *out, char **notes,
                     gb_error *err) {
    gb_saved_run saved = {0};
    gb_draws draws = {0};
    gb_error ignored;
    const gb_locale_guard guard = gb_enter_plain_locale();
    gb_status status = gb_saved_run_open(&saved, run_folder, err);
    if (status == GB_OK)
        status = predict(&saved, &draws, table, out, notes, err);
    gb_leave_plain_locale(guard);
    gb_draws_close(&draws, &ignored);
    gb_saved_run_free(&saved);
    return status;
}
