/* CODA: an index of "name first last", in lines of the chain files, and for each chain a file of
 * "iteration value", one variable after another. */
#include "core/labels.h"
#include "core/vector.h"
#include "io/exchange/exchange.h"
#include "io/exchange/lines.h"

#include <limits.h>
#include <stdlib.h>

/* A power of two would put a whole column of the batch in one set of the cache. */
enum { WIDEST_BATCH = 520, MOST_BATCH_VALUES = 1 << 22 };

typedef struct {
    const char *name;
    long first, last;
    int line;
} series;

typedef struct {
    gb_input *input;
    const char *index;
    int chains, count, kept, width;
    series *all; /* in the order of the chain files */
    gb_draws *draws;
    gb_lines lines;
    long position;      /* the lines read from the chain file, without blank ones */
    double *iterations; /* of the draws kept */
    double *batch;      /* draws x width */
} reader;

/* Takes the last word off a line, if it is a line number. */
static bool take_number(const char *line, const char **end, long *out) {
    const char *start = *end;
    double value = 0;
    while (start > line && !gb_is_space(start[-1]))
        start--;
    if (start == line || gb_scan_draw(start, '.', &value) != *end ||
        !(value >= 1 && value < 1e15) || value != floor(value))
        return false;
    for (*end = start; *end > line && gb_is_space((*end)[-1]);)
        --*end;
    *out = (long)value;
    return true;
}

static gb_status read_index_lines(reader *self, gb_error *err) {
    gb_arena *arena = self->input->arena;
    GB_TRY(gb_lines_open(&self->lines, arena, self->index, err));
    while (gb_lines_next(&self->lines)) {
        const char *line = self->lines.text, *end = line + strlen(line);
        series each = {.line = self->lines.place.line};
        if (!take_number(line, &end, &each.last) || !take_number(line, &end, &each.first))
            return gb_refuse(err, self->lines.place,
                             "'%.60s' is not a name and two line numbers; the index is cut off or "
                             "damaged, so write the CODA files again",
                             line);
        each.name = gb_clean_name(arena, line, (size_t)(end - line));
        if (each.last < each.first || each.last - each.first >= INT_MAX / self->chains)
            return gb_refuse(err, self->lines.place,
                             "%s cannot run from line %ld to line %ld; the index is cut off or "
                             "damaged, so write the CODA files again",
                             each.name, each.first, each.last);
        self->all = gb_arena_grow(arena, self->all, self->count, sizeof each);
        GB_TRY(gb_arena_status(arena, err));
        self->all[self->count++] = each;
    }
    return self->count > 0
               ? GB_OK
               : gb_refuse(err, self->lines.place, "the index is empty; write it again");
}

static int by_first_line(const void *a, const void *b) {
    const series *one = a, *other = b;
    return one->first != other->first ? (one->first > other->first ? 1 : -1)
                                      : one->line - other->line;
}

static gb_status read_index(reader *self, gb_strings *names, gb_error *err) {
    gb_labels seen;
    int longest = 0;
    GB_TRY(gb_lines_close(&self->lines, read_index_lines(self, err), err));
    GB_TRY(gb_labels_init(&seen, self->input->arena, self->count, err));
    qsort(self->all, (size_t)self->count, sizeof *self->all, by_first_line);
    self->kept = INT_MAX;
    for (int v = 0; v < self->count; v++) {
        const series *each = &self->all[v];
        const gb_place place = {self->index, each->line};
        if (gb_labels_add(&seen, each->name) != v)
            return gb_refuse(err, place, "%s is listed twice; remove one", each->name);
        if (v > 0 && each->first <= each[-1].last)
            return gb_refuse(
                err, place,
                "%s starts at line %ld, which belongs to %s; write the CODA files again",
                each->name, each->first, each[-1].name);
        self->kept = gb_min(self->kept, (int)(each->last - each->first + 1));
        longest = gb_max(longest, (int)(each->last - each->first + 1));
    }
    if (longest > self->kept)
        gb_note(self->input,
                "The variables have from %d to %d draws a chain. The last %d, which all have, are "
                "used.",
                self->kept, longest, self->kept);
    *names = seen.list;
    return GB_OK;
}

static gb_status read_line(reader *self, const series *of, double *iteration, double *value,
                           gb_error *err) {
    gb_lines *lines = &self->lines;
    if (!gb_lines_next(lines))
        return gb_refuse(err, lines->place,
                         "the file is cut off here, in %s, but the index needs %ld lines; copy or "
                         "write it again",
                         of->name, self->all[self->count - 1].last);
    self->position++;
    const char *at = gb_scan_draw(lines->text, '.', iteration);
    at = at != NULL && gb_is_space(*at) ? gb_scan_draw(gb_skip_spaces(at), ',', value) : NULL;
    if (at == NULL || *at != '\0' || lines->damaged || !(fabs(*iteration) < INT_MAX / 2))
        return gb_refuse(
            err, lines->place,
            "'%.60s' is not an iteration and a value of %s; the file is %s, so copy or "
            "write it again",
            lines->text, of->name, lines->ended ? "damaged" : "cut off");
    return GB_OK;
}

/* The first series sets the iterations, and all the others must have the same. */
static gb_status read_series(reader *self, int chain, int v, gb_error *err) {
    const series *each = &self->all[v];
    double iteration = 0, value = 0, *column = self->batch + v % self->width;
    while (self->position < each->last - self->kept)
        GB_TRY(read_line(self, each, &iteration, &value, err));
    for (int d = 0; d < self->kept; d++) {
        GB_TRY(read_line(self, each, &iteration, &value, err));
        if (chain == 0 && v == 0)
            self->iterations[d] = iteration;
        if (d > 0 && iteration <= self->iterations[d - 1] && chain == 0 && v == 0)
            return gb_refuse(err, self->lines.place,
                             "iteration %.0f of %s follows iteration %.0f; check that %s is this "
                             "file's index",
                             iteration, each->name, self->iterations[d - 1], self->index);
        if (iteration != self->iterations[d])
            return gb_refuse(
                err, self->lines.place,
                "%s is at iteration %.0f, where the first chain of %s is at %.0f; check "
                "that no line is lost, and that the files are of one run",
                each->name, iteration, self->all[0].name, self->iterations[d]);
        *GB_AT(column, d, self->width) = value;
    }
    return GB_OK;
}

static gb_status read_chain(reader *self, int chain, const char *path, gb_error *err) {
    gb_lines *lines = &self->lines;
    self->position = 0;
    GB_TRY(gb_lines_open(lines, self->input->arena, path, err));
    for (int first = 0; first < self->count; first += self->width) {
        const int count = gb_min(self->width, self->count - first);
        for (int v = first; v < first + count; v++)
            GB_TRY(read_series(self, chain, v, err));
        for (int d = 0; d < self->kept; d++)
            GB_TRY(gb_draws_write_part(self->draws, chain, d, first, count,
                                       GB_AT(self->batch, d, self->width), err));
    }
    if (!lines->ended)
        gb_warn(self->input,
                "%s:%d: the last line has no line break, so its value may be cut off. Check it.",
                gb_file_name(path), lines->place.line);
    if (gb_lines_next(lines))
        return gb_refuse(
            err, lines->place,
            "the file goes on after the last variable of %s; that index is cut off, or "
            "of another run",
            self->index);
    return GB_OK;
}

/* A damaged index must not make us set aside room for draws that cannot be there. */
static gb_status check_length(reader *self, const char *path, gb_error *err) {
    double iteration = 0, value = 0;
    GB_TRY(gb_lines_open(&self->lines, self->input->arena, path, err));
    while (self->position < self->all[0].last)
        GB_TRY(read_line(self, self->all, &iteration, &value, err));
    return GB_OK;
}

gb_status gb_read_coda(gb_input *input, const char *index, const gb_run_folder *folder,
                       gb_chain_files *out, gb_draws *draws, gb_error *err) {
    const int chains = out->files.count;
    reader self = {.input = input, .index = index, .chains = chains, .draws = draws};
    GB_TRY(read_index(&self, &out->names, err));
    GB_TRY(gb_lines_close(&self.lines, check_length(&self, out->files.items[0], err), err));
    self.width = gb_min(gb_min(WIDEST_BATCH, self.count), gb_max(1, MOST_BATCH_VALUES / self.kept));
    self.batch = gb_new_matrix(input->arena, self.kept, self.width);
    self.iterations = GB_NEW(input->arena, double, self.kept);
    GB_TRY(gb_run_folder_reserve(folder, 8.0 * chains * self.kept * self.count, err));
    GB_TRY(
        gb_draws_create(draws, input->arena, folder->staging, chains, self.kept, self.count, err));
    for (int chain = 0; chain < chains; chain++)
        GB_TRY(gb_lines_close(&self.lines, read_chain(&self, chain, out->files.items[chain], err),
                              err));
    out->thin = self.kept > 1 ? gb_max(1, (int)(self.iterations[1] - self.iterations[0])) : 1;
    out->warmup = (int)self.iterations[0] - out->thin;
    return GB_OK;
}
