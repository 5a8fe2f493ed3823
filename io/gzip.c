#include "io/gzip.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { MOST_RATIO = 250, ANY_RATIO_MB = 32, GZIP_ONLY = 16 };

typedef struct {
    FILE *file;
    z_stream zlib;
    bool between_members;
    double packed, unpacked;
    unsigned char buffer[1 << 15];
} unpacker;

bool gb_is_overpacked(double packed, double unpacked) {
    return unpacked > (ANY_RATIO_MB << 20) && unpacked > MOST_RATIO * packed;
}

static ssize_t fail_with(int cause) {
    errno = cause;
    return -1;
}

static ssize_t unpack(void *cookie, char *out, size_t size) {
    unpacker *self = cookie;
    z_stream *z = &self->zlib;
    const uInt room = size > INT_MAX ? INT_MAX : (uInt)size;
    z->next_out = (Bytef *)out;
    z->avail_out = room;
    while (room > 0 && z->avail_out == room) {
        if (z->avail_in == 0) {
            z->next_in = self->buffer;
            z->avail_in = (uInt)fread(self->buffer, 1, sizeof self->buffer, self->file);
            self->packed += z->avail_in;
        }
        if (ferror(self->file))
            return -1;
        if (z->avail_in == 0 && self->between_members)
            return 0;
        const int result = inflate(z, Z_NO_FLUSH);
        if (result != Z_OK && result != Z_STREAM_END)
            return fail_with(result == Z_MEM_ERROR ? ENOMEM : EBADMSG);
        self->between_members = result == Z_STREAM_END && inflateReset(z) == Z_OK;
    }
    self->unpacked += room - z->avail_out;
    return gb_is_overpacked(self->packed, self->unpacked) ? fail_with(EFBIG)
                                                          : (ssize_t)(room - z->avail_out);
}

// NOLINTNEXTLINE(readability-non-const-parameter): fopencookie sets the type
static int restart(void *cookie, off64_t *offset, int from) {
    unpacker *self = cookie;
    if (*offset != 0 || from != SEEK_SET || fseek(self->file, 0, SEEK_SET) != 0)
        return (int)fail_with(ESPIPE);
    self->zlib.avail_in = 0;
    self->between_members = false;
    self->packed = self->unpacked = 0;
    return inflateReset(&self->zlib) == Z_OK ? 0 : -1;
}

static int finish(void *cookie) {
    unpacker *self = cookie;
    inflateEnd(&self->zlib);
    const int result = fclose(self->file);
    free(self);
    return result;
}

FILE *gb_unpacked(FILE *file) {
    if (file == NULL || ungetc(getc(file), file) != GB_GZIP_FIRST_BYTE)
        return file;
    unpacker *self = calloc(1, sizeof *self);
    FILE *unpacked = NULL;
    if (self == NULL) {
        fclose(file);
    } else {
        self->file = file;
        if (inflateInit2(&self->zlib, MAX_WBITS + GZIP_ONLY) == Z_OK)
            unpacked =
                fopencookie(self, "r", (cookie_io_functions_t){unpack, NULL, restart, finish});
        if (unpacked == NULL)
            finish(self);
    }
    if (unpacked == NULL)
        errno = ENOMEM;
    return unpacked; // NOLINT(clang-analyzer-unix.Malloc): the stream owns `self`
}

gb_status gb_read_failure(const char *path, int cause, gb_error *err) {
    const gb_place file = {path, 0};
    if (cause == ENOMEM)
        return gb_fail(err, GB_ENOMEM, "out of memory while reading %s", path);
    if (cause == EIO)
        return gb_fail(err, GB_EIO, "cannot read %s; check the disk", path);
    if (cause == EBADMSG)
        return gb_refuse(err, file,
                         "this gzip file is damaged or cut short; pack or copy it again");
    if (cause == EFBIG)
        return gb_refuse(err, file,
                         "this unpacks to over %d MB and over %d times its size; if it is sound, "
                         "unpack it first",
                         ANY_RATIO_MB, MOST_RATIO);
    return gb_refuse(err, file, "cannot read it: %s; give the path of a file", strerror(cause));
}
