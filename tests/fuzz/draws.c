/* Up to three files of CODA or Stan CSV, imported as draws. */
#include "io/exchange/exchange.h"
#include "tests/fuzz/harness.h"

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    static const char *names[] = {"first.txt", "second.txt", "third.txt"};
    gb_strings paths = {0, names};
    gb_run_folder folder = {.lock = -1};
    gb_chain_files about;
    gb_draws draws = {0};
    do
        save(names[paths.count++], next_part(input->arena, &data));
    while (data.size > 0 && paths.count < GB_COUNT(names));
    gb_status status = gb_run_folder_open(&folder, input->arena, "run", err);
    if (status == GB_OK)
        status = gb_import_draws(input, &paths, &folder, &about, &draws, err);
    gb_draws_close(&draws, &(gb_error){""});
    gb_run_folder_close(&folder);
    return status;
}
