#include "cli/arguments.h"

#include <math.h>
#include <string.h>

enum { MOST_THREADS = 1024 };

const gb_flag gb_run_flags[] = {
    {"--output", GB_FLAG_TEXT},   {"--seed", GB_FLAG_WHOLE},         {"--chains", GB_FLAG_WHOLE},
    {"--warmup", GB_FLAG_WHOLE},  {"--draws", GB_FLAG_WHOLE},        {"--threads", GB_FLAG_WHOLE},
    {"--strict", GB_FLAG_SWITCH}, {"--sample-only", GB_FLAG_SWITCH}, {0}};

static const gb_flag COMMON_FLAGS[] = {
    {"--quiet", GB_FLAG_SWITCH}, {"--help", GB_FLAG_SWITCH}, {0}};

gb_status gb_find_flag(gb_arena *arena, const gb_command *command, const char *given,
                       const gb_flag **out, gb_error *err) {
    const gb_flag *lists[] = {command->flags[0], command->flags[1], command->flags[2],
                              COMMON_FLAGS};
    const char *name = gb_equal(given, "-o")   ? "--output"
                       : gb_equal(given, "-h") ? "--help"
                                               : given;
    gb_strings names = {0};
    for (int k = 0; k < GB_COUNT(lists); k++)
        for (*out = lists[k]; *out != NULL && (*out)->name != NULL; ++*out) {
            if (gb_equal(name, (*out)->name))
                return GB_OK;
            gb_strings_add(&names, arena, (*out)->name);
        }
    return gb_fail(err, GB_EINVAL, "this command has no option '%s'; %s", given,
                   gb_suggest(arena, given, &names));
}

static gb_status add_value(gb_arguments *self, const gb_flag *flag, const char *value,
                           gb_error *err) {
    const bool takes_value = flag->kind != GB_FLAG_SWITCH;
    double number = 0;
    const bool is_number = gb_parse_number(value, &number);
    if (takes_value == (value[0] == '\0'))
        return gb_fail(err, GB_EINVAL, "%s %s; see gibbous --help", flag->name,
                       takes_value ? "needs a value" : "takes no value");
    if (flag->kind == GB_FLAG_WHOLE && (!is_number || number != floor(number)))
        return gb_fail(err, GB_EINVAL, "%s is '%s'; give a whole number", flag->name, value);
    if (flag->kind == GB_FLAG_NUMBER && !is_number)
        return gb_fail(err, GB_EINVAL, "%s is '%s'; give a number, such as 0.5", flag->name, value);
    if (gb_equal(flag->name, "--threads") && (number < 1 || number > MOST_THREADS))
        return gb_fail(err, GB_EINVAL, "--threads is %s; give from 1 to %d", value, MOST_THREADS);
    gb_strings_add(&self->flags, self->arena, flag->name);
    gb_strings_add(&self->values, self->arena, value);
    return gb_arena_status(self->arena, err);
}

static gb_status complete(gb_arguments *self, const gb_command *command, gb_error *err) {
    GB_TRY(gb_arena_status(self->arena, err));
    self->output = gb_flag_text(self, "--output");
    self->threads = (int)gb_flag_number(self, "--threads", 0);
    self->strict = gb_flag_text(self, "--strict") != NULL;
    self->sample_only = gb_flag_text(self, "--sample-only") != NULL;
    self->quiet = gb_flag_text(self, "--quiet") != NULL;
    self->help = gb_flag_text(self, "--help") != NULL;
    if (self->help)
        return GB_OK;
    if (self->files.count < command->fewest_files || self->files.count > command->most_files)
        return gb_fail(err, GB_EINVAL, "give %s, not %d; see gibbous %s --help",
                       command->files_wanted, self->files.count, command->name);
    if (self->strict && self->sample_only)
        return gb_fail(err, GB_EINVAL,
                       "--strict needs the diagnostics; remove it or --sample-only");
    return GB_OK;
}

gb_status gb_parse_arguments(gb_arena *arena, const gb_command *command, int count, char **words,
                             gb_arguments *out, gb_error *err) {
    bool only_files = false;
    *out = (gb_arguments){.arena = arena};
    for (int k = 0; k < count; k++) {
        const char *word = words[k], *equals = strchr(word, '=');
        const gb_flag *flag = NULL;
        if (!only_files && gb_equal(word, "--")) {
            only_files = true;
        } else if (only_files || word[0] != '-') {
            gb_strings_add(&out->files, arena, word);
        } else {
            GB_TRY(gb_find_flag(arena, command, gb_substring(arena, word, strcspn(word, "=")),
                                &flag, err));
            const bool takes_next = flag->kind != GB_FLAG_SWITCH && k + 1 < count &&
                                    (flag->kind != GB_FLAG_LIST || words[k + 1][0] != '-');
            const char *value = equals != NULL ? equals + 1 : takes_next ? words[++k] : "";
            GB_TRY(add_value(out, flag, value, err));
            while (flag->kind == GB_FLAG_LIST && k + 1 < count && words[k + 1][0] != '-')
                GB_TRY(add_value(out, flag, words[++k], err));
        }
    }
    return complete(out, command, err);
}

const char *gb_flag_text(const gb_arguments *self, const char *name) {
    for (int k = self->flags.count - 1; k >= 0; k--)
        if (gb_equal(self->flags.items[k], name))
            return self->values.items[k];
    return NULL;
}

double gb_flag_number(const gb_arguments *self, const char *name, double fallback) {
    const char *text = gb_flag_text(self, name);
    double number = 0;
    return text != NULL && gb_parse_number(text, &number) ? number : fallback;
}

gb_strings gb_flag_values(const gb_arguments *self, const char *name) {
    gb_strings values = {0};
    for (int k = 0; k < self->flags.count; k++)
        if (gb_equal(self->flags.items[k], name))
            gb_strings_add(&values, self->arena, self->values.items[k]);
    return values;
}

const char *gb_output_folder(const gb_arguments *self, const char *path) {
    const char *slash = strrchr(path, '/'), *name = slash == NULL ? path : slash + 1;
    const char *dot = strrchr(name, '.');
    if (self->output != NULL)
        return self->output;
    return gb_format(self->arena, "%.*s-run", dot == NULL ? (int)strlen(name) : (int)(dot - name),
                     name);
}
