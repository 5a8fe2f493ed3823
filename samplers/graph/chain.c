#include "samplers/graph/updaters.h"

gb_status gb_graph_chain_init(const gb_graph_sampler *self, gb_graph_chain *chain, gb_arena *arena,
                              gb_error *err) {
    const gb_dag *dag = &self->model->dag;
    *chain = (gb_graph_chain){.model = self->model,
                              .dag = dag,
                              .values = GB_COPY(arena, double, dag->constants, dag->count),
                              .tuning = GB_NEW(arena, double, self->tuning_size),
                              .adjoints = GB_NEW(arena, double, dag->count),
                              .work = GB_NEW(arena, double, self->work_size),
                              .workspaces = GB_NEW(arena, void *, self->workspace_count),
                              .warmup = 1000,
                              .adapting = true,
                              .stuck = -1};
    chain->rng = gb_random_for_gsl(&chain->random);
    GB_TRY(gb_arena_status(arena, err));
    for (const gb_updater *u = self->updaters; u < self->updaters + self->count; u++)
        if (u->method->new_workspace != NULL)
            chain->workspaces[u->workspace] = u->method->new_workspace(u, arena);
    return gb_arena_status(arena, err);
}

static void retune(const gb_graph_sampler *self, gb_graph_chain *chain) {
    for (int k = 0; k < self->count; k++)
        if (self->updaters[k].method->retune != NULL)
            self->updaters[k].method->retune(&self->updaters[k], chain);
}

long gb_window_start(long iteration) {
    long start = 0;
    for (long end = GB_FIRST_WINDOW; end <= iteration; end *= 2)
        start = end;
    return start;
}

void gb_graph_chain_advance(const gb_graph_sampler *self, gb_graph_chain *chain) {
    const bool early = chain->adapting && chain->iteration < 4 * GB_FIRST_WINDOW;
    for (int k = 0; k < self->count && chain->stuck < 0; k++) {
        const gb_updater *u = &self->updaters[k];
        if (u->standby || u->period == 1 || early || chain->iteration % u->period == 0)
            u->method->update(u, chain);
        k += chain->standby_needed ? 0 : u->standby_count;
    }
    chain->iteration++;
    if (chain->adapting && chain->iteration == gb_window_start(chain->iteration))
        retune(self, chain);
}

void gb_graph_chain_stop_adapting(const gb_graph_sampler *self, gb_graph_chain *chain) {
    const long start = gb_window_start(chain->iteration);
    if (chain->adapting && 2 * (chain->iteration - start) > start)
        retune(self, chain);
    chain->adapting = false;
}

gb_status gb_graph_chain_status(const gb_graph_chain *chain, int number, gb_error *err) {
    if (chain->stuck < 0)
        return GB_OK;
    gb_relation_fail(chain->model, gb_relation_of(chain->model, chain->stuck), err,
                     "in chain %d at iteration %ld no value of it was possible; check that its "
                     "parameters, and its children's, stay within their ranges",
                     number, chain->iteration);
    return GB_ENUMERIC;
}
