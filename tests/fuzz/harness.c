#include "tests/fuzz/harness.h"

#include <gsl/gsl_errno.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

enum { SLOWEST_SECONDS = 3, COLUMNS_USED = 6 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool holds, const char *what) {
    if (holds)
        return;
    fprintf(stderr, "ERROR: %s\n", what);
    abort();
}

gb_bytes next_part(gb_arena *arena, gb_bytes *rest) {
    const char *end = memchr(rest->data, '\f', rest->size);
    const size_t size = end == NULL ? rest->size : (size_t)(end - rest->data);
    char *copy = GB_NEW(arena, char, size + 1);
    const gb_bytes part = {memcpy(copy, rest->data, size), size};
    rest->data += size + (end != NULL);
    rest->size -= size + (end != NULL);
    return part;
}

void save(const char *path, gb_bytes contents) {
    FILE *file = fopen(path, "wbe");
    require(file != NULL, "cannot write to the scratch folder");
    fwrite(contents.data, 1, contents.size, file);
    fclose(file);
}

void use_columns(const gb_frame *frame) {
    for (int j = 0; j < frame->table.names.count && j < COLUMNS_USED; j++) {
        gb_node node = {
            GB_NODE_SCALAR, {"model", 1}, "fixed", frame->table.names.items[j], 0, NULL};
        const double *numbers = NULL;
        const char *const *labels = NULL;
        gb_error err;
        gb_frame_is_text(frame, &node);
        gb_frame_numbers(frame, &node, &numbers, &err);
        gb_frame_labels(frame, &node, &labels, &err);
        node.text = gb_format(frame->input->arena, "%s(`%s`)", j % 2 ? "ymd" : "mdy", node.text);
        gb_frame_numbers(frame, &node, &numbers, &err);
    }
}

/* Times are in CPU seconds, so that a busy machine changes nothing. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *budget = getenv("GIBBOUS_FUZZ_SECONDS");
    const clock_t start = clock();
    gb_arena arena = {0};
    gb_error err = {""};
    char *copy = GB_NEW(&arena, char, size + 1);
    gsl_set_error_handler_off();
    const gb_bytes bytes = {memcpy(copy, data, size), size};
    const gb_status status = fuzz(&(gb_input){.arena = &arena}, bytes, &err);
    gb_arena_free(&arena);
    require(status == GB_OK || err.message[0] != '\0', "a failure came with no message");
    require(clock() - start < SLOWEST_SECONDS * CLOCKS_PER_SEC, "this case is too slow");
    if (budget != NULL && start / CLOCKS_PER_SEC >= strtol(budget, NULL, 10))
        raise(SIGUSR1); /* libFuzzer then ends in good order */
    return 0;
}
