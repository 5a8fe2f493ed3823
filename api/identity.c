#include "api/identity.h"

#include "io/exchange/exchange.h"
#include "io/output.h"

#include <string.h>

/* These change no draw, or are given as numbers however the file writes them. */
static const char *const UNCOUNTED[] = {"title",          "ensemble.threshold", "sampler.draws",
                                        "sampler.until",  "sampler.seed",       "sampler.chains",
                                        "sampler.warmup", "sampler.thin"};

static uint64_t add_text(uint64_t fingerprint, const char *text) {
    return gb_fingerprint(fingerprint, text, strlen(text));
}

static const char *fingerprint_of(gb_arena *arena, const gb_strings *texts) {
    uint64_t fingerprint = 0;
    for (int k = 0; k < texts->count; k++)
        fingerprint = add_text(fingerprint, texts->items[k]);
    return gb_format(arena, "%d (%016llx)", texts->count, (unsigned long long)fingerprint);
}

/* A file counts by its contents, so that each job may have its own copy. */
static const char *value_of(const gb_input *input, const char *text) {
    for (int k = 0; k < input->file_count; k++)
        if (gb_equal(gb_file_name(text), gb_file_name(input->files[k].path)))
            return "a file";
    return text;
}

static json_t *add_keys(json_t *keys, gb_job *job, const gb_node *node, const char *name) {
    for (int k = 0; k < GB_COUNT(UNCOUNTED); k++)
        if (gb_equal(name, UNCOUNTED[k]))
            return keys;
    if (node->kind == GB_NODE_SCALAR) {
        json_t *key = gb_json_text(name);
        keys = gb_json_put(keys, json_string_value(key),
                           gb_json_text(value_of(job->results.input, node->text)));
        json_decref(key);
    }
    for (int k = 0; k < node->count; k++)
        keys = add_keys(keys, job, &node->items[k],
                        node->kind == GB_NODE_LIST
                            ? gb_format(&job->arena, "%s[%d]", name, k + 1)
                            : gb_format(&job->arena, "%s%s%s", name, name[0] == '\0' ? "" : ".",
                                        node->items[k].key));
    return keys;
}

static json_t *number_text(gb_arena *arena, int number) {
    return gb_json_text(gb_format(arena, "%d", number));
}

json_t *gb_identity(gb_job *job, const gb_node *root, const gb_sampler_settings *settings) {
    gb_arena *arena = &job->arena;
    const gb_input *input = job->results.input;
    json_t *files = json_array();
    json_t *keys = GB_JSON({"the version of gibbous", gb_json_text(GB_VERSION)},
                           {"the seed", number_text(arena, settings->seed)},
                           {"the number of chains", number_text(arena, settings->chains)},
                           {"the warm-up", number_text(arena, settings->warmup)},
                           {"the thinning", number_text(arena, settings->thin)});
    if (root != NULL)
        keys = add_keys(keys, job, root, "");
    for (int k = root != NULL; k < input->file_count; k++) /* the model file counts by its keys */
        files = gb_json_append(files,
                               GB_JSON({"name", gb_json_text(gb_file_name(input->files[k].path))},
                                       {"sha256", gb_json_text(input->files[k].hash)}));
    json_t *outcome = GB_JSON(
        {"the list of stored variables", gb_json_text(fingerprint_of(arena, &job->results.names))},
        {"the list of updaters",
         gb_json_text(
             fingerprint_of(arena, root != NULL ? &(gb_strings){0} : &job->results.description))});
    return GB_JSON({"settings", keys}, {"files", files}, {"outcome", outcome});
}

static const char *text_at(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text == NULL ? "not given" : text;
}

static const char *changed_key(gb_arena *arena, json_t *was, json_t *now) {
    json_t *both[] = {was, now}, *value = NULL;
    const char *key = NULL;
    for (int k = 0; k < GB_COUNT(both); k++)
        json_object_foreach(both[k], key, value) {
            if (!json_equal(value, json_object_get(both[1 - k], key)))
                return gb_format(arena, "%s was %s and is now %s", key, text_at(was, key),
                                 text_at(now, key));
        }
    return NULL;
}

static const char *changed_file(gb_arena *arena, const json_t *was, const json_t *now) {
    if (json_array_size(was) != json_array_size(now))
        return gb_format(arena, "the number of input files was %zu and is now %zu",
                         json_array_size(was), json_array_size(now));
    for (size_t k = 0; k < json_array_size(now); k++)
        if (!gb_equal(text_at(json_array_get(was, k), "sha256"),
                      text_at(json_array_get(now, k), "sha256")))
            return gb_format(arena, "%s differs from the file that was read then",
                             text_at(json_array_get(now, k), "name"));
    return NULL;
}

const char *gb_identity_difference(gb_arena *arena, json_t *was, json_t *now) {
    const char *difference =
        changed_key(arena, json_object_get(was, "settings"), json_object_get(now, "settings"));
    if (difference == NULL)
        difference =
            changed_file(arena, json_object_get(was, "files"), json_object_get(now, "files"));
    return difference != NULL ? difference
                              : changed_key(arena, json_object_get(was, "outcome"),
                                            json_object_get(now, "outcome"));
}

gb_status gb_match_inputs(gb_ranks *ranks, const gb_input *input, const gb_strings *settings,
                          gb_error *err) {
    uint64_t fingerprint = add_text(0, GB_VERSION);
    if (!gb_ranks_are_several(ranks))
        return GB_OK;
    for (int k = 0; k < input->file_count; k++)
        fingerprint = add_text(fingerprint, input->files[k].hash);
    for (int k = 0; k < settings->count; k++)
        fingerprint = add_text(fingerprint, settings->items[k]);
    return gb_ranks_match(ranks, fingerprint, "their input files, options or version of gibbous",
                          err);
}
