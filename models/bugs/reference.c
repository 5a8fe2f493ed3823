/* From a variable with indices to its values. */
#include "models/bugs/compiler.h"

#include <math.h>

static int to_integer(gb_compiler *c, const gb_scope *scope, const gb_syntax *e, gb_scaled value,
                      const char *role) {
    if (!gb_is_number(value))
        gb_compile_fail(c, scope, e, "%s cannot depend on an unknown; give it as data", role);
    else if (!(fabs(value.scale) < 2e9 && fabs(value.scale - round(value.scale)) < 1e-6))
        gb_compile_fail(c, scope, e, "%s is %g; make it a whole number", role, value.scale);
    return gb_compiling(c) ? (int)lround(value.scale) : 0;
}

int gb_fixed_integer(gb_compiler *c, const gb_scope *scope, const gb_syntax *e, const char *role) {
    if (e->kind == GB_SYNTAX_COUNTER)
        return scope->counters[e->id];
    return to_integer(c, scope, e, gb_compile_scalar(c, scope, e), role);
}

static void read_index(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference, int d,
                       int extent, bool fixed, gb_section *out) {
    const gb_syntax *index = reference->count > 0 ? reference->parts[d] : NULL;
    const bool whole = index == NULL || index->kind == GB_SYNTAX_EMPTY;
    int from = 1, to = extent;
    out->random[d] = gb_number(0);
    if (!whole && index->kind == GB_SYNTAX_RANGE) {
        from = gb_fixed_integer(c, scope, index->parts[0], "the start of a range");
        to = gb_fixed_integer(c, scope, index->parts[1], "the end of a range");
    } else if (!whole) {
        const gb_scaled value = gb_compile_scalar(c, scope, index);
        if (!fixed && !gb_is_number(value))
            out->random[d] = value;
        from = to =
            fixed || gb_is_number(value) ? to_integer(c, scope, index, value, "this index") : 1;
    }
    if (from > to)
        gb_compile_fail(c, scope, index, "the range %d:%d of %s is empty; make it ascend", from, to,
                        reference->name);
    else if (from < 1 || to > extent)
        gb_compile_fail(c, scope, index,
                        "index %d of %s is %d, outside 1 to %d; correct the index, or "
                        "give the array more elements",
                        d + 1, reference->name, from < 1 ? from : to, extent);
    if (!gb_compiling(c))
        return;
    out->from[d] = from - 1;
    out->to[d] = to - 1;
    out->count *= to - from + 1;
    if (whole || index->kind == GB_SYNTAX_RANGE)
        out->shape.extent[out->shape.rank++] = to - from + 1;
}

static void refuse_undefined(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference) {
    gb_strings known = {0};
    for (int k = 0; k < c->program->names.list.count; k++)
        if (c->definitions[k].first_statement > 0)
            gb_strings_add(&known, &c->scratch, c->program->names.list.items[k]);
    for (int k = 0; k < c->data->count; k++)
        gb_strings_add(&known, &c->scratch, c->data->arrays[k].name);
    const char *near = gb_nearest(reference->name, &known);
    gb_compile_fail(
        c, scope, reference, "variable %s is not defined; give it in the data, or define it%s",
        reference->name, near != NULL ? gb_format(&c->scratch, " (did you mean %s?)", near) : "");
}

gb_section gb_section_of(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference,
                         bool fixed) {
    const gb_definitions *own = &c->definitions[reference->id];
    const gb_extents *shape = &c->model->variables[reference->id].shape;
    gb_section out = {.variable = reference->id, .count = 1};
    if (own->data == NULL && own->first_statement == 0)
        refuse_undefined(c, scope, reference);
    if (own->stage == GB_MEASURING)
        gb_compile_fail(c, scope, reference,
                        "the size of %s depends on its own values; give it in the data",
                        reference->name);
    if (gb_compiling(c))
        gb_lay_out(c, reference->id);
    /* R writes an array of one value as a scalar. */
    const bool single = own->data != NULL && gb_extents_size(shape) == 1;
    out.rank = reference->count > 0 ? reference->count : shape->rank;
    if (out.rank != shape->rank && !single)
        gb_compile_fail(c, scope, reference, "%s has %d ind%s here but %d %s; make them agree",
                        reference->name, out.rank, out.rank == 1 ? "ex" : "ices", shape->rank,
                        own->data != NULL ? "in the data" : "where it is defined");
    for (int d = 0; d < out.rank && gb_compiling(c); d++)
        read_index(c, scope, reference, d, single ? 1 : shape->extent[d], fixed, &out);
    if (single || !gb_compiling(c))
        out.rank = 0;
    if (!gb_compiling(c))
        out.count = 0;
    return out;
}

int gb_section_offset(const gb_compiler *c, const gb_section *section, int k) {
    const int *extent = c->model->variables[section->variable].shape.extent;
    int offset = 0;
    for (int d = section->rank - 1, stride = 1; d >= 0; stride *= extent[d--]) {
        const int length = section->to[d] - section->from[d] + 1;
        offset += (section->from[d] + (length > 1 ? k % length : 0)) * stride;
        k = length > 1 ? k / length : k;
    }
    return offset;
}

/* GB_NO_NODE if nothing defines it. */
static gb_scaled element(gb_compiler *c, int variable, int offset) {
    const gb_definitions *own = &c->definitions[variable];
    const gb_scaled *value = &c->model->variables[variable].elements[offset];
    if (value->node == GB_NO_NODE && own->logical != NULL && own->logical[offset] > 0)
        gb_compile_logical(c, own->logical[offset] - 1);
    else if (value->node == GB_NO_NODE && own->stochastic != NULL && own->stochastic[offset] > 0)
        gb_declare_relation(c, own->stochastic[offset] - 1);
    return gb_compiling(c) ? *value : gb_number(1);
}

/* Chooses along each random index from `d` on. A hole among the choices has no probability. */
static gb_scaled choose(gb_compiler *c, const gb_section *section, int d, int offset) {
    const gb_extents *shape = &c->model->variables[section->variable].shape;
    while (d < section->rank && gb_is_number(section->random[d]))
        d++;
    if (d == section->rank) {
        const gb_scaled value = element(c, section->variable, offset);
        return value.node == GB_NO_NODE ? gb_number(NAN) : value;
    }
    const int start = c->top;
    int stride = 1;
    for (int later = d + 1; later < shape->rank; later++)
        stride *= shape->extent[later];
    for (int k = 0; k < shape->extent[d] && gb_compiling(c); k++)
        gb_push(c, choose(c, section, d + 1, offset + k * stride));
    c->top = start;
    return gb_compiling(c)
               ? gb_select(c->dag, section->random[d], shape->extent[d], c->stack + start)
               : gb_number(1);
}

gb_values gb_push_reference(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference) {
    const gb_section section = gb_section_of(c, scope, reference, false);
    const gb_bugs_variable *variable = &c->model->variables[reference->id];
    const gb_values out = {c->top, section.count, section.shape};
    bool is_random = false;
    for (int d = 0; d < section.rank; d++)
        is_random = is_random || !gb_is_number(section.random[d]);
    for (int k = 0; k < section.count && gb_compiling(c); k++) {
        const int offset = gb_section_offset(c, &section, k);
        const gb_scaled value =
            is_random ? choose(c, &section, 0, offset) : element(c, reference->id, offset);
        if (value.node == GB_NO_NODE)
            gb_compile_fail(
                c, scope, reference,
                "made use of undefined node %s; give its value, or a distribution if it is missing",
                gb_element_name(&c->scratch, variable->name, &variable->shape, offset));
        gb_push(c, value);
    }
    return out;
}
