/* Reads a script line by line, in the dialect of WinBUGS, of OpenBUGS, or of both. */
#include "api/bugs/script.h"

#include "api/support.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_NESTED = 8 };

void gb_say(gb_script *self, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vfprintf(self->log, format, arguments);
    va_end(arguments);
    fputc('\n', self->log);
}

void gb_confirm(gb_script *self, const char *message) {
    if (!self->winbugs)
        gb_say(self, "%s", message);
}

gb_status gb_whole_argument(const gb_script *self, int k, long least, long fallback, long *out,
                            gb_error *err) {
    double value = (double)fallback;
    if (k < self->arguments.count &&
        (!gb_parse_number(self->arguments.items[k], &value) || value != floor(value) ||
         value < (double)least || value > 2147483647))
        return gb_fail(err, GB_EINVAL, "argument %d is '%s'; give a whole number, %ld or more",
                       k + 1, self->arguments.items[k], least);
    *out = (long)value;
    return GB_OK;
}

static gb_status ignore(gb_script *self, gb_error *err) {
    (void)self, (void)err;
    return GB_OK;
}

static gb_status explain(gb_script *self, gb_error *err) {
    static const char *const reasons[] = {
        "Plots are not drawn; add report('folder') to the script for them.",
        "This has no effect: the updaters are chosen and tuned from the model."};
    (void)err;
    gb_say(self, "note: %s", reasons[self->detail]);
    return GB_OK;
}

enum { THINNING = GB_EVERY + 1, DIGITS };

static gb_status set_number(gb_script *self, gb_error *err) {
    long value = 0;
    GB_TRY(gb_whole_argument(self, 0, self->detail > GB_END, 1, &value, err));
    if (self->detail == THINNING)
        self->thin = (int)value;
    else if (self->detail == DIGITS)
        self->digits = (int)(value < 17 ? value : 17);
    else
        self->window[self->detail] = value;
    return GB_OK;
}

static gb_status set_folder(gb_script *self, gb_error *err) {
    (void)err;
    self->working =
        gb_script_path(self, gb_format(&self->arena, "%s/", self->arguments.items[0]), false);
    return GB_OK;
}

static gb_status tell(gb_script *self, gb_error *err) {
    (void)err;
    if (self->detail == 0)
        gb_say(self, "%s", self->working != NULL ? self->working : "./");
    else
        gb_say(self, "%lu", (unsigned long)self->seed);
    return GB_OK;
}

static void write_log(FILE *file, const void *what) {
    const gb_script *self = what;
    for (size_t k = 0; k < self->log_size; k++) {
        if (self->log_text[k] == '\n' && self->winbugs)
            fputc('\r', file);
        fputc(self->log_text[k], file);
    }
}

static gb_status save_log(gb_script *self, gb_error *err) {
    fflush(self->log);
    return gb_replace_file(self, gb_script_path(self, self->arguments.items[0], false), write_log,
                           self, err);
}

static gb_status quit(gb_script *self, gb_error *err) {
    (void)err;
    self->ended = true;
    return GB_OK;
}

static gb_status run_file(gb_script *self, const char *path, const char *text, gb_error *err);

static gb_status run_other(gb_script *self, gb_error *err) {
    self->ended = self->nesting == MOST_NESTED;
    if (self->ended)
        return gb_fail(err, GB_EINVAL,
                       "scripts call each other too deeply; remove the loop among them");
    return run_file(self, gb_script_path(self, self->arguments.items[0], true), NULL, err);
}

/* What a command needs, and what its failure means. */
enum { CHECKED = 1, COMPILED = 2, SOUND = 4, SPOILS = 8, READY = COMPILED | SOUND };

typedef struct {
    const char *winbugs, *openbugs;
    gb_script_command *run;
    int fewest, needs, detail;
} command;

static const command COMMANDS[] = {
    {"check", "modelCheck", gb_do_check, 1, SPOILS, 0},
    {"data", "modelData", gb_do_data, 1, CHECKED | SOUND | SPOILS, 0},
    {"compile", "modelCompile", gb_do_compile, 0, CHECKED | SOUND | SPOILS, 0},
    {"inits", "modelInits", gb_do_inits, 1, READY | SPOILS, 0},
    {"gen.inits", "modelGenInits", gb_do_generate, 0, READY | SPOILS, 0},
    {"update", "modelUpdate", gb_do_update, 1, READY | SPOILS, 0},
    {"", "modelUpdateNI", gb_do_update, 1, READY | SPOILS, 0},
    {"set.seed", "modelSetRN", gb_do_seed, 1, SPOILS, 0},
    {"thin.updater", "", set_number, 1, SPOILS, THINNING},
    {"", "modelPrecision", set_number, 1, 0, DIGITS},
    {"beg", "samplesBeg", set_number, 1, SPOILS, GB_BEGIN},
    {"end", "samplesEnd", set_number, 1, SPOILS, GB_END},
    {"first", "samplesFirstChain", set_number, 1, SPOILS, GB_FIRST_CHAIN},
    {"last", "samplesLastChain", set_number, 1, SPOILS, GB_LAST_CHAIN},
    {"thin.samples", "samplesThin", set_number, 1, SPOILS, GB_EVERY},
    {"set", "samplesSet", gb_do_set, 1, READY, GB_SAMPLES},
    {"clear", "samplesClear", gb_do_clear, 1, READY, GB_SAMPLES},
    {"stats", "samplesStats", gb_do_stats, 1, READY, GB_SAMPLES},
    {"coda", "samplesCoda", gb_do_coda, 1, READY, 0},
    {"set.summary", "summarySet", gb_do_set, 1, READY, GB_SUMMARY},
    {"clear.summary", "summaryClear", gb_do_clear, 1, READY, GB_SUMMARY},
    {"stats.summary", "summaryStats", gb_do_stats, 1, READY, GB_SUMMARY},
    {"mean.summary", "summaryMean", gb_do_means, 1, READY, 0},
    {"set.rank", "ranksSet", gb_do_set, 1, READY, GB_RANKS},
    {"clear.rank", "ranksClear", gb_do_clear, 1, READY, GB_RANKS},
    {"stats.rank", "ranksStats", gb_do_rank_stats, 1, READY, 0},
    {"dic.set", "dicSet", gb_do_dic_set, 0, READY, 0},
    {"dic.stats", "dicStats", gb_do_dic_stats, 0, READY, 0},
    {"dic.clear", "dicClear", gb_do_dic_clear, 0, READY, 0},
    {"save", "modelSaveLog", save_log, 1, 0, 0},
    {"quit", "modelQuit", quit, 0, 0, 0},
    {"script", "modelScript", run_other, 1, SPOILS, 0},
    {"report", "modelReport", gb_do_report, 1, READY, 0},
    {"", "modelSetWD", set_folder, 1, 0, 0},
    {"", "modelGetWD", tell, 0, 0, 0},
    {"", "modelGetRN", tell, 0, 0, 1},
    {"save.state", "modelSaveState", gb_do_save_state, 1, READY, 0},
    {"", "modelExternalize", gb_do_externalize, 1, READY, 0},
    {"", "modelInternalize", gb_do_internalize, 1, SPOILS, 0},
    {"", "infoNodeValue", gb_do_node_values, 1, READY, 0},
    {"", "infoNodeValues", gb_do_node_values, 1, READY, 0},
    {"", "infoNodeMethods", gb_do_updaters, 0, READY, 0},
    {"", "infoNodeTypes", gb_do_updaters, 0, READY, 0},
    {"", "infoUpdatersbyName", gb_do_updaters, 0, READY, 0},
    {"", "infoUpdatersbyDepth", gb_do_updaters, 0, READY, 0},
    {"display", "modelDisplay", ignore, 0, 0, 0},
    {"refresh", "infoMemory", ignore, 0, 0, 0},
    {"", "infoModules", ignore, 0, 0, 0},
    {"", "infoUnitializedUpdaters", ignore, 0, 0, 0},
    {"history", "samplesHistory", explain, 0, 0, 0},
    {"trace", "samplesTrace", explain, 0, 0, 0},
    {"density", "samplesDensity", explain, 0, 0, 0},
    {"autoC", "samplesAutoC", explain, 0, 0, 0},
    {"quantiles", "samplesQuantiles", explain, 0, 0, 0},
    {"gr", "samplesBgr", explain, 0, 0, 0},
    {"hist.rank", "ranksHistogram", explain, 0, 0, 0},
    {"over.relax", "modelSetOR", explain, 0, 0, 1},
    {"blockfe", "modelDisable", explain, 0, 0, 1},
    {"", "modelEnable", explain, 0, 0, 1},
    {"", "modelSetAP", explain, 0, 0, 1},
    {"", "modelSetIts", explain, 0, 0, 1},
    {"", "modelSetParam", explain, 0, 0, 1},
    {"", "modelChangeSampler", explain, 0, 0, 1}};

/* Reads "(a, 'b', c[1,2])", and returns what follows it; NULL if it is malformed. */
static const char *read_arguments(gb_script *self, const char *at) {
    self->arguments = (gb_strings){0};
    at = gb_skip_spaces(at);
    if (*at != '(')
        return *at == '\0' || *at == '#' ? at : NULL;
    at = gb_skip_spaces(at + 1);
    self->quoted = *at == '\'' || *at == '"';
    while (*at != ')') {
        const char *end = at, *closing = *at == '\'' || *at == '"' ? strchr(at + 1, *at) : NULL;
        for (int depth = 0;
             closing == NULL && *end != '\0' && (depth > 0 || (*end != ',' && *end != ')')); end++)
            depth += (*end == '[' || *end == '(') - (*end == ']' || *end == ')');
        while (closing == NULL && end > at && gb_is_space(end[-1]))
            end--;
        gb_strings_add(&self->arguments, &self->arena,
                       closing != NULL
                           ? gb_substring(&self->arena, at + 1, (size_t)(closing - at - 1))
                           : gb_substring(&self->arena, at, (size_t)(end - at)));
        at = gb_skip_spaces(closing != NULL ? closing + 1 : end);
        if (*at != ',' && *at != ')')
            return NULL;
        at = gb_skip_spaces(at + (*at == ','));
    }
    return at + 1;
}

static gb_status perform(gb_script *self, const char *name, gb_error *err) {
    const command *found = NULL;
    gb_strings names = {0};
    for (const command *c = COMMANDS; c < COMMANDS + GB_COUNT(COMMANDS); c++)
        if (*name != '\0' && (gb_equal(c->winbugs, name) || gb_equal(c->openbugs, name)))
            found = c;
    for (int k = 0; found == NULL && k < 2 * GB_COUNT(COMMANDS); k++)
        gb_strings_add(&names, &self->arena,
                       k % 2 == 0 ? COMMANDS[k / 2].winbugs : COMMANDS[k / 2].openbugs);
    if (found == NULL)
        return gb_fail(err, GB_EINVAL, "unknown script command '%s'; %s", name,
                       gb_nearest(name, &names) != NULL ? gb_suggest(&self->arena, name, &names)
                                                        : "remove it");
    self->winbugs = gb_equal(found->winbugs, name);
    self->detail = found->detail;
    if (self->winbugs)
        gb_say(self, "%s(%s)", name,
               gb_join(&self->arena, &self->arguments, ",", self->arguments.count));
    if ((found->needs & SOUND) != 0 && self->spoilt) {
        gb_say(self, "command #Bugs:%s cannot be executed (an earlier command failed)", name);
        return GB_OK;
    }
    gb_status status = GB_OK;
    if (self->arguments.count < found->fewest)
        status = gb_fail(err, GB_EINVAL, "%s needs an argument; give one in its brackets", name);
    else if (((found->needs & CHECKED) != 0 && !self->session.checked) ||
             ((found->needs & COMPILED) != 0 && self->session.chain_count == 0))
        status = gb_fail(err, GB_EINVAL, "command #Bugs:%s cannot be executed; %s the model first",
                         name, self->session.checked ? "compile" : "check");
    else
        status = found->run(self, err);
    self->spoilt = self->spoilt || (status != GB_OK && (found->needs & SPOILS) != 0);
    return status;
}

static void conclude(gb_script *self, gb_place place, gb_status status, const gb_error *cause) {
    gb_error placed;
    for (; self->notes_shown < self->session.input.notes.count; self->notes_shown++)
        gb_say(self, "note: %s", self->session.input.notes.items[self->notes_shown]);
    if (status != GB_OK) {
        gb_error_set(&placed, place, "%s", cause->message);
        gb_say(self, "error: %s", placed.message);
        if (self->options.faults != NULL)
            fprintf(self->options.faults, "gibbous: %s\n", placed.message);
        if (self->status == GB_OK) {
            self->status = status;
            self->first_error = placed;
        }
    }
    fflush(self->log);
    if (self->options.log != NULL) {
        fwrite(self->log_text + self->log_shown, 1, self->log_size - self->log_shown,
               self->options.log);
        fflush(self->options.log);
    }
    self->log_shown = self->log_size;
}

static void run_line(gb_script *self, const char *at, gb_place place) {
    for (at = gb_skip_spaces(at); at != NULL && *at != '\0' && *at != '#' && !self->ended;) {
        const char *start = at;
        gb_error err;
        while (gb_is_name_character(*at))
            at++;
        const char *name = gb_substring(&self->arena, start, (size_t)(at - start));
        at = read_arguments(self, at);
        self->spoilt = self->spoilt || at == NULL;
        gb_status status = gb_fail(
            &err, GB_EINVAL,
            "'%.60s' is not a command; write name(arguments), or start a comment with #", start);
        if (at != NULL)
            status = perform(self, name, &err);
        conclude(self, place, status, &err);
        if (at != NULL)
            at = gb_skip_spaces(at + (*at == ';'));
    }
}

static gb_status run_file(gb_script *self, const char *path, const char *text, gb_error *err) {
    gb_input input = {.arena = &self->arena};
    char *decoded = NULL;
    if (text == NULL)
        GB_TRY(gb_input_text(&input, path, (gb_place){0}, &decoded, err));
    else
        GB_TRY(gb_input_decode(
            &input, path,
            (gb_bytes){GB_COPY(&self->arena, char, text, strlen(text) + 1), strlen(text)}, &decoded,
            err));
    if (decoded[strspn(decoded, " \t\n")] == '\0')
        return gb_refuse(err, (gb_place){path, 0},
                         "the script is empty; start it with check('model.txt')");
    self->nesting++;
    for (int line = 1; decoded != NULL && !self->ended; line++)
        run_line(self, strsep(&decoded, "\n"), (gb_place){path, line});
    self->nesting--;
    return GB_OK;
}

gb_status gb_bugs_run_script(const char *name, const char *text, const gb_script_options *options,
                             gb_error *err) {
    gb_script self = {.options = options != NULL ? *options : (gb_script_options){0}, .thin = 1};
    self.log = open_memstream(&self.log_text, &self.log_size);
    if (self.log == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory");
    const gb_locale_guard guard = gb_enter_plain_locale();
    self.seed = self.options.seed != 0 ? (uint64_t)self.options.seed : 1;
    self.session.no_blocks = self.options.no_blocks;
    gb_say(&self, "gibbous %s, standing in for WinBUGS 1.4 and OpenBUGS 3.2.3", GB_VERSION);
    self.folder = "";
    const char *path = text == NULL ? gb_script_path(&self, name, true) : name,
               *slash = strrchr(path, '/');
    self.folder = slash != NULL ? gb_substring(&self.arena, path, (size_t)(slash - path + 1)) : "";
    conclude(&self, (gb_place){0}, run_file(&self, path, text, err), err);
    if (self.options.report != NULL && !self.spoilt && self.session.chain_count > 0) {
        self.working = NULL;
        self.arguments = (gb_strings){1, &self.options.report};
        conclude(&self, (gb_place){0}, gb_do_report(&self, err), err);
    }
    *err = self.first_error;
    gb_leave_plain_locale(guard);
    gb_forget_model(&self);
    fclose(self.log);
    free(self.log_text);
    gb_arena_free(&self.arena);
    return self.status;
}
