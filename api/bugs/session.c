#include "api/bugs/session.h"

#include "core/vector.h"

#include <strings.h>

void gb_session_free(gb_session *self) {
    gb_graph_sampler_free(&self->sampler);
    gb_bugs_model_free(&self->model);
    gb_arena_free(&self->arena);
    *self = (gb_session){.no_blocks = self->no_blocks,
                         .wants_areas = self->wants_areas,
                         .wants_log_lik = self->wants_log_lik};
}

/* Both come back in the session's own memory. */
static gb_status read_text(gb_session *self, const char **path, const char **text, gb_error *err) {
    const char *dot = strrchr(*path, '.');
    char *read = NULL;
    self->input.arena = &self->arena;
    *path = gb_format(&self->arena, "%s", *path);
    if (*text == NULL && dot != NULL && strcasecmp(dot, ".odc") == 0)
        return gb_refuse(err, (gb_place){*path, 0},
                         "this is a compound document of BUGS; save it as plain text");
    if (*text == NULL)
        GB_TRY(gb_input_text(&self->input, *path, (gb_place){0}, &read, err));
    else
        read = GB_COPY(&self->arena, char, *text, strlen(*text) + 1);
    *text = read;
    return gb_arena_status(&self->arena, err);
}

static gb_status keep(gb_session *self, const char *path, const char *text, gb_error *err) {
    gb_strings_add(&self->paths, &self->arena, path);
    gb_strings_add(&self->texts, &self->arena, text);
    return gb_arena_status(&self->arena, err);
}

gb_status gb_session_check(gb_session *self, const char *path, const char *text, gb_error *err) {
    gb_session_free(self);
    GB_TRY(read_text(self, &path, &text, err));
    GB_TRY(gb_bugs_parse(&self->arena, path, text, &self->program, err));
    self->checked = true;
    return keep(self, path, text, err);
}

gb_status gb_session_add_data(gb_session *self, const char *path, const char *text, gb_error *err) {
    GB_TRY(read_text(self, &path, &text, err));
    GB_TRY(gb_bugs_data_read(&self->data, &self->arena, path, text, err));
    return keep(self, path, text, err);
}

gb_status gb_session_compile(gb_session *self, int chains, uint64_t seed, gb_error *err) {
    const gb_graph_options options = {.no_blocks = self->no_blocks, .no_joint = self->no_blocks};
    gb_strings unused = {0};
    if (chains < 1 || chains > GB_MOST_CHAINS)
        return gb_fail(err, GB_EINVAL, "there cannot be %d chains; ask for 1 to %d", chains,
                       GB_MOST_CHAINS);
    gb_graph_sampler_free(&self->sampler);
    gb_bugs_model_free(&self->model);
    GB_TRY(gb_bugs_compile(&self->arena, &self->program, &self->data, NULL, &self->model, err));
    if (self->wants_log_lik)
        GB_TRY(gb_add_log_likelihoods(&self->model, &self->arena, err));
    GB_TRY(gb_find_areas(&self->model, &self->arena, self->wants_areas, &self->areas, err));
    GB_TRY(gb_graph_sampler_init(&self->sampler, &self->arena, &self->model, options, err));
    self->chains = GB_NEW(&self->arena, gb_graph_chain, chains);
    GB_TRY(gb_arena_status(&self->arena, err));
    for (int k = 0; k < chains; k++)
        GB_TRY(gb_graph_chain_init(&self->sampler, &self->chains[k], &self->arena, err));
    for (int k = 0; k < self->data.count; k++)
        if (gb_labels_find(&self->program.names, self->data.arrays[k].name) < 0)
            gb_strings_add(&unused, &self->arena, self->data.arrays[k].name);
    if (unused.count > 0)
        gb_note(&self->input, "The model does not use these data: %s.",
                gb_join(&self->arena, &unused, ", ", 10));
    for (int k = 0; k < self->sampler.notes.count; k++)
        gb_input_note(&self->input, self->sampler.notes.items[k]);
    self->chain_count = chains;
    gb_session_seed(self, seed);
    return GB_OK;
}

void gb_session_seed(gb_session *self, uint64_t seed) {
    for (int k = 0; k < self->chain_count; k++)
        gb_random_init(&self->chains[k].random, seed, (uint64_t)k);
}

gb_status gb_session_load_inits(gb_session *self, int chain, const char *path, gb_error *err) {
    const char *text = NULL;
    gb_bugs_data inits = {0};
    gb_strings notes = {0};
    GB_TRY(read_text(self, &path, &text, err));
    GB_TRY(gb_bugs_data_read(&inits, &self->arena, path, text, err));
    GB_TRY(gb_graph_chain_load(&self->sampler, &self->chains[chain], &inits, &self->arena, &notes,
                               err));
    for (int k = 0; k < notes.count; k++)
        gb_input_note(&self->input, notes.items[k]);
    return GB_OK;
}

static double density_when_shifted(const gb_session *self, const double *start, double *values,
                                   const gb_scaled *row, int count, int intercept) {
    const double shift = 0.37;
    gb_copy(self->model.dag.count, start, values);
    for (int k = 0; k < count; k++)
        values[row[k].node] += gb_is_number(row[k]) ? 0 : shift;
    values[intercept] -= shift;
    gb_plan_run(&self->model.dag, &self->sampler.everything, values);
    return gb_plan_density(&self->sampler.everything, values);
}

/* BUGS recentres an intrinsic CAR, which is right only if a flat intercept absorbs any shift. */
static bool has_absorbing_intercept(const gb_session *self, double *values, const gb_scaled *row,
                                    int count) {
    enum { MOST_TRIED = 30 };
    const gb_bugs_model *m = &self->model;
    const double *start = self->chains[0].values,
                 level = gb_plan_density(&self->sampler.everything, start);
    for (int k = 0, tried = 0; k < m->unknown_count && tried < MOST_TRIED; k++)
        if (gb_law_of(&m->relations[m->unknowns[k].relation])->kind == GB_FLAT) {
            tried++;
            if (fabs(density_when_shifted(self, start, values, row, count, m->unknowns[k].node) -
                     level) < 1e-9 * (1 + fabs(level)))
                return true;
        }
    return false;
}

static void compare_with_recentring(gb_session *self) {
    const gb_bugs_model *m = &self->model;
    gb_arena scratch = {0};
    double *values = NULL;
    for (int k = 0, last = -1; k < m->relation_count; k++) {
        const gb_relation *r = &m->relations[k];
        if (gb_law_of(r)->kind != GB_INTRINSIC || r->statement == last)
            continue;
        const int areas = r->count / r->rows;
        const char *name = m->variables[r->variable].name;
        int islands = 0;
        last = r->statement;
        values = values != NULL ? values : GB_NEW(&scratch, double, m->dag.count);
        for (int j = 0; j < areas; j++)
            islands += gb_is_number(gb_elements_of(m, r)[j]);
        if (islands > 0)
            gb_note(&self->input, "%s is fixed at 0 in %d island%s, as in BUGS.", name, islands,
                    gb_plural(islands));
        if (values != NULL && !has_absorbing_intercept(self, values, gb_elements_of(m, r), areas))
            gb_note(&self->input,
                    "%s is sampled under its exact sum-to-zero constraint. BUGS recentres it "
                    "instead, which "
                    "gives other results here, because %s.",
                    name,
                    islands > 0 ? "the map has islands"
                                : "no dflat() intercept absorbs a shift of it");
    }
    gb_arena_free(&scratch);
}

static void note_centring(gb_session *self, const gb_graph_chain *chain) {
    const gb_bugs_model *m = &self->model;
    for (int k = 0; k < m->relation_count; k++) {
        const gb_relation *r = &m->relations[k];
        const gb_law_kind kind = gb_law_of(r)->kind;
        double excess = kind == GB_DIRICHLET ? -1 : 0;
        for (int j = 0; (kind == GB_INTRINSIC || kind == GB_DIRICHLET) && j < r->count; j++)
            excess += gb_elements_of(m, r)[j].scale * chain->values[gb_elements_of(m, r)[j].node];
        if (fabs(excess) > 1e-4)
            gb_note(&self->input, "The initial values of %s were %s.",
                    m->variables[r->variable].name,
                    kind == GB_INTRINSIC ? "centred to sum to 0" : "scaled to sum to 1");
    }
}

gb_status gb_session_start(gb_session *self, int chain, gb_error *err) {
    if (self->chains[chain].started)
        return GB_OK;
    note_centring(self, &self->chains[chain]);
    gb_strings notes = {0};
    const gb_status status =
        gb_graph_chain_start(&self->sampler, &self->chains[chain], &notes, err);
    for (int k = 0; k < notes.count; k++)
        gb_input_note(&self->input, notes.items[k]);
    if (status != GB_OK) {
        const gb_error cause = *err;
        return gb_fail(err, status, "%s (chain %d)", cause.message, chain + 1);
    }
    if (chain == 0)
        compare_with_recentring(self);
    return GB_OK;
}
