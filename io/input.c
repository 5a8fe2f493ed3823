#include "io/input.h"

#include <errno.h>
#include <iconv.h>
#include <sha2.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    char *data; /* with a zero byte after the end */
    size_t size;
} bytes;

static const size_t LARGEST_FILE = (size_t)1 << 30;

void gb_input_note(gb_input *input, const char *note) {
    for (int k = 0; k < input->notes.count; k++)
        if (gb_equal(input->notes.items[k], note))
            return;
    gb_strings_add(&input->notes, input->arena, note);
}

/* Reads to the end without asking the size, so that a pipe works too. */
static gb_status read_all(gb_arena *arena, FILE *file, const char *path, bytes *out,
                          gb_error *err) {
    *out = (bytes){0};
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

static bool starts_with(const bytes *raw, const char *mark) {
    return raw->size >= strlen(mark) && memcmp(raw->data, mark, strlen(mark)) == 0;
}

static gb_status convert(gb_arena *arena, const char *encoding, bytes raw, bytes *out,
                         bool *converted, gb_error *err) {
    size_t room = 3 * raw.size;
    char *text = GB_NEW(arena, char, room + 1), *end = text;
    GB_TRY(gb_arena_status(arena, err));
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return gb_fail(err, GB_EIO, "this system cannot decode %s: %s", encoding, strerror(errno));
    *converted = iconv(converter, &raw.data, &raw.size, &end, &room) != (size_t)-1;
    iconv_close(converter);
    *out = (bytes){text, (size_t)(end - text)};
    return GB_OK;
}

/* UTF-16 with no mark shows by the zero half of its first, ASCII, character. */
static const char *marked_encoding(const bytes *raw) {
    if (starts_with(raw, "\xFF\xFE") || (raw->size > 1 && raw->data[0] != 0 && raw->data[1] == 0))
        return "UTF-16LE";
    if (starts_with(raw, "\xFE\xFF") || (raw->size > 1 && raw->data[0] == 0 && raw->data[1] != 0))
        return "UTF-16BE";
    return "UTF-8";
}

/* Western text has an accent here and there. A run of high bytes is another script's code page,
 * and an accent in UTF-8 means two encodings in one file. Returns the first such line, or 0. */
static int line_unlike_western(const bytes *raw) {
    const unsigned char *c = (const unsigned char *)raw->data;
    int line = 1;
    for (size_t i = 0; i < raw->size; line += c[i++] == '\n')
        if (c[i] >= 0x80 && c[i + 1] >= 0x80 &&
            (c[i + 2] >= 0x80 || (c[i] == 0xC3 && c[i + 1] < 0xC0)))
            return line;
    return 0;
}

static gb_status decode(gb_input *input, const char *path, bytes raw, bytes *text, gb_error *err) {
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

static void record(gb_input *input, const char *path, const bytes *raw) {
    for (int k = 0; k < input->paths.count; k++)
        if (gb_equal(input->paths.items[k], path))
            return;
    char hash[SHA256_DIGEST_STRING_LENGTH];
    SHA256Data((const uint8_t *)raw->data, raw->size, hash);
    gb_strings_addf(&input->paths, input->arena, "%s", path);
    gb_strings_addf(&input->hashes, input->arena, "%s", hash);
}

gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err) {
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return gb_refuse(err, named_at, "cannot open %s: %s; check the path%s", path,
                         strerror(errno),
                         named_at.source == NULL ? "" : ", which is relative to the model file");
    bytes raw, text;
    const gb_status status = read_all(input->arena, file, path, &raw, err);
    fclose(file);
    GB_TRY(status);
    record(input, path, &raw);
    GB_TRY(decode(input, path, raw, &text, err));
    normalise(text.data);
    *out = text.data;
    return gb_arena_status(input->arena, err);
}
