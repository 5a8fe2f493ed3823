/* The commands that build a model and look into it. */
#include "api/bugs/script.h"

#include <math.h>
#include <stdlib.h>

void gb_forget_model(gb_script *self) {
    for (int k = 0; k < self->monitor_count; k++)
        for (int chain = 0; chain < self->session.chain_count; chain++)
            free(self->monitors[k].draws[chain]);
    gb_session_free(&self->session);
    self->monitors = NULL;
    self->dic_sums = NULL;
    self->iteration = self->dic_draws = self->monitor_count = self->notes_shown = 0;
    self->spoilt = false;
}

gb_status gb_do_check(gb_script *self, gb_error *err) {
    gb_forget_model(self);
    GB_TRY(gb_session_check(&self->session, gb_script_path(self, self->arguments.items[0], true),
                            NULL, err));
    gb_say(self, "model is syntactically correct");
    return GB_OK;
}

static gb_status require_uncompiled(const gb_script *self, gb_error *err) {
    return self->session.chain_count == 0
               ? GB_OK
               : gb_fail(err, GB_EINVAL, "the model is already compiled; check it again first");
}

gb_status gb_do_data(gb_script *self, gb_error *err) {
    GB_TRY(require_uncompiled(self, err));
    GB_TRY(gb_session_add_data(&self->session, gb_script_path(self, self->arguments.items[0], true),
                               NULL, err));
    gb_say(self, "data loaded");
    return GB_OK;
}

gb_status gb_do_updaters(gb_script *self, gb_error *err) {
    const gb_strings lines = gb_graph_sampler_describe(&self->session.sampler, &self->arena);
    for (int k = 0; k < lines.count; k++)
        gb_say(self, "updater: %s", lines.items[k]);
    return gb_arena_status(&self->arena, err);
}

gb_status gb_do_compile(gb_script *self, gb_error *err) {
    long chains = 0;
    GB_TRY(require_uncompiled(self, err));
    GB_TRY(gb_whole_argument(self, 0, 1, 1, &chains, err));
    GB_TRY(gb_session_compile(&self->session, (int)chains, self->seed, err));
    gb_say(self, "model compiled");
    return gb_do_updaters(self, err);
}

static bool all_started(const gb_session *s) {
    for (int chain = 0; chain < s->chain_count; chain++)
        if (!s->chains[chain].started)
            return false;
    return true;
}

gb_status gb_do_inits(gb_script *self, gb_error *err) {
    gb_session *s = &self->session;
    const int file = self->winbugs && self->arguments.count > 1;
    long chain = 0, open = 0;
    while (open < s->chain_count - 1 && s->chains[open].started)
        open++;
    GB_TRY(gb_whole_argument(self, 1 - file, 1, open + 1, &chain, err));
    if (chain-- > s->chain_count)
        return gb_fail(err, GB_EINVAL, "there is no chain %ld; compile that many", chain + 1);
    GB_TRY(gb_session_load_inits(s, (int)chain,
                                 gb_script_path(self, self->arguments.items[file], true), err));
    if (!gb_graph_chain_is_complete(&s->sampler, &s->chains[chain])) {
        gb_say(self, self->winbugs
                         ? "this chain contains uninitialized variables"
                         : "initial values loaded but chain contain uninitialized variables");
        return GB_OK;
    }
    GB_TRY(gb_session_start(s, (int)chain, err));
    gb_say(self, all_started(s) ? "model is initialized"
                 : self->winbugs
                     ? "chain initialized but other chain(s) contain uninitialized variables"
                     : "initial values loaded and chain initialized but another chain contain "
                       "uninitialized variables");
    return GB_OK;
}

gb_status gb_start_chains(gb_script *self, gb_error *err) {
    if (all_started(&self->session))
        return GB_OK;
    for (int chain = 0; chain < self->session.chain_count; chain++)
        GB_TRY(gb_session_start(&self->session, chain, err));
    gb_say(self, "initial values generated, model initialized");
    return GB_OK;
}

gb_status gb_do_generate(gb_script *self, gb_error *err) {
    if (all_started(&self->session))
        gb_say(self, self->winbugs ? "command #Bugs:gen.inits cannot be executed (is greyed out)"
                                   : "model is already initialized");
    return gb_start_chains(self, err);
}

gb_status gb_do_seed(gb_script *self, gb_error *err) {
    long seed = 0;
    GB_TRY(gb_whole_argument(self, 0, -2147483647, 1, &seed, err));
    self->seed = (uint64_t)seed;
    gb_session_seed(&self->session, self->seed);
    return GB_OK;
}

/* Brings every node up to date in every chain. */
static gb_status refresh(gb_script *self, const char *name, gb_elements *elements, gb_error *err) {
    gb_outputs outputs;
    GB_TRY(gb_start_chains(self, err));
    GB_TRY(gb_session_select(&self->session, name, elements, err));
    GB_TRY(gb_session_outputs(&self->session, elements, &outputs, err));
    for (int chain = 0; chain < self->session.chain_count; chain++)
        gb_outputs_run(&outputs, &self->session.chains[chain]);
    return GB_OK;
}

static void write_state(FILE *file, const void *what) {
    const gb_graph_chain *chain = what;
    const gb_bugs_model *m = chain->model;
    const char *separator = "";
    fputs("list(", file);
    for (const gb_bugs_variable *v = m->variables; v < m->variables + m->program->names.list.count;
         v++) {
        const int size = v->is_stochastic != NULL ? gb_extents_size(&v->shape) : 0,
                  rank = v->shape.rank;
        bool any = false;
        for (int k = 0; k < size; k++)
            any = any || (v->is_stochastic[k] && !gb_is_number(v->elements[k]));
        if (!any)
            continue;
        fprintf(file, "%s\n%s = %s", separator, v->name,
                rank > 1    ? "structure(.Data = c("
                : rank == 1 ? "c("
                            : "");
        for (int k = 0; k < size; k++) {
            const double value = v->is_stochastic[k] && !gb_is_number(v->elements[k])
                                     ? chain->values[v->elements[k].node]
                                     : NAN;
            fputs(k == 0 ? "" : k % 4 == 0 ? ",\n" : ", ", file);
            fprintf(file, isnan(value) ? "NA" : "%.16E", value);
        }
        for (int d = 0; rank > 1 && d < rank; d++)
            fprintf(file, "%s%d", d == 0 ? "),\n.Dim = c(" : ", ", v->shape.extent[d]);
        fputs(rank > 1 ? "))" : rank == 1 ? ")" : "", file);
        separator = ",";
    }
    fputs(")\n", file);
}

gb_status gb_do_save_state(gb_script *self, gb_error *err) {
    const char *stem = gb_script_path(self, self->arguments.items[0], false);
    GB_TRY(refresh(self, "*", &(gb_elements){0}, err));
    for (int chain = 0; chain < self->session.chain_count; chain++)
        GB_TRY(gb_replace_file(self, gb_format(&self->arena, "%s%d.txt", stem, chain + 1),
                               write_state, &self->session.chains[chain], err));
    return GB_OK;
}

gb_status gb_do_node_values(gb_script *self, gb_error *err) {
    const gb_session *s = &self->session;
    gb_elements elements = {0};
    char number[GB_NUMBER_LENGTH];
    GB_TRY(refresh(self, self->arguments.items[0], &elements, err));
    for (int k = 0; k < elements.count; k++) {
        fputs(gb_session_name(s, &self->arena, elements.items[k]), self->log);
        for (int chain = 0; chain < s->chain_count; chain++)
            fprintf(self->log, "\t%s",
                    gb_bugs_number(gb_session_value(s, s->chains[chain].values, elements.items[k]),
                                   self->digits, number));
        fputc('\n', self->log);
    }
    return GB_OK;
}
