/* A dBase table, alone or as the attributes of a shapefile, through shapelib. */
#ifndef GB_IO_DBASE_H
#define GB_IO_DBASE_H

#include "io/input.h"

#include <shapefil.h>

typedef struct {
    gb_input *input;
    const char *path;
    const char *encoding; /* as iconv names it, or NULL if the file does not say */
    DBFHandle handle;
    gb_strings fields;
} gb_dbase;

/* shapelib's own, but silent. */
SAHooks gb_quiet_hooks(void);

/* Records the file, and any .cpg beside it, as inputs. Close it whether or not this succeeds. */
gb_status gb_dbase_open(gb_dbase *self, gb_input *input, const char *path, gb_place named_at,
                        gb_error *err);
void gb_dbase_close(gb_dbase *self);
/* The cell as a CSV file would have it. */
gb_status gb_dbase_cell(const gb_dbase *self, int record, int field, const char **out,
                        gb_error *err);

#endif
