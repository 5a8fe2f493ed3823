#include "models/bugs/walk.h"

#include <stdlib.h>

enum { UNSEEN, OPEN, DONE };

/* Parent `k` of a vertex, or -1 after the last. */
static int parent_of(const gb_walk *w, int vertex, int k) {
    const gb_bugs_model *m = w->model;
    int count = 0;
    if (vertex >= w->nodes) {
        const gb_relation *r = &m->relations[vertex - w->nodes];
        return k < gb_input_count(r) ? gb_parameters_of(m, r)[k].node : -1;
    }
    if (m->dag.nodes[vertex].op == GB_OP_UNKNOWN)
        return k == 0 && !w->stop_at_unknowns ? w->nodes + gb_unknown_at(m, vertex)->relation : -1;
    const int *operands = gb_operands(&m->dag, vertex, &count);
    return k < count ? operands[k] : -1;
}

static void arrive(gb_walk *w, int vertex) {
    if (vertex < w->nodes && (w->model->dag.nodes[vertex].flags & w->stop_at) != 0)
        return;
    if (w->state[vertex] == OPEN && w->cycle != NULL)
        for (int k = w->top - 1; k >= 0; k--)
            if (w->stack[k].vertex >= w->nodes) {
                w->cycle(w, w->stack[k].vertex - w->nodes);
                break;
            }
    if (w->state[vertex] != UNSEEN)
        return;
    w->failed = !gb_reserve(&w->stack, w->top, 1, sizeof *w->stack);
    if (w->failed)
        return;
    w->state[vertex] = OPEN;
    w->stack[w->top].vertex = vertex;
    w->stack[w->top++].next = 0;
}

void gb_walk_from_node(gb_walk *self, int node) {
    if (self->state == NULL && !self->failed) {
        self->nodes = self->model->dag.count;
        self->state = calloc((size_t)self->nodes + (size_t)self->model->relation_count, 1);
    }
    self->failed = self->failed || self->state == NULL;
    if (!self->failed)
        arrive(self, node);
    while (self->top > 0 && !self->failed) {
        const int vertex = self->stack[self->top - 1].vertex;
        const int parent = parent_of(self, vertex, self->stack[self->top - 1].next++);
        if (parent >= 0) {
            arrive(self, parent);
            continue;
        }
        self->top--;
        self->state[vertex] = DONE;
        self->finish(self, vertex);
    }
}

void gb_walk_from_relation(gb_walk *self, int relation) {
    gb_walk_from_node(self, self->model->dag.count + relation);
}

gb_status gb_walk_end(gb_walk *self, gb_error *err) {
    free(self->state);
    free(self->stack);
    self->state = NULL;
    self->stack = NULL;
    return self->failed
               ? gb_fail(err, GB_ENOMEM, "out of memory; free some, or fit a smaller model")
               : GB_OK;
}
