#ifndef GB_CLI_BUGS_SETUP_H
#define GB_CLI_BUGS_SETUP_H

#include "core/text.h"

/* Lays a folder out as clients expect that of WinBUGS or OpenBUGS, and prints what to set. */
gb_status gb_set_up_bugs_folder(gb_arena *arena, const char *folder, gb_error *err);

#endif
