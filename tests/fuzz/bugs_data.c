/* The same text as BUGS data and as a script. The script's commands are replaced by those below, so
 * that no case can touch a file. */
#include "api/bugs/script.h"
#include "api/support.h"
#include "tests/fuzz/harness.h"

gb_script_command fuzz_command;

/* Stands for every gb_do_ function. */
gb_status fuzz_command(gb_script *self, gb_error *err) {
    long value = 0;
    self->session.checked = true;
    self->session.chain_count = 1;
    return gb_whole_argument(self, 1, 0, 1, &value, err);
}

const char *gb_script_path(gb_script *self, const char *written, bool must_exist) {
    return "absent";
}

gb_status gb_replace_file(gb_script *self, const char *path, void (*write)(FILE *, const void *),
                          const void *what, gb_error *err) {
    return GB_OK;
}

void gb_forget_model(gb_script *self) {}

gb_locale_guard gb_enter_plain_locale(void) {
    return (gb_locale_guard){0};
}

void gb_leave_plain_locale(gb_locale_guard guard) {}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    gb_bugs_data arrays = {0};
    gb_bugs_run_script("script", data.data, NULL, err);
    while (data.size > 0)
        GB_TRY(gb_bugs_data_read(&arrays, input->arena, "data", next_part(input->arena, &data).data,
                                 err));
    return GB_OK;
}
