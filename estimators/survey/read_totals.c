/* The known totals of the working model's columns: from the frame, or from a file of elements. */
#include "core/vector.h"
#include "estimators/survey/survey.h"
#include "io/stream.h"
#include "models/latent/terms/spatial.h"

typedef struct {
    gb_survey *survey;
    double *listed; /* for each row of the frame, the elements seen so far */
} tally;

static void add_units(gb_survey *self, int frame_row, double count, const double *f) {
    gb_auxiliary *auxiliary = &self->auxiliary;
    const int i = self->sampled[frame_row];
    gb_axpy(auxiliary->size, count, f, auxiliary->totals);
    if (i >= 0)
        gb_axpy(auxiliary->size, count, f, GB_AT(auxiliary->cluster_totals, i, auxiliary->size));
}

static gb_status add_elements(void *context, gb_frame *batch, gb_error *err) {
    const tally *t = context;
    gb_survey *self = t->survey;
    const char *const *ids = NULL;
    double *rows = NULL;
    GB_TRY(gb_frame_labels(batch, self->cluster, &ids, err));
    GB_TRY(gb_survey_place(self, batch, &rows, err));
    for (int k = 0; k < batch->table.rows; k++) {
        const int row = gb_labels_find(&self->frame_ids, ids[k]);
        if (row < 0)
            return gb_match_ids(batch, self->cluster, self->frame.table.path, &self->frame_ids,
                                &(gb_strings){0}, err);
        t->listed[row]++;
        add_units(self, row, 1, GB_AT(rows, k, self->auxiliary.size));
    }
    return GB_OK;
}

/* Without the key `case`, a file that has none but the sampled clusters means case C. */
static gb_status read_elements(gb_survey *self, const gb_node *node, int known, gb_error *err) {
    const gb_table *frame = &self->frame.table;
    tally t = {self, GB_NEW(self->builder.arena, double, frame->rows)};
    const char *path = NULL;
    bool has_others = self->design.clusters == frame->rows;
    GB_TRY(gb_config_path(self->builder.arena, self->builder.folder, node, &path, err));
    GB_TRY(gb_stream_table(self->builder.input, path, node->place, add_elements, &t,
                           &self->elements_hash, err));
    for (int row = 0; row < frame->rows; row++)
        has_others = has_others || (self->sampled[row] < 0 && t.listed[row] > 0);
    self->auxiliary.known = known >= 0 ? (gb_survey_case)known : has_others ? GB_CASE_B : GB_CASE_C;
    for (int row = 0; row < frame->rows; row++)
        if ((self->sampled[row] >= 0 || self->auxiliary.known == GB_CASE_B) &&
            t.listed[row] != self->frame_sizes[row])
            return gb_refuse(
                err, gb_table_place(frame, row),
                "the cluster '%s' has the size %.15g, but %s lists %.0f of its "
                "elements; list them all%s",
                self->frame_ids.list.items[row], self->frame_sizes[row], path, t.listed[row],
                self->sampled[row] < 0 ? ", or write case: C to use only the sampled clusters"
                                       : "");
    return GB_OK;
}

gb_status gb_survey_read_totals(gb_survey *self, gb_error *err) {
    static const char *const cases[] = {"A", "B", "C", NULL};
    const gb_node *elements = gb_config_get(self->node, "elements");
    const gb_node *given = gb_config_get(self->node, "case");
    double *rows = NULL;
    int known = -1;
    GB_TRY(gb_config_choice(self->builder.arena, given, cases, &known, err));
    if (given != NULL && (known == GB_CASE_A) != (elements == NULL))
        return gb_refuse(err, given->place,
                         "case A takes its covariates from the frame, and cases B and C from the "
                         "file at 'elements'; %s that key",
                         elements == NULL ? "add" : "remove");
    if (elements != NULL)
        return read_elements(self, elements, known, err);
    GB_TRY(gb_survey_place(self, &self->frame, &rows, err));
    for (int row = 0; row < self->frame.table.rows; row++)
        add_units(self, row, self->frame_sizes[row], GB_AT(rows, row, self->auxiliary.size));
    return GB_OK;
}
