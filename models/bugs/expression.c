#include "models/bugs/compiler.h"

void gb_push(gb_compiler *c, gb_scaled value) {
    if (gb_compiling(c) &&
        (c->top < c->room || gb_compiler_reserve(c, &c->stack, c->room, 1, sizeof value))) {
        c->room += c->top == c->room;
        c->stack[c->top++] = value;
    }
}

gb_values gb_push_values(gb_compiler *c, const gb_scope *scope, const gb_syntax *e) {
    gb_values out = {.start = c->top, .count = 1};
    if (!gb_compiling(c))
        out.count = 0;
    else if (e->kind == GB_SYNTAX_VARIABLE)
        out = gb_push_reference(c, scope, e);
    else if (e->kind == GB_SYNTAX_CALL)
        out = gb_push_call(c, scope, e);
    else
        gb_push(c, gb_compile_scalar(c, scope, e));
    out.count = gb_compiling(c) ? out.count : 0;
    return out;
}

static gb_scaled compile_operation(gb_compiler *c, const gb_scope *scope, const gb_syntax *e) {
    const int start = c->top;
    for (int k = 0; k < e->count; k++)
        gb_push(c, gb_compile_scalar(c, scope, e->parts[k]));
    c->top = start;
    if (!gb_compiling(c))
        return gb_number(1);
    const gb_scaled *parts = c->stack + start;
    if (e->kind == GB_SYNTAX_SUM)
        return gb_total(c->dag, e->count, parts);
    if (e->kind == GB_SYNTAX_NEGATIVE)
        return gb_times(-1, parts[0]);
    return (e->kind == GB_SYNTAX_PRODUCT ? gb_product : gb_quotient)(c->dag, parts[0], parts[1]);
}

gb_scaled gb_compile_scalar(gb_compiler *c, const gb_scope *scope, const gb_syntax *e) {
    if (e->kind == GB_SYNTAX_NUMBER || e->kind == GB_SYNTAX_COUNTER)
        return gb_number(e->kind == GB_SYNTAX_NUMBER ? e->number : scope->counters[e->id]);
    if (e->kind == GB_SYNTAX_EMPTY || e->kind == GB_SYNTAX_RANGE) {
        gb_compile_fail(c, scope, e, "a single value is needed here; write one");
        return gb_number(1);
    }
    c->nesting++;
    gb_scaled out = gb_number(1);
    if (e->kind == GB_SYNTAX_VARIABLE || e->kind == GB_SYNTAX_CALL) {
        const gb_values values = gb_push_values(c, scope, e);
        if (values.count > 1)
            gb_compile_fail(c, scope, e,
                            "%s has %d values where one is needed; index it, or use a "
                            "function such as sum or inprod",
                            e->name, values.count);
        out = gb_compiling(c) ? c->stack[values.start] : out;
        c->top = values.start;
    } else {
        out = compile_operation(c, scope, e);
    }
    c->nesting--;
    return out;
}

void gb_require_fixed(gb_compiler *c, const gb_scope *scope, const gb_syntax *at,
                      gb_values values) {
    for (int k = 0; k < values.count && gb_compiling(c); k++)
        if (!gb_is_number(c->stack[values.start + k]))
            gb_compile_fail(c, scope, at,
                            "this argument cannot depend on an unknown; give it as data");
}
