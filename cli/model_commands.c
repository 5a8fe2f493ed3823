/* The commands on a model file or a map. */
#include "cli/commands.h"
#include "cli/fitting.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Flags such as --seed become settings of the model file, in the order given. */
static gb_strings settings_of(const gb_arguments *arguments) {
    static const char *const sampler_flags[] = {"--seed", "--chains", "--warmup", "--draws"};
    gb_strings settings = {0};
    for (int k = 0; k < arguments->flags.count; k++) {
        const char *flag = arguments->flags.items[k], *value = arguments->values.items[k];
        for (int s = 0; s < GB_COUNT(sampler_flags); s++)
            if (gb_equal(flag, sampler_flags[s]))
                gb_strings_addf(&settings, arguments->arena, "sampler.%s=%s", flag + 2, value);
        if (gb_equal(flag, "--set"))
            gb_strings_add(&settings, arguments->arena, value);
        if (gb_equal(flag, "--store"))
            gb_strings_addf(&settings, arguments->arena, "sampler.store=[%s]", value);
        if (gb_equal(flag, "--prior-only"))
            gb_strings_add(&settings, arguments->arena, "sampler.prior_only=true");
    }
    return settings;
}

/* A path in a setting is YAML, and starts from the model file's folder unless it is absolute. */
static gb_status set_data(gb_arena *arena, const char *path, gb_strings *settings, gb_error *err) {
    char *here = path[0] == '/' ? NULL : getcwd(NULL, 0);
    if (path[0] != '/' && here == NULL)
        return gb_fail(err, GB_EIO, "cannot find the current folder; give %s by its full path",
                       path);
    const char *rest = here == NULL ? path : gb_format(arena, "%s/%s", here, path), *quoted = "";
    free(here);
    for (const char *quote = strchr(rest, '\''); quote != NULL; quote = strchr(rest, '\'')) {
        quoted = gb_format(arena, "%s%.*s''", quoted, (int)(quote - rest), rest);
        rest = quote + 1;
    }
    gb_strings_addf(settings, arena, "data='%s%s'", quoted, rest);
    return GB_OK;
}

static gb_status read_model(const gb_arguments *arguments, const char *data, void **out,
                            gb_error *err) {
    gb_strings settings = settings_of(arguments);
    gb_model *model = NULL;
    if (data != NULL)
        GB_TRY(set_data(arguments->arena, data, &settings, err));
    GB_TRY(gb_arena_status(arguments->arena, err));
    GB_TRY(gb_model_read(arguments->files.items[0], settings.items, settings.count, &model, err));
    *out = model;
    return GB_OK;
}

static const char *describe_model(const void *model) {
    return gb_model_description(model);
}

static bool makes_draws(const void *model) {
    return gb_model_makes_draws(model);
}

static gb_status run_model(void *model, const char *folder, const gb_run_options *options,
                           const gb_run_control *control, gb_fit **out, gb_error *err) {
    return gb_run_controlled(model, folder, options, control, out, err);
}

static void release_model(void *model) {
    gb_model_free(model);
}

const gb_model_kind gb_model_file_kind = {read_model, describe_model, makes_draws, run_model,
                                          release_model};

static int run(const gb_arguments *arguments) {
    return gb_fit_command(arguments, &gb_model_file_kind, arguments->files.items[0]);
}

static int predict(const gb_arguments *arguments) {
    char *notes = NULL;
    gb_error err;
    const gb_status status =
        gb_predict(arguments->files.items[0], arguments->files.items[1], stdout, &notes, &err);
    return gb_exit_notes(arguments, status, notes, &err);
}

static gb_status read_neighbour_options(const gb_arguments *arguments, gb_neighbour_options *out,
                                        gb_error *err) {
    const char *snap = gb_flag_text(arguments, "--snap"),
               *contiguity = gb_flag_text(arguments, "--contiguity");
    *out = (gb_neighbour_options){.id_field = gb_flag_text(arguments, "--id"),
                                  .format = gb_flag_text(arguments, "--format"),
                                  .rook = contiguity != NULL && gb_equal(contiguity, "rook"),
                                  .symmetrise = gb_flag_text(arguments, "--symmetrise") != NULL};
    if (snap != NULL && (!gb_parse_number(snap, &out->snap) || out->snap < 0))
        return gb_fail(err, GB_EINVAL, "--snap is '%s'; give a distance, such as 0.001", snap);
    if (contiguity != NULL && !out->rook && !gb_equal(contiguity, "queen"))
        return gb_fail(err, GB_EINVAL, "--contiguity is '%s'; choose queen or rook", contiguity);
    return GB_OK;
}

static int neighbours(const gb_arguments *arguments) {
    gb_neighbour_options options;
    char *notes = NULL;
    gb_error err;
    gb_status status = read_neighbour_options(arguments, &options, &err);
    if (status == GB_OK)
        status = gb_write_neighbours(arguments->files.items[0], &options, stdout, &notes, &err);
    return gb_exit_notes(arguments, status, notes, &err);
}

const gb_flag gb_model_flags[] = {
    {"--set", GB_FLAG_TEXT}, {"--store", GB_FLAG_TEXT}, {"--prior-only", GB_FLAG_SWITCH}, {0}};
static const gb_flag MAP_FLAGS[] = {{"--id", GB_FLAG_TEXT},           {"--format", GB_FLAG_TEXT},
                                    {"--contiguity", GB_FLAG_TEXT},   {"--snap", GB_FLAG_TEXT},
                                    {"--symmetrise", GB_FLAG_SWITCH}, {0}};

const gb_command gb_run_command = {
    "run", {gb_run_flags, gb_model_flags, gb_control_flags}, 1, 1, "one model file", run};
const gb_command gb_predict_command = {"predict", {0}, 2, 2, "a run folder and a table", predict};
const gb_command gb_neighbours_command = {"neighbours", {MAP_FLAGS}, 1, 1, "one map", neighbours};
