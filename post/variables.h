/* The arrays in a list of variables' names. */
#ifndef GB_POST_VARIABLES_H
#define GB_POST_VARIABLES_H

#include "core/text.h"

/* Adjacent variables whose names agree up to the bracket. A scalar is an array of one. */
typedef struct {
    int first, count;
    int name_length;
} gb_array;

gb_array gb_array_at(const gb_strings *names, int first);
/* Its count is 0 if there is none. */
gb_array gb_find_array(const gb_strings *names, const char *name);
bool gb_is_scalar_name(const char *name);
/* log_lik[i], or the area.* of a BUGS run: they feed other results, and mean little alone. */
bool gb_is_working_name(const char *name);
/* "2,3" for x[2,3], and the whole name of a scalar. */
const char *gb_index_text(gb_arena *arena, const char *name);

#endif
