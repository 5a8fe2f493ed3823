/* A sparse factor whose leaves are eliminated first, as vectors. Leaves are unknowns with few
 * neighbours, none of them a leaf, as independent effects are. With H = [R B'; B D] for diagonal D,
 * only R - B'D^-1 B goes to the sparse factor. The leaves come last in the permuted order. */
#ifndef GB_SAMPLERS_GRAPH_SPLIT_FACTOR_H
#define GB_SAMPLERS_GRAPH_SPLIT_FACTOR_H

#include "core/sparse_factor.h"
#include "models/latent/system.h"

typedef struct {
    gb_pattern rest;
    int order, value_count;
    int *position;
    int *rest_numbers; /* in `rest`; for a leaf, the complement of its row */
    double *is_unknown;
    gb_design leaves;       /* the places of B */
    int leaf_start, stride; /* among the values: D, and then each slot of B */
    int **at;               /* for each pair of slots, as in gb_slot_pair */
} gb_split_pattern;

/* As gb_pattern_analyse, but the entries must be distinct. `may_be_leaf` is by unknown. */
gb_status gb_split_analyse(gb_split_pattern *self, gb_arena *arena, int order, const gb_role *roles,
                           const bool *may_be_leaf, const gb_entries *entries, gb_error *err);
int gb_split_locate(const gb_split_pattern *self, int row, int column);

typedef struct {
    const gb_split_pattern *pattern;
    gb_factor rest;
    gb_system leaves; /* only its design and pairs */
    double *values, *root, *diagonal, *work;
    double log_determinant;
} gb_split_factor;

/* `values` has room for `more` after those of the pattern. The rest are as in sparse_factor.h. */
gb_status gb_split_factor_init(gb_split_factor *self, gb_arena *arena,
                               const gb_split_pattern *pattern, int more, gb_error *err);
/* Factorise `rest` between these two. Each is false if H is not positive definite. */
bool gb_split_begin(gb_split_factor *self);
bool gb_split_end(gb_split_factor *self);
void gb_split_root(const gb_split_factor *self, double *x);
void gb_split_root_transposed(const gb_split_factor *self, double *x);

#endif
