#include "models/bugs/dag.h"

#include "core/vector.h"

#include <stdlib.h>

static size_t capacity_for(size_t count) {
    return count <= 64 ? 64 : (size_t)1 << (64 - __builtin_clzl(count - 1));
}

bool gb_reserve(void *items, int count, int more, size_t size) {
    void *old = NULL;
    memcpy(&old, items, sizeof old);
    const size_t wanted = (size_t)count + (size_t)more;
    if (old != NULL && wanted <= capacity_for((size_t)count))
        return true;
    void *grown = wanted < (1U << 30) ? realloc(old, capacity_for(wanted) * size) : NULL;
    if (grown != NULL)
        memcpy(items, &grown, sizeof grown);
    return grown != NULL;
}

static bool make_room(gb_dag *self, int nodes, int operands) {
    self->failed = self->failed ||
                   !gb_reserve(&self->nodes, self->count, nodes, sizeof *self->nodes) ||
                   !gb_reserve(&self->constants, self->count, nodes, sizeof *self->constants) ||
                   !gb_reserve(&self->depth, self->count, nodes, sizeof *self->depth) ||
                   !gb_reserve(&self->operands, self->operand_count, operands, sizeof(int)) ||
                   !gb_reserve(&self->weights, self->operand_count, operands, sizeof(double));
    return !self->failed;
}

static int append(gb_dag *self, gb_dag_node node, int depth, double constant) {
    self->nodes[self->count] = node;
    self->depth[self->count] = depth;
    self->constants[self->count] = constant;
    return self->count++;
}

void gb_dag_init(gb_dag *self) {
    *self = (gb_dag){0};
    gb_dag_constant(self, 1);
}

void gb_dag_free(gb_dag *self) {
    free(self->nodes);
    free(self->constants);
    free(self->depth);
    free(self->operands);
    free(self->weights);
    free(self->table);
    *self = (gb_dag){0};
}

gb_status gb_dag_status(const gb_dag *self, gb_error *err) {
    if (!self->failed)
        return GB_OK;
    return gb_fail(err, GB_ENOMEM,
                   "out of memory after %d operations; free some, or fit a smaller "
                   "model",
                   self->count);
}

int gb_dag_leaf(gb_dag *self, gb_op op, int flags) {
    if (!make_room(self, 1, 0))
        return GB_ONE;
    return append(self, (gb_dag_node){.op = (uint8_t)op, .flags = (uint8_t)flags}, 0, NAN);
}

static uint64_t mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15U;
    return hash ^ (hash >> 29);
}

static uint64_t bits_of(double value) {
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static bool grow_table(gb_dag *self) {
    if (2 * self->table_used < self->table_size)
        return true;
    const size_t size = self->table_size == 0 ? 1024 : 2 * self->table_size;
    uint64_t *table = calloc(size, sizeof *table);
    if (table == NULL) {
        self->failed = true;
        return false;
    }
    for (size_t k = 0; k < self->table_size; k++) {
        size_t at = (self->table[k] >> 32) & (size - 1);
        while (self->table[k] != 0 && table[at] != 0)
            at = (at + 1) & (size - 1);
        table[at] |= self->table[k];
    }
    free(self->table);
    self->table = table;
    self->table_size = size;
    return true;
}

static bool does(const gb_dag *self, int id, const gb_operation *wanted) {
    const gb_dag_node *node = &self->nodes[id];
    int count = 0;
    const int *operands = gb_operands(self, id, &count);
    if (node->op != wanted->op || node->detail != wanted->detail || count != wanted->count)
        return false;
    if (node->op == GB_OP_CONSTANT)
        return bits_of(self->constants[id]) == bits_of(wanted->weights[0]);
    for (int k = 0; k < count; k++)
        if (operands[k] != wanted->operands[k] ||
            (wanted->weights != NULL && self->weights[node->start + k] != wanted->weights[k]))
            return false;
    return node->op != GB_OP_VECTOR || node->extra == wanted->extra;
}

/* The node that does this already, or else GB_NO_NODE, with the next node entered in its place. */
static int find_or_enter(gb_dag *self, const gb_operation *wanted) {
    uint64_t hash = mix(wanted->op, (uint64_t)wanted->detail << 8);
    for (int k = 0; k < wanted->count; k++)
        hash = mix(hash, (uint64_t)wanted->operands[k]);
    for (int k = 0; wanted->weights != NULL && k < gb_max(wanted->count, 1); k++)
        hash = mix(hash, bits_of(wanted->weights[k]));
    hash = mix(hash, 1) >> 32;
    size_t at = hash & (self->table_size - 1);
    for (; self->table[at] != 0; at = (at + 1) & (self->table_size - 1)) {
        const int id = (int)(self->table[at] & UINT32_MAX) - 1;
        if (self->table[at] >> 32 == hash && does(self, id, wanted))
            return id;
    }
    self->table[at] = hash << 32 | (uint64_t)(self->count + 1);
    self->table_used++;
    return GB_NO_NODE;
}

static gb_dag_node constant_node(double value) {
    return (gb_dag_node){.op = GB_OP_CONSTANT,
                         .flags = (uint8_t)(GB_IS_DISCRETE | (value >= 0 ? GB_IS_POSITIVE : 0))};
}

int gb_dag_constant(gb_dag *self, double value) {
    if (!make_room(self, 1, 0) || !grow_table(self))
        return GB_ONE;
    const int found = find_or_enter(self, &(gb_operation){.op = GB_OP_CONSTANT, .weights = &value});
    return found != GB_NO_NODE ? found : append(self, constant_node(value), 0, value);
}

static int add_operation(gb_dag *self, const gb_operation *o) {
    gb_dag_node node = {.op = (uint8_t)o->op, .detail = (uint16_t)o->detail};
    int depth = 0, every = GB_IS_DISCRETE, some = 0;
    if (o->op >= GB_OP_LINEAR) {
        node.start = self->operand_count;
        node.count = o->count;
        node.extra = o->extra;
    }
    for (int k = 0; k < o->count; k++) {
        const int operand = o->operands[k];
        depth = gb_max(depth, self->depth[operand] + 1);
        every &= self->nodes[operand].flags;
        some |= self->nodes[operand].flags & GB_IN_BODY;
        if (o->op < GB_OP_LINEAR) {
            node.operand[k] = operand;
            continue;
        }
        self->operands[self->operand_count] = operand;
        self->weights[self->operand_count++] = o->weights != NULL ? o->weights[k] : 0;
    }
    node.flags = (uint8_t)(o->flags | every | some);
    const int id = append(self, node, depth, NAN);
    for (int k = 0; k < o->parts; k++)
        append(self, (gb_dag_node){.op = GB_OP_PART, .flags = node.flags, .operand = {id}},
               depth + 1, NAN);
    return id;
}

int gb_dag_operation(gb_dag *self, gb_operation operation) {
    if (!make_room(self, 1 + operation.parts, operation.count) || !grow_table(self))
        return GB_ONE;
    bool constant = true;
    for (int k = 0; constant && k < operation.count; k++)
        constant = self->nodes[operation.operands[k]].op == GB_OP_CONSTANT;
    const int found = constant ? GB_NO_NODE : find_or_enter(self, &operation);
    if (found != GB_NO_NODE)
        return found;
    const int operand_count = self->operand_count, id = add_operation(self, &operation);
    if (!constant)
        return id;
    self->constants[id] = gb_evaluate(self, id, self->constants);
    for (int k = id; k < self->count; k++) {
        self->nodes[k] = constant_node(self->constants[k]);
        self->depth[k] = 0;
    }
    self->operand_count = operand_count;
    return id;
}
