#include "io/frame.h"

#include "core/expression.h"
#include "io/cell.h"
#include "io/column.h"

#include <math.h>
#include <string.h>
#include <strings.h>

/* One use of the table by one node of the model file. */
typedef struct {
    const gb_frame *frame;
    const gb_node *node;
    gb_strings used; /* the columns read */
} request;

gb_status gb_frame_read(gb_frame *self, gb_input *input, const char *path, gb_place named_at,
                        gb_error *err) {
    *self = (gb_frame){.input = input};
    return gb_table_read(input, path, named_at, &self->table, err);
}

/* How many columns have this name, in its own letter case or, failing that, in any. */
static int match_columns(const gb_table *table, const char *name, int *column) {
    int matches = 0;
    for (int exact = 1; exact >= 0 && matches == 0; exact--)
        for (int j = 0; j < table->names.count; j++)
            if ((exact ? strcmp : strcasecmp)(table->names.items[j], name) == 0) {
                *column = j;
                matches++;
            }
    return matches;
}

static gb_status find_column(request *r, const char *name, int *column, gb_error *err) {
    const gb_table *table = &r->frame->table;
    gb_input *input = r->frame->input;
    const int matches = match_columns(table, name, column);
    if (matches == 0)
        return gb_refuse(err, r->node->place, "%s has no column '%s'; %s", table->path, name,
                         gb_suggest(input->arena, name, &table->names));
    if (matches > 1)
        return gb_refuse(err, (gb_place){table->path, table->header_line},
                         "%d columns are named '%s'; give each its own name", matches, name);
    if (!gb_equal(table->names.items[*column], name))
        gb_note(input, "%s: column '%s' stands for '%s'.", table->path, table->names.items[*column],
                name);
    gb_strings_add(&r->used, input->arena, table->names.items[*column]);
    return GB_OK;
}

static gb_status column_numbers(void *context, const char *name, const double **out,
                                gb_error *err) {
    request *r = context;
    int j = 0;
    GB_TRY(find_column(r, name, &j, err));
    return gb_column_numbers(r->frame->input, &r->frame->table, j, out, err);
}

static gb_status column_dates(void *context, const char *name, const char *order,
                              const double **out, gb_error *err) {
    request *r = context;
    int j = 0;
    GB_TRY(find_column(r, name, &j, err));
    return gb_column_dates(r->frame->input, &r->frame->table, j, order, out, err);
}

static gb_status column_texts(void *context, const char *name, const char *const **out,
                              gb_error *err) {
    request *r = context;
    const gb_table *table = &r->frame->table;
    const char **texts = GB_NEW(r->frame->input->arena, const char *, table->rows);
    int j = 0;
    GB_TRY(find_column(r, name, &j, err));
    GB_TRY(gb_arena_status(r->frame->input->arena, err));
    for (int i = 0; i < table->rows; i++)
        texts[i] = gb_cell_is_missing(table->cells[i][j]) ? NULL : table->cells[i][j].text;
    *out = texts;
    return GB_OK;
}

/* A column's own name wins over its reading as an expression, so "age group" needs no backticks. */
static bool names_column(const gb_frame *self, const gb_node *node, int *column) {
    return node->kind == GB_NODE_SCALAR && match_columns(&self->table, node->text, column) > 0;
}

static gb_status evaluate(request *r, const double **out, gb_error *err) {
    const gb_table *table = &r->frame->table;
    gb_arena *arena = r->frame->input->arena;
    const gb_columns columns = {table->rows, r, column_numbers, column_texts, column_dates};
    const char *text = NULL;
    int column = 0;
    GB_TRY(gb_config_text(r->node, &text, err));
    if (names_column(r->frame, r->node, &column))
        return column_numbers(r, text, out, err);
    GB_TRY(gb_expression_evaluate(arena, text, r->node->place, &columns, out, err));
    for (int i = 0; i < table->rows; i++)
        if (isinf((*out)[i]))
            return gb_refuse(err, gb_table_place(table, i),
                             "'%s' is undefined in this row; look for a division by zero, or the "
                             "log or root of a number that has none",
                             text);
    return GB_OK;
}

static gb_status refuse_missing(const request *r, int row, gb_error *err) {
    const gb_table *table = &r->frame->table;
    const char *name = r->node->text, *text = "";
    for (int k = 0, j = 0; k < r->used.count; k++) {
        double value = 0;
        match_columns(table, r->used.items[k], &j);
        if (gb_cell_number(table, table->cells[row][j], &value) == GB_CELL_MISSING) {
            name = r->used.items[k];
            text = table->cells[row][j].text;
        }
    }
    return gb_refuse(err, gb_table_place(table, row),
                     "column '%s' has no value here ('%s'), and '%s' needs one in every row; fill "
                     "it in, or leave the row out with 'where'",
                     name, text, r->node->key);
}

gb_status gb_frame_numbers_or_missing(const gb_frame *self, const gb_node *node, const double **out,
                                      gb_error *err) {
    return evaluate(&(request){self, node, {0}}, out, err);
}

gb_status gb_frame_numbers(const gb_frame *self, const gb_node *node, const double **out,
                           gb_error *err) {
    request r = {self, node, {0}};
    GB_TRY(evaluate(&r, out, err));
    for (int i = 0; i < self->table.rows - self->added_rows; i++)
        if (isnan((*out)[i]))
            return refuse_missing(&r, i, err);
    return GB_OK;
}

static gb_status join_labels(const gb_frame *self, const gb_node *list, const char *const **out,
                             gb_error *err) {
    const char **joined = GB_NEW(self->input->arena, const char *, self->table.rows);
    for (int k = 0; k < list->count; k++) {
        const char *const *part = NULL;
        GB_TRY(gb_frame_labels(self, &list->items[k], &part, err));
        GB_TRY(gb_arena_status(self->input->arena, err));
        for (int i = 0; i < self->table.rows; i++)
            joined[i] =
                k == 0 ? part[i] : gb_format(self->input->arena, "%s:%s", joined[i], part[i]);
    }
    *out = joined;
    return gb_arena_status(self->input->arena, err);
}

gb_status gb_frame_labels(const gb_frame *self, const gb_node *node, const char *const **out,
                          gb_error *err) {
    int column = 0;
    if (node->kind == GB_NODE_LIST && node->count > 0)
        return join_labels(self, node, out, err);
    if (names_column(self, node, &column)) {
        request r = {self, node, {0}};
        GB_TRY(column_texts(&r, node->text, out, err));
        for (int i = 0; i < self->table.rows; i++)
            if ((*out)[i] == NULL)
                return refuse_missing(&r, i, err);
        return GB_OK;
    }
    const double *values = NULL;
    const char **labels = GB_NEW(self->input->arena, const char *, self->table.rows);
    GB_TRY(gb_frame_numbers(self, node, &values, err));
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (int i = 0; i < self->table.rows; i++)
        labels[i] = gb_format(self->input->arena, "%.15g", values[i] + 0.0); /* -0 becomes 0 */
    *out = labels;
    return gb_arena_status(self->input->arena, err);
}

bool gb_frame_has(const gb_frame *self, const gb_node *column) {
    return names_column(self, column, &(int){0});
}

bool gb_frame_is_text(const gb_frame *self, const gb_node *node) {
    int column = 0, balance = 0;
    for (int i = 0; names_column(self, node, &column) && i < self->table.rows; i++) {
        double value = 0;
        const gb_cell_kind kind =
            gb_cell_number(&self->table, self->table.cells[i][column], &value);
        balance += kind == GB_CELL_TEXT ? 1 : kind == GB_CELL_MISSING ? 0 : -1;
    }
    return balance > 0;
}

gb_status gb_frame_filter(gb_frame *self, const gb_node *condition, gb_error *err) {
    gb_table *table = &self->table;
    const double *holds = NULL;
    int kept = 0, unknown = 0;
    GB_TRY(gb_frame_numbers_or_missing(self, condition, &holds, err));
    for (int i = 0; i < table->rows; i++) {
        unknown += isnan(holds[i]) != 0;
        if (isnan(holds[i]) || holds[i] == 0)
            continue;
        table->cells[kept] = table->cells[i];
        table->lines[kept++] = table->lines[i];
    }
    if (kept == 0)
        return gb_refuse(err, condition->place, "'%s' holds in no row of %s; correct the condition",
                         condition->text, table->path);
    gb_note(self->input, "'%s' keeps %d of the %d rows.", condition->text, kept, table->rows);
    if (unknown > 0)
        gb_note(self->input, "A missing value left '%s' undecided in %d of the dropped rows.",
                condition->text, unknown);
    table->rows = kept;
    return GB_OK;
}

gb_status gb_frame_append(gb_frame *self, const gb_node *column, const gb_strings *labels,
                          gb_error *err) {
    gb_arena *arena = self->input->arena;
    gb_table *table = &self->table;
    const int width = table->names.count, rows = table->rows + labels->count;
    const gb_cell **cells = GB_NEW(arena, const gb_cell *, rows);
    gb_cell *added = gb_arena_alloc(arena, (size_t)labels->count, (size_t)width * sizeof *added);
    int *lines = GB_NEW(arena, int, rows), labelled = 0;
    GB_TRY(find_column(&(request){self, column, {0}}, column->text, &labelled, err));
    GB_TRY(gb_arena_status(arena, err));
    memcpy(cells, table->cells, (size_t)table->rows * sizeof *cells);
    memcpy(lines, table->lines, (size_t)table->rows * sizeof *lines);
    for (int k = 0; k < labels->count; k++) {
        cells[table->rows + k] = added;
        for (int j = 0; j < width; j++)
            *added++ = (gb_cell){j == labelled ? labels->items[k] : "", true};
    }
    table->cells = cells;
    table->lines = lines;
    table->rows = rows;
    self->added_rows += labels->count;
    return GB_OK;
}

gb_status gb_frame_take_marks(gb_frame *self, const gb_node *column, int limit, bool *marked,
                              gb_error *err) {
    int j = 0;
    for (int i = 0; names_column(self, column, &j) && i < self->table.rows; i++) {
        gb_cell *cell = (gb_cell *)&self->table.cells[i][j];
        double shown = limit;
        marked[i] = cell->text[0] == '<'
                        ? gb_parse_number(gb_skip_spaces(cell->text + 1), &shown)
                        : gb_equal(cell->text, "*") || strcasecmp(cell->text, "suppressed") == 0;
        if (marked[i] && shown != limit)
            return gb_refuse(err, gb_table_place(&self->table, i),
                             "this count is '%s', but the model file says that those below %d are "
                             "suppressed; make the two agree",
                             cell->text, limit);
        cell->text = marked[i] ? "" : cell->text;
    }
    return GB_OK;
}
