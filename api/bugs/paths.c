/* Scripts were written on Windows: with drive letters, backslashes and any case. */
#include "api/bugs/script.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

/* The path with each part in the case that it has on disk, or NULL. It starts from `base`. */
static const char *find(gb_arena *arena, const char *base, const char *path) {
    const char *whole = gb_format(arena, "%s%s", base, path);
    if (access(*whole != '\0' ? whole : ".", F_OK) == 0)
        return whole;
    const size_t slashes = strspn(path, "/"), length = strcspn(path + slashes, "/");
    const char *folder = gb_format(arena, "%s%.*s", base, (int)slashes, path), *found = NULL;
    DIR *listing = length > 0 ? opendir(*folder != '\0' ? folder : ".") : NULL;
    for (const struct dirent *entry;
         listing != NULL && found == NULL && (entry = readdir(listing)) != NULL;)
        if (strlen(entry->d_name) == length &&
            strncasecmp(entry->d_name, path + slashes, length) == 0)
            found = find(arena, gb_format(arena, "%s%s", folder, entry->d_name),
                         path + slashes + length);
    if (listing != NULL)
        closedir(listing);
    return found;
}

static const char *find_relative(gb_script *self, const char *path) {
    const char *const bases[] = {
        self->working != NULL ? self->working : "", self->folder,
        self->options.home != NULL ? gb_format(&self->arena, "%s/", self->options.home) : NULL};
    const char *found = NULL;
    for (int k = 0; found == NULL && k < GB_COUNT(bases); k++)
        found = bases[k] != NULL ? find(&self->arena, bases[k], path) : NULL;
    return found;
}

const char *gb_script_path(gb_script *self, const char *written, bool must_exist) {
    const bool has_drive = written[0] != '\0' && written[1] == ':';
    char *path = GB_COPY(&self->arena, char, written, strlen(written) + 1);
    if (path == NULL)
        return written;
    path += has_drive ? 2 : 0;
    for (char *c = strchr(path, '\\'); c != NULL; c = strchr(c, '\\'))
        *c = '/';
    /* Of a file to be written, only the folder is looked for. */
    const char *slash = strrchr(path, '/'), *name = must_exist      ? ""
                                                    : slash != NULL ? slash + 1
                                                                    : path;
    const char *sought = gb_substring(&self->arena, path, strlen(path) - strlen(name));
    const char *found =
        *sought == '/' ? find(&self->arena, "", sought) : find_relative(self, sought);
    /* Nobody means the root of this machine by C:/. */
    if (has_drive && gb_equal(sought, "/"))
        found = NULL;
    if (found == NULL && has_drive) {
        for (const char *tail = strchr(sought, '/'); found == NULL && tail != NULL;
             tail = strchr(tail + 1, '/'))
            found = find_relative(self, tail + 1);
        if (found != NULL)
            gb_say(self, "note: %s is taken to be %s%s%s.", written, *found == '\0' ? "./" : "",
                   found, name);
    }
    if (found != NULL)
        return gb_format(&self->arena, "%s%s", found, name);
    return *path == '/' || self->working == NULL
               ? path
               : gb_format(&self->arena, "%s%s", self->working, path);
}

gb_status gb_replace_file(gb_script *self, const char *path, void (*write)(FILE *, const void *),
                          const void *what, gb_error *err) {
    struct stat old;
    const bool is_special = lstat(path, &old) == 0 && !S_ISREG(old.st_mode);
    const char *partial =
        is_special ? path : gb_format(&self->arena, "%s.%ld.part", path, (long)getpid());
    GB_TRY(gb_arena_status(&self->arena, err));
    FILE *file = fopen(partial, "wb");
    if (file == NULL)
        return gb_fail(err, errno == ENOSPC ? GB_EIO : GB_EINVAL,
                       "cannot write %s: %s; check that its folder exists and is yours", path,
                       strerror(errno));
    write(file, what);
    const bool failed = ferror(file) != 0 || self->arena.refused != 0;
    if (fclose(file) == 0 && !failed && (is_special || rename(partial, path) == 0))
        return GB_OK;
    const int cause = errno;
    if (!is_special)
        unlink(partial);
    GB_TRY(gb_arena_status(&self->arena, err));
    return gb_fail(err, GB_EIO, "cannot write %s: %s; free some space, or write elsewhere", path,
                   strerror(cause));
}
