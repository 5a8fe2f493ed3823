/* The monitored draws, as CODA files or as a run folder. */
#include "api/bugs/fit.h"
#include "api/bugs/script.h"

#include "core/vector.h"

typedef struct {
    gb_script *script;
    gb_monitored *series;
    int count, chain;
    gb_draw_window *views;
    int *next; /* for replaying: the draw that each chain has reached */
} selection;

static gb_status select_draws(gb_script *self, const char *name, selection *out, gb_error *err) {
    int count = 0;
    *out = (selection){.script = self};
    GB_TRY(gb_find_series(self, GB_SAMPLES, name, &out->series, &count, err));
    out->views = GB_NEW(&self->arena, gb_draw_window, count);
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int k = 0; k < count; k++) {
        out->series[out->count] = out->series[k];
        out->views[out->count] = gb_window_of(self, out->series[k].monitor);
        out->count += out->views[out->count].count > 0;
    }
    return out->count > 0
               ? GB_OK
               : gb_fail(err, GB_EINVAL,
                         "there are no draws of %s to write; set a monitor, then update", name);
}

static void write_index(FILE *file, const void *what) {
    const selection *s = what;
    gb_arena scratch = {0};
    for (long k = 0, line = 0; k < s->count; line += s->views[k++].count)
        fprintf(file, "%s\t%ld\t%ld\r\n",
                gb_session_name(&s->script->session, &scratch, s->series[k].element), line + 1,
                line + s->views[k].count);
    s->script->arena.refused += scratch.refused;
    gb_arena_free(&scratch);
}

static char *put_digits(char *end, unsigned long value, int least) {
    for (; value > 0 || least > 0; value /= 10, least--)
        *--end = (char)('0' + value % 10);
    return end;
}

/* Writes backwards from `end`. printf would take longer than the sampling did. */
static char *put_value(char *end, double value, int digits) {
    static const double powers[] = {1,   1e1, 1e2, 1e3,  1e4,  1e5, 1e6,
                                    1e7, 1e8, 1e9, 1e10, 1e11, 1e12};
    const double size = fabs(value);
    int decimals = 0;
    if (digits > 9 || !(size >= 1e-3 && size < powers[digits - 1])) {
        char number[GB_NUMBER_LENGTH];
        const size_t length = strlen(gb_bugs_number(value, digits, number));
        return memcpy(end - length, number, length); /* NOLINT: it is not the end of a string */
    }
    while (size * powers[decimals] < powers[digits - 1])
        decimals++;
    unsigned long whole = (unsigned long)(size * powers[decimals] + 0.5);
    for (; decimals > 1 && whole % 10 == 0; decimals--)
        whole /= 10;
    end = put_digits(end, whole % (unsigned long)powers[decimals], decimals);
    *--end = '.';
    end = put_digits(end, whole / (unsigned long)powers[decimals], 1);
    if (value < 0)
        *--end = '-';
    return end;
}

static void write_chain(FILE *file, const void *what) {
    const selection *s = what;
    char line[2 * GB_NUMBER_LENGTH], *end = line + sizeof line;
    end[-2] = '\r';
    end[-1] = '\n';
    for (int k = 0; k < s->count; k++)
        for (int draw = 0; draw < s->views[k].count; draw++) {
            char *start = put_value(end - 2, gb_viewed(&s->series[k], &s->views[k], s->chain, draw),
                                    s->script->digits > 0 ? s->script->digits : 7);
            *--start = '\t';
            start = put_digits(
                start, (unsigned long)(s->views[k].iteration + (long)draw * s->views[k].step), 1);
            fwrite_unlocked(start, 1, (size_t)(end - start), file);
        }
}

gb_status gb_do_coda(gb_script *self, gb_error *err) {
    selection s;
    GB_TRY(select_draws(self, self->arguments.items[0], &s, err));
    const char *stem = gb_script_path(self,
                                      self->arguments.count > 1 ? self->arguments.items[1]
                                      : self->winbugs           ? "coda"
                                                                : "",
                                      false);
    const char *index =
        gb_format(&self->arena, "%s%s", stem, self->winbugs ? "Index.txt" : "CODAindex.txt");
    GB_TRY(gb_replace_file(self, index, write_index, &s, err));
    /* SAS's client, which quotes its star, opens the index in lower case. */
    if (self->winbugs && self->quoted)
        GB_TRY(gb_replace_file(self, gb_format(&self->arena, "%sindex.txt", stem), write_index, &s,
                               err));
    /* Clients take a first chain that has changed for success, so it comes last. */
    for (s.chain = s.views[0].chains - 1; s.chain >= 0; s.chain--)
        GB_TRY(gb_replace_file(self,
                               gb_format(&self->arena, "%s%s%d.txt", stem,
                                         self->winbugs ? "" : "CODAchain",
                                         s.views[0].first_chain + s.chain + 1),
                               write_chain, &s, err));
    gb_confirm(self, "CODA files written");
    return GB_OK;
}

static gb_status rewind_chain(void *context, int chain, gb_error *err) {
    (void)err;
    ((selection *)context)->next[chain] = -1;
    return GB_OK;
}

static void step(void *context, int chain) {
    ((selection *)context)->next[chain]++;
}

static void replay(const void *context, int chain, double *variables) {
    const selection *s = context;
    for (int k = 0; k < s->count; k++)
        variables[k] = gb_viewed(&s->series[k], &s->views[k], chain, s->next[chain]);
}

static double deviance_at_mean(void *context) {
    gb_script *script = ((selection *)context)->script;
    return script->dic_sums == NULL
               ? NAN
               : gb_session_plug_in(&script->session, script->dic_sums, (double)script->dic_draws);
}

/* Adds the columns that an ensemble needs, if the areas' monitor holds those draws. */
static gb_status add_areas(selection *s, int draws, gb_elements *elements, gb_latent *view,
                           gb_error *err) {
    gb_script *self = s->script;
    gb_monitor *m = gb_area_monitor(self);
    if (m == NULL || m->stride > 1 || gb_window_of(self, m).count < draws)
        return GB_OK;
    gb_session_add_areas(&self->session, elements, view);
    gb_monitored *series = GB_NEW(&self->arena, gb_monitored, elements->count);
    gb_draw_window *views = GB_NEW(&self->arena, gb_draw_window, elements->count),
                   window = gb_window_of(self, m);
    GB_TRY(gb_arena_status(&self->arena, err));
    window.first += (window.count - draws) * window.step;
    for (int k = 0; k < elements->count; k++) {
        const gb_element e = elements->items[k];
        const int column = e.offset + (e.variable == self->session.areas.scales ? view->rows : 0);
        series[k] = k < s->count ? s->series[k] : (gb_monitored){e, m, column};
        views[k] = k < s->count ? s->views[k] : window;
    }
    s->series = series;
    s->views = views;
    s->count = elements->count;
    return GB_OK;
}

gb_status gb_do_report(gb_script *self, gb_error *err) {
    selection s;
    gb_fit *fit = NULL;
    GB_TRY(select_draws(self, "*", &s, err));
    gb_elements elements = {s.count, GB_NEW(&self->arena, gb_element, s.count)};
    int draws = s.views[0].count;
    s.next = GB_NEW(&self->arena, int, s.views[0].chains);
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int k = 0; k < s.count; k++)
        draws = gb_min(draws, s.views[k].count);
    if (draws < 10)
        return gb_fail(err, GB_EINVAL,
                       "a report needs 10 draws of every monitor, not %d; update further", draws);
    /* Monitors that were set at different times share their last draws. */
    for (int k = 0; k < s.count; k++) {
        elements.items[k] = s.series[k].element;
        s.views[k].first += (s.views[k].count - draws) * s.views[k].step;
    }
    gb_latent areas = {0};
    GB_TRY(add_areas(&s, draws, &elements, &areas, err));
    gb_plain_run run = gb_plain_run_of(&self->session, &elements, &areas);
    const char *folder = gb_script_path(self, self->arguments.items[0], false);
    run.settings = (gb_sampler_settings){
        .chains = s.views[0].chains, .draws = draws, .thin = 1, .seed = (int)self->seed};
    run.sampling = (gb_sampling){
        .sampler = {.context = &s, .start = rewind_chain, .advance = step, .record = replay}};
    run.deviance_at_mean = deviance_at_mean;
    GB_TRY(gb_arena_status(&self->session.arena, err));
    GB_TRY(
        gb_run_plain(&run, folder, &(gb_run_options){.threads = self->options.threads}, &fit, err));
    gb_say(self, "report written to %s/report.html; the diagnostics %s", folder,
           gb_fit_passed(fit) ? "passed" : "did not pass");
    gb_fit_free(fit);
    return GB_OK;
}
