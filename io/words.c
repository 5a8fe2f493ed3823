#include "io/words.h"

#include <math.h>
#include <string.h>

gb_status gb_word_reader_init(gb_word_reader *self, gb_arena *arena, char *text, gb_error *err) {
    *self = (gb_word_reader){text, 0, GB_NEW(arena, const char *, strlen(text) / 2 + 1)};
    return gb_arena_status(arena, err);
}

static void split(char *line, gb_strings *words) {
    for (char *at = line + strspn(line, " \t"); *at != '\0'; at += strspn(at, " \t")) {
        char *closing = *at == '"' ? strchr(at + 1, '"') : NULL;
        words->items[words->count++] = closing != NULL ? at + 1 : at;
        at = closing != NULL ? closing : at + strcspn(at, " \t");
        if (*at != '\0')
            *at++ = '\0';
    }
}

gb_strings gb_next_words(gb_word_reader *self) {
    gb_strings words = {.items = self->free_words};
    while (words.count == 0 && *self->at != '\0') {
        char *line = self->at;
        self->at += strcspn(line, "\n");
        if (*self->at != '\0')
            *self->at++ = '\0';
        self->line++;
        if (*gb_skip_spaces(line) != '#')
            split(line, &words);
    }
    self->free_words += words.count;
    return words;
}

bool gb_parse_count(const char *word, int *count) {
    double value = 0;
    if (!gb_parse_number(word, &value) || value < 0 || value > 1e9 || value != floor(value))
        return false;
    *count = (int)value;
    return true;
}
