/* A BUGS model fitted into an ordinary run folder. */
#include "api/bugs/fit.h"

#include "api/support.h"
#include "core/vector.h"
#include "io/output.h"
#include "samplers/graph/state.h"

#include <gibbous/bugs.h>
#include <stdlib.h>

struct gb_bugs {
    gb_session session;
    gb_elements monitored;
    gb_scaled *recorded; /* the nodes of those, but for the deviance */
    int deviance_at;
    gb_outputs outputs;
    gb_latent areas;
    gb_polygons polygons;
    gb_plain_run run;
    const char *description;
    double *dic_sums, *starts; /* by chain */
};

/* Of the observed values, in any order, so that runs on other data are not compared. */
static const char *digest_of_data(gb_session *session) {
    const gb_bugs_model *m = &session->model;
    uint64_t sum = 0;
    for (int k = 0; k < m->relation_count; k++)
        for (int j = 0; (m->relations[k].flags & GB_OBSERVED) != 0 && j < m->relations[k].count;
             j++) {
            const gb_scaled x = gb_elements_of(m, &m->relations[k])[j];
            sum += gb_is_number(x) ? gb_fingerprint(1, &x.scale, sizeof x.scale) : 0;
        }
    return gb_format(&session->arena, "%016llx", (unsigned long long)sum);
}

gb_plain_run gb_plain_run_of(gb_session *session, const gb_elements *elements,
                             const gb_latent *areas) {
    gb_arena *arena = &session->arena;
    const char *path = session->paths.items[0], *slash = strrchr(path, '/');
    const gb_strings updaters = gb_graph_sampler_describe(&session->sampler, arena);
    gb_plain_run run = {.title = slash != NULL ? slash + 1 : path,
                        .model_text = session->texts.items[0],
                        .input = &session->input,
                        .data_digest = digest_of_data(session),
                        .areas = areas->rows > 0 ? areas : NULL,
                        .ensemble.threshold = NAN};
    bool *is_constant = GB_NEW(arena, bool, elements->count);
    for (int k = 0; is_constant != NULL && k < elements->count; k++) {
        const gb_element e = elements->items[k];
        is_constant[k] = e.variable != GB_DEVIANCE &&
                         gb_is_number(session->model.variables[e.variable].elements[e.offset]);
    }
    run.is_constant = is_constant;
    int observed = 0;
    for (int k = 0; k < elements->count; k++)
        gb_strings_add(&run.names, arena, gb_session_name(session, arena, elements->items[k]));
    for (int k = 0; k < session->model.relation_count; k++)
        observed += (session->model.relations[k].flags & GB_OBSERVED) != 0;
    gb_strings_addf(&run.description, arena,
                    "BUGS model with %d observed node%s and %d unknown%s, in %d operations.",
                    observed, gb_plural(observed), session->model.unknown_count,
                    gb_plural(session->model.unknown_count), session->sampler.everything.count);
    for (int k = 0; k < updaters.count; k++)
        gb_strings_add(&run.description, arena, updaters.items[k]);
    if (areas->rows > 0)
        gb_strings_addf(&run.description, arena,
                        "Areas: the %d elements of %s, with ensemble estimates of the %s.",
                        areas->rows, session->areas.response, areas->family->estimate_name);
    return run;
}

double gb_session_plug_in(gb_session *session, const double *sums, double draws) {
    const int count = session->program.names.list.count;
    double *mean = GB_NEW(&session->arena, double, count),
           *at_mean = GB_NEW(&session->arena, double, count);
    const char *obstacle = NULL;
    gb_error ignored;
    gb_status status = at_mean == NULL ? GB_ENOMEM : gb_dic_obstacle(session, &obstacle, &ignored);
    if (status == GB_OK && obstacle == NULL)
        status = gb_dic_find(session, sums, draws, mean, at_mean, &ignored);
    session->arena.refused += status != GB_OK;
    return status == GB_OK && obstacle == NULL ? gb_sum(count, at_mean) : NAN;
}

static gb_status plan_recording(gb_bugs *self, gb_error *err) {
    gb_session *s = &self->session;
    self->recorded = GB_NEW(&s->arena, gb_scaled, self->monitored.count);
    self->deviance_at = -1;
    for (int k = 0; self->recorded != NULL && k < self->monitored.count; k++) {
        const gb_element e = self->monitored.items[k];
        if (e.variable == GB_DEVIANCE)
            self->deviance_at = k;
        else
            self->recorded[k] = s->model.variables[e.variable].elements[e.offset];
    }
    return gb_session_outputs(s, &self->monitored, &self->outputs, err);
}

static gb_status select_monitors(gb_bugs *self, const char *list, gb_error *err) {
    gb_session *s = &self->session;
    gb_elements all = {0};
    for (const char *at = list, *end = list; at != NULL && *end != '\0'; at = end + 1) {
        int depth = 0;
        for (end = at; *end != '\0' && (*end != ',' || depth > 0); end++)
            depth += (*end == '[') - (*end == ']');
        const char *name = gb_substring(&s->arena, at, (size_t)(end - at));
        const int before = all.count;
        GB_TRY(gb_session_select(s, name, &all, err));
        if (all.count == before)
            gb_note(&s->input, "%s is constant, so it is not monitored.", name);
    }
    GB_TRY(gb_session_select(s, list == NULL ? "*" : "deviance", &all, err));
    if (all.count > 0)
        qsort_r(all.items, (size_t)all.count, sizeof *all.items, gb_compare_elements, s);
    self->monitored = (gb_elements){0, all.items};
    for (int k = 0; k < all.count; k++) {
        const gb_element e = all.items[k];
        const gb_bugs_variable *v =
            e.variable == GB_DEVIANCE ? NULL : &s->model.variables[e.variable];
        const bool wanted =
            list != NULL || v == NULL || v->shape.rank == 0 || v->is_stochastic[e.offset];
        if (wanted && (self->monitored.count == 0 ||
                       gb_compare_elements(&e, &all.items[self->monitored.count - 1], s) != 0))
            all.items[self->monitored.count++] = e;
    }
    if (self->monitored.count == 0 || s->model.unknown_count == 0)
        return gb_refuse(err, (gb_place){s->paths.items[0], 0},
                         "nothing that is monitored varies; monitor a node that is not data");
    if (s->areas.view.rows > 0)
        gb_session_add_areas(s, &self->monitored, &self->areas);
    return plan_recording(self, err);
}

static gb_status start(void *context, int chain, gb_error *err) {
    (void)context, (void)chain, (void)err;
    return GB_OK;
}

static void warm_up(void *context, int chain, int iteration) {
    gb_session *s = &((gb_bugs *)context)->session;
    (void)iteration;
    gb_graph_chain_advance(&s->sampler, &s->chains[chain]);
}

static void advance(void *context, int chain) {
    gb_session *s = &((gb_bugs *)context)->session;
    if (s->chains[chain].adapting)
        gb_graph_chain_stop_adapting(&s->sampler, &s->chains[chain]);
    gb_graph_chain_advance(&s->sampler, &s->chains[chain]);
}

static void record(const void *context, int number, double *variables) {
    const gb_bugs *self = context;
    gb_graph_chain *chain = &self->session.chains[number];
    gb_outputs_run(&self->outputs, chain);
    const double *values = chain->values;
    for (int k = 0; k < self->monitored.count; k++)
        variables[k] = self->recorded[k].scale * values[self->recorded[k].node];
    if (self->deviance_at >= 0)
        variables[self->deviance_at] = gb_session_deviance(&self->session, values);
    /* The post stage finds the mean deviance itself. */
    double *sums = GB_AT(self->dic_sums, number, gb_dic_size(&self->session));
    for (int k = 0; k < chain->model->unknown_count; k++)
        sums[k] += values[chain->model->unknowns[k].node];
}

static void transfer(void *context, int chain, gb_transfer *state) {
    gb_bugs *self = context;
    gb_session *s = &self->session;
    gb_graph_chain_transfer(&s->sampler, &s->chains[chain], state);
    gb_transfer_values(state, gb_dic_size(s), GB_AT(self->dic_sums, chain, gb_dic_size(s)));
}

static gb_status check(const void *context, int chain, gb_error *err) {
    return gb_graph_chain_status(&((const gb_bugs *)context)->session.chains[chain], chain + 1,
                                 err);
}

enum { STARTS_KEPT = 100 };

/* The starting values of the first few unknowns, scalars before the elements of arrays. */
static json_t *account(const void *context, int chain) {
    const gb_bugs *self = context;
    const gb_bugs_model *m = &self->session.model;
    gb_arena scratch = {0};
    json_t *values = json_object();
    for (int pass = 0, kept = 0; pass < 2; pass++)
        for (int k = 0; k < m->unknown_count && kept < STARTS_KEPT; k++) {
            const gb_relation *r = &m->relations[m->unknowns[k].relation];
            if ((r->flags & GB_SAMPLED) != 0 &&
                (m->variables[r->variable].shape.rank > 0) == pass) {
                values =
                    gb_json_put(values, gb_unknown_name(m, &scratch, &m->unknowns[k]),
                                gb_json_number(GB_AT(self->starts, chain, m->unknown_count)[k]));
                kept++;
            }
        }
    if (scratch.refused != 0) {
        json_decref(values);
        values = NULL;
    }
    gb_arena_free(&scratch);
    return values != NULL ? GB_JSON({"start", values}) : NULL;
}

static double deviance_at_mean(void *context) {
    gb_bugs *self = context;
    return gb_session_plug_in(&self->session, self->dic_sums, self->run.settings.draws);
}

static gb_status describe(gb_bugs *self, gb_error *err) {
    gb_session *s = &self->session;
    const gb_sampler_settings *settings = &self->run.settings;
    gb_strings lines = {0};
    for (int k = 0; k < self->run.description.count; k++)
        gb_strings_addf(&lines, &s->arena, "%s%s", k > 0 ? "  " : "",
                        self->run.description.items[k]);
    for (int k = 0; k < s->input.notes.count; k++)
        gb_strings_addf(&lines, &s->arena, "Note: %s", s->input.notes.items[k]);
    gb_strings_addf(&lines, &s->arena,
                    "%d chain%s of %d draws after %d of warm-up; %d variables, %.3g MB on disk.\n",
                    settings->chains, gb_plural(settings->chains), settings->draws,
                    settings->warmup, self->monitored.count,
                    8e-6 * settings->chains * settings->draws * self->monitored.count);
    self->description = gb_join(&s->arena, &lines, "\n", lines.count);
    return gb_arena_status(&s->arena, err);
}

static gb_status add_area_options(gb_bugs *self, const gb_bugs_options *o, gb_error *err) {
    gb_session *s = &self->session;
    if (s->wants_areas && self->areas.rows == 0)
        return gb_refuse(err, (gb_place){s->paths.items[0], 0},
                         "no areas were found, which takes one array of dpois, dbin, dbern or "
                         "dnorm observations with "
                         "a link; fit it without --areas, --threshold and --map, and then use "
                         "gibbous report --variable");
    if (o->map_id != NULL && o->map == NULL)
        return gb_fail(err, GB_EINVAL, "--id names a field of --map; give both, or neither");
    self->run.ensemble.threshold = o->has_threshold ? o->threshold : NAN;
    if (o->map == NULL)
        return GB_OK;
    GB_TRY(gb_polygons_read(&s->input, o->map, (gb_place){0}, o->map_id, &self->polygons, err));
    self->run.polygons = &self->polygons;
    if (o->map_id == NULL)
        gb_note(&s->input, "The areas of the map are taken to be in the order of %s.",
                s->areas.response);
    return GB_OK;
}

static gb_status load(gb_bugs *self, const gb_bugs_options *o, gb_error *err) {
    gb_session *s = &self->session;
    const gb_sampler_settings settings = {.chains = o->chains != 0       ? o->chains
                                                    : o->inits_count > 1 ? o->inits_count
                                                                         : 4,
                                          .warmup = o->warmup != 0 ? gb_max(o->warmup, 0) : 1000,
                                          .draws = o->draws != 0 ? o->draws : 1000,
                                          .thin = o->thin != 0 ? o->thin : 1,
                                          .seed = o->seed != 0 ? o->seed : 1};
    if (settings.draws < 10 || settings.thin < 1 || (double)settings.draws * settings.chains > 2e9)
        return gb_fail(err, GB_EINVAL,
                       "%d draws with thinning %d cannot be summarised; ask for 10 or more of each "
                       "chain, under "
                       "2e9 in all, and a thinning of 1 or more",
                       settings.draws, settings.thin);
    if (o->inits_count > settings.chains && settings.chains > 0)
        return gb_fail(err, GB_EINVAL,
                       "there are %d files of initial values for %d chain%s; give at most one each",
                       o->inits_count, settings.chains, gb_plural(settings.chains));
    s->no_blocks = o->no_blocks;
    s->wants_log_lik = o->monitor != NULL && strstr(o->monitor, "log_lik") != NULL;
    s->wants_areas = o->areas || o->has_threshold || o->map != NULL;
    GB_TRY(gb_session_check(s, o->model, NULL, err));
    for (int k = 0; k < o->data_count; k++)
        GB_TRY(gb_session_add_data(s, o->data[k], NULL, err));
    GB_TRY(gb_session_compile(s, settings.chains, (uint64_t)settings.seed, err));
    GB_TRY(select_monitors(self, o->monitor, err));
    self->dic_sums = gb_new_matrix(&s->arena, settings.chains, gb_dic_size(s));
    self->starts = gb_new_matrix(&s->arena, settings.chains, s->model.unknown_count);
    GB_TRY(gb_arena_status(&s->arena, err));
    for (int chain = 0; chain < settings.chains; chain++) {
        if (chain < o->inits_count)
            GB_TRY(gb_session_load_inits(s, chain, o->inits[chain], err));
        GB_TRY(gb_session_start(s, chain, err));
        s->chains[chain].warmup = settings.warmup;
        for (int k = 0; k < s->model.unknown_count; k++)
            GB_AT(self->starts, chain, s->model.unknown_count)
        [k] = s->chains[chain].values[s->model.unknowns[k].node];
    }
    self->run = gb_plain_run_of(s, &self->monitored, &self->areas);
    GB_TRY(add_area_options(self, o, err));
    self->run.settings = settings;
    self->run.sampling =
        (gb_sampling){{self, start, warm_up, advance, record, transfer, check}, NULL, account};
    self->run.deviance_at_mean = deviance_at_mean;
    return describe(self, err);
}

gb_status gb_bugs_read(const gb_bugs_options *options, gb_bugs **out, gb_error *err) {
    gb_bugs *self = calloc(1, sizeof *self);
    *out = NULL;
    if (self == NULL)
        return gb_fail(err, GB_ENOMEM, "out of memory");
    const gb_locale_guard guard = gb_enter_plain_locale();
    const gb_status status = load(self, options, err);
    gb_leave_plain_locale(guard);
    *out = status == GB_OK ? self : NULL;
    if (status != GB_OK)
        gb_bugs_free(self);
    return status;
}

void gb_bugs_free(gb_bugs *model) {
    if (model != NULL)
        gb_session_free(&model->session);
    free(model);
}

const char *gb_bugs_description(const gb_bugs *model) {
    return model->description;
}

gb_status gb_bugs_run_controlled(gb_bugs *model, const char *folder, const gb_run_options *options,
                                 const gb_run_control *control, gb_fit **out, gb_error *err) {
    const gb_session *s = &model->session;
    gb_fill(s->chain_count * gb_dic_size(s), 0, model->dic_sums);
    return gb_run_plain_controlled(&model->run, folder, options, control, out, err);
}

gb_status gb_bugs_run(gb_bugs *model, const char *folder, const gb_run_options *options,
                      gb_fit **out, gb_error *err) {
    return gb_bugs_run_controlled(model, folder, options, NULL, out, err);
}
