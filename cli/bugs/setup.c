#include "cli/bugs/setup.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char WINEPATH[] =
    "#!/bin/sh\n"
    "# Stands in for winepath: a path stays as it is, and one on a Windows drive is this folder.\n"
    "if [ \"$1\" = -w ]; then shift; printf '%s\\n' \"$*\"; else dirname \"$0\"; fi\n";

static gb_status refuse(const char *path, gb_error *err) {
    return gb_fail(err, GB_EINVAL, "cannot make %s: %s; choose a new folder of your own", path,
                   strerror(errno));
}

static gb_status make_file(const char *path, const char *contents, size_t size, mode_t mode,
                           gb_error *err) {
    FILE *file = fopen(path, "wb");
    if (file == NULL)
        return refuse(path, err);
    const bool written = fwrite(contents, 1, size, file) == size;
    return fclose(file) == 0 && written && chmod(path, mode) == 0 ? GB_OK : refuse(path, err);
}

static gb_status make_folders(char *path, gb_error *err) {
    for (char *slash = strchr(path + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, 0777) != 0 && errno != EEXIST)
            return refuse(path, err);
        *slash = '/';
    }
    return GB_OK;
}

gb_status gb_set_up_bugs_folder(gb_arena *arena, const char *folder, gb_error *err) {
    static const char *const names[] = {"WinBUGS14.exe", "winbugs14", "OpenBUGS", "OpenBUGS.exe",
                                        "gibbous-bugs"};
    char program[PATH_MAX], home[PATH_MAX];
    struct stat old;
    snprintf(home, sizeof home, "%s/System/Rsrc/", folder);
    /* A real installation is never overwritten. */
    for (int k = 0; k < GB_COUNT(names); k++)
        if (lstat(gb_format(arena, "%s/%s", folder, names[k]), &old) == 0 && !S_ISLNK(old.st_mode))
            return gb_fail(err, GB_EINVAL, "%s already holds a real %s; choose another folder",
                           folder, names[k]);
    GB_TRY(make_folders(home, err));
    if (realpath(folder, home) == NULL || realpath("/proc/self/exe", program) == NULL)
        return refuse(folder, err);
    if (strpbrk(home, " \t\n\"'$`\\;&|<>()*?") != NULL)
        return gb_fail(err, GB_EINVAL,
                       "R2WinBUGS passes the path %s to a shell unquoted; choose one without "
                       "blanks or punctuation",
                       home);
    for (int k = 0; k < GB_COUNT(names); k++) {
        const char *link = gb_format(arena, "%s/%s", home, names[k]);
        if ((unlink(link) != 0 && errno != ENOENT) || symlink(program, link) != 0)
            return refuse(link, err);
    }
    const char *settings = gb_format(
        arena,
        "export WINE=/usr/bin/env\nexport WINEPATH=%s/winepath\nexport OpenBUGS_PATH=%s/OpenBUGS\n",
        home, home);
    GB_TRY(make_file(gb_format(arena, "%s/System/Rsrc/Registry.odc", home), "Int", 4, 0644, err));
    GB_TRY(make_file(gb_format(arena, "%s/winepath", home), WINEPATH, strlen(WINEPATH), 0755, err));
    GB_TRY(make_file(gb_format(arena, "%s/environment.sh", home), settings, strlen(settings), 0644,
                     err));
    printf("%s now stands in for WinBUGS and OpenBUGS. Before you start R, run\n\n    . "
           "%s/environment.sh\n\n"
           "Give other clients this folder as that of WinBUGS.\n",
           home, home);
    return gb_arena_status(arena, err);
}
