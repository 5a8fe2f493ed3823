#include "cli/commands.h"

#include <gibbous/starter.h>
#include <string.h>
#include <unistd.h>

#ifndef GB_SCHEMA_PATH
#define GB_SCHEMA_PATH "/usr/share/gibbous/model.schema.json"
#endif

/* "NAME.yaml" for "folder/NAME.csv.gz". */
static const char *model_name(gb_arena *arena, const char *table) {
    const char *slash = strrchr(table, '/'), *name = slash == NULL ? table : slash + 1;
    return gb_format(arena, "%.*s.yaml", (int)strcspn(name, "."), name);
}

static int init(const gb_arguments *arguments) {
    const char *table = arguments->files.items[0];
    const char *path =
        arguments->output != NULL ? arguments->output : model_name(arguments->arena, table);
    const gb_starter_options options = {.response = gb_flag_text(arguments, "--response"),
                                        .id = gb_flag_text(arguments, "--id"),
                                        .neighbours = gb_flag_text(arguments, "--neighbours"),
                                        .schema = access(GB_SCHEMA_PATH, R_OK) == 0 ? GB_SCHEMA_PATH
                                                                                    : NULL};
    char *notes = NULL;
    gb_error err;
    const gb_status status = gb_write_starter(table, path, &options, &notes, &err);
    const int code = gb_exit_notes(arguments, status, notes, &err);
    if (status == GB_OK && !arguments->quiet)
        printf("Wrote %s. Edit it, and then: gibbous run %s\n", path, path);
    return code;
}

static const gb_flag FLAGS[] = {{"--output", GB_FLAG_TEXT},
                                {"--response", GB_FLAG_TEXT},
                                {"--id", GB_FLAG_TEXT},
                                {"--neighbours", GB_FLAG_TEXT},
                                {0}};

const gb_command gb_init_command = {"init", {FLAGS}, 1, 1, "one table", init};
