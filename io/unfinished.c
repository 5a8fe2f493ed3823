#include "io/unfinished.h"

#include "io/checkpoint.h"
#include "io/disk.h"
#include "io/output.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNFINISHED ".gibbous-unfinished"
#define RECORD "checkpoints/run.json"

const char *gb_unfinished_path(gb_arena *arena, const char *run) {
    return gb_format(arena, "%s/" UNFINISHED, run);
}

static const char *inside(const gb_run_folder *folder, const char *name) {
    return gb_format(folder->arena, "%s/" UNFINISHED "/%s", folder->path, name);
}

gb_status gb_read_record(gb_arena *arena, const char *run, json_t **out, gb_error *err) {
    const char *path = gb_format(arena, "%s/" RECORD, run);
    *out = NULL;
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_json_read(path, out, err));
    if (*out == NULL && gb_path_exists(path))
        return gb_refuse(err, (gb_place){path, 0},
                         "this is damaged; restore it, or run the model again without --resume");
    return GB_OK;
}

/* A folder's time is that of the last change to its list of files. */
double gb_unfinished_seconds(const gb_run_folder *folder) {
    struct stat begun, saved;
    if (fstatat(folder->lock, UNFINISHED, &begun, 0) != 0 ||
        fstatat(folder->lock, UNFINISHED "/checkpoints", &saved, 0) != 0)
        return 0;
    return (double)(saved.st_mtime - begun.st_mtime);
}

gb_status gb_unfinished_create(const gb_run_folder *folder, gb_error *err) {
    gb_unfinished_discard(folder);
    if (mkdirat(folder->lock, UNFINISHED, 0777) != 0 ||
        mkdirat(folder->lock, UNFINISHED "/draws", 0777) != 0 ||
        mkdirat(folder->lock, UNFINISHED "/checkpoints", 0777) != 0)
        return gb_disk_failed("write in", folder->path, err);
    return GB_OK;
}

gb_status gb_unfinished_record(const gb_run_folder *folder, json_t *record, gb_error *err) {
    const char *path = inside(folder, RECORD),
               *draft = gb_format(folder->arena, "%s/run.json", folder->staging);
    GB_TRY(gb_run_folder_write_json(folder, "run.json", record, err));
    return rename(draft, path) == 0 ? GB_OK : gb_disk_failed("write", path, err);
}

gb_status gb_unfinished_adopt(const gb_run_folder *folder, const char *run, int from, int to,
                              gb_error *err) {
    gb_arena *arena = folder->arena;
    const char *own = gb_unfinished_path(arena, folder->path),
               *draws = gb_draws_path(arena, run, from),
               *checkpoint = gb_checkpoint_path(arena, run, from);
    GB_TRY(gb_arena_status(arena, err));
    if (!gb_path_exists(checkpoint) || !gb_path_exists(draws))
        return GB_OK; /* the chain will run from its start */
    GB_TRY(gb_link_file(arena, draws, gb_draws_path(arena, own, to), err));
    return gb_link_file(arena, checkpoint, gb_checkpoint_path(arena, own, to), err);
}

gb_status gb_unfinished_reserve(const gb_run_folder *folder, const gb_draws *shape, gb_error *err) {
    gb_arena *arena = folder->arena;
    const char *own = gb_unfinished_path(arena, folder->path);
    const int64_t whole = gb_draws_file_size(shape);
    gb_strings shared = {0};
    double needed = 0;
    for (int chain = 0; chain < shape->chains; chain++) {
        const char *path = gb_draws_path(arena, own, chain);
        struct stat info = {0};
        if (stat(path, &info) == 0 && info.st_nlink > 1 &&
            (info.st_size != whole || !gb_path_exists(gb_checkpoint_path(arena, own, chain))))
            gb_strings_add(&shared, arena, path);
        else
            needed -= (double)info.st_size;
        needed += (double)whole;
    }
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_run_folder_reserve(folder, needed, err));
    for (int k = 0; k < shared.count; k++)
        GB_TRY(gb_copy_file(arena, shared.items[k], shared.items[k], err));
    return GB_OK;
}

/* File by file, as a kill may have left drafts among them. */
gb_status gb_unfinished_stage(const gb_run_folder *folder, int chains, bool with_checkpoints,
                              gb_error *err) {
    gb_arena *arena = folder->arena;
    const char *own = gb_unfinished_path(arena, folder->path);
    GB_TRY(gb_run_folder_subfolder(folder, "draws", err));
    for (int chain = 0; chain < chains; chain++)
        GB_TRY(gb_link_file(arena, gb_draws_path(arena, own, chain),
                            gb_draws_path(arena, folder->staging, chain), err));
    if (!with_checkpoints)
        return GB_OK;
    GB_TRY(gb_run_folder_subfolder(folder, "checkpoints", err));
    for (int chain = 0; chain < chains; chain++)
        GB_TRY(gb_link_file(arena, gb_checkpoint_path(arena, own, chain),
                            gb_checkpoint_path(arena, folder->staging, chain), err));
    return gb_run_folder_adopt(folder, own, RECORD, err);
}

bool gb_unfinished_has_checkpoint(const gb_run_folder *folder, int chains) {
    for (int chain = 0; chain < chains; chain++) {
        char name[64];
        snprintf(name, sizeof name, UNFINISHED "/checkpoints/chain-%d.state", chain + 1);
        if (faccessat(folder->lock, name, F_OK, 0) == 0)
            return true;
    }
    return false;
}

/* Without its record, whatever a kill leaves of the rest counts for nothing. */
void gb_unfinished_discard(const gb_run_folder *folder) {
    unlinkat(folder->lock, UNFINISHED "/" RECORD, 0);
    gb_remove_tree(folder->path, UNFINISHED);
}
