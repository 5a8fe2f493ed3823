#ifndef GB_CORE_ERROR_H
#define GB_CORE_ERROR_H

#include <gibbous/error.h>

#define GB_PRINTF(format_at, first) __attribute__((format(printf, format_at, first)))
#define GB_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Passes a failure up. For functions whose memory belongs to an arena, so that none leaks. */
#define GB_TRY(call)                                                                               \
    do {                                                                                           \
        const gb_status tried_ = (call);                                                           \
        if (tried_ != GB_OK)                                                                       \
            return tried_;                                                                         \
    } while (0)

/* Where a piece of input came from. `source` is a path or a flag; line 0 means no line. */
typedef struct {
    const char *source;
    int line;
} gb_place;

void gb_error_set(gb_error *err, gb_place place, const char *format, ...) GB_PRINTF(3, 4);

/* Macros, so that the compiler sees which status comes back. */
#define gb_fail(err, status, ...) (gb_error_set(err, (gb_place){0}, __VA_ARGS__), (status))
#define gb_refuse(err, ...) (gb_error_set(err, __VA_ARGS__), GB_EINVAL)

#endif
