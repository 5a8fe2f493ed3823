/* Distinct strings, numbered in the order they were added, with lookup in constant time. */
#ifndef GB_CORE_LABELS_H
#define GB_CORE_LABELS_H

#include "core/text.h"

typedef struct {
    gb_strings list;
    int *table; /* open addressing: label number + 1, or 0 */
    size_t mask;
} gb_labels;

/* Room for `most` labels. The strings are not copied. */
gb_status gb_labels_init(gb_labels *self, gb_arena *arena, int most, gb_error *err);
/* The label's number, after adding it if it is new. */
int gb_labels_add(gb_labels *self, const char *label);
/* The label's number, or -1. */
int gb_labels_find(const gb_labels *self, const char *label);

#endif
