/* integral, solution and ode. Each evaluates a body: operations that depend on slots, which the
 * functional sets as it goes. */
#ifndef GB_MODELS_BUGS_FUNCTIONALS_H
#define GB_MODELS_BUGS_FUNCTIONALS_H

#include "models/bugs/algebra.h"

typedef struct {
    int function;                     /* a gb_vector_function */
    int states;                       /* 1 but for ode */
    const gb_scaled *slots, *results; /* ode has the slot of time after its states */
    int count;
    const gb_scaled *settings; /* from, to, tolerance; or start[], grid[], origin, tolerance */
} gb_functional;

/* Its first node, which the rest of an ode's solution follows, time by time. GB_NO_NODE if the body
 * uses a slot that is not its own. */
int gb_add_functional(gb_dag *dag, gb_arena *scratch, const gb_functional *functional);
double gb_evaluate_functional(const gb_dag *dag, int id, double *values);

#endif
