#include "io/input.h"

#include <errno.h>
#include <iconv.h>
#include <sha2.h>
#include <stdio.h>
#include <string.h>

static const size_t LARGEST_FILE = (size_t)1 << 30;

void gb_input_note(gb_input *input, const char *note) {
    for (int k = 0; k < input->notes.count; k++)
        if (gb_equal(input->notes.items[k], note))
            return;
    gb_strings_add(&input->notes, input->arena, note);
}

/* Reads to the end without asking the size, so that a pipe works too. */
static gb_status read_all(gb_arena *arena, FILE *file, const char *path, gb_bytes *out,
                          gb_error *err) {
    *out = (gb_bytes){0};
    for (size_t capacity = 1 << 14; capacity <= LARGEST_FILE; capacity *= 4) {
        char *larger = GB_NEW(arena, char, capacity + 1);
        GB_TRY(gb_arena_status(arena, err));
        out->data = out->size == 0 ? larger : memcpy(larger, out->data, out->size);
        out->size += fread(out->data + out->size, 1, capacity - out->size, file);
        if (ferror(file))
            return gb_refuse(err, (gb_place){path, 0},
                             "cannot read it: %s; give the path of a file", strerror(errno));
        if (out->size < capacity)
            return GB_OK;
    }
    return gb_refuse(err, (gb_place){path, 0},
                     "the file is 1 GB or more; keep only what is needed");
}

static bool starts_with(const gb_bytes *raw, const char *mark) {
    return raw->size >= strlen(mark) && memcmp(raw->data, mark, strlen(mark)) == 0;
}

static gb_status convert(gb_arena *arena, const char *encoding, gb_bytes raw, gb_bytes *out,
                         bool *converted, gb_error *err) {
    size_t room = 3 * raw.size;
    char *text = GB_NEW(arena, char, room + 1), *end = text;
    GB_TRY(gb_arena_status(arena, err));
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return gb_fail(err, GB_EIO, "this system cannot decode %s: %s", encoding, strerror(errno));
    *converted = iconv(converter, &raw.data, &raw.size, &end, &room) != (size_t)-1;
    iconv_close(converter);
    *out = (gb_bytes){text, (size_t)(end - text)};
    return GB_OK;
}

/* UTF-16 with no mark shows by the zero half of its first, ASCII, character. */
static const char *marked_encoding(const gb_bytes *raw) {
    if (starts_with(raw, "\xFF\xFE") || (raw->size > 1 && raw->data[0] != 0 && raw->data[1] == 0))
        return "UTF-16LE";
    if (starts_with(raw, "\xFE\xFF") || (raw->size > 1 && raw->data[0] == 0 && raw->data[1] != 0))
        return "UTF-16BE";
    return "UTF-8";
}

/* Western text has an accent here and there. A run of high bytes is another script's code page,
 * and an accent in UTF-8 means two encodings in one file. Returns the first such line, or 0. */
static int line_unlike_western(const gb_bytes *raw) {
    const unsigned char *c = (const unsigned char *)raw->data;
    int line = 1;
    for (size_t i = 0; i < raw->size; line += c[i++] == '\n')
        if (c[i] >= 0x80 && c[i + 1] >= 0x80 &&
            (c[i + 2] >= 0x80 || (c[i] == 0xC3 && c[i + 1] < 0xC0)))
            return line;
    return 0;
}

static gb_status decode(gb_input *input, const char *path, gb_bytes raw, gb_bytes *text,
                        gb_error *err) {
    const gb_place file = {path, 0};
    if (starts_with(&raw, "PK\x03\x04") || starts_with(&raw, "\xD0\xCF\x11\xE0") ||
        starts_with(&raw, "\x1F\x8B"))
        return gb_refuse(err, file,
                         "this is a workbook or an archive; unpack it, or save it as CSV");
    const char *encoding = marked_encoding(&raw);
    bool converted = false;
    GB_TRY(convert(input->arena, encoding, raw, text, &converted, err));
    if (!converted && gb_equal(encoding, "UTF-8")) {
        const gb_place doubtful = {path, line_unlike_western(&raw)};
        if (doubtful.line > 0)
            return gb_refuse(
                err, doubtful,
                "the text is neither UTF-8 nor Western (Windows-1252); save the file as UTF-8");
        GB_TRY(convert(input->arena, "WINDOWS-1252", raw, text, &converted, err));
        gb_note(input, "%s is not UTF-8 and was read as Windows-1252.", path);
    }
    if (!converted || strlen(text->data) != text->size)
        return gb_refuse(err, file, "this is not a text file; save it as UTF-8 text");
    return GB_OK;
}

static void normalise(char *text) {
    static const struct {
        const char *from, *to;
    } changes[] = {{"\r\r\n", "\n"},     {"\r\n", "\n"},        {"\r", "\n"},
                   {"\xC2\xA0", " "},    {"\xE2\x80\xAF", " "}, {"\xEF\xBB\xBF", ""},
                   {"\xE2\x80\x8B", ""}, {"\x1A", ""}};
    char *out = text;
    for (const char *in = text; *in != '\0';) {
        int k = *in >= ' ' && *in <= '~' ? GB_COUNT(changes) : 0;
        while (k < GB_COUNT(changes) && strncmp(in, changes[k].from, strlen(changes[k].from)) != 0)
            k++;
        if (k == GB_COUNT(changes)) {
            *out++ = *in++;
            continue;
        }
        if (changes[k].to[0] != '\0')
            *out++ = changes[k].to[0];
        in += strlen(changes[k].from);
    }
    *out = '\0';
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
    return path;
}

gb_status gb_input_bytes(gb_input *input, const char *path, gb_place named_at, gb_bytes *out,
                         gb_error *err) {
    for (int k = 0; k < input->file_count; k++)
        if (gb_equal(input->files[k].path, path)) {
            *out = input->files[k].contents;
            return GB_OK;
        }
    FILE *file = fopen(gb_input_locate(input, path), "rbe");
    if (file == NULL)
        return gb_refuse(err, named_at, "cannot open %s: %s; check the path%s",
                         gb_input_locate(input, path), strerror(errno),
                         named_at.source == NULL ? "" : ", which is relative to the model file");
    const gb_status status = read_all(input->arena, file, path, out, err);
    fclose(file);
    GB_TRY(status);
    char *hash = GB_NEW(input->arena, char, SHA256_DIGEST_STRING_LENGTH);
    input->files =
        gb_arena_grow(input->arena, input->files, input->file_count, sizeof *input->files);
    GB_TRY(gb_arena_status(input->arena, err));
    SHA256Data((const uint8_t *)out->data, out->size, hash);
    input->files[input->file_count++] = (gb_input_file){path, hash, *out};
    return GB_OK;
}

gb_status gb_input_decode(gb_input *input, const char *path, gb_bytes raw, char **out,
                          gb_error *err) {
    gb_bytes text;
    GB_TRY(decode(input, path, raw, &text, err));
    normalise(text.data);
    *out = text.data;
    return gb_arena_status(input->arena, err);
}

gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err) {
    gb_bytes raw;
    GB_TRY(gb_input_bytes(input, path, named_at, &raw, err));
    return gb_input_decode(input, path, raw, out, err);
}
