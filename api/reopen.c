#include "api/reopen.h"

#include "io/disk.h"
#include "io/output.h"
#include "io/unfinished.h"

#include <limits.h>
#include <math.h>
#include <sha2.h>
#include <string.h>

enum { MOST_CHAINS = 256 };

static gb_status damaged(const gb_saved_run *self, const char *what, gb_error *err) {
    return gb_refuse(err, (gb_place){self->folder, 0},
                     "%s; give the folder of a finished run, as gibbous wrote it", what);
}

static const char *text_at(gb_arena *arena, const json_t *object, const char *key) {
    const json_t *json = json_object_get(object, key);
    return gb_format(arena, "%s", json_is_string(json) ? json_string_value(json) : "");
}

static gb_strings texts_at(gb_arena *arena, const json_t *object, const char *key) {
    const json_t *array = json_object_get(object, key);
    gb_strings list = {0};
    for (size_t k = 0; k < json_array_size(array); k++) {
        const char *text = json_string_value(json_array_get(array, k));
        gb_strings_addf(&list, arena, "%s", text == NULL ? "" : text);
    }
    return list;
}

static int number_at(const json_t *object, const char *key, int fallback) {
    const json_t *json = json_object_get(object, key);
    const json_int_t value = json_integer_value(json);
    return json_is_integer(json) && value > INT_MIN && value <= INT_MAX ? (int)value : fallback;
}

static gb_status find_copies(gb_saved_run *self, gb_error *err) {
    gb_arena *arena = &self->model.arena;
    gb_input *input = &self->model.input;
    const json_t *inputs = json_object_get(self->manifest, "inputs");
    for (size_t k = 0; k < json_array_size(inputs); k++) {
        const json_t *file = json_array_get(inputs, k);
        const char *copy = gb_format(arena, "%s/%s", self->folder, text_at(arena, file, "copy"));
        char hash[SHA256_DIGEST_STRING_LENGTH];
        if (SHA256File(copy, hash) == NULL || !gb_equal(hash, text_at(arena, file, "sha256")))
            return damaged(self, gb_format(arena, "%s is missing or has changed", copy), err);
        gb_strings_add(&input->kept_paths, arena, text_at(arena, file, "name"));
        gb_strings_add(&input->copies, arena, copy);
    }
    return gb_arena_status(arena, err);
}

static gb_status rebuild(gb_saved_run *self, gb_error *err) {
    gb_model *model = &self->model;
    const gb_strings settings = texts_at(&model->arena, self->manifest, "settings");
    const json_t *names = json_object_get(self->manifest, "variables");
    if (model->input.copies.count == 0)
        return damaged(self, "its manifest lists no model file", err);
    /* The names are relative to the model file, which comes first. */
    GB_TRY(gb_model_load(model, model->input.kept_paths.items[0], &settings, err));
    bool same = json_array_size(names) == (size_t)model->stored.names.count;
    for (int v = 0; same && v < model->stored.names.count; v++) {
        const char *name = json_string_value(json_array_get(names, (size_t)v));
        same = name != NULL && gb_equal(name, model->stored.names.items[v]);
    }
    return same ? GB_OK : damaged(self, "its variables are not those of its model", err);
}

bool gb_is_run_folder(gb_arena *arena, const char *path) {
    json_t *manifest = json_load_file(gb_format(arena, "%s/manifest.json", path), 0, NULL);
    const bool is_export = json_object_get(manifest, "export") != NULL;
    json_decref(manifest);
    return !is_export && (gb_path_exists(gb_format(arena, "%s/manifest.json", path)) ||
                          gb_path_exists(gb_draws_path(arena, path, 0)) ||
                          gb_path_exists(gb_unfinished_path(arena, path)));
}

gb_status gb_saved_run_open(gb_saved_run *self, const char *folder, gb_error *err) {
    self->folder = folder;
    self->model.input.arena = &self->model.arena;
    GB_TRY(gb_json_read(gb_format(&self->model.arena, "%s/manifest.json", folder), &self->manifest,
                        err));
    GB_TRY(gb_arena_status(&self->model.arena, err));
    if (self->manifest == NULL && gb_path_exists(gb_unfinished_path(&self->model.arena, folder)))
        return gb_refuse(err, (gb_place){folder, 0},
                         "this run did not finish; repeat its command with --resume");
    if (self->manifest == NULL)
        return damaged(self, "there is no manifest.json to read", err);
    if (number_at(self->manifest, "format_version", 0) > GB_RUN_FORMAT)
        return gb_refuse(err, (gb_place){folder, 0},
                         "a later gibbous wrote this run; upgrade to read it");
    self->has_model = json_object_get(self->manifest, "about") == NULL;
    GB_TRY(find_copies(self, err));
    return self->has_model ? rebuild(self, err) : GB_OK;
}

gb_status gb_saved_run_draws(gb_saved_run *self, gb_draws *draws, gb_error *err) {
    const json_t *sampler = json_object_get(self->manifest, "sampler");
    const int chains = number_at(sampler, "chains", 0), kept = number_at(sampler, "draws", 0);
    const size_t variables = json_array_size(json_object_get(self->manifest, "variables"));
    if (self->has_model && !gb_model_is_sampled(&self->model))
        return gb_refuse(
            err, (gb_place){self->folder, 0},
            "the method %s makes no draws; its results are in summary.csv and fit.json",
            self->model.method);
    if (chains < 1 || chains > MOST_CHAINS || kept > INT_MAX / chains || variables == 0)
        return damaged(self, "its manifest does not describe its draws", err);
    return gb_draws_open(draws, &self->model.arena, self->folder, chains, kept, (int)variables,
                         err);
}

/* Early runs kept what their sampler had found only in fit.json. */
static gb_strings sampler_problems(gb_saved_run *self, gb_arena *arena) {
    gb_strings own = texts_at(arena, self->manifest, "problems");
    if (json_object_get(self->manifest, "problems") != NULL)
        return own;
    json_t *fit = json_load_file(gb_format(arena, "%s/fit.json", self->folder), 0, NULL);
    const gb_strings all = texts_at(arena, json_object_get(fit, "verdict"), "problems");
    json_decref(fit);
    for (int k = 0; k < all.count; k++)
        if (strstr(all.items[k], "of its proposals") != NULL ||
            strstr(all.items[k], "almost no move") != NULL ||
            strstr(all.items[k], "Sampling stopped") != NULL)
            gb_strings_add(&own, arena, all.items[k]);
    return own;
}

static gb_status resume_plain(gb_saved_run *self, gb_job *job, gb_error *err) {
    const json_t *manifest = self->manifest, *about = json_object_get(manifest, "about"),
                 *sampler = json_object_get(manifest, "sampler"),
                 *plug_in = json_object_get(about, "deviance_at_mean"),
                 *constant = json_object_get(about, "constant");
    gb_arena *arena = &job->arena;
    gb_input *input = &self->model.input;
    gb_bytes unused;
    job->results =
        (gb_results){.title = text_at(arena, about, "title"),
                     .names = texts_at(arena, manifest, "variables"),
                     .is_constant = GB_NEW(arena, bool, job->draws.variables),
                     .description = texts_at(arena, about, "description"),
                     .model_text = json_string_value(json_object_get(about, "model_text")),
                     .deviance_at_mean = json_is_number(plug_in) ? json_number_value(plug_in) : NAN,
                     .is_foreign = json_is_true(json_object_get(about, "foreign")),
                     .input = input,
                     .draws = &job->draws,
                     .warmup = number_at(sampler, "warmup", 0),
                     .thin = number_at(sampler, "thin", 1),
                     .seed = number_at(manifest, "seed", -1)};
    GB_TRY(gb_arena_status(arena, err));
    for (size_t k = 0; k < json_array_size(constant); k++) {
        const json_int_t v = json_integer_value(json_array_get(constant, k));
        if (v >= 0 && v < job->draws.variables)
            job->results.is_constant[v] = true;
    }
    input->notes = texts_at(input->arena, manifest, "notes");
    input->warnings = texts_at(input->arena, about, "warnings");
    for (int k = 0; k < input->kept_paths.count; k++)
        GB_TRY(gb_input_bytes(input, input->kept_paths.items[k], (gb_place){0}, &unused, err));
    return gb_arena_status(input->arena, err);
}

gb_status gb_saved_run_resume(gb_saved_run *self, gb_job *job, gb_error *err) {
    GB_TRY(gb_saved_run_draws(self, &job->draws, err));
    GB_TRY(self->has_model ? gb_job_use_model(job, &self->model, err)
                           : resume_plain(self, job, err));
    job->results.sampler_problems = sampler_problems(self, &job->arena);
    return gb_arena_status(&job->arena, err);
}

void gb_saved_run_free(gb_saved_run *self) {
    json_decref(self->manifest);
    gb_arena_free(&self->model.arena);
}
