#include "io/workbook/package.h"

#include "io/gzip.h"

#include <errno.h>
#include <expat.h>
#include <minizip/unzip.h>
#include <string.h>

/* A cell holds at most 32,767 characters. */
enum { DEEPEST = 64, LONGEST_TEXT = 1 << 18, LONGEST_TAG = 1 << 22, PIECE = 1 << 16, ANY_CASE = 2 };

typedef struct {
    const gb_package *package;
    gb_xml_reader reader;
    XML_Parser parser;
    char *text;
    size_t length, unparsed;
    int depth;
    gb_status status;
    gb_error *err;
} parsing;

gb_status gb_package_damaged(const gb_package *self, const char *what, gb_error *err) {
    GB_TRY(gb_arena_status(self->arena, err));
    if (errno == ENOMEM) /* minizip fails alike for both causes */
        return gb_read_failure(self->path, ENOMEM, err);
    return gb_refuse(err, (gb_place){self->path, 0},
                     "this workbook is damaged (%s); save it again, as .xlsx or CSV", what);
}

/* The stream stays ours, since minizip does not close it after every failure. */
static voidpf lend(voidpf file, const char *path, int mode) {
    (void)path, (void)mode;
    return file;
}

static int take_back(voidpf file, voidpf stream) {
    (void)file, (void)stream;
    return 0;
}

gb_status gb_package_open(gb_package *self, gb_arena *arena, const char *path, gb_bytes contents,
                          gb_error *err) {
    zlib_filefunc_def access;
    fill_fopen_filefunc(&access);
    errno = 0;
    *self = (gb_package){arena, path, fmemopen(contents.data, contents.size, "r"), NULL};
    access.zopen_file = lend;
    access.zclose_file = take_back;
    access.opaque = self->file;
    self->archive = unzOpen2(path, &access);
    return self->archive != NULL ? GB_OK : gb_package_damaged(self, "it cannot be unpacked", err);
}

void gb_package_close(gb_package *self) {
    if (self->archive != NULL)
        unzClose(self->archive);
    if (self->file != NULL)
        fclose(self->file);
    self->archive = self->file = NULL;
}

bool gb_package_has(const gb_package *self, const char *part) {
    return unzGoToFirstFile(self->archive) == UNZ_OK &&
           unzLocateFile(self->archive, part, ANY_CASE) == UNZ_OK;
}

static const char *without_prefix(const char *name) {
    const char *colon = strchr(name, ':');
    return colon == NULL ? name : colon + 1;
}

const char *gb_xml_attribute(const char **attributes, const char *name) {
    for (; *attributes != NULL; attributes += 2)
        if (gb_equal(without_prefix(*attributes), name))
            return attributes[1];
    return "";
}

static void settle(parsing *p, gb_status status) {
    p->length = p->unparsed = 0;
    p->status = status;
    if (status != GB_OK)
        XML_StopParser(p->parser, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes) {
    parsing *p = context;
    if (p->status != GB_OK)
        return;
    if (++p->depth > DEEPEST)
        settle(p, gb_package_damaged(p->package, "its XML nests too deeply", p->err));
    else
        settle(p, p->reader.start == NULL ? GB_OK
                                          : p->reader.start(p->reader.context, without_prefix(name),
                                                            attributes, p->err));
}

static void on_end(void *context, const char *name) {
    parsing *p = context;
    p->depth--;
    p->text[p->length] = '\0';
    if (p->status == GB_OK && p->reader.end != NULL)
        settle(p, p->reader.end(p->reader.context, without_prefix(name), p->text, p->err));
}

static void on_text(void *context, const char *text, int length) {
    parsing *p = context;
    if (p->length + (size_t)length >= LONGEST_TEXT) {
        settle(p, gb_package_damaged(p->package, "a cell is too long", p->err));
        return;
    }
    memcpy(p->text + p->length, text, (size_t)length);
    p->length += (size_t)length;
}

/* The standard forbids these, and their entities can multiply. */
static void on_doctype(void *context, const char *name, const char *system, const char *public_id,
                       int has_subset) {
    parsing *p = context;
    (void)name, (void)system, (void)public_id, (void)has_subset;
    settle(p, gb_package_damaged(p->package, "its XML has a DOCTYPE", p->err));
}

static gb_status parse(parsing *p, const char *part) {
    XML_SetUserData(p->parser, p);
    XML_SetElementHandler(p->parser, on_start, on_end);
    XML_SetCharacterDataHandler(p->parser, on_text);
    XML_SetStartDoctypeDeclHandler(p->parser, on_doctype);
    for (int size = 1; size > 0;) {
        void *buffer = XML_GetBuffer(p->parser, PIECE);
        size = buffer == NULL ? -1 : unzReadCurrentFile(p->package->archive, buffer, PIECE);
        p->unparsed += PIECE;
        if (size >= 0 && p->unparsed <= LONGEST_TAG &&
            XML_ParseBuffer(p->parser, size, size == 0) == XML_STATUS_OK)
            continue;
        GB_TRY(p->status);
        if (XML_GetErrorCode(p->parser) == XML_ERROR_NO_MEMORY)
            return gb_read_failure(p->package->path, ENOMEM, p->err);
        return gb_package_damaged(p->package, part, p->err);
    }
    return GB_OK;
}

gb_status gb_package_read(const gb_package *self, const char *part, gb_xml_reader reader,
                          gb_error *err) {
    parsing p = {self, reader, .text = GB_NEW(self->arena, char, LONGEST_TEXT), .err = err};
    unz_file_info64 about;
    GB_TRY(gb_arena_status(self->arena, err));
    if (!gb_package_has(self, part) ||
        unzGetCurrentFileInfo64(self->archive, &about, NULL, 0, NULL, 0, NULL, 0) != UNZ_OK)
        return gb_package_damaged(self, part, err);
    if (about.uncompressed_size >= GB_LARGEST_FILE ||
        gb_is_overpacked((double)about.compressed_size, (double)about.uncompressed_size))
        return gb_refuse(err, (gb_place){self->path, 0},
                         "a part of this workbook unpacks to %.0f MB; save the sheet as CSV",
                         (double)about.uncompressed_size / 1e6);
    if (unzOpenCurrentFile(self->archive) != UNZ_OK)
        return gb_package_damaged(self, part, err);
    p.parser = XML_ParserCreate(NULL);
    const gb_status status =
        p.parser == NULL ? gb_read_failure(self->path, ENOMEM, err) : parse(&p, part);
    XML_ParserFree(p.parser);
    const bool intact = unzCloseCurrentFile(self->archive) == UNZ_OK;
    return status != GB_OK || intact ? status : gb_package_damaged(self, part, err);
}
