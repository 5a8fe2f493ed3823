/* The formats of numbers: a sheet keeps a date, or an id such as 007, as a number with a format. */
#include "io/words.h"
#include "io/workbook/book.h"

#include <string.h>
#include <strings.h>

enum { MOST_FORMATS = 1 << 12, MOST_PADDED_DIGITS = 15 };

typedef struct {
    gb_book *book;
    gb_number_format *formats; /* by their ids */
    bool in_cell_styles;
} reading;

/* Those of ECMA-376 part 1, 18.8.30, that show a day, with the East Asian ones. */
static bool is_built_in_date(int id) {
    return (id >= 14 && id <= 17) || id == 22 || (id >= 27 && id <= 31) || id == 36 ||
           (id >= 50 && id <= 58);
}

static gb_number_format read_format(const char *code) {
    const size_t zeros = strspn(code, "0");
    if (strcasecmp(code, "General") == 0 || (code[zeros] == '\0' && zeros <= MOST_PADDED_DIGITS))
        return (gb_number_format){false, (int)zeros};
    for (const char *c = code; c != NULL && *c != '\0'; c = c == NULL ? NULL : c + 1) {
        if (strchr("dDyY", *c) != NULL || strncasecmp(c, "mmm", 3) == 0)
            return (gb_number_format){true, 0};
        if (*c == '"' || *c == '[')
            c = strchr(c + 1, *c == '"' ? '"' : ']');
        else if (strchr("\\_*", *c) != NULL && c[1] != '\0')
            c++;
    }
    return (gb_number_format){0};
}

static gb_status start(void *context, const char *name, const char **attributes, gb_error *err) {
    reading *r = context;
    gb_book *book = r->book;
    int id = 0;
    if (!gb_parse_count(gb_xml_attribute(attributes, "numFmtId"), &id) || id >= MOST_FORMATS)
        id = 0;
    /* Conditional formats, which come later, have ids of their own. */
    if (gb_equal(name, "numFmt") && book->style_count == 0 && id > 0)
        r->formats[id] = read_format(gb_xml_attribute(attributes, "formatCode"));
    r->in_cell_styles = r->in_cell_styles || gb_equal(name, "cellXfs");
    if (!r->in_cell_styles || !gb_equal(name, "xf"))
        return GB_OK;
    book->styles =
        gb_arena_grow(book->input->arena, book->styles, book->style_count, sizeof *book->styles);
    GB_TRY(gb_arena_status(book->input->arena, err));
    book->styles[book->style_count++] = r->formats[id];
    return GB_OK;
}

gb_status gb_read_styles(gb_book *self, const char *part, gb_error *err) {
    reading r = {self, GB_NEW(self->input->arena, gb_number_format, MOST_FORMATS), false};
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (int id = 0; id < MOST_FORMATS; id++)
        r.formats[id].is_date = is_built_in_date(id);
    return gb_package_read(&self->package, part, (gb_xml_reader){&r, start, NULL}, err);
}
