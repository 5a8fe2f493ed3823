#include "core/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { ALIGNMENT = 64, FIRST_CAPACITY = 8, TEXT_CHUNK = 4096, LONGEST_SHARED = 128 };
enum { LARGE = 1 << 16, FIRST_LARGE_BYTES = 1 << 20, HUGE_PAGE = 1 << 21, SLAB = 1 << 24 };

/* The address sanitizer can watch only the edges of what malloc gave. */
#if defined(MADV_HUGEPAGE) && !defined(__SANITIZE_ADDRESS__)
#define GB_SLABS 1
#else
#define GB_SLABS 0
#endif

struct gb_allocation {
    struct gb_allocation *older;
    void *mapping; /* of a slab; NULL otherwise */
    size_t mapped;
};

static void *keep(gb_arena *arena, void *memory, void *mapping, size_t mapped) {
    struct gb_allocation *allocation = memory;
    *allocation = (struct gb_allocation){arena->newest, mapping, mapped};
    arena->newest = allocation;
    return (char *)memory + ALIGNMENT;
}

/* Faulting in small pages can cost more than all the arithmetic on them, so large arrays share
 * slabs of huge pages. These come zeroed, and cost nothing until they are touched. */
static void *from_slab(gb_arena *arena, size_t bytes) {
    bytes = (bytes / ALIGNMENT + 1) * ALIGNMENT;
    if (bytes > arena->slab_left) {
        const size_t room = ((bytes > SLAB ? bytes : SLAB) / HUGE_PAGE + 1) * HUGE_PAGE,
                     mapped = room + HUGE_PAGE;
        char *mapping =
            mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (mapping == MAP_FAILED)
            return NULL;
        char *start = mapping + (HUGE_PAGE - (uintptr_t)mapping % HUGE_PAGE) % HUGE_PAGE;
#if GB_SLABS
        madvise(start, room, MADV_HUGEPAGE);
#endif
        arena->slab = keep(arena, start, mapping, mapped);
        arena->slab_left = room - ALIGNMENT;
    }
    arena->slab += bytes;
    arena->slab_left -= bytes;
    return arena->slab - bytes;
}

void *gb_arena_alloc(gb_arena *arena, size_t count, size_t size) {
    if (arena->refused != 0)
        return NULL;
    const bool overflows = size != 0 && count > (SIZE_MAX / 2) / size;
    const size_t bytes = overflows ? 0 : count * size;
    arena->large_bytes += bytes >= LARGE ? bytes : 0;
    void *memory = GB_SLABS && bytes >= LARGE && arena->large_bytes > FIRST_LARGE_BYTES
                       ? from_slab(arena, bytes)
                       : NULL;
    if (memory != NULL)
        return memory;
    if (overflows || posix_memalign(&memory, ALIGNMENT, ALIGNMENT + bytes) != 0) {
        arena->refused = overflows ? SIZE_MAX : ALIGNMENT + bytes;
        return NULL;
    }
    return memset(keep(arena, memory, NULL, 0), 0, bytes);
}

void *gb_arena_copy(gb_arena *arena, const void *from, size_t count, size_t size) {
    void *copy = gb_arena_alloc(arena, count, size);
    return copy == NULL || count == 0 ? copy : memcpy(copy, from, count * size);
}

char *gb_arena_text(gb_arena *arena, size_t size) {
    if (size > LONGEST_SHARED || arena->refused != 0)
        return gb_arena_alloc(arena, size, 1);
    if (size > arena->text_left) {
        arena->text = gb_arena_alloc(arena, TEXT_CHUNK, 1);
        arena->text_left = arena->text == NULL ? 0 : TEXT_CHUNK;
    }
    if (arena->text == NULL)
        return NULL;
    arena->text += size;
    arena->text_left -= size;
    return arena->text - size;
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
        if (allocation->mapping != NULL)
            munmap(allocation->mapping, allocation->mapped);
        else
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
