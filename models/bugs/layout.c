/* Unrolls the loops around the statements that define one variable. */
#include "core/vector.h"
#include "models/bugs/compiler.h"

typedef void (*visitor)(gb_compiler *c, const gb_scope *scope);

/* A pass that has to work out new bounds counts as at least ten, which bounds the time to count. */
enum { MOST_PASSES = 100000000, RAGGED_PASS = 10 };

static bool uses_counter(const gb_syntax *e, int depth) {
    bool uses = e->kind == GB_SYNTAX_COUNTER && e->id == depth;
    for (int k = 0; k < e->count && !uses; k++)
        uses = uses_counter(e->parts[k], depth);
    return uses;
}

/* How many passes the loops around a statement make, from the scope's depth inwards, or at least
 * enough to be over the limit. A loop is gone through only if its counter bounds an inner one. */
static double count_passes(gb_compiler *c, gb_scope *scope) {
    const gb_statement *statement = scope->statement;
    const int depth = scope->depth;
    if (depth == statement->depth)
        return 1;
    const int from = gb_fixed_integer(c, scope, statement->loops[depth].from, "a loop's bound");
    const int to = gb_fixed_integer(c, scope, statement->loops[depth].to, "a loop's bound");
    const double length = (double)to - from + 1;
    bool ragged = false;
    double passes = 0;
    for (const gb_loop *inner = statement->loops + depth + 1;
         inner < statement->loops + statement->depth; inner++)
        ragged = ragged || uses_counter(inner->from, depth) || uses_counter(inner->to, depth);
    if (length > MOST_PASSES)
        return length;
    scope->depth++;
    for (int k = from;
         k <= (ragged ? to : gb_min(from, to)) && passes <= MOST_PASSES && gb_compiling(c); k++) {
        scope->counters[depth] = k;
        const double inner = count_passes(c, scope);
        passes += ragged ? fmax(inner, RAGGED_PASS) : fmax(inner, 1) * length;
    }
    scope->depth--;
    return passes;
}

static void unroll(gb_compiler *c, gb_scope *scope, visitor visit) {
    const int depth = scope->depth;
    if (depth == scope->statement->depth) {
        visit(c, scope);
        return;
    }
    const gb_loop *loop = &scope->statement->loops[depth];
    const int from = gb_fixed_integer(c, scope, loop->from, "a loop's bound");
    const int to = gb_fixed_integer(c, scope, loop->to, "a loop's bound");
    scope->depth++;
    for (int k = from; k <= to && gb_compiling(c); k++) {
        scope->counters[depth] = k;
        unroll(c, scope, visit);
    }
    scope->depth--;
}

static void unroll_all(gb_compiler *c, int variable, visitor visit) {
    for (int s = c->definitions[variable].first_statement; s > 0; s = c->next_statement[s - 1]) {
        gb_scope scope = {.statement = &c->program->statements[s - 1]};
        if (count_passes(c, &scope) > MOST_PASSES)
            gb_compile_fail(
                c, NULL, scope.statement->target,
                "the loops around this statement make over %d passes; check their bounds",
                MOST_PASSES);
        unroll(c, &scope, visit);
    }
}

static void measure(gb_compiler *c, const gb_scope *scope) {
    const gb_syntax *target = scope->statement->target;
    gb_extents *shape = &c->model->variables[target->id].shape;
    shape->rank = gb_max(shape->rank, target->count);
    for (int d = 0; d < target->count; d++) {
        const gb_syntax *index = target->parts[d];
        if (index->kind != GB_SYNTAX_EMPTY)
            shape->extent[d] = gb_max(
                shape->extent[d],
                gb_fixed_integer(c, scope, index->kind == GB_SYNTAX_RANGE ? index->parts[1] : index,
                                 "an index on the left"));
        if (index->kind != GB_SYNTAX_EMPTY && shape->extent[d] < 1 && gb_compiling(c))
            gb_compile_fail(c, scope, index, "this index of %s is below 1; count from 1",
                            target->name);
    }
    if (gb_extents_size(shape) > GB_MOST_ELEMENTS)
        gb_compile_fail(c, scope, target, "%s would have over %d elements; check its indices",
                        target->name, GB_MOST_ELEMENTS);
}

static void claim(gb_compiler *c, const gb_scope *scope, int offset) {
    const gb_statement *statement = scope->statement;
    const gb_syntax *target = statement->target;
    gb_definitions *own = &c->definitions[target->id];
    gb_bugs_variable *variable = &c->model->variables[target->id];
    int *entry = (statement->kind == GB_STOCHASTIC ? own->stochastic : own->logical) + offset;
    const gb_statement *other =
        *entry > 0 ? &c->program->statements[c->instances[*entry - 1].statement] : NULL;
    if (other != NULL && other->kind == GB_ARGUMENT && statement->kind == GB_ARGUMENT)
        return;
    if (other != NULL)
        gb_compile_fail(
            c, scope, target, "multiple definitions of node %s, here and on line %d; %s",
            gb_element_name(&c->scratch, variable->name, &variable->shape, offset),
            other->target->at.line,
            other == statement ? "index it by each loop's counter, or move it out of the loop"
                               : "remove one");
    else if (statement->kind != GB_STOCHASTIC && own->data != NULL &&
             !isnan(own->data->values[offset]))
        gb_compile_fail(c, scope, target,
                        "multiple definitions of node %s, here and in %s; remove "
                        "one, or give NA in the data",
                        gb_element_name(&c->scratch, variable->name, &variable->shape, offset),
                        own->data->place.source);
    *entry = c->instance_count;
    if (statement->kind == GB_STOCHASTIC)
        variable->is_stochastic[offset] = true;
}

static void enter(gb_compiler *c, const gb_scope *scope) {
    const gb_section section = gb_section_of(c, scope, scope->statement->target, true);
    if (!gb_compiling(c) ||
        !gb_compiler_reserve(c, &c->instances, c->instance_count, 1, sizeof *c->instances) ||
        !gb_compiler_reserve(c, &c->counters, c->counter_count, scope->depth, sizeof *c->counters))
        return;
    c->instances[c->instance_count++] = (gb_instance){
        (int)(scope->statement - c->program->statements), c->counter_count, -1, false};
    for (int depth = 0; depth < scope->depth; depth++)
        c->counters[c->counter_count++] = scope->counters[depth];
    for (int k = 0; k < section.count && gb_compiling(c); k++)
        claim(c, scope, gb_section_offset(c, &section, k));
}

static void reconcile(gb_compiler *c, int id) {
    gb_bugs_variable *variable = &c->model->variables[id];
    const gb_data_array *data = c->definitions[id].data;
    const int first = c->definitions[id].first_statement;
    if (data != NULL)
        variable->shape = data->shape;
    for (int d = 0; data == NULL && first > 0 && d < variable->shape.rank; d++)
        if (variable->shape.extent[d] == 0)
            gb_compile_fail(c, NULL, c->program->statements[first - 1].target,
                            "nothing says how far index %d of %s runs; write its range, as in 1:N",
                            d + 1, variable->name);
}

void gb_lay_out(gb_compiler *c, int id) {
    gb_definitions *own = &c->definitions[id];
    gb_bugs_variable *variable = &c->model->variables[id];
    if (own->stage != GB_UNSEEN)
        return;
    /* Laying out cannot be begun again, so nothing below it is deferred. */
    const int nesting = c->nesting;
    c->nesting = -2000;
    own->stage = GB_MEASURING;
    if (own->data == NULL)
        unroll_all(c, id, measure);
    reconcile(c, id);
    const int size = gb_compiling(c) ? gb_extents_size(&variable->shape) : 0;
    variable->elements = GB_NEW(c->arena, gb_scaled, size);
    if (own->first_statement > 0) {
        variable->is_stochastic = GB_NEW(c->arena, bool, size);
        own->logical = GB_NEW(&c->scratch, int, size);
        own->stochastic = GB_NEW(&c->scratch, int, size);
    }
    c->dag->failed = c->dag->failed || c->arena->refused != 0 || c->scratch.refused != 0;
    for (int k = 0; k < size && gb_compiling(c); k++)
        variable->elements[k] = own->data != NULL && !isnan(own->data->values[k])
                                    ? gb_number(own->data->values[k])
                                    : (gb_scaled){GB_NO_NODE, 0};
    own->stage = GB_LAID_OUT;
    if (gb_compiling(c))
        unroll_all(c, id, enter);
    c->nesting = nesting;
}
