#include "io/run_folder.h"

#include "io/output.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* The manifest leaves first and arrives last, so a folder that has one holds one whole run. */
static const char *const RUN_FILES[] = {
    "manifest.json", "draws",       "inputs",          "labels.csv", "summary.csv", "estimates.csv",
    "edf.csv",       "regions.csv", "predictions.csv", "fit.json",   "report.html"};
static const char STAGING[] = ".gibbous-partial", RETIRED[] = ".gibbous-previous";

static gb_status disk_failed(const char *action, const char *path, gb_error *err) {
    return gb_fail(err, GB_EIO,
                   "cannot %s %s: %s; choose another folder with -o, or free some space", action,
                   path, strerror(errno));
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    (void)info, (void)kind, (void)walk;
    return remove(path);
}

static void remove_tree(const gb_run_folder *self, const char *name) {
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", self->path, name) < (int)sizeof path)
        nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static bool holds(const gb_run_folder *self, const char *name) {
    return faccessat(self->lock, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

/* A file that is not there needs no moving. */
static bool move(const gb_run_folder *self, const char *name, const char *from, const char *to) {
    char source[64], target[64];
    snprintf(source, sizeof source, "%s/%s", from, name);
    snprintf(target, sizeof target, "%s/%s", to, name);
    return !holds(self, source) || renameat(self->lock, source, self->lock, target) == 0;
}

/* Finishes or undoes a commit that was cut short. While the staging folder still has its manifest
 * the new run is not in place, so the retired one comes back. */
static void settle(const gb_run_folder *self) {
    char staged_manifest[64];
    snprintf(staged_manifest, sizeof staged_manifest, "%s/%s", STAGING, RUN_FILES[0]);
    bool settled = true;
    if (holds(self, RETIRED) && holds(self, staged_manifest))
        for (int k = GB_COUNT(RUN_FILES) - 1; k >= 0; k--) {
            char retired[64];
            snprintf(retired, sizeof retired, "%s/%s", RETIRED, RUN_FILES[k]);
            if (holds(self, retired))
                remove_tree(self, RUN_FILES[k]);
            settled = move(self, RUN_FILES[k], RETIRED, ".") && settled;
        }
    if (settled) {
        remove_tree(self, RETIRED);
        remove_tree(self, STAGING);
    }
}

static bool is_listed(const json_t *files, const char *name) {
    for (size_t k = 0; k < json_array_size(files); k++)
        if (json_is_string(json_array_get(files, k)) &&
            gb_equal(json_string_value(json_array_get(files, k)), name))
            return true;
    return false;
}

/* A file with one of our names is ours only if the last run's manifest says so. */
static gb_status check_ownership(const gb_run_folder *self, gb_error *err) {
    const char *path = gb_format(self->arena, "%s/%s", self->path, RUN_FILES[0]), *foreign = NULL;
    GB_TRY(gb_arena_status(self->arena, err));
    json_t *manifest = json_load_file(path, 0, NULL);
    const json_t *files = json_object_get(manifest, "run_files");
    for (int k = 0; k < GB_COUNT(RUN_FILES) && foreign == NULL; k++)
        foreign =
            holds(self, RUN_FILES[k]) && !is_listed(files, RUN_FILES[k]) ? RUN_FILES[k] : NULL;
    json_decref(manifest);
    if (foreign == NULL)
        return GB_OK;
    return gb_refuse(
        err, (gb_place){self->path, 0},
        "a run would replace '%s', which no run wrote; move it, or choose another folder with -o",
        foreign);
}

static gb_status make_folders(gb_run_folder *self, gb_error *err) {
    char *path = GB_COPY(self->arena, char, self->path, strlen(self->path) + 1);
    GB_TRY(gb_arena_status(self->arena, err));
    for (char *slash = strchr(path, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
    self->created = mkdir(path, 0777) == 0;
    if (!self->created && errno != EEXIST && errno != ENOTDIR)
        return disk_failed("create", path, err);
    return GB_OK;
}

gb_status gb_run_folder_open(gb_run_folder *self, gb_arena *arena, const char *path,
                             gb_error *err) {
    *self = (gb_run_folder){arena, path, gb_format(arena, "%s/%s", path, STAGING), -1, false};
    GB_TRY(make_folders(self, err));
    const int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0 && errno == ENOTDIR)
        return gb_refuse(err, (gb_place){path, 0}, "a file is in the way; give -o a folder");
    if (folder < 0)
        return disk_failed("open", path, err);
    /* Some network file systems have no locks; only a lock held by another run stops us. */
    if (flock(folder, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        close(folder);
        return gb_refuse(
            err, (gb_place){path, 0},
            "another run is writing here; wait for it, or choose another folder with -o");
    }
    self->lock = folder;
    settle(self);
    GB_TRY(check_ownership(self, err));
    return mkdirat(folder, STAGING, 0777) == 0 ? GB_OK : disk_failed("write in", path, err);
}

gb_status gb_run_folder_reserve(const gb_run_folder *self, double bytes, gb_error *err) {
    struct statvfs disk;
    if (fstatvfs(self->lock, &disk) != 0 || disk.f_blocks == 0)
        return GB_OK;
    const double room = (double)disk.f_bavail * (double)disk.f_frsize;
    if (bytes <= room)
        return GB_OK;
    return gb_fail(err, GB_EIO,
                   "the draws need %.0f MB but %s has %.0f MB free; keep fewer draws, or choose "
                   "another disk with -o",
                   bytes / 1e6, self->path, room / 1e6);
}

gb_status gb_run_folder_commit(gb_run_folder *self, json_t *manifest, gb_error *err) {
    json_t *files = json_array();
    for (int k = 0; k < GB_COUNT(RUN_FILES); k++)
        if (k == 0 || holds(self, gb_format(self->arena, "%s/%s", STAGING, RUN_FILES[k])))
            files = gb_json_append(files, json_string(RUN_FILES[k]));
    GB_TRY(gb_run_folder_write_json(self, RUN_FILES[0], gb_json_put(manifest, "run_files", files),
                                    err));
    bool moved = mkdirat(self->lock, RETIRED, 0777) == 0;
    for (int k = 0; moved && k < GB_COUNT(RUN_FILES); k++)
        moved = move(self, RUN_FILES[k], ".", RETIRED);
    for (int k = GB_COUNT(RUN_FILES) - 1; moved && k >= 0; k--)
        moved = move(self, RUN_FILES[k], STAGING, ".");
    return moved ? GB_OK : disk_failed("replace the run in", self->path, err);
}

void gb_run_folder_close(gb_run_folder *self) {
    if (self->lock < 0)
        return;
    settle(self);
    if (self->created)
        rmdir(self->path); /* fails, as it should, if a run was committed */
    close(self->lock);
    self->lock = -1;
}

gb_status gb_run_folder_write(const gb_run_folder *self, const char *name, gb_writer write,
                              const void *what, gb_error *err) {
    const char *path = gb_format(self->arena, "%s/%s", self->staging, name);
    GB_TRY(gb_arena_status(self->arena, err));
    FILE *file = fopen(path, "wbe");
    if (file == NULL)
        return disk_failed("create", path, err);
    const gb_status status = write(file, what, err);
    const bool written = ferror(file) == 0;
    if (fclose(file) != 0 || !written)
        return disk_failed("write", path, err);
    GB_TRY(status);
    return gb_arena_status(self->arena, err);
}

gb_status gb_run_folder_subfolder(const gb_run_folder *self, const char *name, gb_error *err) {
    const char *path = gb_format(self->arena, "%s/%s", self->staging, name);
    GB_TRY(gb_arena_status(self->arena, err));
    return mkdir(path, 0777) == 0 ? GB_OK : disk_failed("create", path, err);
}

static gb_status write_line(FILE *file, const void *text, gb_error *err) {
    (void)err;
    fprintf(file, "%s\n", (const char *)text);
    return GB_OK;
}

gb_status gb_run_folder_write_json(const gb_run_folder *self, const char *name, json_t *json,
                                   gb_error *err) {
    char *text = json_dumps(json, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(json);
    if (text == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory while writing %s", name);
    const gb_status status = gb_run_folder_write(self, name, write_line, text, err);
    free(text);
    return status;
}
