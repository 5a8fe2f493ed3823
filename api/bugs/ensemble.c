/* GCB in the log of a script. An area model's predictors are monitored along with anything else. */
#include "post/ensemble/ensemble.h"
#include "api/bugs/script.h"
#include "core/vector.h"

#include <stdlib.h>
#include <unistd.h>

enum { FEWEST_DRAWS = 100 };

gb_monitor *gb_area_monitor(const gb_script *self) {
    for (int k = 0; k < self->monitor_count; k++)
        if (self->monitors[k].kind == GB_AREAS)
            return &self->monitors[k];
    return NULL;
}

gb_status gb_monitor_areas(gb_script *self, gb_error *err) {
    gb_elements elements = {0};
    gb_monitor *added = NULL;
    if (self->session.areas.view.rows == 0 || gb_area_monitor(self) != NULL)
        return GB_OK;
    gb_session_add_areas(&self->session, &elements, &(gb_latent){0});
    return gb_add_monitor(self, GB_AREAS, elements, &added, err);
}

typedef struct {
    gb_arena arena;
    const gb_monitor *monitor;
    gb_draw_window window;
    gb_latent view;
    gb_draws draws;
    gb_summary *predictors;
    double *means; /* on the scale of the response */
    gb_gcb gcb;
} estimation;

/* GCB reads draws from files. */
static gb_status estimate(estimation *e, const char *folder, gb_error *err) {
    const int width = e->monitor->elements.count, rows = e->view.rows;
    const double share = 1.0 / e->window.chains / e->window.count;
    double *response = GB_NEW(&e->arena, double, rows);
    e->means = GB_NEW(&e->arena, double, rows);
    e->predictors = GB_NEW(&e->arena, gb_summary, rows);
    GB_TRY(gb_arena_status(&e->arena, err));
    GB_TRY(gb_draws_create(&e->draws, &e->arena, folder, e->window.chains, e->window.count, width,
                           err));
    for (int chain = 0; chain < e->window.chains; chain++)
        for (int k = 0; k < e->window.count; k++) {
            const double *draw = GB_AT(e->monitor->draws[e->window.first_chain + chain],
                                       e->window.first + k * e->window.step, width);
            GB_TRY(gb_draws_write(&e->draws, chain, k, 1, draw, err));
            gb_copy(rows, draw + e->view.first_eta, response);
            for (int i = 0; i < rows; i++)
                e->predictors[i].mean += share * response[i];
            gb_to_response_scale(&e->view, response);
            gb_axpy(rows, share, response, e->means);
        }
    return gb_gcb_estimate(&e->arena, &e->view, &e->draws, e->predictors, GB_WEIGHT_SHAPE, &e->gcb,
                           err);
}

static void put_estimates(gb_script *self, const estimation *e) {
    char mean[GB_NUMBER_LENGTH], gcb[GB_NUMBER_LENGTH];
    gb_to_response_scale(&e->view, e->gcb.solution.t);
    gb_say(self, "%sEnsemble estimates of the %s behind %s\n\tarea\tmean\tGCB",
           self->winbugs ? "\n" : "", e->view.family->estimate_name, self->session.areas.response);
    for (int i = 0; i < e->view.rows; i++)
        gb_say(self, "\t%s\t%s\t%s", e->view.ids[i],
               gb_bugs_number(e->means[i], self->digits, mean),
               gb_bugs_number(e->gcb.solution.t[i], self->digits, gcb));
    if (e->gcb.warning != NULL)
        gb_say(self, "note: %s", e->gcb.warning);
}

static void remove_draws(gb_arena *arena, const char *folder, int chains) {
    for (int chain = 1; chain <= chains; chain++)
        unlink(gb_format(arena, "%s/draws/chain-%d.npy", folder, chain));
    rmdir(gb_format(arena, "%s/draws", folder));
    rmdir(folder);
}

void gb_log_ensemble(gb_script *self) {
    estimation e = {.monitor = gb_area_monitor(self)};
    gb_error err = {0};
    if (e.monitor == NULL)
        return;
    e.window = gb_window_of(self, e.monitor);
    if (e.window.count * e.window.chains < FEWEST_DRAWS)
        return;
    const char *parent = getenv("TMPDIR");
    char *folder = (char *)gb_format(&e.arena, "%s/gibbous-XXXXXX",
                                     parent == NULL || *parent == '\0' ? "/tmp" : parent);
    gb_session_add_areas(&self->session, &(gb_elements){0}, &e.view);
    if (*folder == '\0' || mkdtemp(folder) == NULL) {
        e.gcb.why_not = "no temporary folder could be made; set TMPDIR";
    } else {
        e.gcb.why_not = estimate(&e, folder, &err) == GB_OK ? e.gcb.why_not : err.message;
        gb_draws_close(&e.draws, &(gb_error){0});
        remove_draws(&e.arena, folder, e.window.chains);
    }
    if (e.gcb.why_not == NULL && e.gcb.solution.t != NULL)
        put_estimates(self, &e);
    else
        gb_say(self, "note: GCB is not given, because %s.", e.gcb.why_not);
    gb_arena_free(&e.arena);
}
