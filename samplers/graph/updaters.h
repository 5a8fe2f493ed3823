/* What the updaters share, and how each is offered to a model. */
#ifndef GB_SAMPLERS_GRAPH_UPDATERS_H
#define GB_SAMPLERS_GRAPH_UPDATERS_H

#include "core/vector.h"
#include "samplers/graph/sampler.h"

/* The first window of adaptation; each is twice as long as the last. */
enum { GB_FIRST_WINDOW = 20 };
/* The end of the last whole window, or 0. */
long gb_window_start(long iteration);

static inline double gb_value(const gb_graph_chain *chain, gb_scaled x) {
    return x.scale * chain->values[x.node];
}

/* Runs the plan, and returns its log density. */
static inline double gb_evaluate_plan(gb_graph_chain *chain, const gb_plan *plan) {
    gb_plan_run(chain->dag, plan, chain->values);
    return gb_plan_density(plan, chain->values);
}

static inline double gb_try_value(const gb_updater *u, gb_graph_chain *chain, double x) {
    chain->values[u->node] = x;
    return gb_evaluate_plan(chain, &u->plan);
}

/* Reserves its `tuning` values, which start as 0, and `work` values of the chains' workspace. */
void gb_add_updater(gb_graph_sampler *self, gb_updater updater, int tuning, int work);

/* direct.c: draws a relation's unknowns from its distribution. */
void gb_draw_relation(const gb_relation *r, gb_graph_chain *chain);
int gb_draw_work_size(const gb_relation *r);
extern const gb_method gb_direct_method;

/* slice.c. Each has GB_SCALAR_TUNING values, the first of which is the slice's width. A pair moves
 * its two members in opposite directions, which keeps their sum. */
enum { GB_SCALAR_TUNING = 3, GB_MOST_ENUMERATED = 40 };
extern const gb_method gb_slice_method, gb_discrete_slice_method, gb_enumeration_method,
    gb_pair_method;

/* conjugate.c. `forms` is workspace with a byte for each node. NULL if no method applies. */
const gb_method *gb_conjugate_method(const gb_bugs_model *model, const gb_updater *updater,
                                     unsigned char *forms);

/* How the conditional density depends on some unknowns. */
enum {
    GB_FORM_SAME = 1,       /* it is one of them */
    GB_FORM_MULTIPLE = 2,   /* c x */
    GB_FORM_COMPLEMENT = 4, /* c (1 - x) */
    GB_FORM_AFFINE = 8,
    GB_FORM_QUADRATIC = 16,
    GB_FORM_LOGS = 32,  /* a sum of multiples of their logs, plus a constant */
    GB_FORM_GAMMA = 64, /* that and an affine part; or the same with a log determinant */
    GB_FORM_BETA = 128, /* a log x + b log(1 - x) + c */
    GB_FORM_ANY = 255   /* it does not depend on them. A random index may choose that too */
};

/* forms.c: the forms that all the plan's terms have. `forms` is all GB_FORM_ANY before and after.
 * With `order` above 1 the members are a symmetric matrix, given whole. */
int gb_common_forms(const gb_dag *dag, const gb_plan *plan, int count, const int *members,
                    int order, unsigned char *forms);

enum { GB_LARGEST_SMALL_MATRIX = 3 };

/* What the choice of updaters knows of each unknown. */
typedef enum {
    GB_MAY_JOIN = 1, /* continuous, within fixed bounds, and in no cycle: it can move with others */
    GB_IN_BLOCK = 2,
    GB_SCALES_BLOCK = 4, /* it moves along with a block */
    GB_BY_SLICE = 8,
    GB_IN_CYCLE = 16,
    GB_ABOVE_CUT = 32,
    GB_IN_SMALL_MATRIX = 64 /* of a Wishart node that may move with a closed block */
} gb_standing;

/* joint.c: one update of all these unknowns. It adds nothing if they are not suited. */
void gb_add_joint_updater(gb_graph_sampler *self, int count, const int *members);

#endif
