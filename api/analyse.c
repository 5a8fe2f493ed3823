/* The post stage on draws that exist already, ours or another program's, and their export. */
#include "api/manifest.h"
#include "api/reopen.h"
#include "api/support.h"
#include "io/exchange/exchange.h"
#include "io/output.h"
#include "models/latent/registry.h"
#include "post/variables.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The manifest's mark on a folder whose estimates were chosen by options. */
static const char BY_OPTIONS[] = "estimates_by_options";

/* Outlives the job, whose draws and results point into it. */
typedef struct {
    gb_saved_run saved; /* its input also serves for another program's files */
    bool is_saved;
    char *temporary; /* a folder to remove, or NULL */
} source;

typedef struct {
    gb_strings paths;
    const char *folder;
    gb_analysis_options options;
    const char *format; /* of an export */
    char **notes;
    source *from;
} request;

static void add_stan_findings(gb_job *job, gb_input *input, const gb_chain_files *files) {
    gb_strings divergent = {0};
    int saturated = 0;
    for (int chain = 0; files->divergent != NULL && chain < job->draws.chains; chain++) {
        saturated += files->saturated[chain];
        if (files->divergent[chain] > 0)
            gb_strings_addf(&divergent, &job->arena, "%d in chain %d", files->divergent[chain],
                            chain + 1);
    }
    if (divergent.count > 0)
        gb_strings_addf(
            &job->results.sampler_problems, &job->arena,
            "Stan's trajectories diverged after warm-up (%s), so part of the posterior, "
            "often the neck of a funnel, may be missing. Raise adapt_delta, or write the "
            "model in its non-centred form.",
            gb_join(&job->arena, &divergent, ", ", 8));
    if (saturated > 0)
        gb_warn(input,
                "%d of Stan's trajectories hit the limit of the tree's depth. That is slow "
                "but not wrong; raise max_treedepth.",
                saturated);
}

static gb_status import(gb_job *job, const request *r, gb_error *err) {
    gb_input *input = &r->from->saved.model.input;
    gb_results *results = &job->results;
    gb_chain_files files;
    const double start = gb_cpu_seconds();
    GB_TRY(gb_import_draws(input, &r->paths, &job->folder, &files, &job->draws, err));
    job->seconds[GB_STAGE_SAMPLING] = gb_cpu_seconds() - start;
    const int chains = files.files.count;
    *results = (gb_results){
        .title = gb_format(&job->arena, "Draws from %s%s%s", gb_file_name(files.files.items[0]),
                           chains > 2   ? " to "
                           : chains > 1 ? " and "
                                        : "",
                           chains > 1 ? gb_file_name(files.files.items[chains - 1]) : ""),
        .names = files.names,
        .is_constant = GB_NEW(&job->arena, bool, files.names.count),
        .deviance_at_mean = NAN,
        .is_foreign = true,
        .input = input,
        .draws = &job->draws,
        .warmup = files.warmup,
        .thin = files.thin,
        .seed = files.seed};
    for (int chain = 0; chain < chains; chain++)
        gb_strings_addf(&results->description, &job->arena, "Chain %d was read from the %s file %s",
                        chain + 1, files.format, gb_file_name(files.files.items[chain]));
    add_stan_findings(job, input, &files);
    return gb_arena_status(&job->arena, err);
}

/* Another program's draws are copied to disk even if no folder is wanted, to bound the memory. */
static gb_status open_temporary(gb_job *job, source *from, gb_error *err) {
    const char *parent = getenv("TMPDIR");
    char *path = (char *)gb_format(&from->saved.model.arena, "%s/gibbous-XXXXXX",
                                   parent == NULL || parent[0] == '\0' ? "/tmp" : parent);
    GB_TRY(gb_arena_status(&from->saved.model.arena, err));
    from->temporary = mkdtemp(path);
    if (from->temporary == NULL)
        return gb_fail(err, GB_EIO, "cannot create %s; set TMPDIR, or give a folder with -o", path);
    return gb_run_folder_open(&job->folder, &job->arena, path, err);
}

static gb_status open_source(gb_job *job, const request *r, const char *folder, gb_error *err) {
    source *from = r->from;
    from->saved.model.input.arena = &from->saved.model.arena;
    if (r->paths.count < 1)
        return gb_fail(err, GB_EINVAL, "give a run folder, CODA files or Stan CSV files");
    for (int k = 0; k < r->paths.count; k++) {
        from->is_saved = gb_is_run_folder(&job->arena, r->paths.items[k]);
        if (from->is_saved && r->paths.count > 1)
            return gb_refuse(
                err, (gb_place){r->paths.items[k], 0},
                "a run folder goes alone; to set runs side by side, use gibbous compare");
    }
    if (from->is_saved)
        GB_TRY(gb_saved_run_open(&from->saved, r->paths.items[0], err));
    if (folder != NULL)
        GB_TRY(gb_run_folder_open(&job->folder, &job->arena, folder, err));
    else if (!from->is_saved)
        GB_TRY(open_temporary(job, from, err));
    return GB_OK;
}

static gb_status read_draws(gb_job *job, const request *r, gb_error *err) {
    return r->from->is_saved ? gb_saved_run_resume(&r->from->saved, job, err) : import(job, r, err);
}

static gb_status choose_array(gb_job *job, const char *name, gb_array *out, gb_error *err) {
    const gb_strings *names = &job->results.names;
    gb_strings arrays = {0};
    int pieces = 0;
    for (int first = 0; first < names->count;) {
        const gb_array array = gb_array_at(names, first);
        const char *own = gb_substring(&job->arena, names->items[first], (size_t)array.name_length);
        const bool wanted = name != NULL ? gb_equal(own, name) : !gb_equal(own, "log_lik");
        if (array.count > 1)
            gb_strings_add(&arrays, &job->arena, own);
        if (wanted && !gb_is_scalar_name(names->items[first]) && (name != NULL || array.count > 1))
            *out = array, pieces++;
        first += array.count;
    }
    if (pieces == 1 && out->count > 1)
        return GB_OK;
    if (arrays.count == 0)
        return gb_fail(err, GB_EINVAL,
                       "an ensemble is of an array such as theta[i], and these draws have none");
    if (name == NULL)
        return gb_fail(err, GB_EINVAL,
                       "say which array to estimate with --variable; choose from %s",
                       gb_join(&job->arena, &arrays, ", ", 12));
    if (pieces > 1)
        return gb_fail(
            err, GB_EINVAL,
            "other variables lie among the elements of '%s'; write the draws with them together",
            name);
    return gb_fail(err, GB_EINVAL, "there is no array '%s'; %s", name,
                   gb_suggest(&job->arena, name, &arrays));
}

/* The elements of an array, as if they were the areas of a model. */
static gb_status view_array(gb_job *job, const gb_analysis_options *options, gb_error *err) {
    const gb_results *results = &job->results;
    const gb_family *const families[] = {&gb_gaussian, &gb_poisson, &gb_logit, &gb_probit,
                                         &gb_cloglog};
    const char *link = options->link == NULL ? "identity" : options->link;
    gb_arena *arena = &job->arena;
    gb_array array = {0};
    int chosen = 0;
    while (chosen < GB_COUNT(families) && !gb_equal(families[chosen]->link_name, link))
        chosen++;
    if (chosen == GB_COUNT(families))
        return gb_fail(err, GB_EINVAL,
                       "--link is '%s'; choose identity, log, logit, probit or cloglog", link);
    GB_TRY(choose_array(job, options->variable, &array, err));
    gb_latent *view = GB_NEW(arena, gb_latent, 1);
    gb_family *family = GB_COPY(arena, gb_family, families[chosen], 1);
    const char **ids = GB_NEW(arena, const char *, array.count),
               **names = results->names.items + array.first;
    double *zeros = GB_NEW(arena, double, array.count), *raw = GB_NEW(arena, double, array.count);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < array.count; i++) {
        const char *label =
            results->model == NULL ? NULL : gb_variable_label(results->model, array.first + i);
        ids[i] = label != NULL ? label : gb_index_text(arena, names[i]);
        raw[i] = NAN;
    }
    family->estimate_name = gb_format(arena, "%s%.*s%s",
                                      chosen == 0   ? "value of "
                                      : chosen == 1 ? "exp("
                                                    : "probability from ",
                                      array.name_length, names[0], chosen == 1 ? ")" : "");
    *view = (gb_latent){
        .family = family,
        .response = {.rows = array.count, .y = zeros, .size = zeros, .offset = zeros},
        .rows = array.count,
        .ids = ids,
        .raw = raw,
        .first_eta = array.first,
        .why_not_linear = "it needs the covariance of the prior, which draws alone do not give"};
    job->views[0] = view;
    job->views[1] = NULL;
    job->ensemble = (gb_ensemble_options){.threshold = NAN};
    return GB_OK;
}

static bool changes_estimates(const gb_analysis_options *options) {
    return options->variable != NULL || options->link != NULL || options->has_threshold;
}

/* Whether the folder has estimates that its model file does not give: those of a BUGS model, or
 * ones that were asked for by options. */
static bool has_other_estimates(gb_arena *arena, const gb_saved_run *saved) {
    return (!saved->has_model || json_is_true(json_object_get(saved->manifest, BY_OPTIONS))) &&
           access(gb_format(arena, "%s/estimates.csv", saved->folder), F_OK) == 0;
}

static gb_status apply_options(gb_job *job, const request *r, bool in_place, gb_error *err) {
    const gb_analysis_options *options = &r->options;
    const gb_saved_run *saved = &r->from->saved;
    const bool of_array =
        options->variable != NULL ||
        (job->views[0] == NULL && (options->depth == GB_ANALYSE_ENSEMBLE ||
                                   changes_estimates(options) || options->map != NULL));
    const bool has_other = in_place && has_other_estimates(&job->arena, saved),
               are_its_own = in_place && !job->results.is_foreign &&
                             (job->views[0] != NULL || has_other) &&
                             !json_is_true(json_object_get(saved->manifest, BY_OPTIONS));
    if (are_its_own && (of_array || options->has_threshold || has_other))
        return gb_fail(
            err, GB_EINVAL,
            "these options would replace the run's own estimates; give another folder with -o");
    if (has_other && !of_array && !options->has_threshold)
        return gb_fail(err, GB_EINVAL,
                       "the estimates in this folder came from --variable or --threshold; give "
                       "those again, or another folder with -o");
    if (options->link != NULL && !of_array)
        return gb_fail(err, GB_EINVAL,
                       "--link says what scale --variable is on; give both, or neither");
    if (options->map_id != NULL && options->map == NULL)
        return gb_fail(err, GB_EINVAL, "--id names a field of --map; give both, or neither");
    if (of_array)
        GB_TRY(view_array(job, options, err));
    if (options->has_threshold)
        job->ensemble.threshold = options->threshold;
    if (options->title != NULL)
        job->results.title = options->title;
    return GB_OK;
}

static gb_status read_map(gb_job *job, const request *r, const gb_polygons **out, gb_error *err) {
    gb_input *input = &r->from->saved.model.input;
    gb_polygons *polygons = GB_NEW(&job->arena, gb_polygons, 1);
    GB_TRY(gb_arena_status(&job->arena, err));
    if (r->options.map == NULL)
        return GB_OK;
    input->kept_paths = input->copies = (gb_strings){0};
    GB_TRY(
        gb_polygons_read(input, r->options.map, (gb_place){0}, r->options.map_id, polygons, err));
    if (r->options.map_id == NULL)
        gb_warn(input,
                "The polygons of %s were numbered from 1 in the file's order. If the areas are "
                "in another order the maps are wrong: name the field of their ids with --id.",
                gb_file_name(r->options.map));
    *out = polygons;
    return GB_OK;
}

static bool is_same_folder(const char *path, const char *other) {
    struct stat a, b;
    return other != NULL && stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

/* The new folder is a whole run, with the manifest of the old one. */
static gb_status commit_saved(gb_job *job, gb_saved_run *saved, bool by_options, gb_error *err) {
    static const char *const kept[] = {"draws", "checkpoints", "inputs", "labels.csv"};
    for (int k = 0; k < GB_COUNT(kept); k++)
        GB_TRY(gb_run_folder_adopt(&job->folder, saved->folder, kept[k], err));
    json_t *manifest = json_incref(saved->manifest);
    manifest = gb_json_put(manifest, BY_OPTIONS, json_boolean(by_options));
    if (job->draws.chains > 0)
        manifest = gb_json_put(manifest, "problems", gb_json_texts(&job->results.sampler_problems));
    return gb_run_folder_commit(&job->folder, manifest, err);
}

static gb_status analyse(gb_job *job, const void *what, gb_error *err) {
    const request *r = what;
    gb_saved_run *saved = &r->from->saved;
    const gb_analysis_options *options = &r->options;
    GB_TRY(open_source(job, r, r->folder, err));
    const bool in_place = r->from->is_saved && is_same_folder(saved->folder, r->folder);
    if (saved->has_model && !gb_model_is_sampled(&saved->model) && r->folder != NULL &&
        options->depth == GB_ANALYSE_REPORT && !changes_estimates(options) &&
        options->title == NULL) {
        GB_TRY(read_map(job, r, &saved->model.polygons, err));
        GB_TRY(gb_job_fit_without_draws(job, &saved->model, err));
        return commit_saved(job, saved, false, err);
    }
    GB_TRY(read_draws(job, r, err));
    /* Nothing new is asked for, and writing the results again would lose some of them. */
    if (in_place && !changes_estimates(options) && options->map == NULL && options->title == NULL &&
        has_other_estimates(&job->arena, saved))
        return gb_job_finish(job, true, err);
    const gb_latent *own_areas = job->views[0];
    GB_TRY(apply_options(job, r, in_place, err));
    GB_TRY(read_map(job, r, &job->results.polygons, err));
    /* A summary in place must not take the other results away. */
    GB_TRY(gb_job_finish(job, options->depth == GB_ANALYSE_SUMMARY && !in_place, err));
    if (r->folder == NULL)
        return GB_OK;
    return r->from->is_saved
               ? commit_saved(job, saved, job->views[0] != own_areas || options->has_threshold, err)
               : gb_commit_run(job, NULL, NULL, err);
}

static gb_status write_export(gb_job *job, const request *r, gb_run_folder *folder, gb_error *err) {
    const gb_results *results = &job->results;
    const gb_chain_files about = {.names = results->names,
                                  .warmup = results->warmup,
                                  .thin = results->thin,
                                  .seed = results->seed};
    gb_input input = {.arena = &job->arena};
    GB_TRY(gb_run_folder_open(folder, &job->arena, r->folder, err));
    GB_TRY((gb_equal(r->format, "coda") ? gb_write_coda : gb_write_stan_csv)(&input, folder, &about,
                                                                             &job->draws, err));
    GB_TRY(gb_run_folder_commit(
        folder, GB_JSON({"program", gb_json_text("gibbous")}, {"export", gb_json_text(r->format)}),
        err));
    return gb_capture_notes(&input, r->notes, err);
}

static gb_status export_draws(gb_job *job, const void *what, gb_error *err) {
    const request *r = what;
    gb_run_folder folder = {.lock = -1};
    if (r->format == NULL || (!gb_equal(r->format, "coda") && !gb_equal(r->format, "stan-csv")))
        return gb_fail(err, GB_EINVAL, "give --format coda or --format stan-csv");
    if (r->folder == NULL)
        return gb_fail(err, GB_EINVAL, "give the folder to write with -o");
    if (gb_is_run_folder(&job->arena, r->folder))
        return gb_refuse(
            err, (gb_place){r->folder, 0},
            "an export would replace the run that is here; choose another folder with -o");
    GB_TRY(open_source(job, r, NULL, err));
    GB_TRY(read_draws(job, r, err));
    const gb_status status = write_export(job, r, &folder, err);
    gb_run_folder_close(&folder);
    return status;
}

static gb_status with_source(request r, gb_status (*work)(gb_job *, const void *, gb_error *),
                             gb_fit **out, gb_error *err) {
    source from = {0};
    r.from = &from;
    const gb_status status = gb_with_job(&r.options.run, work, &r, out, err);
    if (from.temporary != NULL)
        rmdir(from.temporary);
    gb_saved_run_free(&from.saved);
    return status;
}

gb_status gb_analyse(const char *const *sources, int count, const char *folder,
                     const gb_analysis_options *options, gb_fit **out, gb_error *err) {
    request r = {.paths = {count, (const char **)sources}, .folder = folder};
    if (options != NULL)
        r.options = *options;
    return with_source(r, analyse, out, err);
}

gb_status gb_export(const char *const *sources, int count, const char *format, const char *folder,
                    char **notes, gb_error *err) {
    gb_fit *unused = NULL;
    const gb_status status = with_source((request){.paths = {count, (const char **)sources},
                                                   .folder = folder,
                                                   .format = format,
                                                   .notes = notes},
                                         export_draws, &unused, err);
    gb_fit_free(unused);
    return status;
}

bool gb_is_run(const char *path) {
    gb_arena arena = {0};
    const bool is_run = gb_is_run_folder(&arena, path);
    gb_arena_free(&arena);
    return is_run;
}
