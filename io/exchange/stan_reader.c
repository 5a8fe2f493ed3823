/* Stan CSV, as CmdStan and rstan write it: settings in comments, a header, and a line for each
 * draw. The columns whose names end with __ are the sampler's own. */
#include "core/labels.h"
#include "core/vector.h"
#include "io/exchange/exchange.h"
#include "io/exchange/lines.h"

#include <limits.h>
#include <stdlib.h>

enum { WARMUP, SAMPLES, ITERATIONS, THIN, SAVE_WARMUP, SEED, DEPTH, SETTINGS };

/* What a first pass through a file finds. */
typedef struct {
    double settings[SETTINGS]; /* -1 where the file is silent */
    bool has_no_density;       /* lp__ is only a filler */
    gb_strings columns;
    char separator;
    gb_place header, end;
    int rows, skipped;
} layout;

typedef struct {
    gb_input *input;
    gb_lines lines;
    int *variable_of; /* each column's, or -1 */
    int divergent_at, depth_at;
    double *fields, *draw;
} reader;

static gb_status read_setting(const gb_lines *lines, layout *out, gb_error *err) {
    static const struct {
        const char *key;
        int setting;
    } keys[] = {{"num_warmup", WARMUP}, {"warmup", WARMUP},   {"num_samples", SAMPLES},
                {"iter", ITERATIONS},   {"thin", THIN},       {"save_warmup", SAVE_WARMUP},
                {"seed", SEED},         {"max_depth", DEPTH}, {"max_treedepth", DEPTH}};
    char key[32], value[32];
    if (sscanf(lines->text, "# %31[a-z_] = %31[^ ,;]", key, value) != 2)
        return GB_OK;
    if (gb_equal(key, "method") && !gb_equal(value, "sample") && !gb_equal(value, "sampling") &&
        !gb_equal(value, "generate_quantities"))
        return gb_refuse(err, lines->place,
                         "the method '%s' gives no Markov chain; give the output of 'sample'",
                         value);
    out->has_no_density |= strcasestr(value, "fixed_param") != NULL;
    for (int k = 0; k < GB_COUNT(keys); k++) {
        double number = gb_equal(value, "true");
        if (gb_equal(key, keys[k].key) &&
            (gb_parse_number(value, &number) || keys[k].setting == SAVE_WARMUP) && number >= 0 &&
            number < (keys[k].setting == SEED ? INT_MAX : INT_MAX / 2))
            out->settings[keys[k].setting] = number;
    }
    return GB_OK;
}

/* theta.2.10 is theta[2,10]. */
static const char *bracketed(gb_arena *arena, const char *name) {
    const char *start = name + strlen(name);
    for (const char *at = start; at > name;) {
        while (at > name && gb_is_digit(at[-1]))
            at--;
        if (at == start || at <= name + 1 || *--at != '.')
            break;
        start = at;
    }
    if (*start == '\0')
        return name;
    char *indices = (char *)gb_format(arena, "%s", start + 1);
    for (char *dot = strchr(indices, '.'); dot != NULL; dot = strchr(dot, '.'))
        *dot = ',';
    return gb_format(arena, "%.*s[%s]", (int)(start - name), name, indices);
}

static void read_header(gb_arena *arena, const char *line, layout *out) {
    out->separator = (char)(strchr(line, ';') != NULL    ? ';'
                            : strchr(line, '\t') != NULL ? '\t'
                                                         : ',');
    bool quoted = false, indexed = false;
    for (const char *start = line, *at = line;; at++) {
        quoted ^= *at == '"';
        indexed = *at == '[' || (indexed && *at != ']');
        if (*at == '\0' || (*at == out->separator && !quoted && !indexed)) {
            gb_strings_add(&out->columns, arena,
                           bracketed(arena, gb_clean_name(arena, start, (size_t)(at - start))));
            start = at + 1;
        }
        if (*at == '\0')
            return;
    }
}

static int thinned(double iterations, const layout *file) {
    return (int)ceil(fmax(iterations, 0) / fmax(file->settings[THIN], 1));
}

static gb_status count_draws(layout *out, gb_error *err) {
    const double *set = out->settings;
    const double promised =
        set[SAMPLES] >= 0 ? set[SAMPLES] : set[ITERATIONS] - fmax(set[WARMUP], 0);
    const int wanted = thinned(promised, out), warmup = thinned(set[WARMUP], out);
    /* rstan may keep the warm-up in the file whatever save_warmup says. */
    if (out->skipped < 0)
        out->skipped =
            (set[SAVE_WARMUP] > 0 && !out->has_no_density) || out->rows == wanted + warmup ? warmup
                                                                                           : 0;
    const int kept = gb_max(0, out->rows - out->skipped);
    if (kept < wanted)
        return gb_refuse(err, out->end,
                         "the file is cut off: it has %d of the %d draws after warm-up that its "
                         "settings promise; let the chain finish, or copy it again",
                         kept, wanted);
    return kept > 0 ? GB_OK : gb_refuse(err, out->end, "the file has no draws; copy it again");
}

/* A spreadsheet's #N/A or #NUM! is a damaged draw. */
static bool is_comment(const char *line) {
    line += line[0] == '"';
    return line[0] == '#' && (strspn(line + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/") < 3 ||
                              strcspn(line, " ") < strcspn(line, ",;\t"));
}

/* Leaves out what a spreadsheet adds: its hint of the separator, and separators with no cells. */
static bool next_line(gb_lines *lines) {
    while (gb_lines_next(lines)) {
        char *end = lines->text + strlen(lines->text);
        while (end > lines->text && strchr(",; ", end[-1]) != NULL)
            *--end = '\0';
        if (lines->damaged || (end > lines->text && !gb_equal(lines->text, "sep=")))
            return true;
    }
    return false;
}

static gb_status survey(reader *self, const char *path, layout *out, gb_error *err) {
    gb_lines *lines = &self->lines;
    bool has_comments = false, is_cut = false;
    *out = (layout){.skipped = -1};
    gb_fill(SETTINGS, -1, out->settings);
    GB_TRY(gb_lines_open(lines, self->input->arena, path, err));
    while (next_line(lines)) {
        has_comments |= is_comment(lines->text);
        is_cut = has_comments && !lines->ended && !is_comment(lines->text);
        if (is_comment(lines->text) && out->columns.count == 0) {
            GB_TRY(read_setting(lines, out, err));
        } else if (is_comment(lines->text)) {
            if (strstr(lines->text, "Adaptation terminated") != NULL)
                out->skipped = out->rows;
        } else if (out->columns.count == 0) {
            read_header(self->input->arena, lines->text, out);
            out->header = lines->place;
        } else {
            out->rows++;
        }
    }
    out->end = lines->place;
    if (is_cut)
        return gb_refuse(
            err, out->end,
            "the file is cut off in this line; let the chain finish, or copy it again");
    GB_TRY(gb_arena_status(self->input->arena, err));
    return count_draws(out, err);
}

static gb_status choose_columns(reader *self, const layout *first, gb_strings *names,
                                gb_error *err) {
    gb_arena *arena = self->input->arena;
    const int count = first->columns.count;
    gb_labels seen;
    self->variable_of = GB_NEW(arena, int, count);
    self->fields = GB_NEW(arena, double, count);
    self->draw = GB_NEW(arena, double, count);
    GB_TRY(gb_labels_init(&seen, arena, count, err));
    for (int j = 0; j < count; j++) {
        const char *name = first->columns.items[j];
        const size_t length = strlen(name);
        if (length == 0 || name[0] == '.' || gb_labels_add(&seen, name) != j)
            return gb_refuse(
                err, first->header,
                "column %d, '%s', is unnamed, repeated, or not a variable; give a file "
                "for each chain, as Stan wrote it",
                j + 1, name);
        const bool own = length > 2 && gb_equal(name + length - 2, "__") &&
                         (first->has_no_density || !gb_equal(name, "lp__"));
        self->variable_of[j] = own ? -1 : names->count;
        if (!own)
            gb_strings_add(names, arena, name);
    }
    self->divergent_at = gb_labels_find(&seen, "divergent__");
    self->depth_at = gb_labels_find(&seen, "treedepth__");
    if (names->count == 0)
        return gb_refuse(err, first->header, "there is no variable; give Stan's draws");
    return gb_arena_status(arena, err);
}

static gb_status check_alike(const layout *first, const layout *other, gb_error *err) {
    for (int j = 0; j < gb_max(first->columns.count, other->columns.count); j++) {
        const char *want = j < first->columns.count ? first->columns.items[j] : "",
                   *got = j < other->columns.count ? other->columns.items[j] : "";
        if (!gb_equal(want, got))
            return gb_refuse(
                err, other->header,
                "column %d is '%s', but in %s it is '%s'; give the chains of one model", j + 1, got,
                first->header.source, want);
    }
    if (other->rows - other->skipped != first->rows - first->skipped)
        return gb_refuse(err, other->end,
                         "the file ends after %d draws, but %s has %d; give chains of one length",
                         other->rows - other->skipped, first->header.source,
                         first->rows - first->skipped);
    return GB_OK;
}

static gb_status read_fields(reader *self, const layout *file, gb_error *err) {
    const int count = file->columns.count;
    const char *at = self->lines.text, separator = file->separator;
    for (int j = 0; j < count; j++) {
        while (*at == ' ' || *at == '"')
            at++;
        const char *end = gb_scan_draw(at, separator == ',' ? '.' : ',', &self->fields[j]);
        while (end != NULL && (*end == ' ' || *end == '"'))
            end++;
        if (end == NULL || (*end != separator && *end != '\0') || self->lines.damaged)
            return gb_refuse(
                err, self->lines.place,
                "%s is '%.*s', which is not a number; the file is damaged, so copy it again",
                file->columns.items[j], gb_min(40, (int)strcspn(at, (char[]){separator, 0})), at);
        if ((*end == '\0') != (j == count - 1))
            return gb_refuse(
                err, self->lines.place,
                "the line has %s%d values, but the header has %d names; the file is cut "
                "off or damaged, so copy it again",
                *end == '\0' ? "" : "more than ", j + 1, count);
        if (self->variable_of[j] >= 0)
            self->draw[self->variable_of[j]] = self->fields[j];
        at = end + 1;
    }
    return GB_OK;
}

static gb_status read_chain(reader *self, const layout *file, int chain, gb_chain_files *out,
                            const gb_draws *draws, gb_error *err) {
    const double deepest = file->settings[DEPTH] > 0 ? file->settings[DEPTH] : 10;
    int draw = -1 - file->skipped; /* the header comes first */
    GB_TRY(gb_lines_open(&self->lines, self->input->arena, file->header.source, err));
    while (draw < draws->draws && next_line(&self->lines)) {
        if (is_comment(self->lines.text) || draw++ < 0)
            continue;
        GB_TRY(read_fields(self, file, err));
        GB_TRY(gb_draws_write(draws, chain, draw - 1, 1, self->draw, err));
        out->divergent[chain] += self->divergent_at >= 0 && self->fields[self->divergent_at] > 0;
        out->saturated[chain] += self->depth_at >= 0 && self->fields[self->depth_at] >= deepest;
    }
    return draw == draws->draws
               ? GB_OK
               : gb_refuse(err, self->lines.place, "the file changed while it was read; try again");
}

gb_status gb_read_stan_csv(gb_input *input, const gb_run_folder *folder, gb_chain_files *out,
                           gb_draws *draws, gb_error *err) {
    const int chains = out->files.count;
    layout *files = GB_NEW(input->arena, layout, chains);
    reader self = {.input = input};
    out->divergent = GB_NEW(input->arena, int, chains);
    out->saturated = GB_NEW(input->arena, int, chains);
    GB_TRY(gb_arena_status(input->arena, err));
    for (int k = 0; k < chains; k++) {
        GB_TRY(
            gb_lines_close(&self.lines, survey(&self, out->files.items[k], &files[k], err), err));
        GB_TRY(check_alike(files, &files[k], err));
    }
    const int kept = files->rows - files->skipped;
    GB_TRY(choose_columns(&self, files, &out->names, err));
    GB_TRY(gb_run_folder_reserve(folder, 8.0 * chains * kept * out->names.count, err));
    GB_TRY(
        gb_draws_create(draws, input->arena, folder->staging, chains, kept, out->names.count, err));
    for (int k = 0; k < chains; k++)
        GB_TRY(gb_lines_close(&self.lines, read_chain(&self, &files[k], k, out, draws, err), err));
    if (files->skipped > 0)
        gb_note(input, "The first %d draws of each file are warm-up, and were left out.",
                files->skipped);
    out->warmup = (int)fmax(files->settings[WARMUP], 0);
    out->thin = (int)fmax(files->settings[THIN], 1);
    out->seed = (int)fmax(files->settings[SEED], -1);
    return GB_OK;
}
