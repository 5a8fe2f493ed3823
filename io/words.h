/* Reads a text line by line, as words between spaces. A word may be in double quotes. */
#ifndef GB_IO_WORDS_H
#define GB_IO_WORDS_H

#include "core/text.h"

typedef struct {
    char *at;
    int line; /* of the words last returned */
    const char **free_words;
} gb_word_reader;

/* The reader cuts `text` up in place. */
gb_status gb_word_reader_init(gb_word_reader *self, gb_arena *arena, char *text, gb_error *err);
/* The words of the next line that has any and is not a # comment; none at the end of the text. */
gb_strings gb_next_words(gb_word_reader *self);
/* True if the word is a whole number from 0 to a billion. */
bool gb_parse_count(const char *word, int *count);

#endif
