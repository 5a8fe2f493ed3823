#include "core/labels.h"

#include <stdint.h>

gb_status gb_labels_init(gb_labels *self, gb_arena *arena, int most, gb_error *err) {
    size_t slots = 8;
    while (slots < 2 * (size_t)most)
        slots *= 2;
    *self = (gb_labels){.list.items = GB_NEW(arena, const char *, most),
                        .table = GB_NEW(arena, int, slots),
                        .mask = slots - 1};
    return gb_arena_status(arena, err);
}

static size_t slot_of(const gb_labels *self, const char *label) {
    uint64_t hash = 0xCBF29CE484222325U; /* FNV-1a */
    for (const char *c = label; *c != '\0'; c++)
        hash = (hash ^ (unsigned char)*c) * 0x100000001B3U;
    size_t slot = (hash ^ (hash >> 32)) & self->mask;
    while (self->table[slot] != 0 && !gb_equal(self->list.items[self->table[slot] - 1], label))
        slot = (slot + 1) & self->mask;
    return slot;
}

int gb_labels_add(gb_labels *self, const char *label) {
    const size_t slot = slot_of(self, label);
    if (self->table[slot] == 0) {
        self->list.items[self->list.count++] = label;
        self->table[slot] = self->list.count;
    }
    return self->table[slot] - 1;
}

int gb_labels_find(const gb_labels *self, const char *label) {
    return self->table[slot_of(self, label)] - 1;
}
