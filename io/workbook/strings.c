/* The text of cells. */
#include "io/cell.h"
#include "io/workbook/book.h"

#include <string.h>

typedef struct {
    gb_book *book;
    gb_rich_text text;
} reading;

void gb_rich_text_add(gb_rich_text *self, gb_arena *arena, const char *name, const char *text) {
    if (gb_equal(name, "rPh"))
        self->in_phonetics = text == NULL;
    if (text == NULL || self->in_phonetics || !gb_equal(name, "t"))
        return;
    text = gb_substring(arena, text, strlen(text));
    if (self->first == NULL)
        self->first = text;
    else
        gb_strings_add(&self->others, arena, text);
}

/* Excel writes the carriage return of a line break as _x000D_. */
static void drop_returns(char *text) {
    static const char escape[] = "_x000D_";
    char *out = strstr(text, escape);
    for (const char *in = out; in != NULL;) {
        while (strncmp(in, escape, strlen(escape)) == 0)
            in += strlen(escape);
        *out++ = *in;
        in = *in == '\0' ? NULL : in + 1;
    }
}

gb_status gb_rich_text_take(gb_rich_text *self, const gb_book *book, const char **out,
                            gb_error *err) {
    gb_arena *arena = book->input->arena;
    char *text = self->first != NULL ? (char *)self->first : gb_arena_text(arena, 1);
    if (self->others.count > 0)
        text = (char *)gb_format(arena, "%s%s", text,
                                 gb_join(arena, &self->others, "", self->others.count));
    *self = (gb_rich_text){0};
    GB_TRY(gb_arena_status(arena, err));
    drop_returns(text);
    GB_TRY(gb_normalise_text(arena, &text, err));
    *out = gb_trim(text);
    return GB_OK;
}

static gb_status start(void *context, const char *name, const char **attributes, gb_error *err) {
    reading *r = context;
    (void)attributes, (void)err;
    gb_rich_text_add(&r->text, r->book->input->arena, name, NULL);
    return GB_OK;
}

static gb_status end(void *context, const char *name, const char *text, gb_error *err) {
    reading *r = context;
    gb_arena *arena = r->book->input->arena;
    const char *whole = NULL;
    gb_rich_text_add(&r->text, arena, name, text);
    if (gb_equal(name, "si")) {
        GB_TRY(gb_rich_text_take(&r->text, r->book, &whole, err));
        gb_strings_add(&r->book->strings, arena, whole);
    }
    return gb_arena_status(arena, err);
}

gb_status gb_read_shared_strings(gb_book *self, const char *part, gb_error *err) {
    return gb_package_read(&self->package, part,
                           (gb_xml_reader){&(reading){.book = self}, start, end}, err);
}
