/* The vectors num, adj and, if it is there, weights, of a BUGS data list. */
#include "io/spatial/links.h"

#include <math.h>
#include <string.h>

typedef struct {
    int count, line; /* line 0 if the vector is absent */
    double *values;
    int *lines;
} vector;

typedef struct {
    const char *at;
    int line;
} cursor;

static void skip_blanks(cursor *c) {
    for (; gb_is_space(*c->at) || *c->at == '#'; c->at += *c->at == '#' ? strcspn(c->at, "\n") : 1)
        c->line += *c->at == '\n';
}

static bool accept(cursor *c, char wanted) {
    skip_blanks(c);
    return *c->at == wanted && *c->at++ == wanted;
}

/* Moves to just after "name = c(". */
static bool find_vector(cursor *c, const char *name) {
    for (skip_blanks(c); *c->at != '\0'; skip_blanks(c)) {
        size_t length = 0;
        while (gb_is_name_character(c->at[length]))
            length++;
        const bool named = length == strlen(name) && strncmp(c->at, name, length) == 0;
        c->at += length == 0 ? 1 : length;
        if (named && accept(c, '=') && accept(c, 'c') && accept(c, '('))
            return true;
    }
    return false;
}

static gb_status read_vector(const gb_links *links, const char *text, const char *name, vector *out,
                             gb_error *err) {
    gb_arena *arena = links->input->arena;
    cursor c = {text, 1};
    *out = (vector){0};
    if (!find_vector(&c, name))
        return GB_OK;
    const size_t most = strlen(c.at) / 2 + 1;
    *out = (vector){0, c.line, GB_NEW(arena, double, most), GB_NEW(arena, int, most)};
    GB_TRY(gb_arena_status(arena, err));
    while (!accept(&c, ')')) {
        const char *end = gb_scan_number(c.at, &out->values[out->count]);
        if (end == NULL)
            return gb_refuse(err, (gb_place){links->path, c.line},
                             "expected a number or ')' in '%s'; correct the list", name);
        out->lines[out->count++] = c.line;
        c.at = end + (*end == 'L');
        accept(&c, ',');
    }
    return GB_OK;
}

gb_status gb_read_bugs_adjacency(gb_links *links, const char *text, gb_error *err) {
    gb_arena *arena = links->input->arena;
    vector num, adj, weights;
    double total = 0;
    GB_TRY(read_vector(links, text, "num", &num, err));
    GB_TRY(read_vector(links, text, "adj", &adj, err));
    GB_TRY(read_vector(links, text, "weights", &weights, err));
    if (num.line == 0 || adj.line == 0)
        return gb_refuse(err, (gb_place){links->path, 1},
                         "this BUGS list has no adjacency; it needs num = c(...) and adj = c(...)");
    for (int i = 0; i < num.count; i++)
        total += num.values[i] >= 0 && num.values[i] == floor(num.values[i]) ? num.values[i] : NAN;
    if (total != adj.count || (weights.line != 0 && weights.count != adj.count))
        return gb_refuse(err, (gb_place){links->path, adj.line},
                         "'adj' has %d entries, 'num' adds up to %g and there are %d weights; make "
                         "them agree, with whole numbers in 'num'",
                         adj.count, total, weights.count);
    for (int i = 0, e = 0; i < num.count; i++) {
        const char *id = gb_format(arena, "%d", i + 1);
        gb_links_add(links, (gb_link){id, NULL, 0, num.lines[i]});
        for (const int end = e + (int)num.values[i]; e < end; e++)
            gb_links_add(links, (gb_link){id, gb_format(arena, "%.15g", adj.values[e]),
                                          weights.line == 0 ? 1 : weights.values[e], adj.lines[e]});
    }
    links->numbered = true;
    return gb_arena_status(arena, err);
}
