/* The tables and draws of a run folder, as arrays. */
#include "api/reopen.h"
#include "api/support.h"
#include "core/labels.h"

#include <gibbous/arrays.h>
#include <stdlib.h>

struct gb_output {
    gb_saved_run saved;
    gb_draws draws; /* opened when first asked for */
    gb_labels variables;
};

gb_status gb_output_open(const char *run_folder, gb_output **out, gb_error *err) {
    gb_output *self = calloc(1, sizeof *self);
    *out = NULL;
    if (self == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while opening %s", run_folder);
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status =
        gb_saved_run_open(&self->saved, gb_format(&self->saved.model.arena, "%s", run_folder), err);
    gb_leave_plain_locale(guard);
    if (status == GB_OK)
        *out = self;
    else
        gb_output_free(self);
    return status;
}

void gb_output_free(gb_output *output) {
    if (output == NULL)
        return;
    gb_draws_close(&output->draws, &(gb_error){""});
    gb_saved_run_free(&output->saved);
    free(output);
}

gb_status gb_output_read(gb_output *output, const char *table, const char *column,
                         gb_output_column *out, gb_error *err) {
    gb_arena *arena = &output->saved.model.arena;
    const char *path = gb_format(arena, "%s/%s", output->saved.folder, table);
    const gb_node node = {GB_NODE_SCALAR, {0}, "column", column, 0, NULL};
    gb_input input = {.arena = arena};
    gb_frame frame;
    GB_TRY(gb_frame_read(&frame, &input, path, (gb_place){0}, err));
    const char **labels = GB_NEW(arena, const char *, frame.table.rows);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < frame.table.rows; i++)
        labels[i] = frame.table.cells[i][0].text;
    *out = (gb_output_column){frame.table.rows, labels, NULL};
    return gb_frame_numbers_or_missing(&frame, &node, &out->values, err);
}

static gb_status open_draws(gb_output *self, gb_error *err) {
    const json_t *names = json_object_get(self->saved.manifest, "variables");
    GB_TRY(gb_draws_close(&self->draws, err));
    GB_TRY(gb_saved_run_draws(&self->saved, &self->draws, err));
    GB_TRY(gb_labels_init(&self->variables, &self->saved.model.arena, self->draws.variables, err));
    for (int v = 0; v < self->draws.variables; v++) {
        const char *name = json_string_value(json_array_get(names, (size_t)v));
        if (name == NULL || gb_labels_add(&self->variables, name) != v) {
            self->variables.list.count = 0;
            return gb_refuse(err, (gb_place){self->saved.folder, 0},
                             "its manifest does not name its variables; give a finished run");
        }
    }
    return GB_OK;
}

gb_status gb_output_read_draws(gb_output *output, const char *variable, gb_output_draws *out,
                               gb_error *err) {
    gb_arena *arena = &output->saved.model.arena;
    const gb_draws *draws = &output->draws;
    if (output->variables.list.count == 0)
        GB_TRY(open_draws(output, err));
    const int v = gb_labels_find(&output->variables, variable);
    if (v < 0)
        return gb_refuse(err, (gb_place){output->saved.folder, 0}, "there is no variable '%s'; %s",
                         variable, gb_suggest(arena, variable, &output->variables.list));
    double *values = GB_NEW(arena, double, gb_draws_total(draws));
    GB_TRY(gb_arena_status(arena, err));
    for (int d = 0; d < gb_draws_total(draws); d++)
        GB_TRY(gb_draws_read(draws, d, v, 1, &values[d], err));
    *out = (gb_output_draws){draws->chains, draws->draws, values};
    return GB_OK;
}
