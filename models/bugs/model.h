/* A compiled BUGS model: its graph, and what the statements said about the nodes. */
#ifndef GB_MODELS_BUGS_MODEL_H
#define GB_MODELS_BUGS_MODEL_H

#include "models/bugs/distribution.h"

typedef struct {
    const char *name;
    gb_extents shape;
    gb_scaled *elements; /* the node is GB_NO_NODE where nothing is defined */
    bool *is_stochastic; /* by element; NULL if none is */
    bool in_data;
    gb_terms deviance; /* the terms of the log-likelihood of its observations */
    bool is_observed;
} gb_bugs_variable;

typedef enum {
    GB_OBSERVED = 1, /* at least in part */
    GB_SAMPLED = 2,  /* its unknowns need an updater; otherwise they are drawn from their parents */
    GB_CENSORED = 4, /* childless, so only the probability of its interval reaches the parents */
    GB_SIMULATED = 8,    /* stands for data in a test */
    GB_SOFT_BOUNDS = 16, /* its bounds are random, and learn nothing from it */
    GB_JOINED = 32       /* it is in a cycle, but its terms are its share of a joint density */
} gb_relation_flag;

/* One unrolled stochastic statement, or a cut. */
typedef struct {
    int statement, variable, offset; /* of its first element */
    int distribution, flags;
    char bound;
    int count, rows, length;
    int start; /* in `values`: the elements, the parameters, then any lower and upper bounds */
    int first_term, term_count;
    double constant; /* of its log density */
} gb_relation;

typedef struct {
    int node, relation, offset;
    gb_scaled lower, upper;
} gb_unknown;

/* Variables that the program may derive. They follow those of the model's own names. */
enum { GB_AREA_PREDICTORS, GB_AREA_SCALES, GB_LOG_LIKELIHOODS, GB_DERIVED_VARIABLES };

typedef struct {
    const gb_bugs_program *program;
    gb_dag dag;
    gb_bugs_variable *variables; /* numbered as the program's names */
    int relation_count, unknown_count, value_count;
    gb_relation *relations;
    gb_unknown *unknowns;
    gb_scaled *values;
    gb_terms terms;  /* by relation */
    double *weights; /* by node: the log density is the sum of weight x value over the terms */
    int *order;      /* the relations, parents first as far as cycles allow */
    bool has_cycles;
    gb_strings notes;
} gb_bugs_model;

/* `simulated` is NULL but in Geweke's test, where it names the variable that plays the data. Call
 * gb_bugs_model_free whether or not this succeeds. */
gb_status gb_bugs_compile(gb_arena *arena, const gb_bugs_program *program, const gb_bugs_data *data,
                          const char *simulated, gb_bugs_model *out, gb_error *err);
void gb_bugs_model_free(gb_bugs_model *self);

static inline const gb_scaled *gb_elements_of(const gb_bugs_model *m, const gb_relation *r) {
    return m->values + r->start;
}

static inline const gb_scaled *gb_parameters_of(const gb_bugs_model *m, const gb_relation *r) {
    return m->values + r->start + r->count;
}

/* The parameters and the bounds. */
static inline int gb_input_count(const gb_relation *r) {
    return r->length + (r->bound != 0 ? 2 * r->count : 0);
}

static inline const gb_law *gb_law_of(const gb_relation *r) {
    return gb_distribution_at(r->distribution);
}

/* NULL unless the node is an unknown. */
static inline const gb_unknown *gb_unknown_at(const gb_bugs_model *m, int node) {
    const gb_dag_node *n = &m->dag.nodes[node];
    return n->op == GB_OP_UNKNOWN ? &m->unknowns[n->unknown] : NULL;
}

static inline const gb_relation *gb_relation_of(const gb_bugs_model *m, int unknown_node) {
    return &m->relations[m->unknowns[m->dag.nodes[unknown_node].unknown].relation];
}

static inline int gb_derived_variable(const gb_bugs_model *m, int which) {
    return m->program->names.list.count + which;
}

/* Such as "b[2]"; for a multivariate node, its first element. */
const char *gb_relation_name(const gb_bugs_model *m, gb_arena *arena, const gb_relation *r);
const char *gb_unknown_name(const gb_bugs_model *m, gb_arena *arena, const gb_unknown *u);
/* Fails with the file, line and column of its statement, and its name. */
gb_status gb_relation_fail(const gb_bugs_model *m, const gb_relation *r, gb_error *err,
                           const char *format, ...) GB_PRINTF(4, 5);

/* The last stage of compiling: the order, which relations need updaters, and the terms. */
gb_status gb_bugs_assemble(gb_bugs_model *self, gb_arena *arena, gb_error *err);
/* conditionals.c: part of that stage. */
gb_status gb_join_conditionals(gb_bugs_model *self, gb_error *err);
/* Derives `log_lik`: the log density of each observed or censored node. Adds nodes to the graph. */
gb_status gb_add_log_likelihoods(gb_bugs_model *self, gb_arena *arena, gb_error *err);

#endif
