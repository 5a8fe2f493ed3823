#include "io/spatial/links.h"

#include "core/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Weights printed to six digits still count as equal. */
static const double ROUNDING = 1e-5;

typedef struct {
    int from, to;
    double weight;
    int line; /* 0 for a link that was only listed the other way */
} arc;

typedef struct {
    const gb_links *links;
    const char *const *ids;
    int count;
    arc *arcs;
} network;

void gb_links_add(gb_links *self, gb_link link) {
    gb_link *items = gb_arena_grow(self->input->arena, self->items, self->count, sizeof link);
    if (items == NULL)
        return;
    items[self->count++] = link;
    self->items = items;
}

static gb_status number_areas(const gb_links *self, gb_labels *ids, gb_error *err) {
    int *lines = GB_NEW(self->input->arena, int, 2 * self->count);
    GB_TRY(gb_labels_init(ids, self->input->arena, 2 * self->count, err));
    for (int k = 0; k < self->count; k++) {
        const gb_link *link = &self->items[k];
        if (link->to != NULL && !self->omits_islands)
            continue;
        const int known = ids->list.count, area = gb_labels_add(ids, link->from);
        if (area < known && !self->omits_islands)
            return gb_refuse(err, (gb_place){self->path, link->line},
                             "area '%s' was already listed on line %d; give each area its own id",
                             link->from, lines[area]);
        lines[area] = link->line;
        if (link->to != NULL)
            gb_labels_add(ids, link->to);
    }
    return GB_OK;
}

/* R writes 100000 as 1e+05, and pandas writes 2 as 2.0 in a column with a gap. */
static bool respells_whole_number(const char *id, char *plain, size_t size) {
    const char *point = strchr(id, '.');
    double value = 0;
    if (strchr(id, '+') == NULL && (point == NULL || point[1 + strspn(point + 1, "0")] != '\0'))
        return false;
    if (!gb_parse_number(id, &value) || value != floor(value) || fabs(value) > 1e15)
        return false;
    snprintf(plain, size, "%.0f", value);
    return true;
}

static bool is_expected(const gb_links *self, const char *id) {
    return self->expected != NULL && gb_labels_find(self->expected, id) >= 0;
}

/* An edge list declares no areas, so a second spelling would silently become one. */
static gb_status refuse_respelled_ids(const gb_links *self, const gb_labels *ids, gb_error *err) {
    for (int at = 0; at < self->count; at++)
        for (int k = 0; k < 2; k++) {
            const gb_link *link = &self->items[at];
            const char *id = k == 0 ? link->from : link->to;
            char plain[24];
            if (id != NULL && respells_whole_number(id, plain, sizeof plain) &&
                !is_expected(self, id) &&
                (is_expected(self, plain) || gb_labels_find(ids, plain) >= 0))
                return gb_refuse(err, (gb_place){self->path, link->line},
                                 "'%s' looks like the area '%s' written as a decimal number, but "
                                 "ids are text; save the ids as text or as integers",
                                 id, plain);
        }
    return GB_OK;
}

static int compare_arcs(const void *left, const void *right) {
    const arc *a = left, *b = right;
    return a->from != b->from ? a->from - b->from : a->to - b->to;
}

static gb_status number_arcs(network *net, const gb_labels *ids, gb_error *err) {
    const gb_links *links = net->links;
    for (int k = 0; k < links->count; k++) {
        const gb_link *link = &links->items[k];
        const gb_place place = {links->path, link->line};
        if (link->to == NULL)
            continue;
        const arc a = {gb_labels_find(ids, link->from), gb_labels_find(ids, link->to), link->weight,
                       link->line};
        if (a.to < 0)
            return gb_refuse(err, place,
                             "area '%s' lists '%s', which is not an area of this file; correct the "
                             "id, or add that area",
                             link->from, link->to);
        if (a.to == a.from)
            return gb_refuse(err, place, "area '%s' lists itself; remove that link", link->from);
        if (!(a.weight > 0))
            return gb_refuse(err, place,
                             "the link from '%s' to '%s' has the weight %g; make it positive, or "
                             "remove the link",
                             link->from, link->to, a.weight);
        net->arcs[net->count++] = a;
    }
    qsort(net->arcs, (size_t)net->count, sizeof(arc), compare_arcs);
    for (const arc *a = net->arcs + 1; a < net->arcs + net->count; a++)
        if (compare_arcs(a - 1, a) == 0)
            return gb_refuse(
                err, (gb_place){links->path, a->line > a[-1].line ? a->line : a[-1].line},
                "area '%s' lists '%s' twice; remove one", net->ids[a->from], net->ids[a->to]);
    return GB_OK;
}

static arc *reverse_of(const network *net, const arc *a) {
    return bsearch(&(arc){.from = a->to, .to = a->from}, net->arcs, (size_t)net->count, sizeof *a,
                   compare_arcs);
}

static bool rows_sum_to_one(const network *net) {
    double total = 0;
    for (int k = 0; k < net->count; k++) {
        total += net->arcs[k].weight;
        if (k + 1 < net->count && net->arcs[k + 1].from == net->arcs[k].from)
            continue;
        if (fabs(total - 1) > 0.01)
            return false;
        total = 0;
    }
    return true;
}

static gb_status refuse_asymmetry(const network *net, const arc *a, int count, gb_error *err) {
    const gb_place place = {net->links->path, a->line};
    const char *from = net->ids[a->from], *to = net->ids[a->to];
    const arc *back = reverse_of(net, a);
    if (back == NULL)
        return gb_refuse(
            err, place,
            "neighbours are not symmetric: area '%s' lists '%s', but '%s' does not list "
            "'%s' (%d such link%s in all); add the missing link or remove this one, or "
            "ask for 'symmetrise'",
            from, to, to, from, count, gb_plural(count));
    return gb_refuse(
        err, place, "weights are not symmetric: %g from '%s' to '%s', but %g back on line %d; %s",
        a->weight, from, to, back->weight, back->line,
        rows_sum_to_one(net)
            ? "each area's weights were scaled to sum to one, so give them as they were before"
            : "make them equal, or ask for 'symmetrise'");
}

/* A list of links that gives none of them both ways means each to go both ways. */
static gb_status make_symmetric(network *net, bool symmetrise, gb_error *err) {
    const int listed = net->count;
    const arc *first = NULL;
    int faults = 0, added = 0;
    for (const arc *a = net->arcs; a < net->arcs + listed; a++) {
        const arc *back = reverse_of(net, a);
        if (back == NULL)
            net->arcs[listed + added++] = (arc){a->to, a->from, a->weight, 0};
        if ((back == NULL || fabs(back->weight / a->weight - 1) > ROUNDING) && faults++ == 0)
            first = a;
    }
    const bool undirected = net->links->omits_islands && added == listed;
    if (faults > 0 && !undirected && !symmetrise)
        return refuse_asymmetry(net, first, faults, err);
    if (faults > 0 && !undirected)
        gb_note(net->links->input,
                "%s was symmetrised: %d missing links added, and %d unequal weights averaged.",
                net->links->path, added, faults - added);
    for (arc *a = net->arcs; a < net->arcs + listed; a++) {
        arc *back = reverse_of(net, a);
        if (back != NULL)
            a->weight = back->weight = (a->weight + back->weight) / 2;
    }
    net->count += added;
    qsort(net->arcs, (size_t)net->count, sizeof(arc), compare_arcs);
    return GB_OK;
}

gb_status gb_links_to_graph(const gb_links *self, bool symmetrise, gb_graph *out, gb_error *err) {
    gb_arena *arena = self->input->arena;
    network net = {.links = self, .arcs = GB_NEW(arena, arc, 2 * self->count)};
    GB_TRY(number_areas(self, &out->ids, err));
    if (self->omits_islands)
        GB_TRY(refuse_respelled_ids(self, &out->ids, err));
    net.ids = out->ids.list.items;
    GB_TRY(number_arcs(&net, &out->ids, err));
    GB_TRY(make_symmetric(&net, symmetrise, err));
    out->start = GB_NEW(arena, int, gb_graph_size(out) + 1);
    out->neighbour = GB_NEW(arena, int, net.count);
    out->weight = GB_NEW(arena, double, net.count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < net.count; k++) {
        out->start[net.arcs[k].from + 1]++;
        out->neighbour[k] = net.arcs[k].to;
        out->weight[k] = net.arcs[k].weight;
    }
    for (int i = 0; i < gb_graph_size(out); i++)
        out->start[i + 1] += out->start[i];
    return GB_OK;
}
