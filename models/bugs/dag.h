/* A model as flat arrays of scalar operations. Each node's operands come before it, and node k
 * keeps its value at values[k]. Constants are folded and equal operations shared as they are added.
 * The log density is a weighted sum of nodes, so its structure is open to analysis. */
#ifndef GB_MODELS_BUGS_DAG_H
#define GB_MODELS_BUGS_DAG_H

#include "core/arena.h"

#include <stdint.h>

typedef enum {
    /* No operands. A slot is set by its owner: the argument of a functional, or an updater. */
    GB_OP_CONSTANT,
    GB_OP_UNKNOWN,
    GB_OP_SLOT,
    /* Operands in the node itself. */
    GB_OP_PART, /* a further output, or workspace, of the operation a */
    GB_OP_EXP,
    GB_OP_LOG,
    GB_OP_SOFTPLUS, /* log(1 + exp(a)) */
    GB_OP_LOGISTIC,
    GB_OP_RECIPROCAL,
    GB_OP_UNARY, /* the scalar function numbered `detail` */
    GB_OP_BINARY,
    GB_OP_PRODUCT,
    GB_OP_XLOGY,   /* a log(b); 0 if a is 0 and b is not negative */
    GB_OP_SQUARES, /* (a - b)^2 c */
    GB_OP_CROSS,   /* a b c */
    /* Operands in the pool. */
    GB_OP_LINEAR,   /* the sum of weight x operand; a constant is a weight on GB_ONE */
    GB_OP_SELECT,   /* the operand whose number is the value of operand 0 */
    GB_OP_DENSITY,  /* log density of distribution `detail`: x, then the parameters */
    GB_OP_LOG_MASS, /* log probability of an interval: its ends, then the parameters */
    GB_OP_VECTOR    /* the vector function numbered `detail` */
} gb_op;

enum {
    GB_IS_DISCRETE = 1, /* it takes separate values, and has no derivative */
    GB_IS_POSITIVE = 2, /* never negative */
    GB_IN_BODY = 4,     /* depends on the argument of a functional */
    GB_IS_LIVE = 8,     /* the updaters need it, and keep it current */
    GB_IS_TERM = 16     /* part of the log density */
};

typedef struct {
    uint8_t op, flags;
    uint16_t detail;
    union {
        int operand[3];
        struct {
            int start, count, extra;
        };
        int unknown; /* its number among the unknowns */
    };
} gb_dag_node;

enum { GB_ONE = 0, GB_NO_NODE = -1 };

/* scale x node. A constant is a multiple of GB_ONE. */
typedef struct {
    int node;
    double scale;
} gb_scaled;

typedef struct {
    int count, operand_count;
    gb_dag_node *nodes;
    double *constants; /* by node */
    int *depth;
    int *operands;
    double *weights;
    uint64_t *table; /* hash and node, for sharing */
    size_t table_size, table_used;
    bool failed; /* memory ran out, and GB_ONE has been standing in for new nodes since */
} gb_dag;

/* Like gb_arena_grow for arrays that can be huge, but on the heap. Makes room for `more` items
 * after `count`, and returns false on failure. `items` is the address of the pointer. */
bool gb_reserve(void *items, int count, int more, size_t size);

void gb_dag_init(gb_dag *self);
void gb_dag_free(gb_dag *self);
gb_status gb_dag_status(const gb_dag *self, gb_error *err);

static inline const int *gb_operands(const gb_dag *self, int id, int *count) {
    const gb_dag_node *node = &self->nodes[id];
    if (node->op >= GB_OP_LINEAR) {
        *count = node->count;
        return self->operands + node->start;
    }
    *count = (node->op >= GB_OP_PART) + (node->op >= GB_OP_BINARY) + (node->op >= GB_OP_SQUARES);
    return node->operand;
}

/* A node without operands that is shared with nothing. */
int gb_dag_leaf(gb_dag *self, gb_op op, int flags);
int gb_dag_constant(gb_dag *self, double value);

typedef struct {
    gb_op op;
    int detail, flags, count;
    const int *operands;
    const double *weights; /* of a linear node */
    int extra, parts;      /* of a vector function; its parts are the nodes that follow it */
} gb_operation;

/* The node that does this; it is evaluated at once if its operands are constant. */
int gb_dag_operation(gb_dag *self, gb_operation operation);

/* The value of one operation, from those of its operands. It also writes its parts. */
double gb_evaluate(const gb_dag *self, int id, double *values);

#endif
