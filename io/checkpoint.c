#include "io/checkpoint.h"

#include "io/disk.h"

#include <errno.h>
#include <unistd.h>

/* "gibbous1", which reads otherwise on a machine of the other byte order. */
static const uint64_t SIGNATURE = 0x3173756F62626967U;

const char *gb_checkpoint_path(gb_arena *arena, const char *run, int chain) {
    return gb_format(arena, "%s/checkpoints/chain-%d.state", run, chain + 1);
}

gb_checkpoint gb_checkpoint_of(gb_arena *arena, const char *run, int chain) {
    const char *path = gb_checkpoint_path(arena, run, chain);
    return (gb_checkpoint){.path = path, .draft = gb_format(arena, "%s.new", path)};
}

static bool write_bytes(void *file, void *bytes, size_t size) {
    return fwrite(bytes, 1, size, file) == size;
}

static bool read_bytes(void *file, void *bytes, size_t size) {
    return fread(bytes, 1, size, file) == size;
}

/* Writes the fingerprint of all that has gone before, or checks it. */
static void seal(gb_transfer *state) {
    const uint64_t expected = state->fingerprint;
    uint64_t found = expected;
    GB_TRANSFER(state, found);
    state->failed = state->failed || found != expected;
}

gb_status gb_checkpoint_begin(gb_checkpoint *self, int64_t iteration, gb_error *err) {
    self->file = fopen(self->draft, "wbe");
    if (self->file == NULL)
        return gb_disk_failed("create", self->draft, err);
    self->state =
        (gb_transfer){.move = write_bytes, .context = self->file, .fingerprint = SIGNATURE};
    seal(&self->state);
    GB_TRANSFER(&self->state, iteration);
    seal(&self->state);
    return GB_OK;
}

gb_status gb_checkpoint_commit(gb_checkpoint *self, uint64_t after, bool durable, gb_error *err) {
    GB_TRANSFER(&self->state, after);
    seal(&self->state);
    bool written = fflush(self->file) == 0 && !self->state.failed &&
                   (!durable || fdatasync(fileno(self->file)) == 0 || errno == EINVAL);
    written = fclose(self->file) == 0 && written && rename(self->draft, self->path) == 0;
    self->file = NULL;
    if (written)
        return GB_OK;
    const gb_status status = gb_disk_failed("write", self->path, err);
    unlink(self->draft);
    return status;
}

static gb_status damaged(const gb_checkpoint *self, gb_error *err) {
    return gb_refuse(err, (gb_place){self->path, 0},
                     "this checkpoint is damaged, or another build of gibbous wrote it; delete it "
                     "to run its chain from the start");
}

gb_status gb_checkpoint_open(gb_checkpoint *self, int64_t *iteration, gb_error *err) {
    *iteration = -1;
    self->file = fopen(self->path, "rbe");
    if (self->file == NULL)
        return errno == ENOENT ? GB_OK : gb_disk_failed("read", self->path, err);
    self->state = (gb_transfer){
        .loading = true, .move = read_bytes, .context = self->file, .fingerprint = SIGNATURE};
    seal(&self->state);
    GB_TRANSFER(&self->state, *iteration);
    seal(&self->state);
    return self->state.failed || *iteration < 0 || *iteration == INT64_MAX ? damaged(self, err)
                                                                           : GB_OK;
}

gb_status gb_checkpoint_verify(gb_checkpoint *self, uint64_t *after, gb_error *err) {
    gb_transfer_bytes(&self->state, after, sizeof *after);
    seal(&self->state);
    return self->state.failed || fgetc(self->file) != EOF ? damaged(self, err) : GB_OK;
}

void gb_checkpoint_close(gb_checkpoint *self) {
    if (self->file == NULL)
        return;
    fclose(self->file);
    self->file = NULL;
    if (!self->state.loading)
        unlink(self->draft);
}
