#include "api/support.h"

#include "io/output.h"
#include "post/results.h"

#include <stdlib.h>
#include <time.h>

gb_locale_guard gb_enter_plain_locale(void) {
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    return (gb_locale_guard){plain, uselocale(plain)};
}

void gb_leave_plain_locale(gb_locale_guard guard) {
    uselocale(guard.callers);
    if (guard.plain != (locale_t)0)
        freelocale(guard.plain);
}

gb_status gb_capture(void (*print)(FILE *file, const void *what), const void *what, char **out,
                     gb_error *err) {
    gb_memory_text memory = {0};
    FILE *file = gb_open_memory(&memory);
    *out = NULL;
    if (file != NULL) {
        print(file, what);
        const bool written = ferror(file) == 0;
        if (fclose(file) == 0 && written)
            *out = memory.text != NULL ? memory.text : calloc(1, 1);
    }
    if (*out != NULL)
        return GB_OK;
    free(memory.text);
    return gb_fail(err, GB_ENOMEM, "out of memory; free some, or fit a smaller model");
}

static void print_notes(FILE *file, const void *input) {
    gb_print_notes(file, input);
}

gb_status gb_capture_notes(const gb_input *input, char **out, gb_error *err) {
    return out == NULL ? GB_OK : gb_capture(print_notes, input, out, err);
}

double gb_cpu_seconds(void) {
    struct timespec now = {0};
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
