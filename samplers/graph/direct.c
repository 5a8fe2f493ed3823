/* Draws from a node's own distribution: predictions, and nodes that nothing below them informs. */
#include "models/bugs/walk.h"
#include "samplers/graph/updaters.h"

#include <stdlib.h>

int gb_draw_work_size(const gb_relation *r) {
    return r->length + 2 * r->count;
}

void gb_draw_relation(const gb_relation *r, gb_graph_chain *chain) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *x = gb_elements_of(chain->model, r), *given = x + r->count;
    double *p = chain->work, *out = p + r->length + r->count;
    for (int k = 0; k < r->length; k++)
        p[k] = gb_value(chain, given[k]);
    if (d->draw_vector != NULL)
        d->draw_vector(&chain->rng, r->count, r->length, p, out);
    else if (r->bound != 0)
        *out = gb_draw_between(d, &chain->rng, gb_value(chain, given[r->length]),
                               gb_value(chain, given[r->length + 1]), p);
    else
        *out = gb_draw_between(d, &chain->rng, -INFINITY, INFINITY, p);
    for (int k = 0; k < r->count; k++)
        if (!gb_is_number(x[k]))
            chain->values[x[k].node] = out[k];
}

static void update(const gb_updater *u, gb_graph_chain *chain) {
    gb_outputs_run(u->detail, chain);
    gb_draw_relation(gb_relation_of(chain->model, u->node), chain);
    if (isnan(chain->values[u->node]))
        chain->stuck = u->node;
    gb_plan_run(chain->dag, &u->plan, chain->values);
}

const gb_method gb_direct_method = {.name = "drawn from its parents", .update = update};

typedef struct {
    int count, *items;
} list;

static void collect(gb_walk *w, int vertex) {
    list *found = w->context;
    w->failed = w->failed || !gb_reserve(&found->items, found->count, 1, sizeof(int));
    if (!w->failed)
        found->items[found->count++] = vertex < w->nodes ? vertex : ~(vertex - w->nodes);
}

/* Moves what depends on a draw into the steps, in order, and plans the rest. */
static void separate(gb_outputs *self, gb_arena *arena, const gb_bugs_model *model, list *found,
                     bool *is_drawn) {
    int planned = 0;
    for (int k = 0; k < found->count; k++) {
        const int id = found->items[k];
        int count = 0;
        const int *operands = id >= 0 ? gb_operands(&model->dag, id, &count) : NULL;
        bool drawn = id < 0 || model->dag.nodes[id].op == GB_OP_UNKNOWN;
        for (int j = 0; j < count; j++)
            drawn = drawn || is_drawn[operands[j]];
        if (id >= 0)
            is_drawn[id] = drawn;
        if (!drawn)
            found->items[planned++] = id;
        else if (id < 0 || model->dag.nodes[id].op > GB_OP_PART)
            self->steps[self->count++] = id;
    }
    self->plan = gb_plan_of(model, arena, planned, found->items);
    gb_plan_use_matrix(&self->plan, &model->dag, arena);
}

gb_status gb_outputs_init(gb_outputs *self, gb_arena *arena, const gb_bugs_model *model, int count,
                          const gb_scaled *wanted, gb_error *err) {
    gb_arena scratch = {0};
    list found = {0};
    gb_walk w = {
        .model = model, .context = &found, .finish = collect, .stop_at = GB_IS_LIVE | GB_IN_BODY};
    for (int k = 0; k < count; k++)
        if (model->dag.nodes[wanted[k].node].op != GB_OP_CONSTANT &&
            (model->dag.nodes[wanted[k].node].flags & GB_IS_LIVE) == 0)
            gb_walk_from_node(&w, wanted[k].node);
    *self = (gb_outputs){0};
    if (found.count > 0) {
        bool *is_drawn = GB_NEW(&scratch, bool, model->dag.count);
        self->steps = GB_NEW(arena, int, found.count);
        if (is_drawn != NULL && self->steps != NULL)
            separate(self, arena, model, &found, is_drawn);
        w.failed = w.failed || is_drawn == NULL;
    }
    free(found.items);
    gb_arena_free(&scratch);
    GB_TRY(gb_walk_end(&w, err));
    return gb_arena_status(arena, err);
}

void gb_outputs_run(const gb_outputs *self, gb_graph_chain *chain) {
    gb_plan_run(chain->dag, &self->plan, chain->values);
    for (int k = 0; k < self->count; k++)
        if (self->steps[k] < 0)
            gb_draw_relation(&chain->model->relations[~self->steps[k]], chain);
        else
            chain->values[self->steps[k]] = gb_evaluate(chain->dag, self->steps[k], chain->values);
}
