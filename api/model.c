/* Reads a model file: the keys that steer a run here, and the model itself in its engine. */
#include "api/model.h"

#include "api/support.h"
#include "io/spatial/polygons.h"
#include "post/results.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CHAINS = 256, MOST_ITERATIONS = 100000000 };

static gb_status read_until(gb_model *self, const gb_node *node, gb_error *err) {
    static const char *const keys[] = {"ess", "max_draws", NULL};
    gb_sampler_settings *s = &self->sampler;
    const int most = MOST_ITERATIONS / s->chains;
    const gb_node *ess = NULL;
    GB_TRY(gb_config_only(&self->arena, node, keys, err));
    GB_TRY(gb_config_require(node, "ess", "2000", &ess, err));
    GB_TRY(gb_config_integer(ess, 1, MOST_ITERATIONS, &s->least_ess, err));
    s->most_draws = (int)fmin(most, fmax(s->draws, 100.0 * s->least_ess / s->chains));
    return gb_config_integer(gb_config_get(node, "max_draws"), s->draws, most, &s->most_draws, err);
}

static gb_status read_benchmark(gb_model *self, const gb_node *node, gb_error *err) {
    static const char *const keys[] = {"total", "weights", "estimator", NULL};
    static const char *const estimators[] = {"mean", "cb", "gcb", "triple_goal", NULL};
    const gb_node *total = node;
    int chosen = 0;
    if (node->kind == GB_NODE_MAP) {
        GB_TRY(gb_config_only(&self->arena, node, keys, err));
        GB_TRY(gb_config_require(node, "total", "667", &total, err));
    }
    GB_TRY(
        gb_config_choice(&self->arena, gb_config_get(node, "estimator"), estimators, &chosen, err));
    self->ensemble.benchmarked = GB_MEAN + chosen;
    return gb_config_number(total, &self->ensemble.total, err);
}

static gb_status read_sampler(gb_model *self, gb_error *err) {
    static const char *const keys[] = {"chains", "warmup",     "draws", "thin", "seed",
                                       "until",  "prior_only", "store", NULL};
    const gb_node *node = gb_config_get(&self->root, "sampler");
    gb_sampler_settings *s = &self->sampler;
    *s = (gb_sampler_settings){.chains = 4, .warmup = 500, .draws = 1000, .thin = 1, .seed = 1};
    GB_TRY(gb_config_only(&self->arena, node, keys, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "chains"), 1, MOST_CHAINS, &s->chains, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "warmup"), 0, MOST_ITERATIONS, &s->warmup, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "draws"), 1, MOST_ITERATIONS / s->chains,
                             &s->draws, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "thin"), 1, MOST_ITERATIONS, &s->thin, err));
    if (gb_config_get(node, "until") != NULL)
        GB_TRY(read_until(self, gb_config_get(node, "until"), err));
    return gb_config_integer(gb_config_get(node, "seed"), 0, INT_MAX, &s->seed, err);
}

static gb_status read_ensemble(gb_model *self, gb_error *err) {
    static const char *const keys[] = {"threshold", "weighting", "weights",
                                       "aggregate", "benchmark", NULL};
    static const char *const weightings[] = {"shape", "literal", NULL};
    const gb_node *node = gb_config_get(&self->root, "ensemble");
    int weighting = GB_WEIGHT_SHAPE;
    GB_TRY(gb_config_only(&self->arena, node, keys, err));
    GB_TRY(gb_config_choice(&self->arena, gb_config_get(node, "weighting"), weightings, &weighting,
                            err));
    self->ensemble = (gb_ensemble_options){.threshold = NAN, .weighting = (gb_weighting)weighting};
    if (gb_config_get(node, "benchmark") != NULL)
        GB_TRY(read_benchmark(self, gb_config_get(node, "benchmark"), err));
    return gb_config_number(gb_config_get(node, "threshold"), &self->ensemble.threshold, err);
}

static gb_status read_store(gb_model *self, gb_error *err) {
    const gb_node *node = gb_config_get(gb_config_get(&self->root, "sampler"), "store");
    const gb_latent *latent = &self->latent;
    if (node != NULL && !gb_model_is_sampled(self))
        return gb_refuse(err, node->place, "the method %s makes no draws; remove 'store'",
                         self->method);
    GB_TRY(gb_stored_read(&self->stored, &self->arena, node, latent, err));
    if (self->stored.variables != NULL)
        gb_note(&self->input,
                "Only %d of the %d variables are stored and judged, so there are no criteria, "
                "curves or predictive checks%s.",
                self->stored.names.count, latent->variables.count,
                gb_stored_view(&self->stored, &self->arena, latent->areas) == NULL
                    ? ", and no estimates of the areas"
                    : "");
    return GB_OK;
}

static int count_absent(const gb_labels *ids, int count, const char *const *labels,
                        const char **first) {
    int absent = 0;
    for (int k = count - 1; k >= 0; k--)
        if (gb_labels_find(ids, labels[k]) < 0) {
            *first = labels[k];
            absent++;
        }
    return absent;
}

/* The polygons must cover the areas, or the levels of some term. */
static gb_status check_map(gb_model *self, gb_error *err) {
    static const char *const keys[] = {"file", "id", NULL};
    const gb_node *node = gb_config_get(&self->root, "map"), *file = NULL;
    const gb_latent *model = &self->latent;
    const char *path = NULL, *field = "id", *stranger = NULL, *other = NULL;
    gb_labels ids;
    if (node == NULL)
        return GB_OK;
    GB_TRY(gb_config_only(&self->arena, node, keys, err));
    GB_TRY(gb_config_require(node, "file", "areas.geojson", &file, err));
    GB_TRY(gb_config_text(gb_config_get(node, "id"), &field, err));
    GB_TRY(gb_config_path(&self->arena, self->folder, file, &path, err));
    gb_polygons *polygons = GB_NEW(&self->arena, gb_polygons, 1);
    GB_TRY(gb_arena_status(&self->arena, err));
    GB_TRY(gb_polygons_read(&self->input, path, file->place, field, polygons, err));
    self->polygons = polygons;
    if (model->family == NULL)
        return GB_OK;
    GB_TRY(gb_labels_init(&ids, &self->arena, polygons->ids.count, err));
    for (int k = 0; k < polygons->ids.count; k++)
        gb_labels_add(&ids, polygons->ids.items[k]);
    const int absent = count_absent(&ids, model->areas->rows, model->areas->ids, &stranger);
    bool covered = absent == 0;
    for (int b = 1; b < model->block_count; b++)
        covered = covered || (model->blocks[b]->labels != NULL &&
                              count_absent(&ids, model->blocks[b]->variable_count,
                                           model->blocks[b]->labels, &other) == 0);
    if (!covered)
        gb_warn(&self->input,
                "%s has no polygon for %d of the areas, such as '%s'. Its field '%s' should hold "
                "the same ids.",
                path, absent, stranger, field);
    return GB_OK;
}

double gb_model_draw_bytes(const gb_model *model, int draws) {
    return 8.0 * model->sampler.chains * draws * model->stored.names.count;
}

static void describe(FILE *file, const void *what) {
    const gb_model *self = what;
    const gb_sampler_settings *s = &self->sampler;
    if (self->engine->describe != NULL)
        self->engine->describe(file, self);
    else
        gb_print_model(file, &self->latent, &self->input);
    if (!gb_model_is_sampled(self))
        return;
    fprintf(file,
            "%d chain%s of %d warm-up iterations and %d draws, seed %d: %d variables, %.1f MB\n",
            s->chains, gb_plural(s->chains), s->warmup, s->draws, s->seed, self->stored.names.count,
            gb_model_draw_bytes(self, s->draws) / 1e6);
    if (s->least_ess > 0)
        fprintf(file, "Then more until the ESS is %d: at most %d draws, %.1f MB\n", s->least_ess,
                s->most_draws, gb_model_draw_bytes(self, s->most_draws) / 1e6);
}

gb_status gb_model_load(gb_model *self, const char *path, const gb_strings *settings,
                        gb_error *err) {
    const char *slash = strrchr(path, '/');
    self->folder = gb_substring(&self->arena, path, slash == NULL ? 0 : (size_t)(slash + 1 - path));
    self->input.arena = &self->arena;
    GB_TRY(gb_config_read(&self->input, gb_format(&self->arena, "%s", path), &self->root, err));
    for (int k = 0; k < settings->count; k++) {
        gb_strings_addf(&self->settings, &self->arena, "%s", settings->items[k]);
        GB_TRY(gb_config_set(&self->arena, &self->root, settings->items[k], err));
    }
    GB_TRY(gb_choose_engine(self, err));
    GB_TRY(read_sampler(self, err));
    GB_TRY(read_ensemble(self, err));
    GB_TRY(self->engine->load(self, err));
    GB_TRY(read_store(self, err));
    return check_map(self, err);
}

gb_status gb_model_create(gb_input_filler fill, const void *what, const char *path,
                          const gb_strings *settings, gb_model **out, gb_error *err) {
    const double start = gb_cpu_seconds();
    gb_model *self = calloc(1, sizeof *self);
    *out = NULL;
    if (self == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while reading %s", path);
    const gb_locale_guard guard = gb_enter_plain_locale();
    self->input.arena = &self->arena;
    gb_status status = fill == NULL ? GB_OK : fill(&self->input, what, err);
    if (status == GB_OK)
        status = gb_model_load(self, path, settings, err);
    if (status == GB_OK)
        status = gb_capture(describe, self, &self->description, err);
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

gb_status gb_model_read(const char *path, const char *const *settings, int setting_count,
                        gb_model **out, gb_error *err) {
    return gb_model_create(NULL, NULL, path, &(gb_strings){setting_count, (const char **)settings},
                           out, err);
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
