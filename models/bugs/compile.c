#include "models/bugs/compiler.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A chain of definitions that nests deeper is compiled from its far end, to spare the stack. */
enum { DEEPEST = 400 };

void gb_compile_fail(gb_compiler *c, const gb_scope *scope, const gb_syntax *at, const char *format,
                     ...) {
    char cause[700];
    va_list arguments;
    if (!gb_compiling(c))
        return;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    gb_strings counters = {0};
    for (int k = 0; scope != NULL && k < scope->depth; k++)
        gb_strings_addf(&counters, &c->scratch, "%s = %d", scope->statement->loops[k].counter,
                        scope->counters[k]);
    c->status = gb_fail(c->err, GB_EINVAL, "%s:%d:%d: %s%s%s%s", c->program->path, at->at.line,
                        at->at.column, counters.count > 0 ? "at " : "",
                        gb_join(&c->scratch, &counters, ", ", GB_MOST_LOOPS),
                        counters.count > 0 ? ": " : "", cause);
}

bool gb_compiler_reserve(gb_compiler *c, void *items, int count, int more, size_t size) {
    c->dag->failed = c->dag->failed || !gb_reserve(items, count, more, size);
    return !c->dag->failed;
}

gb_scope gb_scope_of(const gb_compiler *c, int instance) {
    gb_scope scope = {.statement = &c->program->statements[c->instances[instance].statement]};
    for (; scope.depth < scope.statement->depth; scope.depth++)
        scope.counters[scope.depth] = c->counters[c->instances[instance].counters + scope.depth];
    return scope;
}

static void assign(gb_compiler *c, const gb_scope *scope, const gb_section *section) {
    const gb_statement *statement = scope->statement;
    gb_bugs_variable *variable = &c->model->variables[section->variable];
    const bool is_argument = statement->kind == GB_ARGUMENT;
    const gb_values values = is_argument ? (gb_values){.start = c->top, .count = section->count}
                                         : gb_push_values(c, scope, statement->value);
    if (values.count != section->count)
        gb_compile_fail(c, scope, statement->target,
                        "%s has %d element%s here, but the right side has "
                        "%d; make them agree, or use a loop",
                        variable->name, section->count, gb_plural(section->count), values.count);
    for (int k = 0; k < section->count && gb_compiling(c); k++) {
        gb_scaled *element = &variable->elements[gb_section_offset(c, section, k)];
        if (!is_argument)
            *element = c->stack[values.start + k];
        else if (element->node == GB_NO_NODE)
            *element = (gb_scaled){gb_dag_leaf(c->dag, GB_OP_SLOT, GB_IN_BODY), 1};
    }
    c->top = values.start;
}

void gb_compile_logical(gb_compiler *c, int instance) {
    const gb_scope scope = gb_scope_of(c, instance);
    const gb_section section = gb_section_of(c, &scope, scope.statement->target, true);
    const gb_bugs_variable *variable = &c->model->variables[section.variable];
    if (!gb_compiling(c) ||
        variable->elements[gb_section_offset(c, &section, 0)].node != GB_NO_NODE)
        return;
    if (c->instances[instance].busy) {
        gb_compile_fail(c, &scope, scope.statement->target,
                        "%s is defined in terms of itself; give the "
                        "new value a name of its own",
                        gb_element_name(&c->scratch, variable->name, &variable->shape,
                                        gb_section_offset(c, &section, 0)));
    } else if (c->nesting > DEEPEST) {
        c->deferred = instance;
    } else {
        c->instances[instance].busy = true;
        c->nesting++;
        assign(c, &scope, &section);
        c->nesting--;
        c->instances[instance].busy = false;
    }
}

/* Does the work, after whatever it defers. */
static void complete(gb_compiler *c, int instance, void (*work)(gb_compiler *, int)) {
    int *waiting = NULL, count = 0;
    do {
        const int current = count > 0 ? waiting[count - 1] : instance;
        c->top = 0;
        c->instances[current].busy = false;
        (count > 0 ? gb_compile_logical : work)(c, current);
        if (c->deferred >= 0 && gb_compiler_reserve(c, &waiting, count, 1, sizeof *waiting)) {
            c->instances[current].busy = count > 0 || work == gb_compile_logical;
            waiting[count++] = c->deferred;
            c->deferred = -1;
        } else {
            count--;
        }
    } while (count >= 0 && gb_compiling(c));
    free(waiting);
}

static gb_status run(gb_compiler *c, const gb_bugs_data *data, const char *simulated) {
    const gb_bugs_program *program = c->program;
    const gb_strings *names = &program->names.list;
    gb_bugs_model *model = c->model;
    model->variables = GB_NEW(c->arena, gb_bugs_variable, names->count + GB_DERIVED_VARIABLES);
    c->definitions = GB_NEW(&c->scratch, gb_definitions, names->count);
    c->next_statement = GB_NEW(&c->scratch, int, program->count);
    GB_TRY(gb_arena_status(c->arena, c->err));
    GB_TRY(gb_arena_status(&c->scratch, c->err));
    for (int k = 0; k < names->count; k++) {
        c->definitions[k].data = gb_bugs_data_find(data, names->items[k]);
        model->variables[k] =
            (gb_bugs_variable){.name = names->items[k], .in_data = c->definitions[k].data != NULL};
    }
    for (int s = program->count; s > 0; s--) {
        gb_definitions *own = &c->definitions[program->statements[s - 1].target->id];
        c->next_statement[s - 1] = own->first_statement;
        own->first_statement = s;
    }
    for (int s = 0; s < program->count && gb_compiling(c); s++)
        gb_lay_out(c, program->statements[s].target->id);
    /* The unknowns come first, so that those of one variable lie together. */
    for (int pass = 0; pass < 3; pass++)
        for (int k = 0; k < c->instance_count && gb_compiling(c); k++)
            if ((program->statements[c->instances[k].statement].kind == GB_STOCHASTIC) !=
                (pass == 1))
                complete(c, k,
                         pass == 0   ? gb_declare_relation
                         : pass == 1 ? gb_compile_logical
                                     : gb_define_relation);
    for (int k = 0; simulated != NULL && k < model->relation_count; k++)
        if (model->relations[k].offset >= 0 &&
            gb_equal(names->items[model->relations[k].variable], simulated))
            model->relations[k].flags |= GB_SIMULATED;
    GB_TRY(gb_dag_status(c->dag, c->err));
    return c->status;
}

gb_status gb_bugs_compile(gb_arena *arena, const gb_bugs_program *program, const gb_bugs_data *data,
                          const char *simulated, gb_bugs_model *out, gb_error *err) {
    *out = (gb_bugs_model){.program = program};
    gb_dag_init(&out->dag);
    gb_compiler c = {.arena = arena,
                     .model = out,
                     .dag = &out->dag,
                     .program = program,
                     .data = data,
                     .deferred = -1,
                     .err = err};
    const gb_status status = run(&c, data, simulated);
    free(c.instances);
    free(c.counters);
    free(c.stack);
    gb_arena_free(&c.scratch);
    return status != GB_OK ? status : gb_bugs_assemble(out, arena, err);
}

void gb_bugs_model_free(gb_bugs_model *self) {
    for (int k = 0; self->variables != NULL && k < self->program->names.list.count; k++)
        free(self->variables[k].deviance.items);
    gb_dag_free(&self->dag);
    free(self->relations);
    free(self->unknowns);
    free(self->values);
    free(self->terms.items);
    *self = (gb_bugs_model){0};
}

static const char *name_at(const gb_bugs_model *m, gb_arena *arena, int id, int offset) {
    const gb_bugs_variable *variable = &m->variables[id];
    if (offset < 0)
        return gb_format(arena, "a copy in %s", variable->name);
    return gb_element_name(arena, variable->name, &variable->shape, offset);
}

const char *gb_relation_name(const gb_bugs_model *m, gb_arena *arena, const gb_relation *r) {
    return name_at(m, arena, r->variable, r->offset);
}

const char *gb_unknown_name(const gb_bugs_model *m, gb_arena *arena, const gb_unknown *u) {
    return name_at(m, arena, m->relations[u->relation].variable, u->offset);
}

gb_status gb_relation_fail(const gb_bugs_model *m, const gb_relation *r, gb_error *err,
                           const char *format, ...) {
    const gb_position at = m->program->statements[r->statement].target->at;
    gb_arena scratch = {0};
    char cause[700];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    gb_error_set(err, (gb_place){0}, "%s:%d:%d: node %s: %s", m->program->path, at.line, at.column,
                 gb_relation_name(m, &scratch, r), cause);
    gb_arena_free(&scratch);
    return GB_EINVAL;
}
