/* The columns of a table, asked for by a name or an expression in a model file. */
#ifndef GB_IO_FRAME_H
#define GB_IO_FRAME_H

#include "io/config.h"
#include "io/table.h"

typedef struct {
    gb_input *input;
    gb_table table;
} gb_frame;

gb_status gb_frame_read(gb_frame *self, gb_input *input, const char *path, gb_place named_at,
                        gb_error *err);
/* Keeps the rows where the expression holds. */
gb_status gb_frame_filter(gb_frame *self, const gb_node *condition, gb_error *err);

/* A finite number for each row. */
gb_status gb_frame_numbers(const gb_frame *self, const gb_node *node, const double **out,
                           gb_error *err);
/* The same, but NaN where a cell is missing. */
gb_status gb_frame_numbers_or_missing(const gb_frame *self, const gb_node *node, const double **out,
                                      gb_error *err);
/* A label for each row: a column's text as it stands, or the value of an expression. */
gb_status gb_frame_labels(const gb_frame *self, const gb_node *node, const char *const **out,
                          gb_error *err);
/* True if the node names a column that is text, and not numbers with a few slips. */
bool gb_frame_is_text(const gb_frame *self, const gb_node *node);

#endif
