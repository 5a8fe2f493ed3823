/* A table of any length, read in bounded memory by the rules of io/table.h. */
#ifndef GB_IO_STREAM_H
#define GB_IO_STREAM_H

#include "io/frame.h"

/* Takes the next rows, of which there is at least one. They, and all that is allocated from
 * `batch->input->arena`, last only for the call. Notes and warnings to `batch->input` are kept,
 * each once. */
typedef gb_status (*gb_batch_reader)(void *context, gb_frame *batch, gb_error *err);

/* Passes every row to `read`, in order, some thousands at a time. The file may be a pipe. It is not
 * added to `input->files`, so a run folder keeps no copy; `hash`, unless NULL, gets its SHA-256,
 * after gzip is undone. The separator and the header are found from the first megabyte. A workbook
 * or a dBase table is held whole. */
gb_status gb_stream_table(gb_input *input, const char *path, gb_place named_at,
                          gb_batch_reader read, void *context, const char **hash, gb_error *err);

#endif
