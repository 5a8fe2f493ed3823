/* Finds the parts of a workbook, and the sheet that is wanted. */
#include "io/workbook/book.h"

#include "core/vector.h"

#include <string.h>
#include <strings.h>

enum { MOST_COVERS = 3 };

typedef struct {
    gb_book book;
    gb_arena *arena;
    const char *wanted;
    int skipped;                          /* sheets at the front that hold no table */
    gb_strings sheets;                    /* the names of those that are not hidden */
    const char *name, *link;              /* of the one to read */
    const char *sheet, *strings, *styles; /* their parts */
} catalogue;

static gb_status list_sheet(void *context, const char *name, const char **attributes,
                            gb_error *err) {
    catalogue *c = context;
    if (gb_equal(name, "workbookPr")) {
        const char *flag = gb_xml_attribute(attributes, "date1904");
        c->book.counts_from_1904 = gb_equal(flag, "1") || gb_equal(flag, "true");
    }
    if (!gb_equal(name, "sheet"))
        return GB_OK;
    const char *title = gb_format(c->arena, "%s", gb_xml_attribute(attributes, "name"));
    const bool shown = strcasestr(gb_xml_attribute(attributes, "state"), "hidden") == NULL;
    if (shown)
        gb_strings_add(&c->sheets, c->arena, title);
    if (c->link == NULL && (c->wanted == NULL ? shown && c->sheets.count > c->skipped
                                              : strcasecmp(title, c->wanted) == 0)) {
        c->name = title;
        c->link = gb_format(c->arena, "%s", gb_xml_attribute(attributes, "id"));
    }
    return gb_arena_status(c->arena, err);
}

static gb_status follow_link(void *context, const char *name, const char **attributes,
                             gb_error *err) {
    catalogue *c = context;
    const char *target = gb_xml_attribute(attributes, "Target");
    const char *kind = strrchr(gb_xml_attribute(attributes, "Type"), '/');
    if (!gb_equal(name, "Relationship") || kind == NULL)
        return GB_OK;
    const char *part = target[0] == '/' ? gb_format(c->arena, "%s", target + 1)
                                        : gb_format(c->arena, "xl/%s", target);
    if (gb_equal(gb_xml_attribute(attributes, "Id"), c->link))
        c->sheet = part;
    else if (gb_equal(kind, "/sharedStrings"))
        c->strings = part;
    else if (gb_equal(kind, "/styles"))
        c->styles = part;
    return gb_arena_status(c->arena, err);
}

static gb_status find_sheet(catalogue *c, gb_error *err) {
    static const char index[] = "xl/workbook.xml", links[] = "xl/_rels/workbook.xml.rels";
    const gb_package *package = &c->book.package;
    const gb_place file = {package->path, 0};
    c->sheets.count = 0;
    c->link = c->sheet = NULL;
    if (!gb_package_has(package, index))
        return gb_refuse(err, file,
                         "this is an archive, or a workbook that is not .xlsx; unpack it, or save "
                         "it as CSV");
    GB_TRY(gb_package_read(package, index, (gb_xml_reader){c, list_sheet, NULL}, err));
    if (c->link == NULL && c->wanted != NULL)
        return gb_refuse(err, file, "there is no sheet '%s'; %s", c->wanted,
                         gb_suggest(c->arena, c->wanted, &c->sheets));
    if (c->link != NULL)
        GB_TRY(gb_package_read(package, links, (gb_xml_reader){c, follow_link, NULL}, err));
    return c->sheet != NULL ? GB_OK : gb_package_damaged(package, "it has no sheet", err);
}

/* A sheet that is empty, or one column with no number, is a cover if others follow. */
static bool is_cover(const gb_records *sheet) {
    for (int k = 0; k < sheet->count && sheet->count > 1; k++)
        if (sheet->items[k].count > 1 ||
            gb_parse_number(sheet->items[k].cells[0].text, &(double){0}))
            return false;
    return true;
}

static gb_status read_book(catalogue *c, gb_records *out, gb_error *err) {
    const gb_package *package = &c->book.package;
    GB_TRY(find_sheet(c, err));
    if (c->strings != NULL && gb_package_has(package, c->strings))
        GB_TRY(gb_read_shared_strings(&c->book, c->strings, err));
    if (c->styles != NULL)
        GB_TRY(gb_read_styles(&c->book, c->styles, err));
    GB_TRY(gb_read_sheet(&c->book, c->sheet, out, err));
    if (c->wanted != NULL || c->sheets.count < 2)
        return GB_OK;
    while (is_cover(out) && ++c->skipped < gb_min(c->sheets.count, MOST_COVERS + 1)) {
        GB_TRY(find_sheet(c, err));
        GB_TRY(gb_read_sheet(&c->book, c->sheet, out, err));
    }
    out->sheet = c->name;
    gb_note(c->book.input,
            "%s: the sheet '%s' was read. For another, add # and its name to the path: %s.",
            package->path, c->name, gb_join(c->arena, &c->sheets, ", ", 10));
    return GB_OK;
}

gb_status gb_read_workbook(gb_input *input, const char *path, gb_bytes contents, const char *sheet,
                           gb_records *out, gb_error *err) {
    catalogue c = {.book.input = input, .arena = input->arena, .wanted = sheet};
    gb_status status = gb_package_open(&c.book.package, c.arena, path, contents, err);
    if (status == GB_OK)
        status = read_book(&c, out, err);
    gb_package_close(&c.book.package);
    return status;
}
