/* From names such as "x[,2:3]" to the elements of a model, and their values. */
#include "api/bugs/session.h"

#include "core/vector.h"

#include <stdlib.h>

static bool varies(const gb_bugs_model *m, gb_scaled element) {
    return element.node > GB_ONE && (m->dag.nodes[element.node].flags & GB_IN_BODY) == 0;
}

static void add(gb_session *self, gb_elements *out, gb_element element) {
    gb_element *grown = gb_arena_grow(&self->arena, out->items, out->count, sizeof element);
    if (grown != NULL) {
        out->items = grown;
        grown[out->count++] = element;
    }
}

static void add_within(gb_session *self, int id, const int *from, const int *to, gb_elements *out) {
    const gb_bugs_variable *variable = &self->model.variables[id];
    for (int offset = 0, size = gb_extents_size(&variable->shape);
         variable->elements != NULL && offset < size; offset++) {
        bool inside = varies(&self->model, variable->elements[offset]);
        for (int d = variable->shape.rank - 1, rest = offset; from != NULL && d >= 0;
             rest /= variable->shape.extent[d--])
            inside = inside && rest % variable->shape.extent[d] >= from[d] - 1 &&
                     rest % variable->shape.extent[d] < to[d];
        if (inside)
            add(self, out, (gb_element){id, offset});
    }
}

static bool read_ranges(gb_scanner *in, const gb_extents *shape, int *from, int *to) {
    int d = 0;
    do {
        double first = 1, last = d < shape->rank ? shape->extent[d] : 0;
        const double extent = last;
        if (gb_accept_number(in, &first))
            last = first;
        if (gb_accept(in, ":") && !gb_accept_number(in, &last))
            return false;
        if (first < 1 || last < first || last > extent)
            return false;
        from[d] = (int)first;
        to[d++] = (int)last;
    } while (gb_accept(in, ","));
    return d == shape->rank && gb_accept(in, "]");
}

gb_status gb_session_select(gb_session *self, const char *text, gb_elements *out, gb_error *err) {
    gb_scanner in = gb_scanner_of(&self->arena, "", text, err);
    const gb_strings *names = &self->program.names.list;
    const bool all = gb_accept(&in, "*");
    const char *name = gb_accept_name(&in);
    const int id = name != NULL ? gb_labels_find(&self->program.names, name) : -1;
    int from[GB_MOST_DIMENSIONS] = {0}, to[GB_MOST_DIMENSIONS] = {0};
    bool observed = false;
    for (int k = 0; k < names->count; k++) {
        observed = observed || self->model.variables[k].is_observed;
        if (all)
            add_within(self, k, NULL, NULL, out);
    }
    if (all || (id < 0 && name != NULL && gb_equal(name, "deviance"))) {
        if (observed && gb_labels_find(&self->program.names, "deviance") < 0)
            add(self, out, (gb_element){GB_DEVIANCE, 0});
        return gb_arena_status(&self->arena, err);
    }
    const int derived = gb_derived_variable(&self->model, GB_LOG_LIKELIHOODS);
    if (id < 0 && self->wants_log_lik && gb_equal(gb_skip_spaces(text), "log_lik")) {
        for (int k = 0; k < self->model.variables[derived].shape.extent[0]; k++)
            add(self, out, (gb_element){derived, k});
        return gb_arena_status(&self->arena, err);
    }
    if (id < 0)
        return gb_fail(err, GB_EINVAL, "%s is not a variable in the model; %s", text,
                       gb_suggest(&self->arena, name != NULL ? name : text, names));
    const gb_extents *shape = &self->model.variables[id].shape;
    const bool indexed = gb_accept(&in, "[");
    if ((indexed && !read_ranges(&in, shape, from, to)) || gb_peek(&in) != '\0')
        return gb_fail(
            err, GB_EINVAL,
            "%s is not within the model, where the last element is %s; correct the indices", text,
            gb_element_name(&self->arena, name, shape, gb_max(gb_extents_size(shape) - 1, 0)));
    add_within(self, id, indexed ? from : NULL, to, out);
    return gb_arena_status(&self->arena, err);
}

/* Where the list holds the predictors already, under a name of the model's own; or -1. */
static int find_predictors(const gb_session *self, const gb_elements *list) {
    const gb_bugs_variable *variables = self->model.variables;
    const gb_scaled *wanted = variables[self->areas.predictors].elements;
    for (int k = 0, matched = 0; k < list->count; k++) {
        const gb_element e = list->items[k];
        const gb_scaled x =
            e.variable == GB_DEVIANCE ? gb_number(0) : variables[e.variable].elements[e.offset];
        matched = k > 0 && list->items[k - 1].variable == e.variable ? matched : 0;
        matched =
            x.node == wanted[matched].node && x.scale == wanted[matched].scale ? matched + 1 : 0;
        if (matched == self->areas.view.rows)
            return k + 1 - matched;
    }
    return -1;
}

void gb_session_add_areas(gb_session *self, gb_elements *list, gb_latent *view) {
    const gb_elements given = *list;
    *view = self->areas.view;
    *list = (gb_elements){0};
    for (int k = 0; k < given.count; k++)
        add(self, list, given.items[k]);
    view->first_eta = find_predictors(self, list);
    for (int k = 0; view->first_eta < 0 && k < view->rows; k++)
        add(self, list, (gb_element){self->areas.predictors, k});
    view->first_eta = view->first_eta < 0 ? given.count : view->first_eta;
    view->first_hyper = list->count;
    for (int k = 0; k < view->hypers.count; k++)
        add(self, list, (gb_element){self->areas.scales, k});
}

static const char *variable_name(const gb_session *self, gb_element element) {
    return element.variable == GB_DEVIANCE ? "deviance"
                                           : self->model.variables[element.variable].name;
}

const char *gb_session_name(const gb_session *self, gb_arena *arena, gb_element element) {
    if (element.variable == GB_DEVIANCE)
        return "deviance";
    return gb_element_name(arena, variable_name(self, element),
                           &self->model.variables[element.variable].shape, element.offset);
}

int gb_compare_elements(const void *a, const void *b, void *session) {
    const gb_element *x = a, *y = b;
    return x->variable == y->variable
               ? x->offset - y->offset
               : strcmp(variable_name(session, *x), variable_name(session, *y));
}

gb_status gb_session_outputs(gb_session *self, const gb_elements *elements, gb_outputs *out,
                             gb_error *err) {
    const gb_bugs_variable *variables = self->model.variables;
    gb_scaled *wanted = NULL;
    int count = 0;
    bool fits = true;
    for (const gb_element *e = elements->items;
         fits && e != NULL && e < elements->items + elements->count; e++) {
        if (e->variable != GB_DEVIANCE && (fits = gb_reserve(&wanted, count, 1, sizeof *wanted)))
            wanted[count++] = variables[e->variable].elements[e->offset];
        for (int v = 0; e->variable == GB_DEVIANCE && v < self->program.names.list.count; v++)
            for (int k = 0; fits && k < variables[v].deviance.count &&
                            (fits = gb_reserve(&wanted, count, 1, sizeof *wanted));
                 k++)
                wanted[count++] = variables[v].deviance.items[k];
    }
    self->arena.refused += fits ? 0 : ((size_t)count + 1) * sizeof *wanted;
    const gb_status status = gb_outputs_init(out, &self->arena, &self->model, count, wanted, err);
    free(wanted);
    return status;
}

double gb_variable_deviance(const gb_bugs_variable *variable, const double *values) {
    return -2 * gb_plan_density(&(gb_plan){.term_count = variable->deviance.count,
                                           .terms = variable->deviance.items},
                                values);
}

double gb_session_deviance(const gb_session *self, const double *values) {
    double deviance = 0;
    for (int v = 0; v < self->program.names.list.count; v++)
        if (self->model.variables[v].is_observed)
            deviance += gb_variable_deviance(&self->model.variables[v], values);
    return deviance;
}
