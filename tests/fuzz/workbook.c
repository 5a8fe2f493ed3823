/* A case that starts with < is the XML parts of a workbook, which are zipped here so that changes
 * reach them. One that starts with P is a whole workbook, and any other a dBase table. */
#include "tests/fuzz/harness.h"

#include <minizip/zip.h>

static void pack(gb_arena *arena, const char *path, gb_bytes data) {
    static const char *const parts[] = {"xl/sheet.xml", "xl/strings.xml", "xl/styles.xml",
                                        "xl/workbook.xml", "xl/_rels/workbook.xml.rels"};
    zipFile zip = zipOpen(path, APPEND_STATUS_CREATE);
    for (int k = 0; k < GB_COUNT(parts); k++) {
        const gb_bytes part = next_part(arena, &data);
        zipOpenNewFileInZip(zip, parts[k], NULL, NULL, 0, NULL, 0, NULL, 0, 0);
        zipWriteInFileInZip(zip, part.data, (unsigned)part.size);
        zipCloseFileInZip(zip);
    }
    zipClose(zip, NULL);
}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    const char *path = data.data[0] == '<' || data.data[0] == 'P' ? "table.xlsx" : "table.dbf";
    gb_frame frame;
    if (data.data[0] == '<')
        pack(input->arena, path, data);
    else
        save(path, data);
    GB_TRY(gb_frame_read(&frame, input, path, (gb_place){0}, err));
    use_columns(&frame);
    return GB_OK;
}
