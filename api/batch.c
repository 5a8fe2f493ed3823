/* One model fitted to many data sets, which the ranks take in turn. */
#include "api/manifest.h"
#include "api/reopen.h"
#include "api/support.h"
#include "core/labels.h"
#include "io/disk.h"
#include "io/output.h"

#include <string.h>

typedef struct {
    gb_status status;
    bool passed, is_summarised;
    gb_error error;
} outcome;

typedef struct {
    const gb_data_batch *batch;
    const char *folder;
    gb_strings names, summaries; /* of the subfolders, and the paths of their summary.csv */
    outcome *outcomes;
} batch_run;

/* The length of the folders that all the paths begin with. */
static size_t shared_length(const gb_data_batch *batch) {
    size_t shared = 0;
    for (size_t at = 0; batch->data[0][at] != '\0'; at++) {
        for (int k = 1; k < batch->count; k++)
            if (batch->data[k][at] != batch->data[0][at])
                return shared;
        shared = batch->data[0][at] == '/' ? at + 1 : shared;
    }
    return shared;
}

/* "a/b.csv.gz" gives "a-b". No name is hidden, or that of one of the batch's own files. */
static const char *name_of(gb_arena *arena, const char *path) {
    char *name = (char *)gb_format(arena, "%s", path + strspn(path, "./"));
    char *dot = strrchr(name, '.');
    if (dot != NULL && gb_equal(dot, ".gz")) {
        *dot = '\0';
        dot = strrchr(name, '.');
    }
    if (dot != NULL && strchr(dot, '/') == NULL)
        *dot = '\0';
    for (char *slash = strchr(name, '/'); slash != NULL; slash = strchr(slash, '/'))
        *slash = '-';
    const bool is_taken = name[0] == '\0' || gb_equal(name, "batch.csv") ||
                          gb_equal(name, "summary.csv") || gb_equal(name, "manifest.json");
    return is_taken ? gb_format(arena, "%s-run", name) : name;
}

static gb_status name_folders(batch_run *self, gb_arena *arena, gb_error *err) {
    const gb_data_batch *batch = self->batch;
    const size_t shared = shared_length(batch);
    gb_labels taken;
    GB_TRY(gb_labels_init(&taken, arena, batch->count, err));
    for (int k = 0; k < batch->count; k++) {
        const char *name = name_of(arena, batch->data[k] + shared);
        GB_TRY(gb_arena_status(arena, err));
        const int earlier = gb_labels_find(&taken, name);
        if (earlier >= 0)
            return gb_fail(err, GB_EINVAL, "%s and %s would share the folder '%s'; rename one",
                           batch->data[earlier], batch->data[k], name);
        gb_labels_add(&taken, name);
        gb_strings_add(&self->names, arena, name);
        gb_strings_addf(&self->summaries, arena, "%s/%s/summary.csv", self->folder, name);
    }
    return gb_arena_status(arena, err);
}

static gb_status fit_own(batch_run *self, gb_arena *arena, gb_error *err) {
    const gb_data_batch *batch = self->batch;
    for (int k = 0; k < batch->count; k++) {
        if (!gb_ranks_take(batch->ranks, k))
            continue;
        const char *folder = gb_format(arena, "%s/%s", self->folder, self->names.items[k]);
        outcome *own = &self->outcomes[k];
        gb_fit *fit = NULL;
        GB_TRY(gb_arena_status(arena, err));
        own->status = batch->fit(batch->context, batch->data[k], folder, &fit, &own->error);
        own->passed = own->status == GB_OK && fit->passed;
        own->is_summarised = own->status == GB_OK && fit->summary != NULL;
        gb_fit_free(fit);
        if (own->status == GB_ECANCELLED)
            return gb_fail(err, GB_ECANCELLED, "stopped at %s; the fits before it are in %s",
                           batch->data[k], self->folder);
    }
    return GB_OK;
}

static gb_status write_outcomes(FILE *file, const void *what, gb_error *err) {
    const batch_run *self = what;
    (void)err;
    fputs("run,data,outcome,message\n", file);
    for (int k = 0; k < self->batch->count; k++) {
        const outcome *own = &self->outcomes[k];
        gb_csv_text(file, self->names.items[k]);
        fputc(',', file);
        gb_csv_text(file, self->batch->data[k]);
        fprintf(file, ",%s,",
                own->status != GB_OK  ? "error"
                : !own->is_summarised ? "sampled"
                : own->passed         ? "passed"
                                      : "failed");
        gb_csv_text(file, own->status == GB_OK ? "" : own->error.message);
        fputc('\n', file);
    }
    return GB_OK;
}

/* Each row of `from` after the name of its run, and its header only if `with_header`. */
static void copy_rows(FILE *from, const char *name, bool with_header, FILE *to) {
    bool is_quoted = false, is_header = true, is_row_start = true;
    for (int c = getc_unlocked(from); c != EOF; c = getc_unlocked(from)) {
        if (with_header || !is_header) {
            if (is_row_start) {
                gb_csv_text(to, is_header ? "run" : name);
                fputc(',', to);
            }
            putc_unlocked(c, to);
        }
        is_quoted ^= c == '"';
        is_row_start = c == '\n' && !is_quoted;
        is_header = is_header && !is_row_start;
    }
}

static gb_status write_summaries(FILE *file, const void *what, gb_error *err) {
    const batch_run *self = what;
    for (int k = 0, copied = 0; k < self->batch->count; k++) {
        if (!self->outcomes[k].is_summarised)
            continue;
        FILE *own = fopen(self->summaries.items[k], "re");
        if (own == NULL)
            return gb_disk_failed("read", self->summaries.items[k], err);
        copy_rows(own, self->names.items[k], copied++ == 0, file);
        const bool whole = ferror(own) == 0;
        fclose(own);
        if (!whole)
            return gb_disk_failed("read", self->summaries.items[k], err);
    }
    return GB_OK;
}

static void print_text(FILE *file, const void *text) {
    fputs(text, file);
}

static gb_status conclude(const batch_run *self, gb_job *job, gb_error *err) {
    const int count = self->batch->count;
    int passed = 0, summarised = 0, errors = 0, first_error = 0;
    for (int k = count - 1; k >= 0; k--) {
        passed += self->outcomes[k].passed;
        summarised += self->outcomes[k].is_summarised;
        errors += self->outcomes[k].status != GB_OK;
        first_error = self->outcomes[k].status != GB_OK ? k : first_error;
    }
    job->fit->passed = passed == count;
    if (!gb_ranks_lead(self->batch->ranks))
        return GB_OK;
    GB_TRY(gb_run_folder_write(&job->folder, "batch.csv", write_outcomes, self, err));
    if (summarised > 0)
        GB_TRY(gb_run_folder_write(&job->folder, "summary.csv", write_summaries, self, err));
    GB_TRY(gb_run_folder_commit(&job->folder,
                                gb_put_ranks(GB_JSON({"program", gb_json_text("gibbous")},
                                                     {"export", gb_json_text("batch")}),
                                             self->batch->ranks),
                                err));
    if (errors > 0)
        return gb_fail(err, self->outcomes[first_error].status,
                       "%d of the %d data sets could not be fitted, as %s/batch.csv lists. The "
                       "first: %s",
                       errors, count, self->folder, self->outcomes[first_error].error.message);
    return gb_capture(
        print_text,
        gb_format(&job->arena, "%d data set%s %s.\nOutcomes: %s/batch.csv\n", count,
                  gb_plural(count),
                  summarised == 0 ? "sampled"
                                  : gb_format(&job->arena,
                                              "fitted, of which %d passed the diagnostics", passed),
                  self->folder),
        &job->fit->summary, err);
}

static gb_status run_batch(gb_job *job, const void *what, gb_error *err) {
    batch_run self = *(const batch_run *)what;
    gb_ranks *ranks = self.batch->ranks;
    if (self.batch->count < 1)
        return gb_fail(err, GB_EINVAL, "a batch needs data sets; give at least one");
    self.outcomes = GB_NEW(&job->arena, outcome, self.batch->count);
    GB_TRY(name_folders(&self, &job->arena, err));
    if (gb_ranks_lead(ranks) && gb_is_run_folder(&job->arena, self.folder))
        return gb_refuse(
            err, (gb_place){self.folder, 0},
            "a batch would replace the run that is here; choose another folder with -o");
    if (gb_ranks_lead(ranks))
        GB_TRY(gb_run_folder_open(&job->folder, &job->arena, self.folder, err));
    GB_TRY(gb_ranks_agree(ranks, GB_OK, err));
    GB_TRY(fit_own(&self, &job->arena, err));
    GB_TRY(gb_ranks_share(ranks, self.outcomes, (size_t)self.batch->count * sizeof(outcome), err));
    GB_TRY(conclude(&self, job, err));
    return gb_arena_status(&job->arena, err);
}

gb_status gb_run_batch(const gb_data_batch *batch, const char *folder, gb_fit **out,
                       gb_error *err) {
    const batch_run self = {.batch = batch, .folder = folder};
    const gb_status status =
        gb_ranks_agree(batch->ranks, gb_with_job(NULL, run_batch, &self, out, err), err);
    if (status != GB_OK) {
        gb_fit_free(*out);
        *out = NULL;
    }
    return status;
}
