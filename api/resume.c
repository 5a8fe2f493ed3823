#include "api/resume.h"

#include "api/identity.h"
#include "core/vector.h"
#include "io/checkpoint.h"
#include "io/disk.h"
#include "io/output.h"
#include "io/unfinished.h"

#include <limits.h>

/* An unfinished run of more seconds than this is not thrown away for a forgotten --resume. */
static const double PRECIOUS_SECONDS = 600;

typedef struct {
    bool exists;
    int chain; /* the only one, counted from 1; or 0 for all */
    int draws;
    const char *difference; /* from the present run, or NULL */
} earlier_run;

static int number_at(const json_t *record, const char *key) {
    const json_int_t value = json_integer_value(json_object_get(record, key));
    return value > 0 && value <= INT_MAX ? (int)value : 0;
}

static gb_status read_earlier(gb_job *job, const char *run, json_t *identity, earlier_run *out,
                              gb_error *err) {
    json_t *record = NULL;
    GB_TRY(gb_read_record(&job->arena, run, &record, err));
    *out = (earlier_run){
        record != NULL, number_at(record, "chain"), number_at(record, "draws"),
        gb_identity_difference(&job->arena, json_object_get(record, "identity"), identity)};
    json_decref(record);
    return gb_arena_status(&job->arena, err);
}

gb_status gb_record_draws(gb_job *job, json_t *identity, int draws, gb_error *err) {
    return gb_unfinished_record(&job->folder,
                                GB_JSON({"identity", json_incref(identity)},
                                        {"chain", json_integer(job->control.chain)},
                                        {"draws", json_integer(draws)}),
                                err);
}

/* `begun` is the share of the iterations that the folder's checkpoints hold. */
static gb_status measure(gb_job *job, const gb_schedule *schedule, const char *run, int chains,
                         int draws, double *begun, gb_error *err) {
    const double each = schedule->warmup + (double)schedule->thin * draws;
    for (int chain = 0; chain < chains; chain++) {
        gb_checkpoint checkpoint = gb_checkpoint_of(&job->arena, run, chain);
        int64_t iteration = -1;
        GB_TRY(gb_arena_status(&job->arena, err));
        const gb_status status = gb_checkpoint_open(&checkpoint, &iteration, err);
        gb_checkpoint_close(&checkpoint);
        GB_TRY(status);
        const long long kept = gb_draws_after(schedule, iteration + schedule->thin);
        if (kept > draws)
            return gb_fail(err, GB_EINVAL,
                           "a chain has made %lld draws already, and %d are asked for; repeat the "
                           "earlier --draws, or give more",
                           kept, draws);
        *begun += (double)(iteration + 1) / each / schedule->chains;
    }
    return GB_OK;
}

static gb_status check_unprecious(gb_job *job, const char *unfinished, gb_error *err) {
    const double seconds = gb_unfinished_seconds(&job->folder);
    if (seconds > PRECIOUS_SECONDS)
        return gb_refuse(err, (gb_place){job->folder.path, 0},
                         "an unfinished run of %.0f minutes is here; add --resume to go on with "
                         "it, or delete %s to start again",
                         seconds / 60, unfinished);
    if (gb_path_exists(unfinished))
        gb_job_note(job, "The unfinished run in %s is discarded, as --resume was not given.",
                    job->folder.path);
    return GB_OK;
}

static gb_status find_parts(gb_job *job, const gb_schedule *schedule, json_t *identity, int draws,
                            const char **part_of, gb_error *err) {
    gb_strings missing = {0};
    double begun = 0;
    for (int k = 0; k < job->control.part_count; k++) {
        const gb_place part = {job->control.parts[k], 0};
        earlier_run run;
        GB_TRY(read_earlier(job, part.source, identity, &run, err));
        if (!run.exists && gb_path_exists(gb_unfinished_path(&job->arena, part.source)))
            return gb_refuse(err, part, "this run did not finish; run it again with --resume");
        if (!run.exists || run.chain == 0)
            return gb_refuse(err, part,
                             "this is not a run of one chain; give the folders that "
                             "runs with --chain wrote");
        if (run.difference != NULL || run.chain > schedule->chains)
            return gb_refuse(err, part,
                             "this chain is of another run: %s; merge with the model, files and "
                             "options that made it",
                             run.difference != NULL ? run.difference : "its number is too high");
        if (part_of[run.chain - 1] != NULL)
            return gb_refuse(err, part, "%s holds chain %d too; give each chain once",
                             part_of[run.chain - 1], run.chain);
        part_of[run.chain - 1] = part.source;
        GB_TRY(measure(job, schedule, part.source, 1, draws, &begun, err));
    }
    for (int chain = 0; chain < schedule->chains; chain++)
        if (part_of[chain] == NULL)
            gb_strings_addf(&missing, &job->arena, "%d", chain + 1);
    if (missing.count > 0)
        return gb_fail(err, GB_EINVAL,
                       "of the %d chains, no folder holds %s; run each with --chain, and give its "
                       "folder too",
                       schedule->chains, gb_join(&job->arena, &missing, ", ", 10));
    return gb_arena_status(&job->arena, err);
}

static gb_status begin(gb_job *job, const gb_schedule *schedule, json_t *identity, int draws,
                       gb_error *err) {
    const char **part_of = GB_NEW(&job->arena, const char *, schedule->chains);
    GB_TRY(gb_arena_status(&job->arena, err));
    if (job->control.part_count > 0)
        GB_TRY(find_parts(job, schedule, identity, draws, part_of, err));
    if (!job->control.resume)
        GB_TRY(check_unprecious(job, schedule->folder, err));
    GB_TRY(gb_unfinished_create(&job->folder, err));
    job->has_begun_afresh = true;
    for (int chain = 0; chain < schedule->chains; chain++)
        if (part_of[chain] != NULL)
            GB_TRY(gb_unfinished_adopt(&job->folder, part_of[chain], 0, chain, err));
    return GB_OK;
}

static gb_status go_on(gb_job *job, const gb_schedule *schedule, const char *from,
                       const earlier_run *run, int draws, gb_error *err) {
    const gb_place folder = {job->folder.path, 0};
    double begun = 0;
    if (run->difference != NULL)
        return gb_refuse(err, folder,
                         "this run cannot go on, because %s; undo that, or start again without "
                         "--resume",
                         run->difference);
    if (run->chain != job->control.chain)
        return gb_refuse(err, folder, "this run was made %s; do the same to resume it",
                         run->chain == 0 ? "without --chain"
                                         : gb_format(&job->arena, "with --chain %d", run->chain));
    GB_TRY(measure(job, schedule, from, schedule->chains, draws, &begun, err));
    gb_job_note(job, "Resuming %s, with %d%% of the sampling done.", folder.source,
                (int)(100 * begun + 1e-9));
    if (from == schedule->folder)
        return GB_OK;
    GB_TRY(gb_unfinished_create(&job->folder, err));
    job->has_begun_afresh = true;
    for (int chain = 0; chain < schedule->chains; chain++)
        GB_TRY(gb_unfinished_adopt(&job->folder, from, chain, chain, err));
    return GB_OK;
}

gb_status gb_begin_or_resume(gb_job *job, const gb_schedule *schedule, json_t *identity,
                             bool has_aim, int *draws, gb_error *err) {
    const bool resumes = job->control.resume, merges = job->control.part_count > 0;
    const char *from = schedule->folder;
    earlier_run run = {0};
    if (resumes)
        GB_TRY(read_earlier(job, from, identity, &run, err));
    if (resumes && !merges && !run.exists) {
        from = job->folder.path;
        GB_TRY(read_earlier(job, from, identity, &run, err));
        if (!run.exists && job->folder.earlier.count > 0)
            return gb_refuse(err, (gb_place){from, 0},
                             "the run here has no checkpoints; run it again without --resume");
        if (!run.exists)
            gb_job_note(job, "There is no run in %s to resume, so this one starts anew.", from);
    }
    if (run.exists && has_aim)
        *draws = gb_max(*draws, run.draws);
    GB_TRY(run.exists ? go_on(job, schedule, from, &run, *draws, err)
                      : begin(job, schedule, identity, *draws, err));
    return gb_record_draws(job, identity, *draws, err);
}
