/* The file is cut at line ends, each piece is decoded as a small file would be, and a row that is
 * still inside a quote waits for the next piece. */
#include "io/stream.h"

#include "core/vector.h"
#include "io/gzip.h"

#include <errno.h>
#include <sha2.h>
#include <stdio.h>

/* Later pieces are small, so that their cells stay in the processor's cache. */
enum { FIRST_PIECE = 1 << 20, PIECE = 1 << 15, LONGEST_ROW = 1 << 24, MARK = 2 };

typedef struct {
    gb_input *input;
    gb_arena arena; /* lasts for the whole file */
    const char *path;
    FILE *file;
    SHA2_CTX *hash;
    char *raw; /* bytes not yet decoded, with room before them for a byte-order mark */
    size_t held, capacity;
    bool ended;
    int width, low;   /* the bytes of a character such as "\n", and which of them is not zero */
    gb_bytes waiting; /* decoded text that ends inside a quote */
    size_t waiting_capacity;
    gb_table table;
} stream;

static gb_place place_of(const stream *s) {
    return (gb_place){s->path, gb_max(1, s->table.next_line)};
}

static gb_status read_more(stream *s, size_t wanted, gb_error *err) {
    if (s->held + s->waiting.size > LONGEST_ROW)
        return gb_refuse(err, place_of(s),
                         "this row does not end within %d MB; add the closing \" if a quote opens "
                         "here, or save the file as CSV",
                         LONGEST_ROW >> 20);
    if (s->held + wanted > s->capacity) {
        s->capacity = 2 * s->held + wanted;
        char *larger = GB_NEW(&s->arena, char, MARK + s->capacity + 1);
        GB_TRY(gb_arena_status(&s->arena, err));
        s->raw = s->held == 0 ? larger + MARK : memcpy(larger + MARK, s->raw, s->held);
    }
    const size_t got = fread(s->raw + s->held, 1, wanted, s->file);
    if (ferror(s->file))
        return gb_read_failure(s->path, errno, err);
    if (s->hash != NULL)
        SHA256Update(s->hash, (const uint8_t *)s->raw + s->held, got);
    s->held += got;
    s->ended = got < wanted;
    return GB_OK;
}

/* UTF-16 shows by its mark, or by the zero half of its first character. */
static void find_width(stream *s) {
    const unsigned char *c = (const unsigned char *)s->raw;
    const bool little = (c[0] == 0xFF && c[1] == 0xFE) || (c[0] != 0 && c[1] == 0);
    const bool big = (c[0] == 0xFE && c[1] == 0xFF) || (c[0] == 0 && c[1] != 0);
    s->width = s->held > 1 && (little || big) ? 2 : 1;
    s->low = s->width == 2 && big;
}

static bool is_line_end(const stream *s, size_t at) {
    const char c = s->raw[at + (size_t)s->low];
    return (c == '\n' || c == '\r') && (s->width == 1 || s->raw[at + (size_t)!s->low] == 0);
}

/* Where the last line that is held starts, or 0. */
static size_t last_line(const stream *s) {
    const size_t width = (size_t)s->width;
    size_t at = s->held / width * width - width;
    while (at > 0 && (is_line_end(s, at) || !is_line_end(s, at - width)))
        at -= width;
    return at;
}

GB_KERNEL static bool needs_no_decoding(size_t size, const char *bytes) {
    unsigned char other = 0;
    for (size_t k = 0; k < size; k++) {
        const unsigned char c = (unsigned char)bytes[k];
        other |= (unsigned char)((c > '~') | ((c < ' ') & (c != '\n') & (c != '\t')));
    }
    return other == 0;
}

static gb_status decode(stream *s, gb_input *scratch, size_t size, char **text, gb_error *err) {
    gb_bytes piece = {s->raw, size};
    *text = s->raw;
    if (needs_no_decoding(size, s->raw))
        return GB_OK;
    if (s->width == 2) {
        piece = (gb_bytes){s->raw - MARK, size + MARK};
        piece.data[s->low] = '\xFF';
        piece.data[!s->low] = '\xFE';
    }
    const gb_status status = gb_input_decode(scratch, s->path, piece, text, err);
    if (status != GB_EINVAL || s->width == 2)
        return status;
    /* Again after as many empty lines as went before, so that the message has the file's line. */
    const size_t before = (size_t)place_of(s).line - 1;
    char *padded = GB_NEW(scratch->arena, char, before + size + 1);
    GB_TRY(gb_arena_status(scratch->arena, err));
    memcpy((char *)memset(padded, '\n', before) + before, s->raw, size);
    return gb_input_decode(scratch, s->path, (gb_bytes){padded, before + size}, text, err);
}

/* Puts the waiting text before this, and holds back a row that is not complete. */
static gb_status keep_whole_rows(stream *s, gb_arena *scratch, char **text, gb_error *err) {
    if (s->waiting.size > 0)
        *text = (char *)gb_format(scratch, "%s%s", s->waiting.data, *text);
    GB_TRY(gb_arena_status(scratch, err));
    s->waiting.size = 0;
    if (s->ended)
        return GB_OK;
    const int separator = s->table.separator != 0 ? s->table.separator : gb_table_separator(*text);
    char *rest = *text + gb_table_whole_rows(*text, (char)separator);
    s->waiting.size = strlen(rest);
    if (s->waiting.size >= s->waiting_capacity) {
        s->waiting_capacity = 2 * s->waiting.size + 1;
        s->waiting.data = GB_NEW(&s->arena, char, s->waiting_capacity);
        GB_TRY(gb_arena_status(&s->arena, err));
    }
    memcpy(s->waiting.data, rest, s->waiting.size + 1);
    *rest = '\0';
    return GB_OK;
}

static gb_status parse(stream *s, gb_input *scratch, char *text, gb_error *err) {
    const bool first = s->table.separator == 0;
    GB_TRY(gb_table_continue(scratch, text, s->ended, &s->table, err));
    if (!first)
        return GB_OK;
    const gb_strings names = s->table.names;
    s->table.names = (gb_strings){0};
    for (int j = 0; j < names.count; j++)
        gb_strings_addf(&s->table.names, &s->arena, "%s", names.items[j]);
    return gb_arena_status(&s->arena, err);
}

static void keep_new(gb_arena *arena, const gb_strings *found, gb_strings *kept) {
    for (int k = 0; k < found->count; k++) {
        int at = 0;
        while (at < kept->count && !gb_equal(kept->items[at], found->items[k]))
            at++;
        if (at == kept->count)
            gb_strings_addf(kept, arena, "%s", found->items[k]);
    }
}

static gb_status pass_piece(stream *s, gb_arena *arena, size_t size, gb_batch_reader read,
                            void *context, gb_error *err) {
    gb_input scratch = {.arena = arena};
    const char next = s->raw[size];
    char *text = NULL;
    s->raw[size] = '\0';
    GB_TRY(decode(s, &scratch, size, &text, err));
    GB_TRY(keep_whole_rows(s, arena, &text, err));
    if (*text != '\0' || s->ended)
        GB_TRY(parse(s, &scratch, text, err));
    if (s->ended && s->table.rows > 0)
        gb_table_warn_of_total(&scratch, &s->table);
    if (s->table.rows > 0)
        GB_TRY(read(context, &(gb_frame){.input = &scratch, .table = s->table}, err));
    s->table.rows = 0;
    keep_new(s->input->arena, &scratch.notes, &s->input->notes);
    keep_new(s->input->arena, &scratch.warnings, &s->input->warnings);
    s->raw[size] = next;
    s->held -= size;
    memmove(s->raw, s->raw + size, s->held);
    return gb_arena_status(arena, err);
}

static gb_status pass_all(stream *s, gb_batch_reader read, void *context, gb_error *err) {
    while (!s->ended) {
        GB_TRY(read_more(s, s->width == 0 ? FIRST_PIECE : PIECE + s->waiting.size + s->held, err));
        if (s->width == 0)
            find_width(s);
        const size_t size = s->ended ? s->held : last_line(s);
        if (size == 0 && !s->ended)
            continue;
        gb_arena scratch = {0};
        const gb_status status = pass_piece(s, &scratch, size, read, context, err);
        gb_arena_free(&scratch);
        GB_TRY(status);
    }
    return GB_OK;
}

/* A workbook or a dBase table is one batch. */
static gb_status pass_whole(gb_input *input, const char *path, gb_place named_at,
                            gb_batch_reader read, void *context, const char **hash, gb_error *err) {
    gb_arena arena = {0};
    gb_input scratch = {&arena, .kept_paths = input->kept_paths, .copies = input->copies};
    gb_frame frame;
    gb_status status = gb_frame_read(&frame, &scratch, path, named_at, err);
    if (status == GB_OK && hash != NULL)
        *hash = gb_format(input->arena, "%s", scratch.files[0].hash);
    if (status == GB_OK)
        status = read(context, &frame, err);
    keep_new(input->arena, &scratch.notes, &input->notes);
    keep_new(input->arena, &scratch.warnings, &input->warnings);
    gb_arena_free(&arena);
    return status != GB_OK ? status : gb_arena_status(input->arena, err);
}

gb_status gb_stream_table(gb_input *input, const char *path, gb_place named_at,
                          gb_batch_reader read, void *context, const char **hash, gb_error *err) {
    SHA2_CTX digest;
    stream s = {.input = input, .path = path, .hash = hash == NULL ? NULL : &digest};
    if (gb_names_binary_table(path))
        return pass_whole(input, path, named_at, read, context, hash, err);
    s.table.path = path;
    s.file = gb_unpacked(fopen(gb_input_locate(input, path), "rbe"));
    if (s.file == NULL && errno == ENOMEM)
        return gb_read_failure(path, errno, err);
    if (s.file == NULL)
        return gb_refuse(err, named_at, "cannot open %s: %s; check the path%s", path,
                         strerror(errno),
                         named_at.source == NULL ? "" : ", which is relative to the model file");
    SHA256Init(&digest);
    const gb_status status = pass_all(&s, read, context, err);
    fclose(s.file);
    gb_arena_free(&s.arena);
    GB_TRY(status);
    if (hash != NULL)
        *hash = gb_format(input->arena, "%s",
                          SHA256End(&digest, (char[SHA256_DIGEST_STRING_LENGTH]){0}));
    return gb_arena_status(input->arena, err);
}
