#include "io/input.h"

#include "core/memory.h"
#include "io/gzip.h"

#include <errno.h>
#include <sha2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utf8proc.h>

static void add_once(gb_strings *list, gb_arena *arena, const char *text) {
    for (int k = 0; k < list->count; k++)
        if (gb_equal(list->items[k], text))
            return;
    gb_strings_add(list, arena, text);
}

void gb_input_note(gb_input *input, const char *note) {
    add_once(&input->notes, input->arena, note);
}

void gb_input_warn_once(gb_input *input, const char *warning) {
    add_once(&input->warnings, input->arena, warning);
}

/* A file is held as it is, as text, and as what is read from that. */
static gb_status check_size(const char *path, size_t size, gb_error *err) {
    enum { ALWAYS_FITS = 1 << 24, SHARES_OF_MEMORY = 4 };
    if (size >= GB_LARGEST_FILE)
        return gb_refuse(err, (gb_place){path, 0},
                         "the file holds 1 GB or more; keep only what is needed");
    if (size > ALWAYS_FITS && (double)size > gb_memory_limit() / SHARES_OF_MEMORY)
        return gb_fail(err, GB_ENOMEM,
                       "%s holds more than a quarter of the %.0f MB of memory that this process "
                       "may use; keep only what is needed",
                       path, gb_memory_limit() / 1e6);
    return GB_OK;
}

/* Reads to the end whatever the size is expected to be, so that a pipe works too. */
static gb_status read_all(gb_arena *arena, FILE *file, const char *path, size_t expected,
                          gb_bytes *out, gb_error *err) {
    *out = (gb_bytes){0};
    GB_TRY(check_size(path, expected, err));
    for (size_t capacity = expected > 0 ? expected + 1 : 1 << 14;; capacity *= 2) {
        char *larger = GB_NEW(arena, char, capacity + 1);
        GB_TRY(gb_arena_status(arena, err));
        out->data = out->size == 0 ? larger : memcpy(larger, out->data, out->size);
        out->size += fread(out->data + out->size, 1, capacity - out->size, file);
        if (ferror(file))
            return gb_read_failure(path, errno, err);
        if (out->size < capacity)
            return check_size(path, out->size, err);
        GB_TRY(check_size(path, out->size + 1, err));
    }
}

/* gzip ends with the size of its last member, modulo 2^32. In a file that was cut short those bytes
 * are noise, so a size that deflate cannot reach is ignored. */
static gb_status unpack(gb_arena *arena, const char *path, gb_bytes *bytes, gb_error *err) {
    enum { BEST_RATIO = 1032 };
    size_t expected = 0;
    for (size_t k = 1; k <= 4 && k <= bytes->size; k++)
        expected = expected << 8 | (unsigned char)bytes->data[bytes->size - k];
    expected = expected / BEST_RATIO > bytes->size ? 0 : expected;
    if (expected >= GB_LARGEST_FILE)
        return gb_refuse(err, (gb_place){path, 0},
                         "this unpacks to 1 GB or more, or is cut short; keep only what is needed");
    expected = gb_is_overpacked((double)bytes->size, (double)expected) ? 0 : expected;
    FILE *file = gb_unpacked(fmemopen(bytes->data, bytes->size, "r"));
    if (file == NULL)
        return gb_read_failure(path, ENOMEM, err);
    const gb_status status = read_all(arena, file, path, expected, bytes, err);
    fclose(file);
    return status;
}

/* Paths come from text whose accents were joined, but macOS names files with separate ones. */
static const char *as_named_on_disk(gb_arena *arena, const char *path) {
    const char *c = path;
    while (*c != '\0' && (unsigned char)*c < 0x80)
        c++;
    if (*c == '\0' || access(path, F_OK) == 0)
        return path;
    char *split = (char *)utf8proc_NFD((const utf8proc_uint8_t *)path);
    if (split != NULL && access(split, F_OK) == 0)
        path = gb_format(arena, "%s", split);
    free(split);
    return path;
}

const char *gb_input_locate(const gb_input *input, const char *path) {
    for (int k = 0; k < input->kept_paths.count; k++)
        if (gb_equal(input->kept_paths.items[k], path))
            return input->copies.items[k];
    /* An absolute path under the model file's folder was kept without that folder. */
    for (int k = 0; k < input->kept_paths.count && path[0] == '/'; k++) {
        const size_t kept = strlen(input->kept_paths.items[k]), length = strlen(path);
        if (kept < length && path[length - kept - 1] == '/' &&
            gb_equal(path + length - kept, input->kept_paths.items[k]))
            return input->copies.items[k];
    }
    return as_named_on_disk(input->arena, path);
}

bool gb_input_has(const gb_input *input, const char *path) {
    const char *located = gb_input_locate(input, path);
    return input->copies.count > 0 ? located != path : access(located, F_OK) == 0;
}

gb_status gb_input_add(gb_input *input, const char *path, gb_bytes contents, gb_error *err) {
    char *hash = GB_NEW(input->arena, char, SHA256_DIGEST_STRING_LENGTH);
    input->files =
        gb_arena_grow(input->arena, input->files, input->file_count, sizeof *input->files);
    GB_TRY(gb_arena_status(input->arena, err));
    SHA256Data((const uint8_t *)contents.data, contents.size, hash);
    input->files[input->file_count++] = (gb_input_file){path, hash, contents};
    return GB_OK;
}

gb_status gb_input_bytes(gb_input *input, const char *path, gb_place named_at, gb_bytes *out,
                         gb_error *err) {
    for (int k = 0; k < input->file_count; k++)
        if (gb_equal(input->files[k].path, path)) {
            *out = input->files[k].contents;
            return GB_OK;
        }
    FILE *file = fopen(gb_input_locate(input, path), "rbe");
    if (file == NULL && errno == ENOMEM)
        return gb_read_failure(path, errno, err);
    if (file == NULL)
        return gb_refuse(err, named_at, "cannot open %s: %s; check the path%s",
                         gb_input_locate(input, path), strerror(errno),
                         named_at.source == NULL ? "" : ", which is relative to the model file");
    struct stat about;
    const size_t size =
        fstat(fileno(file), &about) == 0 && about.st_size > 0 ? (size_t)about.st_size : 0;
    const gb_status status = read_all(input->arena, file, path, size, out, err);
    fclose(file);
    GB_TRY(status);
    return gb_input_add(input, path, *out, err);
}

gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err) {
    gb_bytes raw = {0};
    GB_TRY(gb_input_bytes(input, path, named_at, &raw, err));
    if (raw.size > 0 && raw.data[0] == GB_GZIP_FIRST_BYTE)
        GB_TRY(unpack(input->arena, path, &raw, err));
    return gb_input_decode(input, path, raw, out, err);
}
