/* DIC as BUGS has it: the plug-in is at the posterior means of the stochastic parents. */
#include "api/bugs/session.h"

#include "core/vector.h"
#include "models/bugs/walk.h"

int gb_dic_size(const gb_session *self) {
    return self->model.unknown_count + self->program.names.list.count;
}

static gb_status walk_deviance(gb_walk *w, gb_error *err) {
    const gb_bugs_model *m = w->model;
    w->stop_at_unknowns = true;
    w->stop_at = GB_IN_BODY;
    for (int v = 0; v < m->program->names.list.count; v++)
        for (int k = 0; k < m->variables[v].deviance.count; k++)
            gb_walk_from_node(w, m->variables[v].deviance.items[k].node);
    return gb_walk_end(w, err);
}

static void find_discrete(gb_walk *w, int node) {
    if (gb_unknown_at(w->model, node) != NULL &&
        gb_law_of(gb_relation_of(w->model, node))->discrete)
        w->finished = node;
}

gb_status gb_dic_obstacle(gb_session *self, const char **out, gb_error *err) {
    gb_walk w = {.model = &self->model, .finish = find_discrete};
    GB_TRY(walk_deviance(&w, err));
    *out = w.finished == 0 ? NULL
                           : gb_unknown_name(&self->model, &self->arena,
                                             gb_unknown_at(&self->model, w.finished));
    return GB_OK;
}

void gb_dic_add(const gb_session *self, const double *values, double *sums) {
    const gb_bugs_model *m = &self->model;
    for (int k = 0; k < m->unknown_count; k++)
        sums[k] += values[m->unknowns[k].node];
    for (int v = 0; v < self->program.names.list.count; v++)
        if (m->variables[v].is_observed)
            sums[m->unknown_count + v] += gb_variable_deviance(&m->variables[v], values);
}

static void evaluate(gb_walk *w, int node) {
    double *values = w->context;
    values[node] = gb_evaluate(&w->model->dag, node, values);
}

gb_status gb_dic_find(gb_session *self, const double *sums, double draws, double *mean,
                      double *at_mean, gb_error *err) {
    const gb_bugs_model *m = &self->model;
    const int size = gb_dic_size(self);
    gb_arena scratch = {0};
    double *values = GB_COPY(&scratch, double, m->dag.constants, m->dag.count),
           *means = GB_NEW(&scratch, double, size);
    gb_status status = gb_arena_status(&scratch, err);
    for (int chain = 0; status == GB_OK && chain < self->chain_count; chain++)
        gb_axpy(size, 1 / (draws * self->chain_count), GB_AT(sums, chain, size), means);
    for (int k = 0; status == GB_OK && k < m->unknown_count; k++)
        values[m->unknowns[k].node] = means[k];
    if (status == GB_OK)
        status = walk_deviance(&(gb_walk){.model = m, .context = values, .finish = evaluate}, err);
    for (int v = 0; status == GB_OK && v < self->program.names.list.count; v++) {
        mean[v] = means[m->unknown_count + v];
        at_mean[v] = gb_variable_deviance(&m->variables[v], values);
    }
    gb_arena_free(&scratch);
    return status;
}
