/* From the bytes of a text file to UTF-8. */
#include "io/input.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

static bool starts_with(const gb_bytes *raw, const char *mark) {
    return raw->size >= strlen(mark) && memcmp(raw->data, mark, strlen(mark)) == 0;
}

static bool is_ascii(gb_bytes raw) {
    unsigned char bits = 0;
    for (size_t k = 0; k < raw.size; k++)
        bits |= (unsigned char)raw.data[k];
    return bits < 0x80;
}

static gb_status convert(gb_arena *arena, const char *encoding, gb_bytes raw, gb_bytes *out,
                         bool *converted, gb_error *err) {
    *converted = gb_equal(encoding, "UTF-8") && is_ascii(raw);
    size_t room = *converted ? raw.size : 3 * raw.size;
    char *text = GB_NEW(arena, char, room + 1), *end = text;
    GB_TRY(gb_arena_status(arena, err));
    if (*converted) {
        *out = (gb_bytes){memcpy(text, raw.data, raw.size), raw.size};
        return GB_OK;
    }
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return gb_fail(err, errno == ENOMEM ? GB_ENOMEM : GB_EIO,
                       "this system cannot decode %s: %s", encoding, strerror(errno));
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
    if (starts_with(&raw, "\xD0\xCF\x11\xE0"))
        return gb_refuse(err, file,
                         "this is an old or an encrypted workbook; save it as .xlsx or as CSV");
    if (starts_with(&raw, "PK\x03\x04") || starts_with(&raw, "\x1F\x8B") ||
        starts_with(&raw, "\xFD"
                          "7zXZ") ||
        starts_with(&raw, "\x28\xB5\x2F\xFD") || starts_with(&raw, "BZh91AY"))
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
    char *out = text + strcspn(text, "\r\xC2\xE2\xEF\x1A");
    for (const char *in = out; *in != '\0';) {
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

/* The combining accents, the kana voicing marks, and the Korean vowels: what macOS splits off. */
static bool has_separate_accents(const char *text) {
    for (const char *c = text; (c = strpbrk(c, "\xCC\xCD\xE1\xE3")) != NULL; c++)
        if (*c == '\xCC' || *c == '\xCD' || (*c == '\xE1' && c[1] == '\x85') ||
            strncmp(c, "\xE3\x82\x99", 3) == 0 || strncmp(c, "\xE3\x82\x9A", 3) == 0)
            return true;
    return false;
}

/* Sorting a run of accents takes time in the square of its length. No language has long ones. */
static bool has_long_run_of_accents(const char *text) {
    enum { LONGEST_RUN = 30 };
    utf8proc_int32_t code = 0;
    for (utf8proc_ssize_t run = 0, size = 0; *text != '\0'; text += size) {
        size = utf8proc_iterate((const utf8proc_uint8_t *)text, -1, &code);
        run = size > 0 && utf8proc_category(code) != UTF8PROC_CATEGORY_MN &&
                      utf8proc_category(code) != UTF8PROC_CATEGORY_MC
                  ? 0
                  : run + 1;
        if (size <= 0 || run > LONGEST_RUN)
            return true;
    }
    return false;
}

gb_status gb_normalise_text(gb_arena *arena, char **text, gb_error *err) {
    normalise(*text);
    if (!has_separate_accents(*text) || has_long_run_of_accents(*text))
        return GB_OK;
    char *joined = (char *)utf8proc_NFC((const utf8proc_uint8_t *)*text);
    if (joined == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while reading text");
    *text = GB_COPY(arena, char, joined, strlen(joined) + 1);
    free(joined);
    return gb_arena_status(arena, err);
}

gb_status gb_input_recode(gb_input *input, const char *path, const char *encoding, gb_bytes *bytes,
                          gb_error *err) {
    bool converted = false;
    const gb_status status = convert(input->arena, encoding, *bytes, bytes, &converted, err);
    if (status == GB_ENOMEM || converted)
        return status;
    return gb_refuse(err, (gb_place){path, 0},
                     "the text cannot be read as %s, which the file or its .cpg names; export it "
                     "again as UTF-8",
                     encoding);
}

gb_status gb_input_decode(gb_input *input, const char *path, gb_bytes raw, char **out,
                          gb_error *err) {
    gb_bytes text;
    GB_TRY(decode(input, path, raw, &text, err));
    *out = text.data;
    GB_TRY(gb_normalise_text(input->arena, out, err));
    return gb_arena_status(input->arena, err);
}
