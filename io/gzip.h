/* Files that may be packed by gzip. */
#ifndef GB_IO_GZIP_H
#define GB_IO_GZIP_H

#include "core/text.h"

#include <stdio.h>

enum { GB_GZIP_FIRST_BYTE = 0x1F };

/* Takes over `file`, which may be NULL or a pipe, and returns it or a stream of what it unpacks to.
 * That stream can seek only to its start. NULL, with errno set, on failure. */
FILE *gb_unpacked(FILE *file);
/* The failure of a read, from its errno. */
gb_status gb_read_failure(const char *path, int cause, gb_error *err);
/* Whether this much from so little is far beyond what real data pack to. */
bool gb_is_overpacked(double packed, double unpacked);

#endif
