/* What the stages of the compiler share. Elements are compiled when they are first needed. The
 * first fault is kept, and after it every function returns at once with a harmless value. */
#ifndef GB_MODELS_BUGS_COMPILER_H
#define GB_MODELS_BUGS_COMPILER_H

#include "models/bugs/distributions/car.h"
#include "models/bugs/model.h"

/* A statement with the values of its loops' counters, which are at `counters` in their pool. */
typedef struct {
    int statement, counters;
    int relation; /* -1 until its unknowns are declared */
    bool busy;
} gb_instance;

/* What defines each element of a variable: the number of an instance plus 1, or 0. */
typedef struct {
    enum { GB_UNSEEN, GB_MEASURING, GB_LAID_OUT } stage;
    const gb_data_array *data;
    int *logical, *stochastic;
    int first_statement; /* plus 1; the rest follow by next_statement */
} gb_definitions;

/* Where an expression is being compiled. */
typedef struct {
    const gb_statement *statement;
    int counters[GB_MOST_LOOPS];
    int depth; /* the counters that have values */
} gb_scope;

/* Values on the compiler's stack. */
typedef struct {
    int start, count;
    gb_extents shape; /* of the indices that were ranges */
} gb_values;

typedef struct {
    gb_arena *arena, scratch;
    gb_bugs_model *model;
    gb_dag *dag;
    const gb_bugs_program *program;
    const gb_bugs_data *data;
    gb_definitions *definitions;
    int *next_statement;
    int instance_count, counter_count, top, room, nesting;
    gb_instance *instances;
    int *counters;
    gb_scaled *stack;
    int deferred; /* an instance that lay too deep to compile now, or -1 */
    gb_status status;
    gb_error *err;
} gb_compiler;

static inline bool gb_compiling(const gb_compiler *c) {
    return c->status == GB_OK && c->deferred < 0 && !c->dag->failed;
}

void gb_compile_fail(gb_compiler *c, const gb_scope *scope, const gb_syntax *at, const char *format,
                     ...) GB_PRINTF(4, 5);
/* gb_reserve, which records a failure. */
bool gb_compiler_reserve(gb_compiler *c, void *items, int count, int more, size_t size);
gb_scope gb_scope_of(const gb_compiler *c, int instance);

/* layout.c: finds a variable's extents and what defines each element. */
void gb_lay_out(gb_compiler *c, int id);

/* The elements that a reference with fixed indices names: from[d] to to[d], from 0. */
typedef struct {
    int variable, rank, count;
    int from[GB_MOST_DIMENSIONS], to[GB_MOST_DIMENSIONS];
    gb_scaled random[GB_MOST_DIMENSIONS]; /* a number where the index is fixed */
    gb_extents shape;
} gb_section;

/* reference.c */
int gb_fixed_integer(gb_compiler *c, const gb_scope *scope, const gb_syntax *e, const char *role);
gb_section gb_section_of(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference,
                         bool fixed);
int gb_section_offset(const gb_compiler *c, const gb_section *section, int k);
gb_values gb_push_reference(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference);

/* expression.c. The caller of a push sets `top` back when it is done with the values. */
void gb_push(gb_compiler *c, gb_scaled value);
gb_values gb_push_values(gb_compiler *c, const gb_scope *scope, const gb_syntax *e);
gb_scaled gb_compile_scalar(gb_compiler *c, const gb_scope *scope, const gb_syntax *e);
/* Fails unless all are constant. */
void gb_require_fixed(gb_compiler *c, const gb_scope *scope, const gb_syntax *at, gb_values values);
/* calls.c */
gb_values gb_push_call(gb_compiler *c, const gb_scope *scope, const gb_syntax *e);

/* compile.c */
void gb_compile_logical(gb_compiler *c, int instance);

/* relation.c */
void gb_declare_relation(gb_compiler *c, int instance);
void gb_define_relation(gb_compiler *c, int instance);
/* Pushes the parameters of an instance's distribution, whose number may change. */
gb_values gb_push_parameters(gb_compiler *c, int instance, int *distribution);
/* A new unknown that is drawn from this law and informs nothing. */
gb_values gb_push_replicate(gb_compiler *c, const gb_scope *scope, int distribution, int count,
                            int rows, gb_values parameters);
/* The stochastic instance that defines the first element of a reference, or -1 after failing. */
int gb_instance_named(gb_compiler *c, const gb_scope *scope, const gb_syntax *reference);

/* replicate.c: a new draw of a stochastic node given its parents, or, `from_prior`, given new draws
 * of its unobserved parents. */
gb_values gb_push_new_draw(gb_compiler *c, const gb_scope *scope, int instance, bool from_prior);

/* kriging.c: replaces the arguments on the stack by those of dmnorm, or of dnorm for one site. */
void gb_rewrite_spatial(gb_compiler *c, const gb_scope *scope, const gb_values *arguments);

#endif
