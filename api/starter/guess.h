/* The likely role of each column of a table, from its values and its name. */
#ifndef GB_API_STARTER_GUESS_H
#define GB_API_STARTER_GUESS_H

#include "io/table.h"

#include <gibbous/starter.h>

typedef enum { GB_HOLDS_TEXT, GB_HOLDS_DATES, GB_HOLDS_NUMBERS, GB_HOLDS_COUNTS } gb_contents;

typedef struct {
    const char *name;
    gb_contents contents;
    int distinct, missing;
    int suppressed; /* 5 if it has cells such as <5 */
    double least, most;
    const double *values; /* NULL for text */
    bool has_role;
} gb_profile;

typedef struct {
    int rows, count;
    gb_profile *columns;
    const char *family;
    gb_profile *response, *id, *exposure, *trials; /* all but the first may be NULL */
} gb_guess;

gb_status gb_guess_roles(gb_input *input, const gb_table *table, const gb_starter_options *options,
                         gb_guess *out, gb_error *err);

#endif
