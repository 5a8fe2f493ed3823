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
static json_t *inputs_json(gb_arena *arena, const gb_model *model) {
    const gb_input *input = &model->input;
    const size_t prefix = strlen(model->folder);
    json_t *inputs = json_array();
    for (int k = 0; k < input->file_count; k++) {
        const gb_input_file *file = &input->files[k];
        const char *name =
            file->path + (strncmp(file->path, model->folder, prefix) == 0 ? prefix : 0);
        inputs = gb_json_append(inputs, GB_JSON({"name", gb_json_text(name)},
                                                {"copy", gb_json_text(copy_name(arena, input, k))},
                                                {"sha256", gb_json_text(file->hash)}));
    }
    return inputs;
}

static json_t *chain_json(const gb_warmup *warmup) {
    const gb_chain *chain = warmup->chain;
    const gb_hypers *hypers = &chain->model->hypers;
    const gb_tally *tally = &chain->tally;
    json_t *start = json_object();
    for (int k = 0; k < hypers->count; k++)
        start = gb_json_put(start, hypers->items[k].name, gb_json_number(warmup->initial[k]));
    return GB_JSON(
        {"start", start},
        {"hyper_acceptance", gb_json_number(tally->hyper_accepted / tally->hyper_moves)},
        {"field_acceptance", gb_json_number(tally->field_accepted / tally->field_moves)},
        {"steps", gb_json_number(chain->model->family->is_gaussian ? 0 : chain->tuning.steps)},
        {"sweeps", gb_json_number(chain->tuning.sweeps)},
        {"proposal_components", json_integer(chain->proposal.count)},
        {"not_computable", json_integer((json_int_t)tally->unsound)});
}

gb_status gb_commit_run(gb_run_folder *folder, const gb_model *model,
                        const gb_block_sampler *sampler, int draws, const double seconds[GB_STAGES],
                        gb_error *err) {
    const gb_sampler_settings *s = &model->sampler;
    GB_TRY(gb_run_folder_subfolder(folder, "inputs", err));
    for (int k = 0; k < model->input.file_count; k++)
        GB_TRY(gb_run_folder_write(folder, copy_name(folder->arena, &model->input, k), write_bytes,
                                   &model->input.files[k].contents, err));
    json_t *chains = json_array();
    for (int chain = 0; chain < s->chains; chain++)
        chains = gb_json_append(chains, chain_json(&sampler->warmups[chain]));
    json_t *schedule =
        GB_JSON({"chains", json_integer(s->chains)}, {"warmup", json_integer(s->warmup)},
                {"draws", json_integer(draws)}, {"thin", json_integer(s->thin)});
    json_t *costs = GB_JSON({"read", gb_json_number(model->cpu_seconds)},
                            {"sample", gb_json_number(seconds[GB_STAGE_SAMPLING])},
                            {"summary", gb_json_number(seconds[GB_STAGE_SUMMARY])},
                            {"ensemble", gb_json_number(seconds[GB_STAGE_ENSEMBLE])},
                            {"report", gb_json_number(seconds[GB_STAGE_REPORT])});
    json_t *manifest = GB_JSON(
        {"program", gb_json_text("gibbous")}, {"format_version", json_integer(GB_RUN_FORMAT)},
        {"program_version", gb_json_text(GB_VERSION)}, {"seed", json_integer(s->seed)},
        {"sampler", schedule}, {"model_file", node_json(&model->root)},
        {"model", resolved_json(&model->latent)}, {"inputs", inputs_json(folder->arena, model)},
        {"settings", gb_json_texts(&model->settings)},
        {"notes", gb_json_texts(&model->input.notes)}, {"chains", chains}, {"cpu_seconds", costs},
        {"variables", gb_json_texts(&model->latent.variables)});
    return gb_run_folder_commit(folder, manifest, err);
}
