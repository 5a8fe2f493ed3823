/* Text tables, whole and streamed, which must agree. Encodings, gzip, numbers and dates. */
#include "io/stream.h"
#include "tests/fuzz/harness.h"

static gb_status count_rows(void *context, gb_frame *batch, gb_error *err) {
    *(int *)context += batch->table.rows;
    return GB_OK;
}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    const char *path = "table.csv";
    gb_frame frame;
    char *text = NULL;
    int streamed = 0;
    save(path, data);
    const gb_status status =
        gb_stream_table(input, path, (gb_place){0}, count_rows, &streamed, NULL, err);
    GB_TRY(gb_input_text(input, path, (gb_place){0}, &text, err));
    if (gb_table_whole_rows(text, gb_table_separator(text)) > strlen(text))
        abort();
    GB_TRY(gb_frame_read(&frame, input, path, (gb_place){0}, err));
    if (data.size < 1 << 20 && data.data[0] != 0x1F &&
        (status != GB_OK || streamed != frame.table.rows))
        abort();
    use_columns(&frame);
    return GB_OK;
}
