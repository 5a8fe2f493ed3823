/* Reopens a run from the copies of its inputs, and predicts from its draws. */
#include "post/predict.h"
#include "api/model.h"
#include "api/support.h"
#include "io/run_folder.h"

#include <sha2.h>
#include <string.h>

static gb_status damaged(const char *folder, const char *what, gb_error *err) {
    return gb_refuse(err, (gb_place){folder, 0},
                     "%s; give the folder of a finished run, as gibbous wrote it", what);
}

static const char *text_of(gb_arena *arena, const json_t *json) {
    return gb_format(arena, "%s", json_is_string(json) ? json_string_value(json) : "");
}

static gb_status rebuild(gb_model *model, const char *folder, const json_t *manifest,
                         gb_error *err) {
    gb_arena *arena = &model->arena;
    const json_t *inputs = json_object_get(manifest, "inputs"),
                 *given = json_object_get(manifest, "settings");
    const json_t *names = json_object_get(manifest, "variables");
    gb_strings settings = {0};
    if (json_integer_value(json_object_get(manifest, "format_version")) > GB_RUN_FORMAT)
        return gb_refuse(err, (gb_place){folder, 0},
                         "a later gibbous wrote this run; upgrade to read it");
    for (size_t k = 0; k < json_array_size(inputs); k++) {
        const json_t *file = json_array_get(inputs, k);
        const char *copy =
            gb_format(arena, "%s/%s", folder, text_of(arena, json_object_get(file, "copy")));
        char hash[SHA256_DIGEST_STRING_LENGTH];
        if (SHA256File(copy, hash) == NULL ||
            !gb_equal(hash, text_of(arena, json_object_get(file, "sha256"))))
            return damaged(folder, gb_format(arena, "%s is missing or has changed", copy), err);
        gb_strings_add(&model->input.kept_paths, arena,
                       text_of(arena, json_object_get(file, "name")));
        gb_strings_add(&model->input.copies, arena, copy);
    }
    for (size_t k = 0; k < json_array_size(given); k++)
        gb_strings_add(&settings, arena, text_of(arena, json_array_get(given, k)));
    GB_TRY(gb_arena_status(arena, err));
    if (model->input.copies.count == 0)
        return damaged(folder, "its manifest lists no model file", err);
    /* The names are relative to the model file, which comes first. */
    GB_TRY(gb_model_load(model, model->input.kept_paths.items[0], &settings, err));
    bool same = json_array_size(names) == (size_t)model->latent.variables.count;
    for (int v = 0; same && v < model->latent.variables.count; v++) {
        const char *name = json_string_value(json_array_get(names, (size_t)v));
        same = name != NULL && gb_equal(name, model->latent.variables.items[v]);
    }
    return same ? GB_OK : damaged(folder, "its variables are not those of its model", err);
}

static gb_status predict(gb_model *model, gb_draws *draws, const char *folder, const char *path,
                         FILE *out, char **notes, gb_error *err) {
    json_t *manifest =
        json_load_file(gb_format(&model->arena, "%s/manifest.json", folder), 0, NULL);
    const gb_status status = manifest == NULL
                                 ? damaged(folder, "there is no manifest.json to read", err)
                                 : rebuild(model, folder, manifest, err);
    const int kept =
        (int)json_integer_value(json_object_get(json_object_get(manifest, "sampler"), "draws"));
    json_decref(manifest);
    GB_TRY(status);
    gb_input input = {.arena = &model->arena};
    gb_frame table;
    GB_TRY(gb_draws_open(draws, &model->arena, folder, model->sampler.chains, kept,
                         model->latent.variables.count, err));
    GB_TRY(gb_frame_read(&table, &input, path, (gb_place){0}, err));
    GB_TRY(
        gb_predict_table(&model->latent, draws, &table, (uint64_t)model->sampler.seed, out, err));
    return gb_capture_notes(&input, notes, err);
}

gb_status gb_predict(const char *run_folder, const char *table, FILE *out, char **notes,
                     gb_error *err) {
    gb_model model = {0};
    gb_draws draws = {0};
    gb_error ignored;
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status = predict(&model, &draws, run_folder, table, out, notes, err);
    gb_leave_plain_locale(guard);
    gb_draws_close(&draws, &ignored);
    gb_arena_free(&model.arena);
    return status;
}
