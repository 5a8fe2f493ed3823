/* The one place where input files are opened and decoded. */
#ifndef GB_IO_INPUT_H
#define GB_IO_INPUT_H

#include "core/text.h"

enum { GB_LARGEST_FILE = 1 << 30 };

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
/* The same for a warning. */
void gb_input_warn_once(gb_input *input, const char *warning);
#define gb_warn(input, ...) gb_strings_addf(&(input)->warnings, (input)->arena, __VA_ARGS__)

/* Where a path is really read from. */
const char *gb_input_locate(const gb_input *input, const char *path);
/* Whether a file that is optional is there, or was when the run was made. */
bool gb_input_has(const gb_input *input, const char *path);
/* Records a file, which from then on is read from these bytes. Neither is copied. */
gb_status gb_input_add(gb_input *input, const char *path, gb_bytes contents, gb_error *err);
/* The file as it is. `named_at` is where the path was given. */
gb_status gb_input_bytes(gb_input *input, const char *path, gb_place named_at, gb_bytes *out,
                         gb_error *err);
/* Bytes from that file, as text in the form described next. */
gb_status gb_input_decode(gb_input *input, const char *path, gb_bytes raw, char **out,
                          gb_error *err);
/* The file as gb_normalise_text leaves it. It may be UTF-8, UTF-16 or Windows-1252, and packed by
 * gzip. */
gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err);
/* Replaces bytes in an encoding that the file has named by UTF-8. */
gb_status gb_input_recode(gb_input *input, const char *path, const char *encoding, gb_bytes *bytes,
                          gb_error *err);
/* Leaves UTF-8 with no byte-order mark, "\n" between lines, plain spaces for no-break ones, and
 * accents joined to their letters. It may change the text in place. */
gb_status gb_normalise_text(gb_arena *arena, char **text, gb_error *err);

#endif
