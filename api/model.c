/* Reads a model file: the keys that steer a run here, and the model itself in models/latent. */
#include "api/model.h"

#include "api/support.h"
#include "models/latent/builder.h"
#include "post/results.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_CHAINS = 256, MOST_ITERATIONS = 100000000 };

static gb_status check_keys(gb_arena *arena, const gb_node *map, const char *const *keys,
                            gb_error *err) {
    const gb_strings allowed = gb_strings_of(keys);
    return gb_config_keys(arena, map, &allowed, err);
}

static gb_status read_sampler(gb_model *self, gb_error *err) {
    static const char *const keys[] = {"chains", "warmup", "draws", "thin", "seed", NULL};
    static const char *const methods[] = {"mcmc", NULL};
    const gb_node *node = gb_config_get(&self->root, "sampler");
    gb_sampler_settings *s = &self->sampler;
    int method = 0;
    *s = (gb_sampler_settings){.chains = 4, .warmup = 500, .draws = 1000, .thin = 1, .seed = 1};
    GB_TRY(gb_config_choice(&self->arena, gb_config_get(&self->root, "method"), methods, &method,
                            err));
    GB_TRY(check_keys(&self->arena, node, keys, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "chains"), 1, MOST_CHAINS, &s->chains, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "warmup"), 0, MOST_ITERATIONS, &s->warmup, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "draws"), 1, MOST_ITERATIONS / s->chains,
                             &s->draws, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "thin"), 1, MOST_ITERATIONS, &s->thin, err));
    return gb_config_integer(gb_config_get(node, "seed"), 0, INT_MAX, &s->seed, err);
}

static gb_status read_ensemble(gb_model *self, gb_error *err) {
    static const char *const keys[] = {"threshold", "weighting", NULL};
    static const char *const weightings[] = {"shape", "literal", NULL};
    const gb_node *node = gb_config_get(&self->root, "ensemble");
    int weighting = GB_WEIGHT_SHAPE;
    GB_TRY(check_keys(&self->arena, node, keys, err));
    GB_TRY(gb_config_choice(&self->arena, gb_config_get(node, "weighting"), weightings, &weighting,
                            err));
    self->ensemble = (gb_ensemble_options){.threshold = NAN, .weighting = (gb_weighting)weighting};
    return gb_config_number(gb_config_get(node, "threshold"), &self->ensemble.threshold, err);
}

static gb_status check_map(gb_model *self, const char *folder, gb_error *err) {
    static const char *const keys[] = {"file", "id", NULL};
    const gb_node *node = gb_config_get(&self->root, "map"), *file = NULL;
    const char *path = NULL;
    if (node == NULL)
        return GB_OK;
    GB_TRY(check_keys(&self->arena, node, keys, err));
    GB_TRY(gb_config_require(node, "file", "areas.geojson", &file, err));
    GB_TRY(gb_config_path(&self->arena, folder, file, &path, err));
    if (access(path, R_OK) != 0)
        return gb_refuse(err, file->place,
                         "cannot open %s; check the path, which is relative to the model file",
                         path);
    gb_note(&self->input, "The polygons in %s are not used: the report draws no maps.", file->text);
    return GB_OK;
}

double gb_model_draw_bytes(const gb_model *model) {
    return 8.0 * model->sampler.chains * model->sampler.draws * model->latent.variables.count;
}

static void describe(FILE *file, const void *what) {
    const gb_model *self = what;
    const gb_sampler_settings *s = &self->sampler;
    gb_print_model(file, &self->latent, &self->input);
    fprintf(file,
            "%d chain%s of %d warm-up iterations and %d draws, seed %d: %d variables, %.1f MB\n",
            s->chains, gb_plural(s->chains), s->warmup, s->draws, s->seed,
            self->latent.variables.count, gb_model_draw_bytes(self) / 1e6);
}

static gb_status read_model(gb_model *self, const char *given, const char *const *settings,
                            int setting_count, gb_error *err) {
    static const char *const keys[] = {"title",    "data",     "id",        "where",  "family",
                                       "link",     "response", "exposure",  "trials", "offset",
                                       "variance", "fixed",    "intercept", "terms",  "priors",
                                       "method",   "sampler",  "ensemble",  "map",    NULL};
    const char *path = gb_format(&self->arena, "%s", given), *slash = strrchr(path, '/');
    const char *folder =
        gb_substring(&self->arena, path, slash == NULL ? 0 : (size_t)(slash + 1 - path));
    self->input.arena = &self->arena;
    GB_TRY(gb_config_read(&self->input, path, &self->root, err));
    for (int k = 0; k < setting_count; k++)
        GB_TRY(gb_config_set(&self->arena, &self->root, settings[k], err));
    GB_TRY(check_keys(&self->arena, &self->root, keys, err));
    GB_TRY(read_sampler(self, err));
    GB_TRY(read_ensemble(self, err));
    GB_TRY(gb_latent_build(&self->input, &self->root, folder, &self->latent, err));
    GB_TRY(check_map(self, folder, err));
    return gb_capture(describe, self, &self->description, err);
}

gb_status gb_model_read(const char *path, const char *const *settings, int setting_count,
                        gb_model **out, gb_error *err) {
    const double start = gb_cpu_seconds();
    gb_model *self = calloc(1, sizeof *self);
    *out = NULL;
    if (self == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while reading %s", path);
    const gb_locale_guard guard = gb_enter_plain_locale();
    gb_status status = read_model(self, path, settings, setting_count, err);
    gb_leave_plain_locale(guard);
    /* A string that could not be made reads as "", and may have passed for bad input. */
    if (gb_arena_status(&self->arena, err) != GB_OK)
        status = GB_ENOMEM;
    self->cpu_seconds = gb_cpu_seconds() - start;
    if (status == GB_OK)
        *out = self;
    else
        gb_model_free(self);
    return status;
}

void gb_model_free(gb_model *model) {
    if (model == NULL)
        return;
    gb_arena_free(&model->arena);
    free(model->description);
    free(model);
}

const char *gb_model_description(const gb_model *model) {
    return model->description;
}
