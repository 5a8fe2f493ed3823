#include "models/bugs/areas.h"

#include "core/vector.h"
#include "models/bugs/functions.h"
#include "models/bugs/walk.h"
#include "models/latent/registry.h"

enum { FEWEST_AREAS = 3 };

typedef struct {
    const gb_family *family; /* NULL if it has no predictor */
    gb_scaled predictor;
    double size;
} observation;

/* A constant in a Poisson predictor is the log of an exposure. */
static observation poisson_observation(gb_dag *dag, gb_scaled mean, gb_scaled eta) {
    const gb_dag_node node = dag->nodes[eta.node];
    const double offset = node.op == GB_OP_LINEAR && dag->operands[node.start] == GB_ONE
                              ? eta.scale * dag->weights[node.start]
                              : 0;
    return (observation){&gb_poisson, gb_minus(dag, eta, gb_number(offset)),
                         mean.scale * exp(offset)};
}

static observation observation_of(gb_bugs_model *m, const gb_relation *r) {
    const char *law = gb_law_of(r)->name;
    const bool is_binomial = gb_equal(law, "dbin");
    if (!is_binomial && !gb_equal(law, "dbern") && !gb_equal(law, "dpois") &&
        !gb_equal(law, "dnorm"))
        return (observation){0};
    const gb_scaled *p = gb_parameters_of(m, r);
    const gb_dag_node link = m->dag.nodes[p->node];
    if (gb_equal(law, "dnorm"))
        return (observation){gb_is_number(*p) ? NULL : &gb_gaussian, *p, 1};
    if (link.op < GB_OP_EXP || link.op > GB_OP_UNARY)
        return (observation){0};
    const gb_scaled eta = gb_value_of(&m->dag, link.operand[0]);
    if (gb_equal(law, "dpois"))
        return link.op == GB_OP_EXP ? poisson_observation(&m->dag, *p, eta) : (observation){0};
    const int function = link.op == GB_OP_UNARY ? link.detail : -1;
    const gb_family *family = link.op == GB_OP_LOGISTIC   ? &gb_logit
                              : function == GB_F_PHI      ? &gb_probit
                              : function == GB_F_ICLOGLOG ? &gb_cloglog
                                                          : NULL;
    return (observation){p->scale == 1 ? family : NULL, eta,
                         !is_binomial         ? 1
                         : gb_is_number(p[1]) ? p[1].scale
                                              : NAN};
}

static void find_car(gb_walk *w, int vertex) {
    if (vertex >= w->nodes)
        w->finished |=
            strstr(gb_law_of(&w->model->relations[vertex - w->nodes])->name, "car") != NULL;
}

/* The observed variable with the most elements; one that depends on a CAR if there is such. */
static gb_status choose_response(const gb_bugs_model *m, bool anyway, int *out, bool *is_spatial,
                                 gb_error *err) {
    bool has_car = false;
    for (int k = 0; k < m->relation_count; k++)
        has_car = has_car || strstr(gb_law_of(&m->relations[k])->name, "car") != NULL;
    for (int v = 0, most = 0; (has_car || anyway) && v < m->program->names.list.count; v++) {
        gb_walk w = {.model = m, .finish = find_car};
        int count = 0;
        for (int k = 0; m->variables[v].is_observed && k < m->relation_count; k++)
            if (m->relations[k].variable == v && m->relations[k].offset >= 0) {
                gb_walk_from_relation(&w, k);
                count++;
            }
        GB_TRY(gb_walk_end(&w, err));
        if (count >= FEWEST_AREAS && count > most && (w.finished != 0 || !has_car)) {
            most = count;
            *out = v;
        }
    }
    *is_spatial = has_car;
    return GB_OK;
}

/* Leaves the view without rows unless every observation has a predictor, under one link. */
static gb_status find_rows(gb_bugs_model *m, gb_arena *arena, int response, gb_latent *view,
                           gb_scaled **predictors, gb_error *err) {
    const gb_bugs_variable *variable = &m->variables[response];
    const int size = gb_extents_size(&variable->shape);
    int *relation_at = GB_NEW(arena, int, size), rows = 0;
    const char **ids = GB_NEW(arena, const char *, size);
    double *raw = GB_NEW(arena, double, size), *zeros = GB_NEW(arena, double, size);
    *predictors = GB_NEW(arena, gb_scaled, size);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < m->relation_count; k++)
        if (m->relations[k].variable == response && m->relations[k].offset >= 0)
            relation_at[m->relations[k].offset] = k + 1;
    for (int offset = 0; offset < size; offset++) {
        if (relation_at[offset] == 0)
            continue;
        const observation o = observation_of(m, &m->relations[relation_at[offset] - 1]);
        if (o.family == NULL || (rows > 0 && o.family != view->family))
            return GB_OK;
        const char *name = gb_element_name(arena, "", &variable->shape, offset);
        const gb_scaled y = variable->elements[offset];
        view->family = o.family;
        ids[rows] =
            gb_substring(arena, name + (*name != '\0'), strcspn(name + (*name != '\0'), "]"));
        raw[rows] = gb_is_number(y) && o.size > 0 ? y.scale / o.size : NAN;
        (*predictors)[rows++] = o.predictor;
    }
    *view = (gb_latent){.family = view->family,
                        .rows = rows,
                        .ids = ids,
                        .raw = raw,
                        .response = {.rows = rows, .y = zeros, .size = zeros, .offset = zeros}};
    return gb_arena_status(arena, err);
}

gb_status gb_find_areas(gb_bugs_model *model, gb_arena *arena, bool anyway, gb_bugs_areas *out,
                        gb_error *err) {
    gb_scaled *predictors = NULL, *scales = NULL;
    int response = -1;
    *out = (gb_bugs_areas){.predictors = gb_derived_variable(model, GB_AREA_PREDICTORS),
                           .scales = gb_derived_variable(model, GB_AREA_SCALES)};
    GB_TRY(choose_response(model, anyway, &response, &out->is_spatial, err));
    if (response >= 0)
        GB_TRY(find_rows(model, arena, response, &out->view, &predictors, err));
    if (out->view.rows == 0)
        return gb_dag_status(&model->dag, err);
    out->response = model->variables[response].name;
    GB_TRY(gb_find_area_terms(model, arena, predictors, &out->view, &scales, err));
    gb_bugs_variable *variables = model->variables;
    variables[out->predictors] = (gb_bugs_variable){
        .name = "area.predictor", .shape = {1, {out->view.rows}}, .elements = predictors};
    variables[out->scales] = (gb_bugs_variable){
        .name = "area.scale", .shape = {1, {out->view.hypers.count}}, .elements = scales};
    return gb_dag_status(&model->dag, err);
}
