/* Says which updater each node got. */
#include "samplers/graph/block.h"

typedef struct {
    const char *method;
    int first, count;
    int next; /* the variable's next line, from 1 */
} line;

typedef struct {
    const gb_bugs_model *model;
    gb_arena *arena;
    int count, *first_line; /* by variable, from 1 */
    line *lines;
} account;

static void enter(account *a, const char *method, int node) {
    int *first = &a->first_line[gb_relation_of(a->model, node)->variable], k = *first, last = 0;
    for (; k > 0 && a->lines[k - 1].method != method; k = a->lines[k - 1].next)
        last = k;
    if (k > 0) {
        a->lines[k - 1].count++;
        return;
    }
    line *grown = gb_arena_grow(a->arena, a->lines, a->count, sizeof(line));
    if (grown == NULL)
        return;
    a->lines = grown;
    grown[a->count++] = (line){method, node, 1, 0};
    *(last > 0 ? &grown[last - 1].next : first) = a->count;
}

gb_strings gb_graph_sampler_describe(const gb_graph_sampler *self, gb_arena *arena) {
    const gb_bugs_model *m = self->model;
    account a = {m, arena, 0, GB_NEW(arena, int, m->program->names.list.count), NULL};
    gb_strings out = {0};
    const char **last = GB_NEW(arena, const char *, m->unknown_count);
    a.lines = gb_arena_grow(arena, NULL, 0, sizeof(line));
    if (last == NULL || a.lines == NULL)
        return out;
    for (int k = 0; k < self->count; k++) {
        const gb_updater *u = &self->updaters[k];
        const gb_graph_block *block = gb_block_of(u);
        for (int j = 0; !u->standby && j < u->count; j++) {
            const int node = u->members != NULL ? u->members[j] : u->node;
            if (last[m->dag.nodes[node].unknown] != u->method->name)
                enter(&a, u->method->name, node);
            last[m->dag.nodes[node].unknown] = u->method->name;
        }
        for (int j = 0; block != NULL && j < block->hyper_count; j++)
            enter(&a, u->count > 0 ? "jointly with the block that it scales" : u->method->name,
                  block->hypers[j]);
    }
    for (int k = 0; k < m->unknown_count; k++)
        if ((m->relations[m->unknowns[k].relation].flags & GB_SAMPLED) == 0)
            enter(&a, gb_direct_method.name, m->unknowns[k].node);
    for (int v = 0; v < m->program->names.list.count; v++)
        for (int k = a.first_line[v] - 1; k >= 0; k = a.lines[k].next - 1)
            gb_strings_addf(
                &out, arena, "%s%s: %s",
                gb_unknown_name(m, arena, gb_unknown_at(m, a.lines[k].first)),
                a.lines[k].count > 1 ? gb_format(arena, " and %d more", a.lines[k].count - 1) : "",
                a.lines[k].method);
    return out;
}
