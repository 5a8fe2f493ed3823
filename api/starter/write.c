/* Which covariates belong in a model is not for a program to say, so they are offered as comments.
 */
#include "api/starter/guess.h"
#include "api/support.h"
#include "io/spatial/polygons.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_LEVELS = 12, FEWEST_FOR_SPLINE = 20, MOST_OFFERED = 4 };

typedef struct {
    gb_arena *arena;
    gb_guess guess;
    const char *table, *neighbours, *schema;
} starter;

/* As a YAML value, on one line whatever it holds. */
static const char *value(gb_arena *arena, const char *text) {
    bool plain = text[0] != '\0' && !gb_equal(text, "null");
    for (const char *c = text; *c != '\0'; c++)
        plain = plain && (unsigned char)*c < 0x80 &&
                (gb_is_name_character(*c) || (c > text && *c == '-') || *c == '/');
    char *quoted = plain ? NULL : GB_NEW(arena, char, 4 * strlen(text) + 3), *to = quoted;
    if (quoted == NULL)
        return text;
    *to++ = '"';
    for (const unsigned char *c = (const unsigned char *)text; *c != '\0'; c++)
        if (*c < ' ' || *c == 0x7F)
            to += sprintf(to, "\\x%02X", *c);
        else
            to += sprintf(to, *c == '"' || *c == '\\' ? "\\%c" : "%c", *c);
    *to = '"';
    return quoted;
}

static void print_column(FILE *file, const starter *self, const char *key,
                         const gb_profile *column) {
    if (column != NULL)
        fprintf(file, "%s: %s\n", key, value(self->arena, column->name));
}

static bool is_free(const gb_profile *c) {
    return !c->has_role && c->missing == 0 && c->distinct > 1;
}

static void print_covariates(FILE *file, const starter *self) {
    const gb_guess *g = &self->guess;
    gb_strings fixed = {0}, gapped = {0};
    for (const gb_profile *c = g->columns; c < g->columns + g->count; c++)
        if (is_free(c) && (c->contents >= GB_HOLDS_NUMBERS ||
                           (c->distinct <= MOST_LEVELS && c->distinct < g->rows)))
            gb_strings_add(&fixed, self->arena, value(self->arena, c->name));
        else if (!c->has_role && c->missing > 0)
            gb_strings_add(&gapped, self->arena, value(self->arena, c->name));
    if (fixed.count > 0)
        fprintf(file, "\n# Covariates: remove the # and keep those that belong.\n# fixed: [%s]\n",
                gb_join(self->arena, &fixed, ", ", fixed.count));
    if (gapped.count > 0)
        fprintf(file, "\n# These have missing values, which covariates cannot: %s\n",
                gb_join(self->arena, &gapped, ", ", 10));
}

static void print_terms(FILE *file, const starter *self) {
    const gb_guess *g = &self->guess;
    int offered[2] = {0};
    fputs("\nterms:\n", file);
    if (g->id != NULL && self->neighbours != NULL)
        fprintf(file, "  space: {type: bym2, area: %s, neighbours: %s}\n",
                value(self->arena, g->id->name), value(self->arena, self->neighbours));
    else if (g->id != NULL)
        fprintf(file, "  # space: {type: bym2, area: %s, neighbours: map.shp}\n",
                value(self->arena, g->id->name));
    for (const gb_profile *c = g->columns; c < g->columns + g->count; c++) {
        const bool is_text = c->contents == GB_HOLDS_TEXT;
        const bool suits = is_text ? c->distinct > MOST_LEVELS && c->distinct < g->rows
                                   : c->distinct >= FEWEST_FOR_SPLINE;
        if (is_free(c) && suits && offered[is_text]++ < MOST_OFFERED)
            fprintf(file, "  # %s%d: {type: %s: %s}\n", is_text ? "group" : "curve",
                    offered[is_text], is_text ? "iid, group" : "spline, x",
                    value(self->arena, c->name));
    }
}

static void print_model(FILE *file, const void *what) {
    const starter *self = what;
    const gb_guess *g = &self->guess;
    if (self->schema != NULL)
        fprintf(file, "# yaml-language-server: $schema=%s\n", self->schema);
    fprintf(file, "data: %s\n", value(self->arena, self->table));
    print_column(file, self, "id", g->id != NULL && g->id->distinct == g->rows ? g->id : NULL);
    fprintf(file, "family: %s  # gaussian, poisson, binomial or negative_binomial\n", g->family);
    print_column(file, self, "response", g->response);
    print_column(file, self, "exposure", g->exposure);
    print_column(file, self, "trials", g->trials);
    if (g->response->suppressed > 0 && g->response->least == 0)
        fprintf(file, "suppressed: {below: %d, from: 1}\n", g->response->suppressed);
    else if (g->response->suppressed > 0)
        fprintf(file, "suppressed: %d\n", g->response->suppressed);
    print_covariates(file, self);
    print_terms(file, self);
    if (g->id != NULL && self->neighbours != NULL && gb_is_polygon_file(self->neighbours))
        fprintf(file, "\nmap: {file: %s, id: %s}\n", value(self->arena, self->neighbours),
                value(self->arena, g->id->name));
}

/* The real path of a file's folder, with a slash at its end. */
static gb_status folder_of(gb_arena *arena, const char *path, const char **out, gb_error *err) {
    const char *slash = strrchr(path, '/');
    char real[PATH_MAX];
    if (realpath(slash == NULL ? "." : gb_substring(arena, path, (size_t)(slash + 1 - path)),
                 real) == NULL)
        return gb_refuse(err, (gb_place){path, 0}, "%s; check the folder", strerror(errno));
    *out = gb_format(arena, "%s%s", real, real[1] == '\0' ? "" : "/");
    return gb_arena_status(arena, err);
}

/* A relative path is turned into one from the model file. */
static gb_status seen_from(gb_arena *arena, const char *model, const char **path, gb_error *err) {
    const char *from = NULL, *to = NULL, *up = "";
    size_t shared = 0;
    if (*path == NULL || (*path)[0] == '/')
        return GB_OK;
    const char *slash = strrchr(*path, '/');
    GB_TRY(folder_of(arena, model, &from, err));
    GB_TRY(folder_of(arena, *path, &to, err));
    for (size_t k = 0; from[k] != '\0' && from[k] == to[k]; k++)
        shared = from[k] == '/' ? k + 1 : shared;
    for (const char *c = from + shared; *c != '\0'; c++)
        up = *c == '/' ? gb_format(arena, "../%s", up) : up;
    *path = gb_format(arena, "%s%s%s", up, to + shared, slash == NULL ? *path : slash + 1);
    return gb_arena_status(arena, err);
}

static gb_status save(const starter *self, const char *path, gb_error *err) {
    FILE *file = fopen(path, "wxe");
    if (file == NULL)
        return gb_refuse(err, (gb_place){path, 0},
                         "cannot create it: %s; name another file with -o", strerror(errno));
    print_model(file, self);
    const bool written = ferror(file) == 0;
    if (fclose(file) == 0 && written && gb_arena_status(self->arena, err) == GB_OK)
        return GB_OK;
    unlink(path);
    GB_TRY(gb_arena_status(self->arena, err));
    return gb_fail(err, GB_EIO, "cannot write %s; check the disk", path);
}

static gb_status start(gb_input *input, const char *table_path, const char *path,
                       const gb_starter_options *options, char **notes, gb_error *err) {
    starter self = {input->arena, {0}, table_path, options->neighbours, options->schema};
    gb_table table;
    GB_TRY(gb_table_read(input, table_path, (gb_place){0}, &table, err));
    if (options->neighbours != NULL)
        GB_TRY(gb_input_bytes(input, options->neighbours, (gb_place){0}, &(gb_bytes){0}, err));
    GB_TRY(gb_guess_roles(input, &table, options, &self.guess, err));
    GB_TRY(seen_from(input->arena, path, &self.table, err));
    GB_TRY(seen_from(input->arena, path, &self.neighbours, err));
    if (options->response == NULL)
        gb_note(input, "The response was guessed to be '%s'; --response names another.",
                self.guess.response->name);
    GB_TRY(save(&self, path, err));
    return gb_capture_notes(input, notes, err);
}

gb_status gb_write_starter(const char *table, const char *path, const gb_starter_options *options,
                           char **notes, gb_error *err) {
    gb_arena arena = {0};
    const gb_status status =
        start(&(gb_input){.arena = &arena}, table, path,
              options != NULL ? options : &(gb_starter_options){0}, notes, err);
    gb_arena_free(&arena);
    return status;
}
