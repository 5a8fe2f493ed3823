/* The XML parts of an .xlsx file (ECMA-376), unpacked by minizip and parsed by Expat. Debian
 * has no C library that reads these files whole. */
#ifndef GB_IO_WORKBOOK_PACKAGE_H
#define GB_IO_WORKBOOK_PACKAGE_H

#include "io/input.h"

#include <stdio.h>

typedef struct {
    gb_arena *arena;
    const char *path;
    FILE *file;
    void *archive;
} gb_package;

/* Names come without their prefix. `text` is what the element holds after its last child.
 * Either function may be NULL. */
typedef struct {
    void *context;
    gb_status (*start)(void *context, const char *name, const char **attributes, gb_error *err);
    gb_status (*end)(void *context, const char *name, const char *text, gb_error *err);
} gb_xml_reader;

/* Close it whether or not this succeeds. */
gb_status gb_package_open(gb_package *self, gb_arena *arena, const char *path, gb_bytes contents,
                          gb_error *err);
void gb_package_close(gb_package *self);
bool gb_package_has(const gb_package *self, const char *part);
gb_status gb_package_read(const gb_package *self, const char *part, gb_xml_reader reader,
                          gb_error *err);
gb_status gb_package_damaged(const gb_package *self, const char *what, gb_error *err);

/* "" if there is none. */
const char *gb_xml_attribute(const char **attributes, const char *name);

#endif
