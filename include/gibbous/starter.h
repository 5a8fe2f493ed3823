/* A first model file for a table. */
#ifndef GIBBOUS_STARTER_H
#define GIBBOUS_STARTER_H

#include <gibbous/gibbous.h>

/* Zero is the default for every field. */
typedef struct {
    const char *response, *id; /* columns; by default they are guessed */
    const char *neighbours;    /* a neighbour file or a map, for a spatial term */
    const char *schema;        /* the JSON Schema to point editors to */
} gb_starter_options;

/* Writes the model file at `path`, where nothing may be yet. `options` may be NULL. On success it
 * sets *notes, unless `notes` is NULL, to lines of text that the caller frees with free(). */
GB_PUBLIC gb_status gb_write_starter(const char *table, const char *path,
                                     const gb_starter_options *options, char **notes,
                                     gb_error *err);

#endif
