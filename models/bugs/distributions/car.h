/* The adjacency that the CAR distributions of GeoBUGS take as their parameters. */
#ifndef GB_MODELS_BUGS_DISTRIBUTIONS_CAR_H
#define GB_MODELS_BUGS_DISTRIBUTIONS_CAR_H

#include "models/bugs/distribution.h"

/* Constants all. `variance` is the M of a proper CAR, and otherwise NULL. */
typedef struct {
    int areas, links;
    const gb_scaled *adj, *weight, *num, *variance;
} gb_adjacency;

/* NULL if it is sound, or else the fault and its cure. */
const char *gb_adjacency_fault(const gb_adjacency *a, gb_arena *arena);
/* Counts islands as pieces. -1 if memory runs out. */
int gb_adjacency_pieces(const gb_adjacency *a);
/* The eigenvalues of M^-1/2 C M^1/2, ascending. NULL on failure. */
double *gb_adjacency_eigenvalues(const gb_adjacency *a, gb_arena *arena);

/* Of an intrinsic CAR with `rows` values in each area. */
gb_adjacency gb_intrinsic_adjacency(int count, int rows, int length, const gb_scaled *p);
gb_adjacency gb_proper_adjacency(int count, int length, const gb_scaled *p);

#endif
