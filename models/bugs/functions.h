/* The functions of the BUGS language. */
#ifndef GB_MODELS_BUGS_FUNCTIONS_H
#define GB_MODELS_BUGS_FUNCTIONS_H

#include "models/bugs/dag.h"
#include "models/bugs/syntax.h"

enum { GB_NEVER_NEGATIVE = 1, GB_STEPWISE = 2, GB_MONOTONE = 4 };

typedef struct {
    const char *name; /* NULL for one that only the compiler uses */
    double (*unary)(double);
    double (*binary)(double, double);
    int traits;
    double (*slope)(double x, double value); /* NULL for a numerical derivative */
} gb_scalar_function;

/* The first of the table, which the compiler asks for by number. */
enum {
    GB_F_DIVIDE,
    GB_F_LOG_CHOOSE,
    GB_F_LOG_GAMMA, /* NaN unless its argument is positive */
    GB_F_ORDERED,   /* 0 if a <= b, else minus infinity */
    GB_F_CHOOSES,   /* 1 if a, as an index, is b, else 0 */
    GB_F_MATERN,
    GB_F_DISC,
    GB_F_POW,
    GB_F_PHI,
    GB_F_ICLOGLOG,
    GB_F_SQRT,
    GB_F_ABS,
    GB_F_MAX,
    GB_F_MIN,
    GB_F_STEP
};
extern const gb_scalar_function gb_scalar_functions[];
/* Its number, or -1. */
int gb_find_scalar_function(const char *name);
void gb_list_scalar_functions(gb_arena *arena, gb_strings *names);

/* The thread-safe log of the gamma function; NaN unless x is positive. */
double gb_log_gamma(double x);
double gb_log_choose(double n, double k);

/* A value as a whole number from 1 to `count`, or 0. */
static inline int gb_choice(double value, int count) {
    const int nearest = value > 0.5 && value < count + 0.5 ? (int)(value + 0.5) : 0;
    return value - nearest < 1e-6 && nearest - value < 1e-6 ? nearest : 0;
}

/* A matrix is given whole, and `extra` is its order. The results are the node and its parts. */
typedef enum {
    GB_V_LOG_DETERMINANT, /* n^2 parts */
    GB_V_INVERSE,         /* n^2 - 1 parts, of which those with row <= column are the result */
    GB_V_EIGENVALUES,     /* n^2 + GB_EIGEN_WORK(n) + n parts */
    GB_V_SORT,
    GB_V_DOT,
    GB_V_INTERPOLATE,
    GB_V_INTEGRAL, /* for these three see functionals.h */
    GB_V_SOLUTION,
    GB_V_ODE
} gb_vector_function;

double gb_evaluate_vector(const gb_dag *dag, int id, double *values);

/* Refuses unknown functions and wrong numbers of arguments, anywhere in the expression. */
void gb_check_calls(gb_scanner *in, const gb_syntax *expression);
/* F(s) or D(C[i], t). */
bool gb_is_functional_body(const gb_syntax *call);

#endif
