/* A BUGS model as it is written. */
#ifndef GB_MODELS_BUGS_SYNTAX_H
#define GB_MODELS_BUGS_SYNTAX_H

#include "core/labels.h"
#include "io/bugs/data.h"

enum { GB_MOST_LOOPS = 16 };

typedef enum {
    GB_SYNTAX_NUMBER,
    GB_SYNTAX_COUNTER,  /* `id` is the depth of its loop */
    GB_SYNTAX_VARIABLE, /* `id` is its name's number; the parts are its indices */
    GB_SYNTAX_CALL,
    GB_SYNTAX_SUM,
    GB_SYNTAX_NEGATIVE,
    GB_SYNTAX_PRODUCT,
    GB_SYNTAX_QUOTIENT,
    GB_SYNTAX_RANGE,
    GB_SYNTAX_EMPTY /* an index or a bound that is left out */
} gb_syntax_kind;

typedef struct gb_syntax {
    gb_syntax_kind kind;
    gb_position at;
    int id, count;
    double number;
    const char *name;
    struct gb_syntax **parts;
} gb_syntax;

typedef struct {
    const char *counter;
    const gb_syntax *from, *to;
} gb_loop;

typedef enum {
    GB_LOGICAL,
    GB_STOCHASTIC,
    GB_ARGUMENT /* declares the s of "F(s) <-", or the C[i] and t of "D(C[i], t) <-" */
} gb_statement_kind;

typedef struct {
    gb_statement_kind kind;
    const gb_syntax *target;
    const gb_syntax *value; /* a link is moved here as its inverse; a distribution is a call */
    int distribution;
    char bound; /* 'I', 'C', 'T' or 0 */
    const gb_syntax *lower, *upper;
    int depth;
    gb_loop loops[GB_MOST_LOOPS];
} gb_statement;

typedef struct {
    const char *path;
    gb_labels names; /* "F(s) <-" defines a variable named "F(s)" */
    int count;
    gb_statement *statements;
} gb_bugs_program;

gb_status gb_bugs_parse(gb_arena *arena, const char *path, const char *text, gb_bugs_program *out,
                        gb_error *err);

#endif
