#include "io/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/sendfile.h>
#include <unistd.h>

enum { COPIED_AT_ONCE = 1 << 30 };

gb_status gb_disk_failed(const char *action, const char *path, gb_error *err) {
    if (errno == ENOMEM)
        return gb_fail(err, GB_ENOMEM, "out of memory when about to %s %s; free some", action,
                       path);
    return gb_fail(err, GB_EIO,
                   "cannot %s %s: %s; choose another folder with -o, or free some space", action,
                   path, strerror(errno));
}

bool gb_path_exists(const char *path) {
    return access(path, F_OK) == 0;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    (void)info, (void)kind, (void)walk;
    return remove(path);
}

void gb_remove_tree(const char *folder, const char *name) {
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", folder, name) < (int)sizeof path)
        nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static bool copy_into(int source, const char *path) {
    const int target = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    ssize_t count = 1;
    if (target < 0)
        return false;
    while (count > 0 || (count < 0 && errno == EINTR))
        count = sendfile(target, source, NULL, COPIED_AT_ONCE);
    return close(target) == 0 && count == 0;
}

gb_status gb_copy_file(gb_arena *arena, const char *from, const char *to, gb_error *err) {
    const char *draft = gb_format(arena, "%s.new", to);
    GB_TRY(gb_arena_status(arena, err));
    const int source = open(from, O_RDONLY | O_CLOEXEC);
    if (source < 0)
        return gb_disk_failed("read", from, err);
    const gb_status status = copy_into(source, draft) && rename(draft, to) == 0
                                 ? GB_OK
                                 : gb_disk_failed("write", to, err);
    close(source);
    unlink(draft);
    return status;
}

gb_status gb_link_file(gb_arena *arena, const char *from, const char *to, gb_error *err) {
    GB_TRY(gb_arena_status(arena, err));
    return linkat(AT_FDCWD, from, AT_FDCWD, to, AT_SYMLINK_FOLLOW) == 0
               ? GB_OK
               : gb_copy_file(arena, from, to, err);
}
