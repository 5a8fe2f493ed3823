#include "io/draws.h"

#include "core/text.h"
#include "core/vector.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { HEADER_BYTES = 128, MAGIC_BYTES = 10 };

static gb_status failed(const gb_draws *self, const char *action, int chain, gb_error *err) {
    return gb_fail(err, GB_EIO, "cannot %s %s/chain-%d.npy: %s; check the disk and its free space",
                   action, self->folder, chain + 1, strerror(errno));
}

static bool write_all(int file, const void *data, size_t size, off_t offset) {
    for (size_t done = 0; done < size;) {
        const ssize_t count =
            pwrite(file, (const char *)data + done, size - done, offset + (off_t)done);
        if (count < 0 && errno != EINTR)
            return false;
        done += count < 0 ? 0 : (size_t)count;
    }
    return true;
}

static void make_header(const gb_draws *self, char header[HEADER_BYTES]) {
    const char magic[MAGIC_BYTES] = {
        (char)0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, HEADER_BYTES - MAGIC_BYTES};
    memcpy(header, magic, sizeof magic);
    const int length = snprintf(header + MAGIC_BYTES, HEADER_BYTES - MAGIC_BYTES,
                                "{'descr': '%cf8', 'fortran_order': False, 'shape': (%d, %d), }",
                                __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>', self->draws,
                                self->variables);
    memset(header + MAGIC_BYTES + length, ' ', (size_t)(HEADER_BYTES - MAGIC_BYTES - length));
    header[HEADER_BYTES - 1] = '\n';
}

static off_t offset_of(const gb_draws *self, int draw, int variable) {
    return HEADER_BYTES + ((off_t)draw * self->variables + variable) * (off_t)sizeof(double);
}

const char *gb_draws_path(gb_arena *arena, const char *folder, int chain) {
    return gb_format(arena, "%s/draws/chain-%d.npy", folder, chain + 1);
}

int64_t gb_draws_file_size(const gb_draws *self) {
    return offset_of(self, self->draws, 0);
}

static gb_status open_files(gb_draws *self, gb_arena *arena, const char *folder, int chains,
                            int flags, gb_error *err) {
    self->folder = gb_format(arena, "%s/draws", folder);
    self->files = GB_NEW(arena, int, chains);
    GB_TRY(gb_arena_status(arena, err));
    if ((flags & O_EXCL) != 0 && mkdir(self->folder, 0777) != 0)
        return failed(self, "create", 0, err);
    for (int chain = 0; chain < chains; chain++) {
        const char *path = gb_draws_path(arena, folder, chain);
        GB_TRY(gb_arena_status(arena, err));
        const int file = open(path, flags | O_CLOEXEC, 0666);
        if (file < 0 && flags == O_RDONLY)
            return gb_refuse(err, (gb_place){path, 0}, "%s; restore it, or run the model again",
                             strerror(errno));
        if (file < 0)
            return failed(self, "create", chain, err);
        self->files[self->chains++] = file;
    }
    return GB_OK;
}

gb_status gb_draws_create(gb_draws *self, gb_arena *arena, const char *folder, int chains,
                          int draws, int variables, gb_error *err) {
    *self = (gb_draws){.draws = draws, .variables = variables};
    GB_TRY(open_files(self, arena, folder, chains, O_RDWR | O_CREAT | O_EXCL, err));
    for (int chain = 0; chain < chains; chain++)
        GB_TRY(gb_draws_rewind(self, chain, 0, err));
    return GB_OK;
}

gb_status gb_draws_open(gb_draws *self, gb_arena *arena, const char *folder, int chains, int draws,
                        int variables, gb_error *err) {
    char wanted[HEADER_BYTES], found[HEADER_BYTES];
    *self = (gb_draws){.draws = draws, .variables = variables};
    GB_TRY(open_files(self, arena, folder, chains, O_RDONLY, err));
    make_header(self, wanted);
    for (int chain = 0; chain < chains; chain++)
        if (draws < 1 || pread(self->files[chain], found, HEADER_BYTES, 0) != HEADER_BYTES ||
            memcmp(found, wanted, HEADER_BYTES) != 0 ||
            lseek(self->files[chain], 0, SEEK_END) != offset_of(self, draws, 0))
            return gb_refuse(
                err, (gb_place){self->folder, 0},
                "chain-%d.npy is cut short, or not of this run; restore it, or run the model again",
                chain + 1);
    return GB_OK;
}

gb_status gb_draws_continue(gb_draws *self, gb_arena *arena, const char *folder, gb_error *err) {
    const int chains = self->chains;
    self->chains = 0;
    return open_files(self, arena, folder, chains, O_RDWR | O_CREAT, err);
}

gb_status gb_draws_rewind(const gb_draws *self, int chain, int kept, gb_error *err) {
    const int file = self->files[chain];
    const off_t size = lseek(file, 0, SEEK_END), wanted = offset_of(self, kept, 0);
    char header[HEADER_BYTES];
    if (kept > 0 && size < wanted)
        return gb_refuse(err, (gb_place){self->folder, 0},
                         "chain-%d.npy lacks draws that its checkpoint counts on; restore it, or "
                         "run the model again without --resume",
                         chain + 1);
    make_header(self, header);
    if ((size > wanted && ftruncate(file, wanted) != 0) ||
        !write_all(file, header, sizeof header, 0))
        return failed(self, "write", chain, err);
    return GB_OK;
}

gb_status gb_draws_sync(const gb_draws *self, int chain, gb_error *err) {
    return fdatasync(self->files[chain]) == 0 || errno == EINVAL
               ? GB_OK
               : failed(self, "write", chain, err);
}

gb_status gb_draws_close(gb_draws *self, gb_error *err) {
    gb_status status = GB_OK;
    for (int chain = 0; self->files != NULL && chain < self->chains; chain++)
        if (close(self->files[chain]) != 0)
            status = failed(self, "write", chain, err);
    self->files = NULL;
    return status;
}

gb_status gb_draws_write(const gb_draws *self, int chain, int first, int count, const double *rows,
                         gb_error *err) {
    const size_t size = (size_t)count * (size_t)self->variables * sizeof *rows;
    if (!write_all(self->files[chain], rows, size, offset_of(self, first, 0)))
        return failed(self, "write", chain, err);
    return GB_OK;
}

gb_status gb_draws_write_part(const gb_draws *self, int chain, int draw, int first, int count,
                              const double *values, gb_error *err) {
    if (!write_all(self->files[chain], values, (size_t)count * sizeof *values,
                   offset_of(self, draw, first)))
        return failed(self, "write", chain, err);
    return GB_OK;
}

gb_status gb_draws_read(const gb_draws *self, int draw, int first, int count, double *out,
                        gb_error *err) {
    const int chain = draw / self->draws;
    const size_t size = (size_t)count * sizeof *out;
    errno = EIO; /* stands if the file is merely too short */
    if (pread(self->files[chain], out, size, offset_of(self, draw % self->draws, first)) !=
        (ssize_t)size)
        return failed(self, "read", chain, err);
    return GB_OK;
}

gb_status gb_draws_read_columns(const gb_draws *self, int from, int to, int first, int count,
                                double *work, double *out, gb_error *err) {
    /* Several draws are turned at once, so that each write fills a cache line. */
    for (int draw = from; draw < to; draw += GB_DRAWS_AT_ONCE) {
        const int group = gb_min(GB_DRAWS_AT_ONCE, to - draw);
        for (int k = 0; k < group; k++)
            GB_TRY(gb_draws_read(self, draw + k, first, count, GB_AT(work, k, count), err));
        for (int j = 0; j < count; j++)
            for (int k = 0; k < group; k++)
                GB_AT(out, j, gb_draws_total(self))[draw + k] = GB_AT(work, k, count)[j];
    }
    return GB_OK;
}
