/* Starting values. Those not given are near the middle of a tight prior, and of moderate size under
 * a vague one, whose own draws would start the chain in a trap. */
#include "models/bugs/walk.h"
#include "samplers/graph/block.h"
#include "samplers/graph/coordinates.h"

enum { PROBES = 5, ROUNDS = 12, ATTEMPTS = 24, MOST_NOTES = 8 };

static gb_status load_element(const gb_bugs_model *m, gb_graph_chain *chain,
                              const gb_bugs_variable *variable, const gb_data_array *given, int k,
                              gb_arena *arena, gb_strings *notes, gb_error *err) {
    const gb_scaled element = variable->elements[k];
    const double value = given->values[k];
    const bool stochastic = variable->is_stochastic != NULL && variable->is_stochastic[k];
    if (isnan(value) || (element.node == GB_ONE && element.scale == value))
        return GB_OK;
    const gb_unknown *u = stochastic ? gb_unknown_at(m, element.node) : NULL;
    if (u != NULL && !(isfinite(value) &&
                       (!gb_law_of(&m->relations[u->relation])->discrete || value == floor(value))))
        return gb_refuse(err, given->place, "the initial value of %s is %g; give a %s number",
                         gb_unknown_name(m, arena, u), value, isfinite(value) ? "whole" : "finite");
    if (u != NULL) {
        chain->values[u->node] = value;
        return GB_OK;
    }
    const char *name = gb_element_name(arena, variable->name, &variable->shape, k);
    if (element.node != GB_NO_NODE && !(stochastic && !variable->in_data))
        return gb_refuse(err, given->place,
                         "%s is %s, so it takes no initial value; remove it, or give NA", name,
                         gb_is_number(element) ? "data" : "a logical node");
    if (notes->count < MOST_NOTES)
        gb_strings_addf(notes, arena,
                        "The initial value of %s is not used, since it is not sampled.", name);
    return GB_OK;
}

gb_status gb_graph_chain_load(const gb_graph_sampler *self, gb_graph_chain *chain,
                              const gb_bugs_data *inits, gb_arena *arena, gb_strings *notes,
                              gb_error *err) {
    const gb_bugs_model *m = self->model;
    chain->started = false;
    gb_blocks_restart(self, chain);
    for (const gb_data_array *given = inits->arrays;
         given != NULL && given < inits->arrays + inits->count; given++) {
        const int id = gb_labels_find(&m->program->names, given->name),
                  size = gb_extents_size(&given->shape);
        const gb_bugs_variable *variable =
            id >= 0 && m->variables[id].elements != NULL ? &m->variables[id] : NULL;
        if (variable == NULL) {
            gb_strings_addf(
                notes, arena,
                "The initial values of %s are not used, since the model has no such variable.",
                given->name);
            continue;
        }
        const gb_extents *shape = &variable->shape;
        bool fits = size == gb_extents_size(shape) || (shape->rank == 1 && given->shape.rank <= 1);
        for (int d = 0;
             fits && given->shape.rank == shape->rank && shape->rank > 1 && d < shape->rank; d++)
            fits = given->shape.extent[d] == shape->extent[d];
        for (int k = gb_extents_size(shape); fits && k < size; k++)
            fits = isnan(given->values[k]);
        if (!fits)
            return gb_refuse(
                err, given->place,
                "the initial values end at %s, but in the model the last is %s; make the shapes "
                "agree",
                gb_element_name(arena, given->name, &given->shape, gb_max(size - 1, 0)),
                gb_element_name(arena, given->name, shape, gb_extents_size(shape) - 1));
        for (int k = 0; k < gb_min(size, gb_extents_size(shape)); k++)
            GB_TRY(load_element(m, chain, variable, given, k, arena, notes, err));
    }
    return gb_arena_status(arena, err);
}

bool gb_graph_chain_is_complete(const gb_graph_sampler *self, const gb_graph_chain *chain) {
    for (int k = 0; !chain->started && k < self->model->unknown_count; k++)
        if (self->model->unknowns[k].offset >= 0 &&
            isnan(chain->values[self->model->unknowns[k].node]))
            return false;
    return true;
}

/* A bound in a cycle may have no value yet. */
static gb_range known_range(const gb_graph_chain *chain, int node) {
    const gb_range range = gb_range_of(chain, node);
    return (gb_range){isnan(range.lower) ? -INFINITY : range.lower,
                      isnan(range.upper) ? INFINITY : range.upper};
}

static double draw_scalar(gb_graph_chain *chain, const gb_relation *r, gb_range range) {
    const gb_law *d = gb_law_of(r);
    double *p = chain->work, x = NAN;
    for (int k = 0; k < r->length && r->count == 1; k++)
        p[k] = gb_value(chain, gb_parameters_of(chain->model, r)[k]);
    if (d->cdf != NULL)
        return gb_draw_between(d, &chain->rng, range.lower, range.upper, p);
    if (d->kind == GB_CATEGORICAL || d->kind == GB_CUT)
        d->draw_vector(&chain->rng, 1, r->length, p, &x);
    return x >= range.lower && x <= range.upper ? x : NAN;
}

/* `reach` is the spread on the scale without bounds. */
static double moderate_value(gb_graph_chain *chain, int node, double reach) {
    const gb_relation *r = gb_relation_of(chain->model, node);
    const gb_law *d = gb_law_of(r);
    const gb_range range = known_range(chain, node);
    double low = INFINITY, high = -INFINITY, x = NAN;
    for (int k = 0; k < (d->discrete || d->kind == GB_CUT ? 1 : PROBES); k++) {
        x = draw_scalar(chain, r, range);
        low = isnan(x) ? low : fmin(low, gb_unbind(range, x));
        high = isnan(x) ? high : fmax(high, gb_unbind(range, x));
    }
    const bool wide = range.upper - range.lower > 20 && isfinite(range.upper - range.lower);
    if (!isnan(x) && (d->discrete || (high - low < 3 && !wide)))
        return x;
    const double noise = reach * gb_random_normal(&chain->random),
                 middle = range.upper - range.lower > 4
                              ? gb_clamp(0, range.lower + 1, range.upper - 1)
                              : NAN;
    if (d->discrete)
        return gb_clamp(round(range.lower + fabs(10 * noise)), ceil(range.lower),
                        floor(range.upper));
    if (wide && middle == 0)
        return gb_clamp(noise, range.lower / 2, range.upper / 2);
    const double centre = isnan(middle) ? 0 : gb_unbind(range, middle),
                 margin = wide ? INFINITY : high - low;
    const bool far = low <= high && (centre < low - margin || centre > high + margin);
    return gb_bind(range, (far ? (low + high) / 2 : centre) + noise, &(double){0});
}

/* Gives the free elements of one row what the fixed ones leave of the total. */
static void share_out(gb_graph_chain *chain, const gb_relation *r, const gb_scaled *x, int count,
                      double total) {
    const gb_law_kind kind = gb_law_of(r)->kind;
    const gb_scaled *p = gb_parameters_of(chain->model, r);
    double sum = 0, missing = 0, unknowns = 0;
    for (int k = 0; k < count; k++) {
        const double value = gb_value(chain, x[k]);
        total -= gb_is_number(x[k]) ? value : 0;
        sum += gb_is_number(x[k]) || isnan(value) ? 0 : value;
        missing += !isnan(value) ? 0 : kind == GB_MULTINOMIAL ? gb_value(chain, p[k]) + 1e-12 : 1;
        unknowns += !gb_is_number(x[k]);
    }
    const double left = total - sum > 0 || kind == GB_MULTINOMIAL ? total - sum : total / unknowns,
                 given = sum;
    for (int k = 0; k < count && missing > 0; k++)
        if (isnan(gb_value(chain, x[k]))) {
            const double rest = given + left - sum,
                         weight = kind == GB_MULTINOMIAL ? gb_value(chain, p[k]) + 1e-12 : 1;
            sum += chain->values[x[k].node] =
                kind == GB_MULTINOMIAL ? round(rest * fmin(weight / missing, 1))
                : kind == GB_DIRICHLET ? left / missing * (0.5 + gb_random_uniform(&chain->random))
                                       : 0.1 * gb_random_normal(&chain->random);
            missing -= kind == GB_MULTINOMIAL ? weight : 0;
        }
    for (int k = 0; k < count && kind != GB_MULTINOMIAL; k++)
        if (!gb_is_number(x[k]))
            chain->values[x[k].node] = kind == GB_DIRICHLET
                                           ? chain->values[x[k].node] * total / sum
                                           : chain->values[x[k].node] + (total - sum) / unknowns;
}

static void generate(gb_graph_chain *chain, const gb_relation *r) {
    const gb_law *d = gb_law_of(r);
    const gb_scaled *x = gb_elements_of(chain->model, r), *p = x + r->count;
    const int columns = r->count / r->rows;
    if (d->kind == GB_INTRINSIC || d->kind == GB_DIRICHLET || d->kind == GB_MULTINOMIAL)
        for (int row = 0; row < r->rows; row++)
            share_out(chain, r, GB_AT(x, row, columns), columns,
                      d->kind == GB_MULTINOMIAL ? gb_value(chain, p[r->count])
                                                : d->kind == GB_DIRICHLET);
    for (int k = 0; k < r->count; k++) {
        double *value = &chain->values[x[k].node];
        if (!isnan(*value))
            continue;
        if (d->kind == GB_WISHART)
            *value = k % (columns + 1) == 0 ? exp(0.3 * gb_random_normal(&chain->random)) : 0;
        else if (d->kind == GB_FREE_VECTOR && r->bound == 0 && isfinite(gb_value(chain, p[k])))
            *value = gb_value(chain, p[k]) + 0.3 * gb_random_normal(&chain->random);
        else
            *value = moderate_value(chain, x[k].node, 0.5);
    }
}

static void settle(gb_walk *w, int vertex) {
    gb_graph_chain *chain = w->context;
    if (vertex < w->nodes) {
        chain->values[vertex] = gb_evaluate(chain->dag, vertex, chain->values);
        return;
    }
    const gb_relation *r = &w->model->relations[vertex - w->nodes];
    if ((r->flags & GB_SAMPLED) == 0)
        return;
    /* A bound may join the support and a truncation in one more operation. */
    for (int k = 0; r->bound != 0 && k < r->count; k++) {
        const gb_unknown *u = gb_unknown_at(w->model, gb_elements_of(w->model, r)[k].node);
        for (int side = 0; u != NULL && side < 2; side++) {
            const int id = (side == 0 ? u->lower : u->upper).node;
            chain->values[id] = gb_evaluate(chain->dag, id, chain->values);
        }
    }
    generate(chain, r);
}

static bool in_range(const gb_graph_chain *chain, int node) {
    const gb_range range = gb_range_of(chain, node);
    return chain->values[node] >= range.lower && chain->values[node] <= range.upper;
}

static int count_faults(const gb_graph_chain *chain, const gb_plan *plan, int node) {
    int faults = !in_range(chain, node);
    for (int k = 0; k < plan->term_count; k++)
        faults += !isfinite(chain->values[plan->terms[k].node]);
    return faults;
}

/* Tries other values for one generated unknown, and keeps the one that leaves fewest faults. */
static void repair(gb_graph_sampler *self, gb_graph_chain *chain, int node, int round) {
    gb_arena scratch = {0};
    const gb_plan plan = gb_plan_downstream(&self->planner, &scratch, 1, &node);
    double best = chain->values[node];
    int fewest = count_faults(chain, &plan, node);
    for (int attempt = 0; fewest > 0 && attempt <= ATTEMPTS; attempt++) {
        const gb_range range = known_range(chain, node);
        double x =
            attempt % 3 == 0 ? draw_scalar(chain, gb_relation_of(self->model, node), range) : NAN;
        if (isnan(x) && (chain->dag->nodes[node].flags & GB_IS_DISCRETE) != 0)
            x = gb_clamp(best + rint(gb_random_normal(&chain->random) * pow(1.5, attempt)),
                         ceil(range.lower), floor(range.upper));
        else if (isnan(x))
            x = moderate_value(chain, node, 0.3 * (attempt + round)) *
                (attempt % 3 == 2 && range.lower < 0 ? 0.01 : 1);
        chain->values[node] = attempt == ATTEMPTS ? best : x;
        gb_plan_run(chain->dag, &plan, chain->values);
        const int faults = count_faults(chain, &plan, node);
        /* Later rounds take ties too, for faults that no single change can cure. */
        if (faults < fewest + (round > 2 && attempt < 3)) {
            fewest = faults;
            best = chain->values[node];
        }
    }
    gb_arena_free(&scratch);
}

static gb_status check(const gb_bugs_model *m, const gb_graph_chain *chain, gb_error *err) {
    gb_arena scratch = {0};
    for (const gb_unknown *u = m->unknowns; u != NULL && u < m->unknowns + m->unknown_count; u++)
        if ((m->relations[u->relation].flags & GB_SAMPLED) != 0 && !in_range(chain, u->node)) {
            const gb_range range = gb_range_of(chain, u->node);
            gb_relation_fail(
                m, &m->relations[u->relation], err,
                "the initial value %g of %s is outside its range, %g to %g; give one inside",
                chain->values[u->node], gb_unknown_name(m, &scratch, u), range.lower, range.upper);
            gb_arena_free(&scratch);
            return GB_EINVAL;
        }
    for (int k = 0; k < m->relation_count; k++) {
        const gb_relation *r = &m->relations[m->order[k]];
        const gb_scaled *p = gb_parameters_of(m, r);
        bool possible = true;
        double sum = 0;
        for (int j = r->first_term; j < r->first_term + r->term_count; j++)
            possible = possible && isfinite(chain->values[m->terms.items[j].node]);
        for (int j = 0; gb_law_of(r)->kind == GB_MULTINOMIAL && j < r->count; j++)
            sum += gb_value(chain, gb_elements_of(m, r)[j]);
        if (possible && !(gb_law_of(r)->kind == GB_MULTINOMIAL && (r->flags & GB_SAMPLED) != 0 &&
                          fabs(sum - gb_value(chain, p[r->count])) > 1e-6))
            continue;
        gb_strings given = {0};
        for (int j = 0; j < gb_min(r->length, 6); j++)
            gb_strings_addf(&given, &scratch, "%g", gb_value(chain, p[j]));
        gb_relation_fail(m, r, err,
                         "at the initial values, %g is impossible under %s(%s%s); give other "
                         "initial values for it or its parents",
                         gb_value(chain, *gb_elements_of(m, r)), gb_law_of(r)->name,
                         gb_join(&scratch, &given, ", ", 6), r->length > 6 ? ", ..." : "");
        gb_arena_free(&scratch);
        return GB_EINVAL;
    }
    return GB_OK;
}

static gb_status repair_all(gb_graph_sampler *self, gb_graph_chain *chain, const bool *is_free,
                            gb_error *err) {
    const gb_bugs_model *m = self->model;
    for (int round = 0;; round++) {
        gb_plan_run(chain->dag, &self->everything, chain->values);
        const gb_status status = check(m, chain, err);
        if (status == GB_OK || round == ROUNDS)
            return status;
        for (int k = 0; k < m->unknown_count; k++) {
            const gb_relation *r = &m->relations[m->unknowns[k].relation];
            if (is_free[k] && (r->flags & GB_SAMPLED) != 0 && gb_law_of(r)->kind <= GB_FREE_VECTOR)
                repair(self, chain, m->unknowns[k].node, round);
        }
    }
}

/* BUGS never looks at the initial value of a node that it enumerates, so files in use hold
 * impossible ones. Returns whether changing those makes the whole possible. */
static bool repair_categories(gb_graph_sampler *self, gb_graph_chain *chain, const bool *generated,
                              gb_arena *scratch, gb_strings *notes) {
    const gb_bugs_model *m = self->model;
    bool *is_free = GB_COPY(scratch, bool, generated, m->unknown_count), any = false;
    double *given = GB_NEW(scratch, double, m->unknown_count);
    for (int k = 0; given != NULL && k < m->unknown_count; k++) {
        const gb_unknown *u = &m->unknowns[k];
        given[k] = chain->values[u->node];
        if (!is_free[k] && gb_law_of(&m->relations[u->relation])->discrete &&
            gb_is_number(u->upper) && isfinite(u->upper.scale) && in_range(chain, u->node))
            any = is_free[k] = true;
    }
    const bool repaired = any && repair_all(self, chain, is_free, &(gb_error){0}) == GB_OK;
    for (int k = 0; any && k < m->unknown_count; k++) {
        double *value = &chain->values[m->unknowns[k].node];
        if (repaired && !generated[k] && *value != given[k] && notes->count < MOST_NOTES)
            gb_strings_addf(
                notes, self->arena,
                "The initial value of %s, %g, is impossible along with the others, so %g is used.",
                gb_unknown_name(m, scratch, &m->unknowns[k]), given[k], *value);
        *value = repaired ? *value : given[k];
    }
    return repaired;
}

gb_status gb_graph_chain_start(gb_graph_sampler *self, gb_graph_chain *chain, gb_strings *notes,
                               gb_error *err) {
    const gb_bugs_model *m = self->model;
    gb_arena scratch = {0};
    bool *generated = GB_NEW(&scratch, bool, m->unknown_count);
    GB_TRY(gb_arena_status(&scratch, err));
    for (int k = 0; k < m->unknown_count; k++)
        generated[k] = isnan(chain->values[m->unknowns[k].node]);
    gb_walk w = {.model = m, .context = chain, .finish = settle};
    for (int k = 0; k < m->relation_count; k++)
        if ((m->relations[k].flags & GB_SAMPLED) != 0)
            gb_walk_from_relation(&w, k);
    gb_status status = gb_walk_end(&w, err);
    if (status == GB_OK)
        status = repair_all(self, chain, generated, err);
    if (status == GB_EINVAL && repair_categories(self, chain, generated, &scratch, notes))
        status = GB_OK;
    for (int k = 0; status != GB_OK && k < m->unknown_count; k++)
        if (generated[k])
            chain->values[m->unknowns[k].node] = NAN;
    chain->started = status == GB_OK;
    gb_arena_free(&scratch);
    return status;
}
