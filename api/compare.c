/* Sets runs on the same data side by side. The criteria come afresh from each run's draws. */
#include "api/reopen.h"
#include "api/support.h"
#include "core/vector.h"
#include "io/output.h"

#include <stdlib.h>

/* Below this, a difference in elpd is small whatever its error (Sivula and others 2020). */
static const double SMALL_DIFFERENCE = 4;

typedef struct {
    gb_saved_run saved;
    gb_job job;
    double *y;                   /* of the rows that have a response; NULL without a model */
    int *match;                  /* this run's row for each of the first run's */
    double difference[2], se[2]; /* from the best, by LOO and by WAIC */
} entry;

typedef struct {
    gb_input input;
    int count;
    entry *entries;
    int *order;  /* best first */
    bool by_row; /* every run has LOO; otherwise only DIC is compared */
    bool has_pd; /* every run has DIC's pD; otherwise pV serves */
} comparison;

static const gb_criteria *criteria_of(const entry *e) {
    return &e->job.results.criteria;
}

/* Of the observed values of a run without a model file, or NULL. */
static const char *digest_of(const entry *e) {
    return json_string_value(
        json_object_get(json_object_get(e->saved.manifest, "about"), "data_digest"));
}

static gb_status warn_of(comparison *self, const entry *e, gb_error *err) {
    const char *folder = e->saved.folder;
    const gb_criteria *criteria = criteria_of(e);
    json_t *fit = NULL;
    GB_TRY(gb_json_read(gb_format(self->input.arena, "%s/fit.json", folder), &fit, err));
    const json_t *passed = json_object_get(json_object_get(fit, "verdict"), "passed");
    if (!json_is_true(passed))
        gb_warn(&self->input, "%s: %s.", folder,
                passed == NULL ? "its diagnostics were not run; see gibbous summary"
                               : "its diagnostics fail, so do not rely on its line");
    json_decref(fit);
    for (int k = 0; k < criteria->cautions.count; k++)
        gb_warn(&self->input, "%s: %s", folder, criteria->cautions.items[k]);
    if (!e->saved.has_model && (digest_of(e) == NULL || criteria->count > 0))
        gb_warn(
            &self->input, "%s: %s", folder,
            criteria->count > 0
                ? "check that its log_lik has the same rows in the same order as the other runs."
                : "its data are not known, so check that they are those of the other runs.");
    return GB_OK;
}

static gb_status load(comparison *self, entry *e, const char *folder, gb_error *err) {
    gb_results *results = &e->job.results;
    const gb_criteria *criteria = &results->criteria;
    GB_TRY(gb_saved_run_open(&e->saved, folder, err));
    GB_TRY(gb_saved_run_resume(&e->saved, &e->job, err));
    GB_TRY(gb_find_criteria(results, err));
    if (!criteria->has_dic)
        return gb_refuse(err, (gb_place){folder, 0}, "the run has no finite log-likelihood; %s",
                         e->saved.has_model
                             ? "fit it to data, with more than one draw"
                             : "keep that of each row in an array named log_lik, or the deviance");
    self->by_row = self->by_row && criteria->count > 0;
    self->has_pd = self->has_pd && !isnan(criteria->dic.p_d);
    e->match = GB_NEW(&e->job.arena, int, criteria->count);
    e->y = results->model == NULL ? NULL : GB_NEW(&e->job.arena, double, criteria->count);
    GB_TRY(gb_arena_status(&e->job.arena, err));
    for (int i = 0; i < criteria->count; i++)
        e->match[i] = i;
    for (int i = 0; results->model != NULL && e->y != NULL && i < criteria->count; i++) {
        const gb_response *data = &results->model->response;
        e->y[i] = data->size[criteria->rows[i]] > 0 ? data->y[criteria->rows[i]] : -data->below;
    }
    return warn_of(self, e, err);
}

static bool is_same_value(double a, double b) {
    return fabs(a - b) <= 1e-12 * fabs(a);
}

static gb_status different(const entry *first, const entry *e, const char *how, gb_error *err) {
    return gb_refuse(err, (gb_place){e->saved.folder, 0},
                     "this run and %s are of different data: %s; compare only fits of the same "
                     "responses, on the same scale",
                     first->saved.folder, how);
}

/* Rows are paired by id if both runs have the same ids, and otherwise by their order. */
static gb_status match_rows(gb_arena *arena, const entry *first, entry *e, gb_error *err) {
    const gb_criteria *a = criteria_of(first), *b = criteria_of(e);
    gb_labels ids;
    if (a->count != b->count && a->count > 0 && b->count > 0)
        return different(first, e, gb_format(arena, "%d responses against %d", b->count, a->count),
                         err);
    if (first->y == NULL || e->y == NULL)
        return GB_OK;
    if (first->saved.model.latent.family->is_gaussian != e->saved.model.latent.family->is_gaussian)
        return different(first, e, "one gives densities and the other probabilities of counts",
                         err);
    GB_TRY(gb_labels_init(&ids, arena, b->count, err));
    bool by_id = true;
    for (int i = 0; i < b->count; i++)
        by_id = gb_labels_add(&ids, b->ids[i]) == i && by_id;
    for (int i = 0; i < a->count; i++)
        by_id = by_id && gb_labels_find(&ids, a->ids[i]) >= 0;
    for (int i = 0; i < a->count; i++) {
        e->match[i] = by_id ? gb_labels_find(&ids, a->ids[i]) : i;
        if (!is_same_value(first->y[i], e->y[e->match[i]]))
            return different(first, e,
                             gb_format(arena, "the response of row '%s' is %.10g against %.10g",
                                       b->ids[e->match[i]], e->y[e->match[i]], first->y[i]),
                             err);
    }
    return GB_OK;
}

static gb_status check_digests(const comparison *self, gb_error *err) {
    const entry *known = NULL;
    for (const entry *e = self->entries; e < self->entries + self->count; e++) {
        if (known != NULL && digest_of(e) != NULL && !gb_equal(digest_of(known), digest_of(e)))
            return different(known, e, "their observed nodes have different values", err);
        known = digest_of(e) == NULL ? known : e;
    }
    return GB_OK;
}

/* On the scale of the deviance, so that lower is better. */
static double score(const comparison *self, int k) {
    const gb_criteria *c = criteria_of(&self->entries[k]);
    return self->by_row ? -2 * c->loo.elpd
                        : c->dic.mean_deviance + (self->has_pd ? c->dic.p_d : c->dic.p_v);
}

static gb_status rank_entries(comparison *self, gb_error *err) {
    const int rows = criteria_of(self->entries)->count;
    double *gaps = GB_NEW(self->input.arena, double, rows);
    self->order = GB_NEW(self->input.arena, int, self->count);
    GB_TRY(gb_arena_status(self->input.arena, err));
    for (int k = 0; k < self->count; k++) {
        int at = k;
        for (; at > 0 && score(self, self->order[at - 1]) > score(self, k); at--)
            self->order[at] = self->order[at - 1];
        self->order[at] = k;
    }
    const entry *best = &self->entries[self->order[0]];
    for (entry *e = self->entries; e < self->entries + self->count; e++)
        for (int by = 0; by < 2; by++) {
            const gb_elpd *own = by == 0 ? &criteria_of(e)->loo : &criteria_of(e)->waic,
                          *top = by == 0 ? &criteria_of(best)->loo : &criteria_of(best)->waic;
            e->difference[by] = e->se[by] = NAN;
            if (!self->by_row)
                continue;
            for (int i = 0; i < rows; i++)
                gaps[i] = own->pointwise[e->match[i]] - top->pointwise[best->match[i]];
            gb_sum_with_error(rows, gaps, &e->difference[by], &e->se[by]);
        }
    return GB_OK;
}

static void write_csv(const comparison *self, FILE *out) {
    fputs("run,elpd_diff,se_diff,elpd_loo,se_elpd_loo,p_loo,high_pareto_k,elpd_waic_diff,"
          "se_waic_diff,waic,p_waic,dic,p_d,dic_pv,p_v\n",
          out);
    for (int k = 0; k < self->count; k++) {
        const entry *e = &self->entries[self->order[k]];
        const gb_criteria *c = criteria_of(e);
        enum { FIRST_OF_DIC = 10 };
        double row[] = {e->difference[0],
                        e->se[0],
                        c->loo.elpd,
                        c->loo.se,
                        c->loo.parameters,
                        c->loo.unreliable,
                        e->difference[1],
                        e->se[1],
                        -2 * c->waic.elpd,
                        c->waic.parameters,
                        c->dic.mean_deviance + c->dic.p_d,
                        c->dic.p_d,
                        c->dic.mean_deviance + c->dic.p_v,
                        c->dic.p_v};
        gb_fill(self->by_row ? 0 : FIRST_OF_DIC, NAN, row);
        gb_csv_text(out, e->saved.folder);
        gb_csv_numbers(out, GB_COUNT(row), row);
    }
}

static int name_width(const comparison *self) {
    int width = 3;
    for (int k = 0; k < self->count; k++)
        width = gb_max(width, (int)strlen(self->entries[k].saved.folder));
    return width;
}

static void write_dic_table(const comparison *self, FILE *out) {
    fprintf(out, "%-*s %9s %9s %7s\n", name_width(self), "run", "DIC_diff", "DIC",
            self->has_pd ? "pD" : "pV");
    for (int k = 0; k < self->count; k++) {
        const entry *e = &self->entries[self->order[k]];
        const double dic = score(self, self->order[k]);
        fprintf(out, "%-*s %9.1f %9.1f %7.1f\n", name_width(self), e->saved.folder,
                dic - score(self, self->order[0]), dic, dic - criteria_of(e)->dic.mean_deviance);
    }
    fprintf(out,
            "\n%s has the lowest DIC. For LOO, and standard errors of the differences, keep\n"
            "each row's log-likelihood in an array named log_lik in every run.\n",
            self->entries[self->order[0]].saved.folder);
}

static void write_table(const comparison *self, FILE *out) {
    gb_arena *arena = self->input.arena;
    gb_strings close = {0};
    const int width = name_width(self);
    fprintf(out, "%-*s %9s %7s %9s %7s %6s %9s %7s %9s %7s\n", width, "run", "elpd_diff", "se_diff",
            "elpd_loo", "p_loo", "high k", "waic_diff", "se", "DIC", "pD");
    for (int k = 0; k < self->count; k++) {
        const entry *e = &self->entries[self->order[k]];
        const gb_criteria *c = criteria_of(e);
        fprintf(out, "%-*s %9.1f %7.1f %9.1f %7.1f %6d %9.1f %7.1f", width, e->saved.folder,
                e->difference[0], e->se[0], c->loo.elpd, c->loo.parameters, c->loo.unreliable,
                0 - 2 * e->difference[1], 2 * e->se[1]);
        if (isnan(c->dic.p_d))
            fprintf(out, " %9s %7s\n", "-", "-");
        else
            fprintf(out, " %9.1f %7.1f\n", c->dic.mean_deviance + c->dic.p_d, c->dic.p_d);
        if (k > 0 && !(-e->difference[0] > fmax(SMALL_DIFFERENCE, 2 * e->se[0])))
            gb_strings_add(&close, arena, e->saved.folder);
    }
    fprintf(out, "\n%s predicts best, by LOO on %d rows.\n",
            self->entries[self->order[0]].saved.folder, criteria_of(self->entries)->count);
    if (close.count > 0)
        fprintf(out,
                "The data do not clearly tell it from %s: the gap is under 4, or under two "
                "standard errors.\n",
                gb_join(arena, &close, ", ", close.count));
    else
        fputs("Its lead is clear: over 4, and over two standard errors.\n", out);
}

static gb_status compare(comparison *self, const char *const *runs, bool as_csv, FILE *out,
                         char **notes, gb_error *err) {
    const entry *reference = self->entries;
    GB_TRY(gb_arena_status(self->input.arena, err));
    for (int k = 0; k < self->count; k++) {
        GB_TRY(load(self, &self->entries[k], runs[k], err));
        reference = reference->y == NULL ? &self->entries[k] : reference;
    }
    for (int k = 0; k < self->count; k++)
        GB_TRY(match_rows(self->input.arena, reference, &self->entries[k], err));
    GB_TRY(check_digests(self, err));
    GB_TRY(rank_entries(self, err));
    (as_csv ? write_csv : self->by_row ? write_table : write_dic_table)(self, out);
    if (fflush(out) != 0 || ferror(out) != 0)
        return gb_fail(err, GB_EIO, "cannot write the comparison; check the disk");
    GB_TRY(gb_arena_status(self->input.arena, err));
    return gb_capture_notes(&self->input, notes, err);
}

gb_status gb_compare(const char *const *runs, int count, bool as_csv, FILE *out, char **notes,
                     gb_error *err) {
    gb_arena arena = {0};
    gb_error ignored;
    if (count < 2)
        return gb_fail(err, GB_EINVAL, "give two run folders or more");
    comparison self = {.input.arena = &arena,
                       .count = count,
                       .entries = GB_NEW(&arena, entry, count),
                       .by_row = true,
                       .has_pd = true};
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status = compare(&self, runs, as_csv, out, notes, err);
    gb_leave_plain_locale(guard);
    for (int k = 0; self.entries != NULL && k < count; k++) {
        entry *e = &self.entries[k];
        gb_draws_close(&e->job.draws, &ignored);
        gb_results_free(&e->job.results);
        gb_arena_free(&e->job.arena);
        gb_saved_run_free(&e->saved);
    }
    gb_arena_free(&arena);
    return status;
}
