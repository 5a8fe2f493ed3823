/* What every entry point of the library needs. */
#ifndef GB_API_SUPPORT_H
#define GB_API_SUPPORT_H

#include "io/input.h"

#include <locale.h>
#include <stdio.h>

/* Files must have decimal points whatever locale the caller has set. */
typedef struct {
    locale_t plain, callers;
} gb_locale_guard;

gb_locale_guard gb_enter_plain_locale(void);
void gb_leave_plain_locale(gb_locale_guard guard);

/* What `print` writes, as a string that the caller frees. */
gb_status gb_capture(void (*print)(FILE *file, const void *what), const void *what, char **out,
                     gb_error *err);
/* The same for the notes on an input. `out` may be NULL. */
gb_status gb_capture_notes(const gb_input *input, char **out, gb_error *err);
/* Of the whole process, so far. */
double gb_cpu_seconds(void);

#endif
