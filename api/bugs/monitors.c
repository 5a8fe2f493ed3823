/* Monitors, and the updates that feed them. */
#include "api/bugs/script.h"

#include "core/vector.h"

#include <omp.h>
#include <stdlib.h>

/* Adaptation ends when something is monitored, but not before LEAST_ADAPTATION sweeps. */
enum { MOST_SUMMARISED = 4000, MOST_AREA_VALUES = 10000000, LEAST_ADAPTATION = 320 };

gb_status gb_add_monitor(gb_script *self, gb_monitor_kind kind, gb_elements elements,
                         gb_monitor **out, gb_error *err) {
    gb_arena *arena = &self->session.arena;
    const int chains = self->session.chain_count;
    const gb_monitor added = {
        kind,
        elements,
        GB_NEW(arena, bool, elements.count),
        self->iteration + 1,
        0,
        0,
        1,
        GB_NEW(arena, double *, chains),
        gb_new_matrix(arena, 2 * chains, kind == GB_SUMMARY ? elements.count : 0)};
    gb_monitor *grown = gb_arena_grow(arena, self->monitors, self->monitor_count, sizeof added);
    GB_TRY(gb_arena_status(arena, err));
    self->monitors = grown;
    *out = &grown[self->monitor_count++];
    **out = added;
    return GB_OK;
}

gb_status gb_find_series(gb_script *self, gb_monitor_kind kind, const char *name,
                         gb_monitored **out, int *count, gb_error *err) {
    gb_session *s = &self->session;
    gb_elements named = {0};
    const bool all = gb_equal(name, "*");
    size_t most = 0;
    if (!all)
        GB_TRY(gb_session_select(s, name, &named, err));
    for (int k = 0; k < self->monitor_count; k++)
        most += (size_t)self->monitors[k].elements.count;
    gb_monitored *found = *out = GB_NEW(&self->arena, gb_monitored, most);
    GB_TRY(gb_arena_status(&self->arena, err));
    *count = 0;
    for (gb_monitor *m = self->monitors; m != NULL && m < self->monitors + self->monitor_count; m++)
        for (int k = 0, at = 0; m->kind == kind && k < m->elements.count; k++) {
            const gb_element *e = &m->elements.items[k];
            while (at < named.count && gb_compare_elements(&named.items[at], e, s) < 0)
                at++;
            if (!m->cleared[k] &&
                (all || (at < named.count && gb_compare_elements(&named.items[at], e, s) == 0)))
                found[(*count)++] = (gb_monitored){*e, m, k};
        }
    qsort_r(found, (size_t)*count, sizeof *found, gb_compare_elements, s);
    return GB_OK;
}

gb_status gb_do_set(gb_script *self, gb_error *err) {
    const char *name = self->arguments.items[0];
    gb_elements named = {0};
    gb_monitored *known = NULL;
    gb_monitor *added = NULL;
    int count = 0, fresh = 0;
    GB_TRY(gb_session_select(&self->session, name, &named, err));
    GB_TRY(gb_find_series(self, (gb_monitor_kind)self->detail, name, &known, &count, err));
    if (named.count == 0) {
        gb_say(self, "note: %s is constant, so it is not monitored.", name);
        return GB_OK;
    }
    qsort_r(named.items, (size_t)named.count, sizeof *named.items, gb_compare_elements,
            &self->session);
    for (int k = 0, at = 0; k < named.count; k++)
        if (at < count && gb_compare_elements(&known[at], &named.items[k], &self->session) == 0)
            at++;
        else
            named.items[fresh++] = named.items[k];
    named.count = fresh;
    gb_confirm(self, "monitor set");
    GB_TRY(gb_monitor_areas(self, err));
    return fresh == 0 ? GB_OK
                      : gb_add_monitor(self, (gb_monitor_kind)self->detail, named, &added, err);
}

static bool is_cleared(const gb_monitor *m) {
    return memchr(m->cleared, false, (size_t)m->elements.count) == NULL;
}

gb_status gb_do_clear(gb_script *self, gb_error *err) {
    gb_monitored *found = NULL;
    int count = 0, kept = 0;
    GB_TRY(gb_find_series(self, (gb_monitor_kind)self->detail, self->arguments.items[0], &found,
                          &count, err));
    for (int k = 0; k < count; k++)
        found[k].monitor->cleared[found[k].column] = true;
    bool any_left = false;
    for (int k = 0; k < self->monitor_count; k++)
        any_left =
            any_left || (self->monitors[k].kind != GB_AREAS && !is_cleared(&self->monitors[k]));
    for (int k = 0; k < self->monitor_count; k++) {
        const gb_monitor m = self->monitors[k];
        const bool is_empty = !any_left || is_cleared(&m);
        for (int chain = 0; is_empty && chain < self->session.chain_count; chain++)
            free(m.draws[chain]);
        if (!is_empty)
            self->monitors[kept++] = m;
    }
    self->monitor_count = kept;
    gb_confirm(self, "monitor cleared");
    return GB_OK;
}

gb_status gb_do_dic_set(gb_script *self, gb_error *err) {
    gb_session *s = &self->session;
    const char *obstacle = NULL;
    GB_TRY(gb_dic_obstacle(s, &obstacle, err));
    if (obstacle != NULL) {
        gb_say(self, self->winbugs ? "command #Bugs:dic.set cannot be executed (is greyed out)"
                                   : "can not calculate DIC for this model");
        gb_say(self, "note: The data depend on %s, which is discrete and has no mean to plug in.",
               obstacle);
        return GB_OK;
    }
    self->dic_sums = gb_new_matrix(&s->arena, s->chain_count, gb_dic_size(s));
    self->dic_draws = 0;
    gb_confirm(self, "deviance set");
    return gb_arena_status(&s->arena, err);
}

gb_status gb_do_dic_clear(gb_script *self, gb_error *err) {
    (void)err;
    self->dic_sums = NULL;
    return GB_OK;
}

/* Makes room for more updates, first spacing the draws of a summary out if they would be too many.
 */
static gb_status make_room(const gb_script *self, gb_monitor *m, long updates, gb_error *err) {
    const size_t width = (size_t)m->elements.count;
    const int most =
        m->kind == GB_AREAS ? gb_max(MOST_AREA_VALUES / m->elements.count, 200) : MOST_SUMMARISED;
    while (m->kind != GB_SAMPLES && (m->seen + updates) / m->stride > most) {
        m->kept = (m->kept + 1) / 2;
        m->stride *= 2;
        for (int chain = 0; chain < self->session.chain_count; chain++)
            for (int k = 1; k < m->kept; k++)
                gb_copy((int)width, GB_AT(m->draws[chain], 2 * k, width),
                        GB_AT(m->draws[chain], k, width));
    }
    const size_t rows = (size_t)((m->seen + updates) / m->stride) + 1;
    for (int chain = 0; chain < self->session.chain_count; chain++) {
        double *grown =
            rows < INT32_MAX ? realloc(m->draws[chain], rows * width * sizeof *grown) : NULL;
        if (grown == NULL)
            return gb_fail(
                err, GB_ENOMEM,
                "there is no memory for %zu draws of %zu nodes; thin them, or monitor fewer", rows,
                width);
        m->draws[chain] = grown;
    }
    return GB_OK;
}

static void record(const gb_session *s, const gb_monitor *m, int chain, long draw) {
    const int width = m->elements.count;
    double *row = draw % m->stride == 0 ? GB_AT(m->draws[chain], draw / m->stride, width) : NULL;
    for (int k = 0; k < width; k++) {
        const double value = gb_session_value(s, s->chains[chain].values, m->elements.items[k]);
        if (row != NULL)
            row[k] = value;
        if (m->kind == GB_SUMMARY) {
            double *moments = GB_AT(m->moments, chain, 2 * width) + 2 * k;
            const double gap = value - moments[0];
            moments[0] += gap / (double)(draw + 1);
            moments[1] += gap * (value - moments[0]);
        }
    }
}

static void run_chain(gb_script *self, const gb_outputs *outputs, int number, long updates,
                      long thin) {
    gb_session *s = &self->session;
    gb_graph_chain *chain = &s->chains[number];
    const bool monitored = self->monitor_count > 0 || self->dic_sums != NULL;
    if (chain->iteration == 0)
        chain->warmup =
            monitored || updates * thin < LEAST_ADAPTATION ? LEAST_ADAPTATION : updates * thin;
    for (long update = 0; update < updates && chain->stuck < 0; update++) {
        for (long k = 0; k < thin; k++) {
            if (monitored && chain->adapting && chain->iteration >= LEAST_ADAPTATION)
                gb_graph_chain_stop_adapting(&s->sampler, chain);
            gb_graph_chain_advance(&s->sampler, chain);
        }
        gb_outputs_run(outputs, chain);
        for (int k = 0; k < self->monitor_count; k++)
            record(s, &self->monitors[k], number, self->monitors[k].seen + update);
        if (self->dic_sums != NULL)
            gb_dic_add(s, chain->values, GB_AT(self->dic_sums, number, gb_dic_size(s)));
    }
}

static gb_status plan_outputs(gb_script *self, gb_outputs *outputs, gb_error *err) {
    gb_elements all = {self->dic_sums != NULL, NULL};
    size_t most = 1;
    for (int k = 0; k < self->monitor_count; k++)
        most += (size_t)self->monitors[k].elements.count;
    all.items = malloc(most * sizeof *all.items);
    if (all.items == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory; monitor fewer nodes");
    all.items[0] = (gb_element){GB_DEVIANCE, 0};
    for (int k = 0; k < self->monitor_count; k++)
        for (int j = 0; j < self->monitors[k].elements.count; j++)
            all.items[all.count++] = self->monitors[k].elements.items[j];
    const gb_status status = gb_session_outputs(&self->session, &all, outputs, err);
    free(all.items);
    return status;
}

gb_status gb_do_update(gb_script *self, gb_error *err) {
    gb_session *s = &self->session;
    const double started = omp_get_wtime();
    long updates = 0, thin = self->thin;
    gb_outputs outputs;
    GB_TRY(gb_whole_argument(self, 0, 0, 0, &updates, err));
    /* The second argument may instead be a word, which asks for over-relaxation. */
    if (self->arguments.count > 1 && gb_parse_number(self->arguments.items[1], &(double){0}))
        GB_TRY(gb_whole_argument(self, 1, 1, 1, &thin, err));
    GB_TRY(gb_start_chains(self, err));
    GB_TRY(plan_outputs(self, &outputs, err));
    for (int k = 0; k < self->monitor_count; k++)
        GB_TRY(make_room(self, &self->monitors[k], updates, err));
#pragma omp parallel for schedule(dynamic) num_threads(gb_min(                                     \
    s->chain_count, self->options.threads > 0 ? self->options.threads : omp_get_max_threads()))
    for (int chain = 0; chain < s->chain_count; chain++)
        run_chain(self, &outputs, chain, updates, thin);
    for (int chain = 0; chain < s->chain_count; chain++)
        GB_TRY(gb_graph_chain_status(&s->chains[chain], chain + 1, err));
    for (gb_monitor *m = self->monitors; m != NULL && m < self->monitors + self->monitor_count;
         m++) {
        m->seen += updates;
        m->kept = (int)((m->seen + m->stride - 1) / m->stride);
    }
    self->iteration += updates;
    self->dic_draws += updates;
    gb_confirm(self, gb_format(&self->arena, "%ld updates took %.0f s", updates,
                               omp_get_wtime() - started));
    return GB_OK;
}

gb_draw_window gb_window_of(const gb_script *self, const gb_monitor *m) {
    const long *window = self->window, chains = self->session.chain_count;
    if (m->kind != GB_SAMPLES && m->kind != GB_AREAS)
        return (gb_draw_window){0, (int)chains, 0, m->kept, 1, m->first};
    const long first_chain = window[GB_FIRST_CHAIN] > 0 ? window[GB_FIRST_CHAIN] - 1 : 0;
    const long last_chain = window[GB_LAST_CHAIN] > 0 && window[GB_LAST_CHAIN] < chains
                                ? window[GB_LAST_CHAIN]
                                : chains;
    const long first =
        window[GB_BEGIN] > m->first ? (window[GB_BEGIN] - m->first + m->stride - 1) / m->stride : 0;
    const long end = window[GB_END] > 0 && window[GB_END] - m->first < m->seen
                         ? (window[GB_END] - m->first + m->stride) / m->stride
                         : m->kept;
    const long step = window[GB_EVERY] > 0 && m->stride == 1 ? window[GB_EVERY] : 1;
    const long count =
        end > first && last_chain > first_chain ? (end - first + step - 1) / step : 0;
    return (gb_draw_window){(int)first_chain, (int)(last_chain - first_chain),
                            (int)first,       (int)count,
                            (int)step,        m->first + first};
}
