/* The one place where input files are opened and decoded. */
#ifndef GB_IO_INPUT_H
#define GB_IO_INPUT_H

#include "core/text.h"

typedef struct {
    char *data; /* with a zero byte after the end */
    size_t size;
} gb_bytes;

typedef struct {
    const char *path, *hash; /* SHA-256 */
    gb_bytes contents;
} gb_input_file;

/* What the readers of one model share. */
typedef struct {
    gb_arena *arena;
    gb_strings notes;    /* every adjustment made to the input: nothing is silent */
    gb_strings warnings; /* what the user should act on */
    int file_count;
    gb_input_file *files; /* those read */
    /* When a run is reopened, each of `kept_paths` is read from its copy instead. */
    gb_strings kept_paths, copies;
} gb_input;

/* Adds a note unless it is there already. */
void gb_input_note(gb_input *input, const char *note);
#define gb_note(input, ...) gb_input_note(input, gb_format((input)->arena, __VA_ARGS__))
#define gb_warn(input, ...) gb_strings_addf(&(input)->warnings, (input)->arena, __VA_ARGS__)

/* Where a path is really read from. */
const char *gb_input_locate(const gb_input *input, const char *path);
/* The file as it is. `named_at` is where the path was given. */
gb_status gb_input_bytes(gb_input *input, const char *path, gb_place named_at, gb_bytes *out,
                         gb_error *err);
/* Bytes from that file, as text in the form described next. */
gb_status gb_input_decode(gb_input *input, const char *path, gb_bytes raw, char **out,
                          gb_error *err);
/* The file as UTF-8, with no byte-order mark, "\n" between lines and plain spaces for no-break
 * ones. It may be UTF-8, UTF-16 or Windows-1252. */
gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err);

#endif
