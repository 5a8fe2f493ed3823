/* The operations that a change to some nodes touches, sorted so that those of one kind and depth
 * run together as a vector loop, and the terms of the log density among them. */
#ifndef GB_SAMPLERS_GRAPH_PLAN_H
#define GB_SAMPLERS_GRAPH_PLAN_H

#include "models/bugs/model.h"

typedef struct {
    int op, count;
} gb_batch;

typedef struct {
    int count;
    const int *operands;
    const double *weights;
} gb_matrix_batch;

typedef struct {
    int count, batch_count, term_count;
    const int *nodes;
    const gb_batch *batches;
    const gb_scaled *terms;
    const gb_matrix_batch *matrix; /* of the first linear batch, or NULL */
} gb_plan;

/* run.c */
void gb_plan_run(const gb_dag *dag, const gb_plan *plan, double *values);
/* The sum of the terms as they stand. Minus infinity unless it is finite. */
double gb_plan_density(const gb_plan *plan, const double *values);
void gb_plan_save(const gb_plan *plan, const double *values, double *saved);
void gb_plan_restore(const gb_plan *plan, const double *saved, double *values);

/* matrix_batch.c. It costs memory, so it is for the few plans that are large. */
void gb_plan_use_matrix(gb_plan *plan, const gb_dag *dag, gb_arena *arena);
void gb_run_matrix_batch(const gb_matrix_batch *self, int count, const int *ids, double *values);

/* gradient.c. To differentiate: clear the adjoints of the plan and of its roots, seed, go back. */
void gb_plan_clear(const gb_plan *plan, double *adjoints);
void gb_plan_seed(const gb_plan *plan, double *adjoints);
void gb_plan_backward(const gb_dag *dag, const gb_plan *plan, const double *values,
                      double *adjoints);

/* Makes plans, one at a time. A failure is remembered by the arena that was given. */
typedef struct {
    const gb_bugs_model *model;
    int nodes;                /* of the graph when the planner was made */
    int *child_start, *child; /* among the live nodes */
    int *stamp, clock;        /* the nodes last found have stamp == clock */
    int *found, found_count;  /* the roots, then the operations below them */
} gb_planner;

gb_status gb_planner_init(gb_planner *self, gb_arena *arena, const gb_bugs_model *model,
                          gb_error *err);
/* Fills `found`. */
void gb_find_downstream(gb_planner *self, int count, const int *roots);
static inline bool gb_was_found(const gb_planner *self, int node) {
    return self->stamp[node] == self->clock;
}

/* The plan of these nodes; those that are not operations add only their terms. */
gb_plan gb_plan_of(const gb_bugs_model *model, gb_arena *arena, int count, const int *nodes);
gb_plan gb_plan_downstream(gb_planner *self, gb_arena *arena, int count, const int *roots);
/* Where two relations are each other's parents, each is the other's conditional prior, and so is
 * left out of its update. Returns whether this relation has any such parent. */
bool gb_leave_out_mutual(gb_planner *self, gb_arena *arena, const gb_relation *relation,
                         gb_plan *plan);

#endif
