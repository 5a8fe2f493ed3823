#include "api/manifest.h"

#include "io/output.h"

#include <string.h>

/* Scalars stay text, as the model file has them: "007" may be a name. */
static json_t *node_json(const gb_node *node) {
    if (node->kind == GB_NODE_EMPTY || node->kind == GB_NODE_SCALAR)
        return gb_json_text(node->kind == GB_NODE_EMPTY ? NULL : node->text);
    json_t *json = node->kind == GB_NODE_LIST ? json_array() : json_object();
    for (int k = 0; k < node->count; k++)
        json = node->kind == GB_NODE_LIST
                   ? gb_json_append(json, node_json(&node->items[k]))
                   : gb_json_put(json, node->items[k].key, node_json(&node->items[k]));
    return json;
}

static json_t *resolved_json(const gb_latent *model) {
    if (model->family == NULL)
        return json_null();
    json_t *terms = json_object(), *priors = json_object();
    for (int b = 1; b < model->block_count; b++)
        terms =
            gb_json_put(terms, model->blocks[b]->name, gb_json_text(model->blocks[b]->description));
    for (int v = 0; v < model->scalar_count; v++)
        priors =
            gb_json_put(priors, model->variables.items[v], gb_json_text(model->priors.items[v]));
    return GB_JSON({"title", gb_json_text(model->title)},
                   {"family", gb_json_text(model->family->name)},
                   {"link", gb_json_text(model->family->link_name)},
                   {"rows", json_integer(model->rows)}, {"terms", terms}, {"priors", priors});
}

static gb_status write_bytes(FILE *file, const void *what, gb_error *err) {
    const gb_bytes *bytes = what;
    (void)err;
    fwrite(bytes->data, 1, bytes->size, file);
    return GB_OK;
}

static size_t folder_length(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash == NULL ? 0 : (size_t)(slash + 1 - path);
}

/* Files of one folder share a prefix, so that the parts of a shapefile still belong together. */
static const char *copy_name(gb_arena *arena, const gb_input *input, int file) {
    const char *path = input->files[file].path;
    const size_t length = folder_length(path);
    int first = 0;
    while (folder_length(input->files[first].path) != length ||
           strncmp(input->files[first].path, path, length) != 0)
        first++;
    char *name = (char *)gb_format(arena, "inputs/%d-%s", first + 1, path + length);
    for (char *c = name; *c != '\0';
         c++) /* a name's bytes need not be UTF-8, as the manifest's must */
        if ((unsigned char)*c >= 0x80)
            *c = (char)('a' + (unsigned char)*c % 26);
    return name;
}

/* A file's name is its path from the model file's folder, if it lies under that. */
static json_t *inputs_json(gb_arena *arena, const gb_input *input, const char *folder) {
    const size_t prefix = strlen(folder);
    json_t *inputs = json_array();
    for (int k = 0; k < input->file_count; k++) {
        const gb_input_file *file = &input->files[k];
        const char *name = file->path + (strncmp(file->path, folder, prefix) == 0 ? prefix : 0);
        inputs = gb_json_append(inputs, GB_JSON({"name", gb_json_text(name)},
                                                {"copy", gb_json_text(copy_name(arena, input, k))},
                                                {"sha256", gb_json_text(file->hash)}));
    }
    return inputs;
}

/* What the post stage needs of draws that have no model file to rebuild. */
static json_t *about_json(const gb_job *job) {
    const gb_results *results = &job->results;
    json_t *constant = json_array();
    for (int v = 0; v < results->names.count; v++)
        if (results->is_constant[v])
            constant = gb_json_append(constant, json_integer(v));
    return GB_JSON({"title", gb_json_text(results->title)},
                   {"foreign", json_boolean(results->is_foreign)},
                   {"description", gb_json_texts(&results->description)},
                   {"model_text", gb_json_text(results->model_text)},
                   {"warnings", gb_json_texts(&results->input->warnings)},
                   {"deviance_at_mean", gb_json_number(results->deviance_at_mean)},
                   {"data_digest", gb_json_text(job->data_digest)}, {"constant", constant});
}

static json_t *schedule_json(const gb_job *job) {
    if (job->draws.chains == 0)
        return json_null();
    return GB_JSON(
        {"chains", json_integer(job->draws.chains)}, {"warmup", json_integer(job->results.warmup)},
        {"draws", json_integer(job->draws.draws)}, {"thin", json_integer(job->results.thin)});
}

static json_t *costs_json(const gb_job *job, const gb_model *model, bool sampled) {
    const double *seconds = job->seconds, first = seconds[GB_STAGE_SAMPLING];
    return GB_JSON({"read", gb_json_number(model != NULL ? model->cpu_seconds
                                           : sampled     ? 0
                                                         : first)},
                   {"sample", gb_json_number(model != NULL || sampled ? first : 0)},
                   {"summary", gb_json_number(seconds[GB_STAGE_SUMMARY])},
                   {"ensemble", gb_json_number(seconds[GB_STAGE_ENSEMBLE])},
                   {"report", gb_json_number(seconds[GB_STAGE_REPORT])});
}

json_t *gb_put_ranks(json_t *manifest, const gb_ranks *ranks) {
    if (!gb_ranks_are_several(ranks))
        return manifest;
    return gb_json_put(manifest, "ranks",
                       GB_JSON({"count", json_integer(ranks->size)},
                               {"exchanges", json_integer((json_int_t)ranks->exchanges)},
                               {"bytes", json_integer((json_int_t)ranks->bytes)},
                               {"seconds", gb_json_number(ranks->seconds)}));
}

gb_status gb_commit_run(gb_job *job, const gb_model *model, const gb_sampling *sampling,
                        gb_error *err) {
    const gb_results *results = &job->results;
    const gb_input *input = model != NULL ? &model->input : results->input;
    const int seed = model != NULL ? model->sampler.seed : results->seed;
    GB_TRY(gb_draws_close(&job->draws, err));
    if (input->file_count > 0)
        GB_TRY(gb_run_folder_subfolder(&job->folder, "inputs", err));
    for (int k = 0; k < input->file_count; k++)
        GB_TRY(gb_run_folder_write(&job->folder, copy_name(&job->arena, input, k), write_bytes,
                                   &input->files[k].contents, err));
    json_t *chains = json_array();
    for (int chain = 0; sampling != NULL && sampling->account != NULL && chain < job->draws.chains;
         chain++)
        chains = gb_json_append(
            chains, sampling->account(sampling->sampler.context, gb_job_chain(job, chain)));
    json_t *manifest = GB_JSON(
        {"program", gb_json_text("gibbous")}, {"format_version", json_integer(GB_RUN_FORMAT)},
        {"program_version", gb_json_text(GB_VERSION)},
        {"seed", seed < 0 ? json_null() : json_integer(seed)},
        {"method", gb_json_text(model != NULL ? model->method : "mcmc")},
        {"sampler", schedule_json(job)},
        {"inputs", inputs_json(&job->arena, input, model != NULL ? model->folder : "")},
        {"notes", gb_json_texts(&input->notes)}, {"chains", chains},
        {"problems", gb_json_texts(&results->sampler_problems)},
        {"cpu_seconds", costs_json(job, model, sampling != NULL)});
    manifest = gb_put_ranks(manifest, job->control.ranks);
    if (job->control.chain > 0)
        manifest = gb_json_put(manifest, "only_chain", json_integer(job->control.chain));
    if (model != NULL) {
        manifest = gb_json_put(manifest, "model_file", node_json(&model->root));
        manifest = gb_json_put(manifest, "model", resolved_json(&model->latent));
        manifest = gb_json_put(manifest, "settings", gb_json_texts(&model->settings));
    } else {
        manifest = gb_json_put(manifest, "about", about_json(job));
    }
    manifest = gb_json_put(manifest, "variables",
                           gb_json_texts(model != NULL ? &model->stored.names : &results->names));
    return gb_run_folder_commit(&job->folder, manifest, err);
}
