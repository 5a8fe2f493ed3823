#include "samplers/graph/pairs.h"

#include "models/bugs/dag.h"

#include <stdlib.h>

static int *slot_of(const gb_pairs *self, int a, int b) {
    const uint64_t hash = ((uint64_t)(unsigned)a << 32 | (unsigned)b) * 0x9E3779B97F4A7C15U;
    size_t at = (hash ^ hash >> 32) & (self->size - 1);
    while (self->table[at] != 0 &&
           (self->keys[self->table[at] - 1].a != a || self->keys[self->table[at] - 1].b != b))
        at = (at + 1) & (self->size - 1);
    return &self->table[at];
}

static void grow(gb_pairs *self) {
    int *old = self->table;
    const size_t old_size = self->size;
    self->size = old_size == 0 ? 256 : 4 * old_size;
    self->table = calloc(self->size, sizeof *self->table);
    self->failed = self->table == NULL;
    for (size_t k = 0; !self->failed && k < old_size; k++)
        if (old[k] != 0)
            *slot_of(self, self->keys[old[k] - 1].a, self->keys[old[k] - 1].b) = old[k];
    free(old);
}

static int enter(gb_pairs *self, int *slot, int a, int b) {
    self->failed = self->failed || !gb_reserve(&self->keys, self->count, 1, sizeof *self->keys);
    if (self->failed)
        return -1;
    self->keys[self->count] = (gb_pair){a, b};
    *slot = ++self->count;
    return *slot - 1;
}

int gb_pairs_number(gb_pairs *self, int a, int b) {
    if (!self->failed && 2 * self->used >= self->size)
        grow(self);
    if (self->failed)
        return -1;
    int *slot = slot_of(self, a, b);
    self->used += *slot == 0;
    return *slot != 0 ? *slot - 1 : enter(self, slot, a, b);
}

int gb_pairs_number_in(gb_pairs *self, int a, int b, gb_pocket *first, gb_pocket *second) {
    gb_pocket *pockets[] = {first, second};
    for (int p = 0; p < 2 && pockets[p] != NULL; p++)
        for (int *slot = pockets[p]->numbers; slot < pockets[p]->numbers + GB_COUNT(first->numbers);
             slot++) {
            if (*slot == 0)
                return enter(self, slot, a, b);
            if (self->keys[*slot - 1].a == a && self->keys[*slot - 1].b == b)
                return *slot - 1;
        }
    return gb_pairs_number(self, a, b);
}

void gb_pairs_free(gb_pairs *self) {
    free(self->table);
    free(self->keys);
    *self = (gb_pairs){0};
}
