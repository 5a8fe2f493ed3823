/* Memory that is freed all at once. Failure is sticky, so a run of allocations needs one check. */
#ifndef GB_CORE_ARENA_H
#define GB_CORE_ARENA_H

#include "core/error.h"

#include <stdbool.h>
#include <stddef.h>

/* Starts as {0}. One thread at a time may allocate from it. */
typedef struct {
    struct gb_allocation *newest;
    char *text; /* the unused part of the latest chunk for strings */
    char *slab; /* and of the latest slab, for large arrays */
    size_t text_left, slab_left, large_bytes;
    size_t refused; /* bytes of the first request that failed */
} gb_arena;

/* Zeroed and 64-byte aligned, so vector loops split alike in every run. NULL on failure. */
void *gb_arena_alloc(gb_arena *arena, size_t count, size_t size);
void *gb_arena_copy(gb_arena *arena, const void *from, size_t count, size_t size);
/* Zeroed room for a string. Short ones share chunks, as a model may have millions. */
char *gb_arena_text(gb_arena *arena, size_t size);
void gb_arena_free(gb_arena *arena);

#define GB_NEW(arena, type, count) ((type *)gb_arena_alloc(arena, (size_t)(count), sizeof(type)))
#define GB_COPY(arena, type, from, count)                                                          \
    ((type *)gb_arena_copy(arena, from, (size_t)(count), sizeof(type)))

static inline double *gb_new_matrix(gb_arena *arena, int rows, int columns) {
    return gb_arena_alloc(arena, (size_t)rows * (size_t)columns, sizeof(double));
}

/* GB_ENOMEM if any allocation so far has failed. */
gb_status gb_arena_status(const gb_arena *arena, gb_error *err);

/* Returns `items`, an array that holds `count` items and was grown only by this function, with
 * room for one more. NULL on failure. */
void *gb_arena_grow(gb_arena *arena, void *items, int count, size_t size);

#endif
