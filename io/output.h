/* Values for CSV and JSON files. Users' text stays text in both. */
#ifndef GB_IO_OUTPUT_H
#define GB_IO_OUTPUT_H

#include "core/text.h"

#include <jansson.h>
#include <stdio.h>

/* Quotes the text if need be. Text that a spreadsheet would run as a formula gets a leading '. */
void gb_csv_text(FILE *file, const char *text);
/* Each number after a comma, NA if it is not finite, and then the end of the line. */
void gb_csv_numbers(FILE *file, int count, const double *values);

/* What has been written to a stream in memory. Starts as {0}; the caller frees `text`. */
typedef struct {
    char *text; /* NULL until something is flushed */
    size_t size, room;
} gb_memory_text;

/* As open_memstream, which loses bytes without setting ferror when memory runs out. */
FILE *gb_open_memory(gb_memory_text *self);

/* null if the number is not finite. */
json_t *gb_json_number(double value);
/* Bytes that are not UTF-8, as a path may hold, become '?'. NULL gives null. */
json_t *gb_json_text(const char *text);
json_t *gb_json_texts(const gb_strings *list);
/* These return the container, or free it and return NULL if it or the value is NULL, so that one
 * check at the end finds any lack of memory. */
json_t *gb_json_append(json_t *array, json_t *value);
json_t *gb_json_put(json_t *object, const char *key, json_t *value);

/* *out is NULL if the file cannot be read as JSON. Only a lack of memory is a failure. */
gb_status gb_json_read(const char *path, json_t **out, gb_error *err);

typedef struct {
    const char *key;
    json_t *value;
} gb_member;

json_t *gb_json_object(int count, const gb_member *members);
/* An object from its members, each written {"key", value}. */
#define GB_JSON(...)                                                                               \
    gb_json_object(GB_COUNT(((gb_member[]){__VA_ARGS__})), (gb_member[]){__VA_ARGS__})

#endif
