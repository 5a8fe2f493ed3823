/* The one place where input files are opened and decoded. */
#ifndef GB_IO_INPUT_H
#define GB_IO_INPUT_H

#include "core/text.h"

/* What the readers of one model share. */
typedef struct {
    gb_arena *arena;
    gb_strings notes;         /* every adjustment made to the input: nothing is silent */
    gb_strings warnings;      /* what the user should act on */
    gb_strings paths, hashes; /* the files read, and their SHA-256 */
} gb_input;

/* Adds a note unless it is there already. */
void gb_input_note(gb_input *input, const char *note);
#define gb_note(input, ...) gb_input_note(input, gb_format((input)->arena, __VA_ARGS__))
#define gb_warn(input, ...) gb_strings_addf(&(input)->warnings, (input)->arena, __VA_ARGS__)

/* The file as UTF-8, with no byte-order mark, "\n" between lines and plain spaces for no-break
 * ones. It may be UTF-8, UTF-16 or Windows-1252. `named_at` is where the path was given. */
gb_status gb_input_text(gb_input *input, const char *path, gb_place named_at, char **out,
                        gb_error *err);

#endif
