/* Disjoint sets. Each item starts as its own parent. */
#ifndef GB_MODELS_BUGS_SETS_H
#define GB_MODELS_BUGS_SETS_H

#include <stdbool.h>

static inline int gb_set_of(int *parent, int item) {
    while (parent[item] != item)
        item = parent[item] = parent[parent[item]];
    return item;
}

/* Returns whether they were apart. */
static inline bool gb_join_sets(int *parent, int item, int other) {
    const int own = gb_set_of(parent, item), kept = gb_set_of(parent, other);
    parent[own] = kept;
    return own != kept;
}

#endif
