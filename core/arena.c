#include "core/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64, FIRST_CAPACITY = 8 };

struct gb_allocation {
    struct gb_allocation *older;
};

void *gb_arena_alloc(gb_arena *arena, size_t count, size_t size) {
    if (arena->refused != 0)
        return NULL;
    const bool overflows = size != 0 && count > (SIZE_MAX / 2) / size;
    void *memory = NULL;
    if (overflows || posix_memalign(&memory, ALIGNMENT, ALIGNMENT + count * size) != 0) {
        arena->refused = overflows ? SIZE_MAX : ALIGNMENT + count * size;
        return NULL;
    }
    struct gb_allocation *allocation = memory;
    allocation->older = arena->newest;
    arena->newest = allocation;
    return memset((char *)memory + ALIGNMENT, 0, count * size);
}

void *gb_arena_copy(gb_arena *arena, const void *from, size_t count, size_t size) {
    void *copy = gb_arena_alloc(arena, count, size);
    return copy == NULL || count == 0 ? copy : memcpy(copy, from, count * size);
}

void *gb_arena_grow(gb_arena *arena, void *items, int count, size_t size) {
    const bool full = count == 0 || (count >= FIRST_CAPACITY && (count & (count - 1)) == 0);
    if (!full)
        return items;
    void *larger = gb_arena_alloc(arena, count == 0 ? FIRST_CAPACITY : 2 * (size_t)count, size);
    return larger == NULL || count == 0 ? larger : memcpy(larger, items, (size_t)count * size);
}

void gb_arena_free(gb_arena *arena) {
    struct gb_allocation *allocation = arena->newest;
    *arena = (gb_arena){0};
    while (allocation != NULL) {
        struct gb_allocation *older = allocation->older;
        free(allocation);
        allocation = older;
    }
}

gb_status gb_arena_status(const gb_arena *arena, gb_error *err) {
    if (arena->refused == 0)
        return GB_OK;
    return gb_fail(err, GB_ENOMEM,
                   "out of memory when asking for %.1f MB; free some, or fit a smaller model",
                   (double)arena->refused / 1e6);
}
