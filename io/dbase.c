#include "io/dbase.h"

#include "io/cell.h"
#include "io/records.h"

#include <string.h>
#include <strings.h>

static void stay_quiet(const char *message) {
    (void)message;
}

SAHooks gb_quiet_hooks(void) {
    SAHooks hooks;
    SASetupDefaultHooks(&hooks);
    hooks.Error = stay_quiet;
    return hooks;
}

static gb_status damaged(const gb_dbase *self, gb_error *err) {
    return gb_refuse(err, (gb_place){self->path, 0},
                     "this dBase table is damaged or cut short; export it again");
}

/* The header's mark of a language. Many programs write one of the Western marks whatever the text
 * is, so those count as none. */
static const char *encoding_of_mark(unsigned char mark) {
    static const struct {
        unsigned char mark;
        const char *encoding;
    } known[] = {{0x02, "CP850"},  {0x13, "CP932"},  {0x26, "CP866"},  {0x4D, "CP936"},
                 {0x4E, "CP949"},  {0x4F, "CP950"},  {0x64, "CP852"},  {0x65, "CP866"},
                 {0xC8, "CP1250"}, {0xC9, "CP1251"}, {0xCA, "CP1254"}, {0xCB, "CP1253"}};
    for (int k = 0; k < GB_COUNT(known); k++)
        if (known[k].mark == mark)
            return known[k].encoding;
    return NULL;
}

/* A .cpg file holds a name such as UTF-8, or ESRI's 1252, ANSI 1252 or 88591. */
static gb_status read_code_page(gb_dbase *self, gb_error *err) {
    gb_arena *arena = self->input->arena;
    const int stem = (int)strlen(self->path) - 3;
    const char *path =
        gb_format(arena, "%.*s%s", stem, self->path, self->path[stem] == 'D' ? "CPG" : "cpg");
    char *text = NULL;
    if (!gb_input_has(self->input, path))
        return GB_OK;
    GB_TRY(gb_input_text(self->input, path, (gb_place){0}, &text, err));
    text[strcspn(text, "\n")] = '\0';
    const char *name = gb_trim(text), *space = strrchr(name, ' ');
    name = space == NULL ? name : space + 1;
    if (strncmp(name, "8859", 4) == 0)
        self->encoding = gb_format(arena, "ISO-8859-%s", name + 4 + (name[4] == '-'));
    else if (gb_is_digit(name[0]))
        self->encoding = gb_equal(name, "65001") ? NULL : gb_format(arena, "CP%s", name);
    else if (name[0] != '\0' && strcasecmp(name, "System") != 0)
        self->encoding = strncasecmp(name, "UTF", 3) == 0 ? NULL : name;
    return GB_OK;
}

static gb_status decode(const gb_dbase *self, const char *raw, const char **out, gb_error *err) {
    gb_bytes bytes = {(char *)gb_format(self->input->arena, "%s", raw), strlen(raw)};
    char *text = bytes.data;
    bool plain = true;
    GB_TRY(gb_arena_status(self->input->arena, err));
    for (const char *c = raw; *c != '\0'; c++)
        plain = plain && *c >= ' ' && *c <= '~';
    if (!plain && self->encoding != NULL)
        GB_TRY(gb_input_recode(self->input, self->path, self->encoding, &bytes, err));
    if (!plain)
        GB_TRY(gb_input_decode(self->input, self->path, bytes, &text, err));
    *out = gb_trim(text);
    return GB_OK;
}

gb_status gb_dbase_open(gb_dbase *self, gb_input *input, const char *path, gb_place named_at,
                        gb_error *err) {
    enum { HEADER = 32, LANGUAGE_AT = 29 };
    SAHooks hooks = gb_quiet_hooks();
    gb_bytes raw;
    *self = (gb_dbase){.input = input, .path = path};
    GB_TRY(gb_input_bytes(input, path, named_at, &raw, err));
    if (raw.size < HEADER)
        return damaged(self, err);
    self->encoding = encoding_of_mark((unsigned char)raw.data[LANGUAGE_AT]);
    GB_TRY(read_code_page(self, err));
    self->handle = DBFOpenLL(gb_input_locate(input, path), "rb", &hooks);
    if (self->handle == NULL)
        return damaged(self, err);
    double width = 1;
    for (int k = 0; k < DBFGetFieldCount(self->handle); k++) {
        char field[XBASE_FLDNAME_LEN_READ + 1] = "";
        const char *name = NULL;
        int size = 0;
        DBFGetFieldInfo(self->handle, k, field, &size, NULL);
        GB_TRY(size > 0 ? decode(self, field, &name, err) : damaged(self, err));
        gb_strings_add(&self->fields, input->arena, name);
        width += size;
    }
    const int records = DBFGetRecordCount(self->handle);
    if (records < 0 || records * width > (double)raw.size)
        return damaged(self, err);
    return gb_arena_status(input->arena, err);
}

void gb_dbase_close(gb_dbase *self) {
    if (self->handle != NULL)
        DBFClose(self->handle);
    self->handle = NULL;
}

gb_status gb_dbase_cell(const gb_dbase *self, int record, int field, const char **out,
                        gb_error *err) {
    const char *raw = DBFReadStringAttribute(self->handle, record, field);
    const char type = DBFGetNativeFieldType(self->handle, field);
    if (raw == NULL)
        return damaged(self, err);
    GB_TRY(decode(self, raw, out, err));
    const char *text = *out;
    if (strchr("CNFDLM", type) == NULL) /* FoxPro's binary types */
        *out = "(binary)";
    else if (type == 'N' || type == 'F')
        *out = text[0] == '*' ? "" : gb_tidy_number(self->input->arena, text);
    else if (type == 'D' && strlen(text) == 8 && !gb_equal(text, "00000000"))
        *out = gb_format(self->input->arena, "%.4s-%.2s-%.2s", text, text + 4, text + 6);
    else if (type == 'D' || (type == 'L' && (text[0] == '?' || text[0] == '\0')))
        *out = "";
    else if (type == 'L')
        *out = strchr("TtYy", text[0]) != NULL ? "TRUE" : "FALSE";
    return gb_arena_status(self->input->arena, err);
}

static gb_status read_records(const gb_dbase *self, gb_records *out, gb_error *err) {
    gb_arena *arena = self->input->arena;
    const int rows = DBFGetRecordCount(self->handle), width = self->fields.count;
    gb_cell *cells = gb_arena_alloc(arena, (size_t)rows + 1, (size_t)width * sizeof *cells);
    *out = (gb_records){.items = GB_NEW(arena, gb_record, rows + 1)};
    GB_TRY(gb_arena_status(arena, err));
    for (int i = -1; i < rows; i++, cells += width) {
        if (i >= 0 && DBFIsRecordDeleted(self->handle, i))
            continue;
        for (int j = 0; j < width; j++) {
            cells[j].text = self->fields.items[j];
            if (i >= 0)
                GB_TRY(gb_dbase_cell(self, i, j, &cells[j].text, err));
            out->has_points = out->has_points || (i >= 0 && strchr(cells[j].text, '.') != NULL &&
                                                  DBFGetNativeFieldType(self->handle, j) != 'C');
        }
        out->items[out->count] = (gb_record){i + 2, width, cells};
        out->count += gb_filled_width(&out->items[out->count]) > 0;
    }
    return GB_OK;
}

gb_status gb_read_dbase(gb_input *input, const char *path, gb_records *out, gb_error *err) {
    gb_dbase table;
    gb_status status = gb_dbase_open(&table, input, path, (gb_place){0}, err);
    if (status == GB_OK)
        status = read_records(&table, out, err);
    gb_dbase_close(&table);
    return status;
}
