#include "io/run_folder.h"

#include "io/disk.h"
#include "io/output.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* The manifest leaves first and arrives last, so a folder that has one holds one whole run. */
static const char MANIFEST[] = "manifest.json";
/* A run may write other files too. A clash with one of these is found before the work begins. */
static const char *const USUAL_FILES[] = {
    MANIFEST,        "draws",    "inputs",      "labels.csv",      "summary.csv",
    "estimates.csv", "edf.csv",  "regions.csv", "predictions.csv", "fitted.csv",
    "pointwise.csv", "fit.json", "report.html", "checkpoints",     NULL};
static const char STAGING[] = ".gibbous-partial", RETIRED[] = ".gibbous-previous",
                  GUARD[] = ".gibbous-lock", STAGED_MANIFEST[] = ".gibbous-partial/manifest.json";

static bool holds(const gb_run_folder *self, const char *name) {
    return faccessat(self->lock, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

/* A file that is not there needs no moving. */
static bool move(const gb_run_folder *self, const char *name, const char *from, const char *to) {
    char source[PATH_MAX], target[PATH_MAX];
    snprintf(source, sizeof source, "%s/%s", from, name);
    snprintf(target, sizeof target, "%s/%s", to, name);
    return !holds(self, source) || renameat(self->lock, source, self->lock, target) == 0;
}

/* What a subfolder holds, in order, without the manifest. */
static gb_strings list_files(const gb_run_folder *self, gb_arena *arena, const char *subfolder) {
    gb_strings names = {0};
    struct dirent **entries = NULL;
    const int count = scandirat(self->lock, subfolder, &entries, NULL, alphasort);
    for (int k = 0; k < count; k++) {
        if (entries[k]->d_name[0] != '.' && !gb_equal(entries[k]->d_name, MANIFEST))
            gb_strings_addf(&names, arena, "%s", entries[k]->d_name);
        free(entries[k]);
    }
    free(entries);
    arena->refused += count < 0 && errno == ENOMEM;
    return names;
}

/* A file is a run's only if its manifest says so. */
static gb_status list_run_files(const gb_run_folder *self, gb_arena *arena, const char *manifest,
                                gb_strings *out, gb_error *err) {
    const char *path = gb_format(arena, "%s/%s", self->path, manifest);
    json_t *json = NULL;
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_json_read(path, &json, err));
    const json_t *files = json_object_get(json, "run_files");
    for (size_t k = 0; k < json_array_size(files); k++) {
        const char *name = json_string_value(json_array_get(files, k));
        if (name != NULL && name[0] != '\0' && name[0] != '.' && strchr(name, '/') == NULL)
            gb_strings_addf(out, arena, "%s", name);
    }
    json_decref(json);
    return gb_arena_status(arena, err);
}

/* Takes the new run's files back, and restores the old run's. It may itself be cut short. */
static bool undo_commit(const gb_run_folder *self, gb_arena *scratch) {
    gb_strings staged = {0};
    gb_error ignored;
    const gb_strings retired = list_files(self, scratch, RETIRED);
    bool undone = list_run_files(self, scratch, STAGED_MANIFEST, &staged, &ignored) == GB_OK;
    for (int k = 0; undone && k < staged.count; k++) {
        const char *path = gb_format(scratch, "%s/%s", STAGING, staged.items[k]);
        undone = scratch->refused == 0 &&
                 (holds(self, path) || move(self, staged.items[k], ".", STAGING));
    }
    for (int k = 0; undone && k < retired.count; k++) {
        gb_remove_tree(self->path, retired.items[k]);
        undone = move(self, retired.items[k], RETIRED, ".");
    }
    return undone && move(self, MANIFEST, RETIRED, ".");
}

/* Finishes or undoes a commit that was cut short. While the staging folder still has its manifest
 * the new run is not in place, so the retired one comes back. */
static void settle(const gb_run_folder *self) {
    gb_arena scratch = {0};
    if (!holds(self, RETIRED) || !holds(self, STAGED_MANIFEST) || undo_commit(self, &scratch)) {
        gb_remove_tree(self->path, RETIRED);
        gb_remove_tree(self->path, STAGING);
    }
    gb_arena_free(&scratch);
}

static gb_status check_ownership(const gb_run_folder *self, gb_strings names, gb_error *err) {
    for (int k = 0; k < names.count; k++) {
        bool is_foreign = holds(self, names.items[k]);
        for (int j = 0; j < self->earlier.count; j++)
            is_foreign = is_foreign && !gb_equal(self->earlier.items[j], names.items[k]);
        if (is_foreign)
            return gb_refuse(err, (gb_place){self->path, 0},
                             "a run would replace '%s', which no run wrote; move it, or choose "
                             "another folder with -o",
                             names.items[k]);
    }
    return GB_OK;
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
        return gb_disk_failed("create", path, err);
    return GB_OK;
}

/* Some file systems have no locks; only a lock that another run holds stops us. */
static bool is_held(int descriptor) {
    return flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

/* NFS tells other machines of a lock on a file, but not of one on a folder. */
static bool take_locks(gb_run_folder *self, int folder) {
    struct stat opened, named;
    if (is_held(folder))
        return false;
    self->guard = openat(folder, GUARD, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (self->guard < 0)
        return true; /* nothing else can be written either, which gives the better message */
    /* A run that ends removes the file, and a lock on the removed one would stop nobody. */
    if (!is_held(self->guard) && fstat(self->guard, &opened) == 0 &&
        fstatat(folder, GUARD, &named, 0) == 0 && opened.st_ino == named.st_ino)
        return true;
    close(self->guard);
    return false;
}

gb_status gb_run_folder_open(gb_run_folder *self, gb_arena *arena, const char *path,
                             gb_error *err) {
    *self = (gb_run_folder){.arena = arena,
                            .path = path,
                            .staging = gb_format(arena, "%s/%s", path, STAGING),
                            .lock = -1};
    GB_TRY(make_folders(self, err));
    const int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0 && errno == ENOTDIR)
        return gb_refuse(err, (gb_place){path, 0}, "a file is in the way; give -o a folder");
    if (folder < 0)
        return gb_disk_failed("open", path, err);
    if (!take_locks(self, folder)) {
        close(folder);
        return gb_refuse(
            err, (gb_place){path, 0},
            "another run is writing here; wait for it, or choose another folder with -o");
    }
    self->lock = folder;
    settle(self);
    if (holds(self, RETIRED))
        return gb_disk_failed("clear up after an earlier run in", path, err);
    GB_TRY(list_run_files(self, arena, MANIFEST, &self->earlier, err));
    GB_TRY(check_ownership(self, gb_strings_of(USUAL_FILES), err));
    return mkdirat(folder, STAGING, 0777) == 0 ? GB_OK : gb_disk_failed("write in", path, err);
}

gb_status gb_run_folder_reserve(const gb_run_folder *self, double bytes, gb_error *err) {
    struct statvfs disk;
    if (fstatvfs(self->lock, &disk) != 0 || disk.f_blocks == 0)
        return GB_OK;
    const double room = (double)disk.f_bavail * (double)disk.f_frsize;
    if (bytes <= room)
        return GB_OK;
    return gb_fail(
        err, GB_EIO,
        "the draws need %.0f MB but %s has %.0f MB free; store fewer variables or draws, or choose "
        "another disk with -o",
        bytes / 1e6, self->path, room / 1e6);
}

gb_status gb_run_folder_commit(gb_run_folder *self, json_t *manifest, gb_error *err) {
    gb_strings staged = list_files(self, self->arena, STAGING);
    gb_strings_add(&staged, self->arena, MANIFEST);
    GB_TRY(gb_run_folder_write_json(
        self, MANIFEST, gb_json_put(manifest, "run_files", gb_json_texts(&staged)), err));
    GB_TRY(check_ownership(self, staged, err));
    bool moved = mkdirat(self->lock, RETIRED, 0777) == 0 && move(self, MANIFEST, ".", RETIRED);
    for (int k = 0; moved && k < self->earlier.count; k++)
        moved = move(self, self->earlier.items[k], ".", RETIRED);
    for (int k = 0; moved && k < staged.count; k++)
        moved = move(self, staged.items[k], STAGING, ".");
    return moved ? GB_OK : gb_disk_failed("replace the run in", self->path, err);
}

gb_status gb_run_folder_adopt(const gb_run_folder *self, const char *run, const char *name,
                              gb_error *err) {
    const char *source = gb_format(self->arena, "%s/%s", run, name);
    struct stat info;
    GB_TRY(gb_arena_status(self->arena, err));
    if (stat(source, &info) != 0)
        return GB_OK;
    if (!S_ISDIR(info.st_mode))
        return gb_link_file(self->arena, source,
                            gb_format(self->arena, "%s/%s", self->staging, name), err);
    const gb_strings inside = list_files(&(gb_run_folder){.lock = AT_FDCWD}, self->arena, source);
    GB_TRY(gb_run_folder_subfolder(self, name, err));
    for (int k = 0; k < inside.count; k++)
        GB_TRY(gb_run_folder_adopt(self, run,
                                   gb_format(self->arena, "%s/%s", name, inside.items[k]), err));
    return GB_OK;
}

void gb_run_folder_close(gb_run_folder *self) {
    if (self->lock < 0)
        return;
    settle(self);
    if (self->guard >= 0) {
        unlinkat(self->lock, GUARD, 0);
        close(self->guard);
    }
    if (self->created)
        rmdir(self->path); /* fails, as it should, if a run was committed */
    close(self->lock);
    self->lock = -1;
}

gb_status gb_run_folder_write(const gb_run_folder *self, const char *name, gb_writer write,
                              const void *what, gb_error *err) {
    if (self->staging == NULL)
        return GB_OK;
    const char *path = gb_format(self->arena, "%s/%s", self->staging, name);
    GB_TRY(gb_arena_status(self->arena, err));
    FILE *file = fopen(path, "wbe");
    if (file == NULL)
        return gb_disk_failed("create", path, err);
    const gb_status status = write(file, what, err);
    const bool written = ferror(file) == 0;
    if (fclose(file) != 0 || !written)
        return gb_disk_failed("write", path, err);
    GB_TRY(status);
    return gb_arena_status(self->arena, err);
}

gb_status gb_run_folder_subfolder(const gb_run_folder *self, const char *name, gb_error *err) {
    if (self->staging == NULL)
        return GB_OK;
    const char *path = gb_format(self->arena, "%s/%s", self->staging, name);
    GB_TRY(gb_arena_status(self->arena, err));
    return mkdir(path, 0777) == 0 ? GB_OK : gb_disk_failed("create", path, err);
}

/* Not json_dumps, which passes over a key that it has no memory for. */
static gb_status write_json(FILE *file, const void *json, gb_error *err) {
    if (json_dumpf(json, file, JSON_INDENT(2) | JSON_REAL_PRECISION(12)) != 0)
        return gb_fail(err, GB_ENOMEM, "out of memory while writing the results; free some");
    fputc('\n', file);
    return GB_OK;
}

gb_status gb_run_folder_write_json(const gb_run_folder *self, const char *name, json_t *json,
                                   gb_error *err) {
    const gb_status status = gb_run_folder_write(self, name, write_json, json, err);
    json_decref(json);
    return status;
}
