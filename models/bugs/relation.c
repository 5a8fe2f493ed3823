/* Stochastic statements. Their unknowns are declared before any parameter is compiled, which is
 * what lets a model have directed cycles. */
#include "models/bugs/compiler.h"
#include "models/bugs/functions.h"

#include <math.h>
#include <string.h>

static int law_number(const gb_scope *scope) {
    return scope->statement->distribution;
}

static bool is_intrinsic(const gb_law *d) {
    return d->kind == GB_INTRINSIC || d->kind == GB_FREE_INTRINSIC;
}

static bool is_univariate(const gb_law *d) {
    return d->kind <= GB_CATEGORICAL || (d->kind == GB_REWRITTEN && d->signature[0] != 'v');
}

/* The rows of a matrix-valued node, and 1 for any other. */
static int rows_of(const gb_law *d, const gb_section *section) {
    const bool is_matrix = d->kind == GB_WISHART || strncmp(d->name, "mv.", 3) == 0;
    return is_matrix && section->shape.rank == 2 ? section->shape.extent[0] : 1;
}

static gb_scaled add_unknown(gb_compiler *c, const gb_law *d, int offset) {
    gb_bugs_model *m = c->model;
    const bool counts = d->discrete;
    const bool positive = counts || (d->support >= GB_ABOVE_0 && d->support <= GB_UNIT);
    const int node = gb_dag_leaf(c->dag, GB_OP_UNKNOWN,
                                 (counts ? GB_IS_DISCRETE : 0) | (positive ? GB_IS_POSITIVE : 0));
    if (!gb_compiler_reserve(c, &m->unknowns, m->unknown_count, 1, sizeof *m->unknowns))
        return gb_number(1);
    c->dag->nodes[node].unknown = m->unknown_count;
    m->unknowns[m->unknown_count++] =
        (gb_unknown){.node = node, .relation = m->relation_count - 1, .offset = offset};
    return (gb_scaled){node, 1};
}

static gb_relation *add_relation(gb_compiler *c, const gb_scope *scope, int offset, int count,
                                 int rows) {
    gb_bugs_model *m = c->model;
    if (!gb_compiling(c) ||
        !gb_compiler_reserve(c, &m->relations, m->relation_count, 1, sizeof *m->relations))
        return NULL;
    m->relations[m->relation_count] =
        (gb_relation){.statement = (int)(scope->statement - c->program->statements),
                      .variable = scope->statement->target->id,
                      .offset = offset,
                      .count = count,
                      .rows = rows};
    return &m->relations[m->relation_count++];
}

static void check_target(gb_compiler *c, const gb_scope *scope, const gb_section *section) {
    const gb_law *d = gb_distribution_at(law_number(scope));
    const gb_syntax *target = scope->statement->target;
    const int rows = rows_of(d, section), *logical = c->definitions[section->variable].logical;
    if (is_univariate(d) && section->count > 1)
        gb_compile_fail(c, scope, target, "%s is for one value, but %s has %d here; use a loop",
                        d->name, target->name, section->count);
    if (d->kind == GB_WISHART && rows * rows != section->count)
        gb_compile_fail(c, scope, target, "dwish is for a square matrix; write %s[1:p, 1:p]",
                        target->name);
    for (int k = 0; k < section->count && gb_compiling(c); k++) {
        const gb_bugs_variable *variable = &c->model->variables[section->variable];
        const int offset = gb_section_offset(c, section, k);
        if (logical[offset] > 0)
            gb_compile_logical(c, logical[offset] - 1);
        if (logical[offset] > 0 && gb_compiling(c) && !gb_is_number(variable->elements[offset]))
            gb_compile_fail(c, scope, target,
                            "multiple definitions of node %s: it may have both <- and ~ "
                            "only if the right side of <- is data; remove one",
                            gb_element_name(&c->scratch, variable->name, &variable->shape, offset));
    }
}

/* The values that mark elements as fixed at 0 when they are 0: num for islands, or the weights of a
 * Dirichlet node if they are data. */
static gb_values push_zero_marks(gb_compiler *c, const gb_scope *scope, const gb_law *d) {
    const gb_syntax *call = scope->statement->value;
    if (is_intrinsic(d))
        return gb_push_values(c, scope, call->parts[2]);
    if (d->kind == GB_DIRICHLET && call->parts[0]->kind == GB_SYNTAX_VARIABLE &&
        c->definitions[call->parts[0]->id].first_statement == 0)
        return gb_push_values(c, scope, call->parts[0]);
    return (gb_values){.start = c->top};
}

void gb_declare_relation(gb_compiler *c, int instance) {
    if (c->instances[instance].relation >= 0)
        return;
    const gb_scope scope = gb_scope_of(c, instance);
    const gb_law *d = gb_distribution_at(law_number(&scope));
    const gb_section section = gb_section_of(c, &scope, scope.statement->target, true);
    if (c->instances[instance].busy)
        gb_compile_fail(c, &scope, scope.statement->target,
                        "the shape of %s depends on its own value; give it as data",
                        scope.statement->target->name);
    c->instances[instance].busy = true;
    check_target(c, &scope, &section);
    const gb_values marks = push_zero_marks(c, &scope, d);
    c->instances[instance].busy = false;
    gb_relation *r = add_relation(c, &scope, gb_section_offset(c, &section, 0), section.count,
                                  rows_of(d, &section));
    c->top = marks.start;
    if (r == NULL)
        return;
    gb_scaled *elements = c->model->variables[section.variable].elements;
    const int columns = r->count / r->rows;
    c->instances[instance].relation = c->model->relation_count - 1;
    for (int k = 0; k < r->count; k++) {
        const int offset = gb_section_offset(c, &section, k), row = k / columns,
                  column = k % columns;
        if (marks.count == columns && c->stack[marks.start + column].scale == 0 &&
            elements[offset].node == GB_NO_NODE)
            elements[offset] = gb_number(0);
        else if (elements[offset].node != GB_NO_NODE)
            r->flags |= GB_OBSERVED;
        else if (d->kind == GB_WISHART && column < row)
            elements[offset] = elements[gb_section_offset(c, &section, column * columns + row)];
        else
            elements[offset] = add_unknown(c, d, offset);
    }
}

static void check_argument(gb_compiler *c, const gb_scope *scope, int k, gb_values given,
                           int order) {
    const gb_syntax *call = scope->statement->value;
    const char letter = gb_distribution_at(law_number(scope))->signature[k];
    const int wanted = letter == '*'   ? given.count
                       : letter == 'v' ? order
                       : letter == 'm' ? order * order
                                       : 1;
    if (given.count != wanted)
        gb_compile_fail(c, scope, call->parts[k],
                        "parameter %d of %s has %d value%s, but needs %d; correct its indices",
                        k + 1, call->name, given.count, gb_plural(given.count), wanted);
    for (int j = 0; j < given.count && gb_compiling(c); j++) {
        const gb_scaled value = c->stack[given.start + j];
        const char *fault = gb_is_number(value) ? gb_parameter_fault(letter, value.scale) : NULL;
        if (fault != NULL)
            gb_compile_fail(c, scope, call->parts[k], "parameter %d of %s for %s is %g; make it %s",
                            k + 1, call->name, scope->statement->target->name, value.scale, fault);
    }
}

static void check_adjacency(gb_compiler *c, const gb_scope *scope, const gb_values *given,
                            int areas, int rows) {
    const gb_syntax *call = scope->statement->value;
    const bool proper = call->count == 7;
    const int adj = proper ? 2 : 0, num = proper ? 3 : 2;
    for (int k = proper; k <= num + proper; k++)
        gb_require_fixed(c, scope, call->parts[k], given[k]);
    if (given[adj].count != given[1].count || given[num].count != areas)
        gb_compile_fail(c, scope, call,
                        "%s has %d areas, %d values in num, %d in adj and %d weights; "
                        "make the first two agree, and the last two",
                        call->name, areas, given[num].count, given[adj].count, given[1].count);
    if (!proper && given[3].count != rows * rows)
        gb_compile_fail(c, scope, call->parts[3],
                        "the precision has %d values, but needs %d; correct its indices",
                        given[3].count, rows * rows);
    if (!gb_compiling(c))
        return;
    const gb_scaled *stack = c->stack;
    const gb_adjacency adjacency = {areas,
                                    given[1].count,
                                    stack + given[adj].start,
                                    stack + given[1].start,
                                    stack + given[num].start,
                                    proper ? stack + given[4].start : NULL};
    const char *fault = gb_adjacency_fault(&adjacency, &c->scratch);
    if (fault != NULL)
        gb_compile_fail(c, scope, call, "%s of %s: %s", call->name, scope->statement->target->name,
                        fault);
}

/* The sum of `count` weights on the stack. It is known to be 1 for a whole Dirichlet node, also
 * when an index chooses among several, and that keeps the node conjugate. */
static gb_scaled total_weight(gb_compiler *c, int start, int count) {
    const gb_dag_node first = c->dag->nodes[c->stack[start].node];
    const gb_unknown *unknown = gb_unknown_at(c->model, c->stack[start].node);
    int chosen = 0, shared = 0, zeros = 0;
    for (int k = 0; k < count; k++) {
        const gb_scaled p = c->stack[start + k];
        const gb_dag_node *node = &c->dag->nodes[p.node];
        const gb_unknown *other = gb_unknown_at(c->model, p.node);
        zeros += p.scale == 0;
        unknown = unknown != NULL ? unknown : other;
        chosen += p.scale == 1 && first.op == GB_OP_SELECT && node->op == GB_OP_SELECT &&
                  node->count == first.count &&
                  c->dag->operands[node->start] == c->dag->operands[first.start];
        shared += p.scale == 1 && other != NULL && other->relation == unknown->relation &&
                  (k == 0 || p.node > c->stack[start + k - 1].node);
    }
    if (shared > 0 && shared + zeros == count) {
        const gb_bugs_model *m = c->model;
        const gb_relation *r = &m->relations[unknown->relation];
        const gb_unknown *after = unknown + shared;
        const bool whole =
            (unknown == m->unknowns || unknown[-1].relation != unknown->relation) &&
            (after == m->unknowns + m->unknown_count || after->relation != unknown->relation);
        if (whole && (r->flags & GB_OBSERVED) == 0 && r->offset >= 0 &&
            gb_distribution_at(c->program->statements[r->statement].distribution)->kind ==
                GB_DIRICHLET)
            return gb_number(1);
    }
    if (chosen < count)
        return gb_total(c->dag, count, c->stack + start);
    const int totals = c->top;
    bool all_one = true;
    for (int j = 1; j < first.count && gb_compiling(c); j++) {
        for (int k = 0; k < count; k++)
            gb_push(c, gb_value_of(
                           c->dag,
                           c->dag->operands[c->dag->nodes[c->stack[start + k].node].start + j]));
        const gb_scaled total =
            gb_compiling(c) ? total_weight(c, totals + j - 1, count) : gb_number(1);
        all_one = all_one && gb_is_number(total) && fabs(total.scale - 1) < 1e-12;
        c->top = totals + j - 1;
        gb_push(c, total);
    }
    c->top = totals;
    return all_one || !gb_compiling(c)
               ? gb_number(1)
               : gb_select(c->dag, gb_value_of(c->dag, c->dag->operands[first.start]),
                           first.count - 1, c->stack + totals);
}

/* Adds what the expansions expect after the written parameters, or rewrites them. */
static void complete_parameters(gb_compiler *c, const gb_scope *scope, const gb_values *given,
                                int order, int *distribution) {
    const gb_law *d = gb_distribution_at(*distribution);
    const gb_syntax *call = scope->statement->value;
    if (d->kind == GB_CATEGORICAL || d->kind == GB_MULTINOMIAL || d->kind == GB_DIRICHLET)
        for (int k = 0; k < given[0].count; k++)
            if (gb_is_number(c->stack[given[0].start + k]) &&
                c->stack[given[0].start + k].scale < 0)
                gb_compile_fail(c, scope, call->parts[0], "weight %d of %s is negative; correct it",
                                k + 1, d->name);
    if (d->kind == GB_CATEGORICAL || d->kind == GB_MULTINOMIAL) {
        gb_push(c, total_weight(c, given[0].start, given[0].count));
    } else if (strchr(d->signature, 'm') != NULL) {
        const int k = d->kind != GB_WISHART;
        const gb_scaled determinant = gb_log_determinant(c->dag, order, c->stack + given[k].start);
        if (gb_is_number(determinant) && !isfinite(determinant.scale))
            gb_compile_fail(
                c, scope, call->parts[k],
                "this matrix is not symmetric and positive definite; correct its values");
        if (d->kind != GB_WISHART)
            gb_push(c, determinant);
    } else if (d->kind == GB_REWRITTEN && call->count == 1) {
        c->top = given[0].start;
        gb_push(c, gb_total(c->dag, given[0].count, c->stack + given[0].start));
        *distribution = gb_find_distribution("dpois");
    } else if (d->kind == GB_REWRITTEN) {
        gb_rewrite_spatial(c, scope, given);
        *distribution = gb_find_distribution(is_univariate(d) ? "dnorm" : "dmnorm");
    }
}

gb_values gb_push_parameters(gb_compiler *c, int instance, int *distribution) {
    gb_declare_relation(c, instance);
    const gb_scope scope = gb_scope_of(c, instance);
    const gb_syntax *call = scope.statement->value;
    gb_values given[GB_MOST_PARAMETERS] = {0}, out = {.start = c->top};
    *distribution = law_number(&scope);
    if (!gb_compiling(c))
        return out;
    const gb_relation r = c->model->relations[c->instances[instance].relation];
    const gb_law *d = gb_distribution_at(*distribution);
    for (int k = 0; k < call->count; k++) {
        given[k] = gb_push_values(c, &scope, call->parts[k]);
        check_argument(c, &scope, k, given[k], r.count / r.rows);
    }
    if (is_intrinsic(d) || call->count == 7)
        check_adjacency(c, &scope, given, r.count / r.rows, r.rows);
    if (gb_compiling(c))
        complete_parameters(c, &scope, given, r.count / r.rows, distribution);
    out.count = c->top - out.start;
    return out;
}

static void push_bound(gb_compiler *c, const gb_scope *scope, const gb_syntax *bound, int count,
                       double absent) {
    const gb_values given = bound->kind == GB_SYNTAX_EMPTY ? (gb_values){.start = c->top}
                                                           : gb_push_values(c, scope, bound);
    if (given.count > 1 && given.count != count)
        gb_compile_fail(c, scope, bound,
                        "this bound has %d values, but needs %d; correct its indices", given.count,
                        count);
    for (int k = given.count; k < count && gb_compiling(c); k++)
        gb_push(c, given.count == 0 ? gb_number(absent) : c->stack[given.start]);
}

/* Moves the values from `start` to the top of the stack into the model. */
static void store(gb_compiler *c, gb_relation *r, int start) {
    gb_bugs_model *m = c->model;
    const int count = c->top - start;
    c->top = start;
    if (!gb_compiling(c) ||
        !gb_compiler_reserve(c, &m->values, m->value_count, count, sizeof *m->values))
        return;
    r->start = m->value_count;
    memcpy(m->values + r->start, c->stack + start, (size_t)count * sizeof *m->values);
    m->value_count += count;
}

void gb_define_relation(gb_compiler *c, int instance) {
    const gb_scope scope = gb_scope_of(c, instance);
    const gb_statement *statement = scope.statement;
    const gb_values elements = gb_push_values(c, &scope, statement->target);
    int distribution = 0;
    const gb_values parameters = gb_push_parameters(c, instance, &distribution);
    const gb_law *d = gb_distribution_at(distribution);
    const int flags = c->model->relations[c->instances[instance].relation].flags;
    /* Censoring says nothing about a value that was observed, whose bounds may well be NA. */
    const bool bounded =
        statement->bound == 'T' ||
        (statement->bound != 0 && (elements.count > 1 || (flags & GB_OBSERVED) == 0));
    if (statement->bound != 0 && d->kind > GB_FREE_VECTOR)
        gb_compile_fail(c, &scope, statement->value, "%s cannot be bounded; remove %c(,)", d->name,
                        statement->bound);
    if (bounded) {
        push_bound(c, &scope, statement->lower, elements.count, -INFINITY);
        push_bound(c, &scope, statement->upper, elements.count, INFINITY);
    }
    gb_relation *r = &c->model->relations[c->instances[instance].relation];
    r->distribution = distribution;
    r->length = parameters.count;
    r->bound = (char)(bounded ? statement->bound : 0);
    store(c, r, elements.start);
}

gb_values gb_push_replicate(gb_compiler *c, const gb_scope *scope, int distribution, int count,
                            int rows, gb_values parameters) {
    gb_relation *r = add_relation(c, scope, -1, count, rows);
    const gb_values out = {.start = c->top, .count = count};
    if (r == NULL)
        return out;
    const gb_law *d = gb_distribution_at(distribution);
    for (int k = 0; k < count && gb_compiling(c); k++)
        gb_push(c, d->kind == GB_WISHART && k % rows < k / rows
                       ? c->stack[out.start + k % rows * rows + k / rows]
                       : add_unknown(c, d, -1));
    for (int k = 0; k < parameters.count && gb_compiling(c); k++)
        gb_push(c, c->stack[parameters.start + k]);
    r->distribution = distribution;
    r->length = parameters.count;
    store(c, r, out.start);
    c->top = out.start + count;
    return out;
}

int gb_instance_named(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference) {
    int instance = 0;
    if (reference->kind == GB_SYNTAX_VARIABLE) {
        const gb_section section = gb_section_of(c, scope, reference, true);
        const int *stochastic = c->definitions[section.variable].stochastic;
        instance = gb_compiling(c) && stochastic != NULL
                       ? stochastic[gb_section_offset(c, &section, 0)]
                       : 0;
    }
    if (instance == 0)
        gb_compile_fail(c, scope, reference,
                        "this argument must be a stochastic node; name one that has a ~");
    else
        gb_declare_relation(c, instance - 1);
    return gb_compiling(c) ? instance - 1 : -1;
}
