/* Whole files and folders: copied, linked and removed. */
#ifndef GB_IO_DISK_H
#define GB_IO_DISK_H

#include "core/text.h"

/* The error that errno stands for. */
gb_status gb_disk_failed(const char *action, const char *path, gb_error *err);
bool gb_path_exists(const char *path);
/* Removes a file, or a folder and all in it. It follows no symbolic link. */
void gb_remove_tree(const char *folder, const char *name);
/* `to` appears whole or not at all. It may be `from`, which then shares nothing with its links. */
gb_status gb_copy_file(gb_arena *arena, const char *from, const char *to, gb_error *err);
/* A hard link if the file system allows, and otherwise a copy. */
gb_status gb_link_file(gb_arena *arena, const char *from, const char *to, gb_error *err);

#endif
