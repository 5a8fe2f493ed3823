/* From the relations to the log density. */
#include "models/bugs/functions.h"
#include "models/bugs/walk.h"

#include <math.h>

static bool all_fixed(const gb_scaled *values, int count) {
    for (int k = 0; k < count; k++)
        if (!gb_is_number(values[k]))
            return false;
    return true;
}

/* Whether it speaks to its parents, or cannot simply be drawn from them. */
static bool is_source(const gb_bugs_model *m, gb_relation *r) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *p = gb_parameters_of(m, r);
    const bool fixed_bounds = all_fixed(p + r->length, gb_input_count(r) - r->length);
    if (r->bound != 0 && !fixed_bounds && (r->bound != 'T' || d->kind == GB_FLAT))
        r->flags |= GB_SOFT_BOUNDS;
    if ((r->flags & (GB_OBSERVED | GB_SIMULATED | GB_SOFT_BOUNDS)) != 0 ||
        (d->cdf == NULL && (d->draw_vector == NULL || r->bound != 0)))
        r->flags |= GB_SAMPLED;
    else if (r->bound != 0 && r->bound != 'T')
        r->flags |= GB_CENSORED;
    return (r->flags & (GB_SAMPLED | GB_CENSORED)) != 0;
}

static void enlist(gb_walk *w, int vertex) {
    gb_bugs_model *m = w->context;
    if (vertex >= w->nodes)
        m->order[w->finished++] = vertex - w->nodes;
}

static void mark_sampled(gb_walk *w, int vertex) {
    gb_bugs_model *m = w->context;
    if (vertex < w->nodes && gb_unknown_at(m, vertex) != NULL)
        m->relations[gb_unknown_at(m, vertex)->relation].flags |= GB_SAMPLED;
}

static void mark_cycle(gb_walk *w, int relation) {
    gb_bugs_model *m = w->context;
    m->relations[relation].flags |= GB_SAMPLED;
    m->has_cycles = true;
}

static gb_status classify(gb_bugs_model *m, gb_arena *arena, gb_error *err) {
    m->order = GB_NEW(arena, int, m->relation_count);
    GB_TRY(gb_arena_status(arena, err));
    gb_walk w = {.model = m, .context = m, .finish = enlist, .cycle = mark_cycle};
    for (int k = 0; k < m->relation_count; k++)
        gb_walk_from_relation(&w, k);
    GB_TRY(gb_walk_end(&w, err));
    w = (gb_walk){.model = m, .context = m, .finish = mark_sampled};
    for (int k = 0; k < m->relation_count; k++)
        if (is_source(m, &m->relations[k]))
            gb_walk_from_relation(&w, k);
    return gb_walk_end(&w, err);
}

static gb_scaled log_mass(gb_bugs_model *m, const gb_relation *r) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *p = gb_parameters_of(m, r), lower = p[r->length], upper = p[r->length + 1];
    gb_scaled operands[GB_MOST_PARAMETERS + 2] = {lower, upper};
    if (d->log_survival != NULL && gb_is_number(lower) && gb_is_number(upper) &&
        upper.scale == INFINITY)
        return lower.scale > 0 ? d->log_survival(&m->dag, lower, p) : gb_number(0);
    for (int k = 0; k < r->length; k++)
        operands[k + 2] = p[k];
    return gb_value_of(&m->dag, gb_pooled(&m->dag,
                                          (gb_operation){.op = GB_OP_LOG_MASS,
                                                         .detail = r->distribution,
                                                         .count = r->length + 2},
                                          operands));
}

static gb_scaled tighter(gb_dag *dag, int function, gb_scaled a, gb_scaled b) {
    if (gb_is_number(a) && isinf(a.scale))
        return b;
    return gb_is_number(b) && isinf(b.scale) ? a : gb_apply(dag, function, a, b);
}

static gb_status bound_elements(gb_bugs_model *m, const gb_relation *r, gb_error *err) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *x = gb_elements_of(m, r), *p = gb_parameters_of(m, r);
    double sum = 0;
    for (int k = 0; k < r->count; k++) {
        gb_scaled lower, upper;
        gb_support_of(d, r->length, p, &lower, &upper);
        if (r->bound == 'T' || (r->bound != 0 && !gb_is_number(x[k]))) {
            lower = tighter(&m->dag, GB_F_MAX, lower, p[r->length + k]);
            upper = tighter(&m->dag, GB_F_MIN, upper, p[r->length + r->count + k]);
        }
        const double low = gb_is_number(lower) ? lower.scale : -INFINITY,
                     high = gb_is_number(upper) ? upper.scale : INFINITY;
        if (!(low <= high) || (low == high && !d->discrete))
            return gb_relation_fail(
                m, r, err, "its range, from %g to %g, is empty; correct the bounds", low, high);
        if (gb_is_number(x[k]) && !(x[k].scale >= low && x[k].scale <= high))
            return gb_relation_fail(m, r, err,
                                    "the value %g is outside the range of this %s, %g to %g; "
                                    "correct the data or the distribution",
                                    x[k].scale, d->name, low, high);
        sum += gb_is_number(x[k]) ? x[k].scale : NAN;
        if (!gb_is_number(x[k])) {
            gb_unknown *u = &m->unknowns[m->dag.nodes[x[k].node].unknown];
            u->lower = lower;
            u->upper = upper;
        }
    }
    if (d->kind == GB_MULTINOMIAL && gb_is_number(p[r->count]) &&
        fabs(sum - p[r->count].scale) > 1e-6)
        return gb_relation_fail(m, r, err,
                                "the counts add up to %g, not to the size %g; make them agree", sum,
                                p[r->count].scale);
    if (d->kind == GB_DIRICHLET && fabs(sum - 1) > 1e-3)
        return gb_relation_fail(m, r, err, "the proportions add up to %g; make them add up to 1",
                                sum);
    return GB_OK;
}

static void add_density(gb_bugs_model *m, const gb_relation *r, gb_expansion *e) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *bounds = e->p + r->length;
    if (d->expand != NULL)
        d->expand(e);
    else
        gb_add_term(e, 1,
                    gb_value_of(e->dag, gb_pooled(e->dag,
                                                  (gb_operation){.op = GB_OP_DENSITY,
                                                                 .detail = r->distribution,
                                                                 .count = 1 + r->length},
                                                  e->x)));
    if (r->bound != 'T' || d->cdf == NULL)
        return;
    gb_add_term(e, -1, log_mass(m, r));
    for (int k = 0; k < 2; k++)
        if (!gb_is_number(bounds[k]))
            gb_add_term(e, 1,
                        gb_apply(e->dag, GB_F_ORDERED, k == 0 ? bounds[0] : *e->x,
                                 k == 0 ? *e->x : bounds[1]));
}

static bool is_censored_datum(const gb_bugs_model *m, const gb_relation *r) {
    return (r->flags & GB_OBSERVED) == 0 && r->bound != 0 && r->bound != 'T' &&
           m->variables[r->variable].in_data && gb_law_of(r)->cdf != NULL;
}

static void add_deviance(gb_bugs_model *m, const gb_relation *r) {
    gb_bugs_variable *variable = &m->variables[r->variable];
    gb_expansion e = {.dag = &m->dag, .terms = &variable->deviance};
    if ((r->flags & GB_OBSERVED) == 0 && !is_censored_datum(m, r))
        return;
    /* The first term holds the constants. */
    if (!variable->is_observed && gb_reserve(&variable->deviance.items, 0, 1, sizeof(gb_scaled)))
        variable->deviance.items[variable->deviance.count++] = gb_number(0);
    variable->is_observed = variable->deviance.count > 0;
    m->dag.failed = m->dag.failed || !variable->is_observed;
    if ((r->flags & GB_OBSERVED) == 0)
        gb_add_term(&e, 1, log_mass(m, r));
    for (int k = 0; (r->flags & GB_OBSERVED) != 0 && k < r->term_count; k++)
        gb_add_term(&e, 1, m->terms.items[r->first_term + k]);
    if (variable->is_observed)
        variable->deviance.items[0].scale +=
            e.constant + ((r->flags & GB_OBSERVED) != 0 ? r->constant : 0);
}

static gb_status expand(gb_bugs_model *m, gb_relation *r, gb_error *err) {
    const gb_law *d = gb_law_of(r);
    gb_expansion e = {.dag = &m->dag,
                      .terms = &m->terms,
                      .count = r->count,
                      .length = r->length,
                      .rows = r->rows,
                      .x = gb_elements_of(m, r),
                      .p = gb_parameters_of(m, r)};
    for (int k = 0; k < gb_input_count(r); k++)
        if ((m->dag.nodes[e.p[k].node].flags & GB_IN_BODY) != 0)
            return gb_relation_fail(m, r, err,
                                    "it depends on the argument of F or D; use that only inside "
                                    "integral, solution or ode");
    if (r->bound == 'T' && d->cdf == NULL && d->kind != GB_FLAT &&
        !all_fixed(e.p, gb_input_count(r)))
        return gb_relation_fail(m, r, err,
                                "%s can be truncated only if its parameters and bounds are data; "
                                "use C(,) for censoring",
                                d->name);
    GB_TRY(bound_elements(m, r, err));
    r->flags &= (r->flags & GB_SAMPLED) != 0 ? ~GB_CENSORED : ~0;
    r->first_term = m->terms.count;
    if ((r->flags & GB_SAMPLED) != 0)
        add_density(m, r, &e);
    else if ((r->flags & GB_CENSORED) != 0)
        gb_add_term(&e, 1, log_mass(m, r));
    r->term_count = m->terms.count - r->first_term;
    GB_TRY(gb_dag_status(&m->dag, err));
    if (!isfinite(e.constant))
        return gb_relation_fail(
            m, r, err,
            "%s is impossible under this %s, whatever the unknowns are; correct the data or the "
            "parameters",
            (r->flags & GB_OBSERVED) != 0 ? "the observed value" : "every value", d->name);
    r->constant = e.constant;
    add_deviance(m, r);
    return GB_OK;
}

static void mark_live(gb_bugs_model *m) {
    gb_dag_node *nodes = m->dag.nodes;
    for (int j = 0; j < m->relation_count; j++)
        for (int k = 0; k < m->relations[j].term_count; k++) {
            const gb_scaled term = m->terms.items[m->relations[j].first_term + k];
            nodes[term.node].flags |= GB_IS_TERM | GB_IS_LIVE;
            m->weights[term.node] += term.scale;
        }
    for (int k = 0; k < m->unknown_count; k++) {
        const gb_unknown *u = &m->unknowns[k];
        const gb_relation *r = &m->relations[u->relation];
        if ((r->flags & GB_SAMPLED) == 0)
            continue;
        nodes[u->node].flags |= GB_IS_LIVE;
        nodes[u->lower.node].flags |= GB_IS_LIVE;
        nodes[u->upper.node].flags |= GB_IS_LIVE;
    }
    for (int id = m->dag.count - 1; id >= 0; id--) {
        int count = 0;
        const int *operands = gb_operands(&m->dag, id, &count);
        for (int k = 0; (nodes[id].flags & GB_IS_LIVE) != 0 && k < count; k++)
            nodes[operands[k]].flags |= GB_IS_LIVE;
    }
    for (int id = 0; id < m->dag.count; id++)
        if (nodes[id].op == GB_OP_PART)
            nodes[id].flags |= nodes[nodes[id].operand[0]].flags & GB_IS_LIVE;
}

/* Observations that share a term, such as the log of their precision, then add it once. `place` is
 * by node, and is 0 before and after. */
static void merge_terms(gb_terms *terms, double *place) {
    int kept = 0;
    for (int k = 0; k < terms->count; k++) {
        const gb_scaled term = terms->items[k];
        if (place[term.node] > 0) {
            terms->items[(int)place[term.node] - 1].scale += term.scale;
        } else {
            terms->items[kept++] = term;
            place[term.node] = kept;
        }
    }
    terms->count = kept;
    for (int k = 0; k < kept; k++)
        place[terms->items[k].node] = 0;
}

gb_status gb_bugs_assemble(gb_bugs_model *self, gb_arena *arena, gb_error *err) {
    GB_TRY(classify(self, arena, err));
    for (int k = 0; k < self->relation_count; k++)
        GB_TRY(expand(self, &self->relations[k], err));
    GB_TRY(gb_join_conditionals(self, err));
    self->weights = GB_NEW(arena, double, self->dag.count);
    GB_TRY(gb_arena_status(arena, err));
    for (int v = 0; v < self->program->names.list.count; v++)
        merge_terms(&self->variables[v].deviance, self->weights);
    mark_live(self);
    return GB_OK;
}

gb_status gb_add_log_likelihoods(gb_bugs_model *self, gb_arena *arena, gb_error *err) {
    gb_scaled *elements = GB_NEW(arena, gb_scaled, self->relation_count);
    int count = 0;
    GB_TRY(gb_arena_status(arena, err));
    for (const gb_relation *r = self->relations;
         r != NULL && r < self->relations + self->relation_count; r++)
        if ((r->flags & GB_OBSERVED) != 0)
            elements[count++] =
                gb_plus(&self->dag, gb_number(r->constant),
                        gb_total(&self->dag, r->term_count, self->terms.items + r->first_term));
        else if (is_censored_datum(self, r))
            elements[count++] = log_mass(self, r);
    self->variables[gb_derived_variable(self, GB_LOG_LIKELIHOODS)] =
        (gb_bugs_variable){.name = "log_lik", .shape = {1, {count}}, .elements = elements};
    return gb_dag_status(&self->dag, err);
}
