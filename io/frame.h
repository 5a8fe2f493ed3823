/* The columns of a table, asked for by a name or an expression in a model file. */
#ifndef GB_IO_FRAME_H
#define GB_IO_FRAME_H

#include "io/config.h"
#include "io/table.h"

typedef struct {
    gb_input *input;
    gb_table table;
    int added_rows; /* at the end, by gb_frame_append */
} gb_frame;

gb_status gb_frame_read(gb_frame *self, gb_input *input, const char *path, gb_place named_at,
                        gb_error *err);
/* Keeps the rows where the expression holds. */
gb_status gb_frame_filter(gb_frame *self, const gb_node *condition, gb_error *err);

/* Adds a row for each label, with that label in the node's column and nothing in the others. */
gb_status gb_frame_append(gb_frame *self, const gb_node *column, const gb_strings *labels,
                          gb_error *err);
/* Empties the cells of the node's column that mark a count as withheld: "*", "suppressed", or "<"
 * and the limit. Says in `marked` which rows had one. */
gb_status gb_frame_take_marks(gb_frame *self, const gb_node *column, int limit, bool *marked,
                              gb_error *err);

bool gb_frame_has(const gb_frame *self, const gb_node *column);
/* A finite number for each row, but NaN in the added ones. */
gb_status gb_frame_numbers(const gb_frame *self, const gb_node *node, const double **out,
                           gb_error *err);
/* The same, but NaN where a cell is missing. */
gb_status gb_frame_numbers_or_missing(const gb_frame *self, const gb_node *node, const double **out,
                                      gb_error *err);
/* A label for each row: a column's text as it stands, the value of an expression, or a list of
 * these joined by colons. */
gb_status gb_frame_labels(const gb_frame *self, const gb_node *node, const char *const **out,
                          gb_error *err);
/* True if the node names a column that is text, and not numbers with a few slips. */
bool gb_frame_is_text(const gb_frame *self, const gb_node *node);

#endif
