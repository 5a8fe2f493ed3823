/* Numbers pairs of integers in the order of their arrival. */
#ifndef GB_SAMPLERS_GRAPH_PAIRS_H
#define GB_SAMPLERS_GRAPH_PAIRS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    int a, b;
} gb_pair;

/* Starts as {0}, and is on the heap. */
typedef struct {
    int count;
    gb_pair *keys;
    bool failed;
    size_t size, used;
    int *table;
} gb_pairs;

/* -1 once memory has run out. */
int gb_pairs_number(gb_pairs *self, int a, int b);

/* Most items are in few pairs, and a large table is slow. So an item's first few pairs may be kept
 * in a pocket of its own, which starts as {0}. A pair must always be given the same pockets, and
 * the second may be NULL. */
typedef struct {
    int numbers[6];
} gb_pocket;
int gb_pairs_number_in(gb_pairs *self, int a, int b, gb_pocket *first, gb_pocket *second);

void gb_pairs_free(gb_pairs *self);

#endif
