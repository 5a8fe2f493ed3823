/* New draws of a node, for replicate.post, replicate.prior and the p-values. */
#include "models/bugs/compiler.h"

#include <stdlib.h>

/* The nodes copied so far. A parameter has few ancestors before the stochastic ones. */
typedef struct {
    gb_compiler *c;
    const gb_scope *scope;
    int count;
    struct {
        int old, new;
    } * copies;
} renewal;

static int remember(renewal *r, int old, int new) {
    if (gb_compiler_reserve(r->c, &r->copies, r->count, 1, sizeof *r->copies)) {
        r->copies[r->count].old = old;
        r->copies[r->count++].new = new;
    }
    return new;
}

static void renew_unknown(renewal *r, gb_unknown unknown) {
    gb_compiler *c = r->c;
    const int variable = c->model->relations[unknown.relation].variable, start = c->top;
    const int instance = c->definitions[variable].stochastic[unknown.offset] - 1;
    const gb_scope source = gb_scope_of(c, instance);
    const gb_values old = gb_push_values(c, &source, source.statement->target);
    const gb_values new = gb_push_new_draw(c, r->scope, instance, false);
    for (int k = 0; k < old.count && gb_compiling(c); k++)
        if (!gb_is_number(c->stack[old.start + k]))
            remember(r, c->stack[old.start + k].node, c->stack[new.start + k].node);
    c->top = start;
}

static int renew(renewal *r, int id) {
    gb_dag *dag = r->c->dag;
    const gb_dag_node node = dag->nodes[id];
    for (int k = 0; k < r->count; k++)
        if (r->copies[k].old == id)
            return r->copies[k].new;
    if (node.op == GB_OP_UNKNOWN && r->c->model->unknowns[node.unknown].offset >= 0 &&
        gb_compiling(r->c)) {
        renew_unknown(r, r->c->model->unknowns[node.unknown]);
        return renew(r, id);
    }
    if (node.op < GB_OP_PART || !gb_compiling(r->c))
        return id;
    if (node.op == GB_OP_PART)
        return renew(r, node.operand[0]) + id - node.operand[0];
    gb_operation copy = {.op = node.op, .detail = node.detail, .flags = node.flags};
    gb_operands(dag, id, &copy.count);
    int *operands = GB_NEW(&r->c->scratch, int, copy.count);
    for (int k = 0; operands != NULL && k < copy.count; k++)
        operands[k] = renew(r, gb_operands(dag, id, &copy.count)[k]);
    while (id + copy.parts + 1 < dag->count && dag->nodes[id + copy.parts + 1].op == GB_OP_PART)
        copy.parts++;
    copy.operands = operands;
    copy.extra = node.op == GB_OP_VECTOR ? node.extra : 0;
    if (node.op == GB_OP_LINEAR)
        copy.weights = GB_COPY(&r->c->scratch, double, dag->weights + node.start, copy.count);
    dag->failed = dag->failed || r->c->scratch.refused != 0;
    return remember(r, id, gb_dag_operation(dag, copy));
}

gb_values gb_push_new_draw(gb_compiler *c, const gb_scope *scope, int instance, bool from_prior) {
    int distribution = 0;
    const gb_values parameters = gb_push_parameters(c, instance, &distribution);
    const gb_law *d = gb_distribution_at(distribution);
    if (d->cdf == NULL && d->draw_vector == NULL)
        gb_compile_fail(c, scope, scope->statement->value,
                        "%s cannot be replicated; give the node a proper distribution", d->name);
    if (!gb_compiling(c))
        return (gb_values){.start = parameters.start};
    renewal r = {.c = c, .scope = scope};
    for (int k = 0; from_prior && k < parameters.count; k++) {
        const int node = renew(&r, c->stack[parameters.start + k].node);
        c->stack[parameters.start + k].node = node;
    }
    free(r.copies);
    const gb_relation own = c->model->relations[c->instances[instance].relation];
    return gb_push_replicate(c, scope, distribution, own.count, own.rows, parameters);
}
